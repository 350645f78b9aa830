"""The study's one figure: the targets, the distances, the parameters, and what to measure next."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from agmcore.analysis.dimensionless import MEASURES as OF_ONE_SWARM
from agmcore.report.style import COLOURS, MARKERS
from agmcore.studies.laboratory.config import Study
from agmcore.studies.laboratory.findings import (
    CONSTRAINED,
    DISTANCE,
    Finding,
    ModelFindings,
    of_one_swarm,
    rivals,
    separations,
)
from agmcore.studies.laboratory.measures import MEASURES

COLUMNS, ROW_INCHES = 5, 1.15
ADVISED = 4  # statistics
ONE_SPREAD, ALLOWED = "#c8c8c8", "#ececec"
TICK: dict[str, Any] = {"marker": "|", "markersize": 5, "ls": "", "mew": 0.8}


def match(study: Study, models: dict[str, ModelFindings]) -> Figure:
    """Each model beside the targets, and the observables that would tell the models apart."""
    held_out = [name for name in study.targets if name not in study.searched]
    apart = separations(models).min(axis=1).sort_values(ascending=False)
    counts = len(study.searched) + 1, len(held_out), len(models), ADVISED
    rows = [math.ceil(count / COLUMNS) for count in counts]
    heights = [0.3 + n * ROW_INCHES * tall for n, tall in zip(rows, (1, 1, 1.7, 1.1), strict=True)]
    figure = Figure(figsize=(10, sum(heights) + 0.8), layout="constrained")
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    searched, predicted, constrained, advice = (figure.add_subfigure(grid[k]) for k in range(4))

    title = "Targets of the search, in equal windows on fresh seeds. Bars are 95% intervals."
    *panels, last = _panels(searched, counts[0], title)
    panels += _panels(predicted, counts[1], "Predictions, which the search did not see")
    for axes, name in zip(panels, [*study.searched, *held_out], strict=True):
        target = study.targets[name]
        for width, colour in ((study.distance.rms, ALLOWED), (1, ONE_SPREAD)):
            reach = width * target.spread
            axes.axvspan(target.value - reach, target.value + reach, color=colour, linewidth=0)
        axes.axvline(target.value, color="black", linewidth=0.8)
        _draw(axes, MEASURES[name][0], [model.targets[name] for model in models.values()])
        _draw_conventions(axes, name, models)
    last.axvspan(0, study.distance.rms, color=ALLOWED, linewidth=0)
    _draw(last, "distance, in spreads", [model.distance for model in models.values()])
    _draw_conventions(last, DISTANCE, models)
    for k, model in enumerate(models.values()):
        verdict = model.distance.verdict if model.steady_finalists else "not steady"
        text = f"{verdict}, {len(model.parameters)} fitted"
        last.text(1.05, k, text, size=8, va="center", transform=last.get_yaxis_transform())
    last.set_xlim(left=0)

    title = "Parameters: the best finalist, and the span of good candidates (thick if constrained)"
    for k, (axes, name) in enumerate(
        zip(_panels(constrained, counts[2], title), models, strict=True)
    ):
        _draw_parameters(axes, study, name, models[name], k)

    title = f"What best separates {', '.join(rivals(models))}. Bars: the scatter of single swarms."
    for axes, name in zip(_panels(advice, counts[3], title), apart.index, strict=False):
        found = (of_one_swarm(model, name) for model in models.values())
        _draw(axes, OF_ONE_SWARM[name][0], [Finding.around(m, sd) for m, sd in found])
        axes.set_xlabel(f"separation {apart[name]:.1f}", size=8)

    looks = zip(models, COLOURS, MARKERS, strict=False)
    keys = [
        *(Line2D([], [], color=c, marker=m, label=name, ls="") for name, c, m in looks),
        Line2D([], [], color="black", label="other conventions", **TICK),
        Patch(color=ONE_SPREAD, label="laboratory ± 1 spread"),
        Patch(color=ALLOWED, label=f"± {study.distance.rms:g} spreads"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=max(len(models), 3), fontsize=9)
    return figure


def _panels(part: SubFigure, count: int, title: str) -> list[Axes]:
    part.suptitle(title if count else "", x=0.005, ha="left", weight="bold", size=9)
    rows = math.ceil(count / COLUMNS) or 1
    grid = part.add_gridspec(rows, math.ceil(count / rows) or 1)
    return [part.add_subplot(grid[k]) for k in range(count)]


def _draw(axes: Axes, title: str, results: list[Finding]) -> None:
    for k, (value, low, high) in enumerate(results):
        axes.plot([low, high], [k, k], color=COLOURS[k])
        axes.plot(value, k, color=COLOURS[k], marker=MARKERS[k], markersize=5)
    axes.set(title=title, yticks=[], ylim=(len(results) - 0.4, -0.6))
    axes.spines.left.set_visible(False)
    axes.tick_params(labelsize=8)
    axes.locator_params("x", nbins=5)


def _draw_conventions(axes: Axes, name: str, models: dict[str, ModelFindings]) -> None:
    for k, model in enumerate(models.values()):
        values = [result.value for result in model.by_convention[name]]
        axes.plot(values, [k] * len(values), color=COLOURS[k], **TICK)


def _draw_parameters(axes: Axes, study: Study, name: str, model: ModelFindings, look: int) -> None:
    for k, (parameter, result) in enumerate(model.parameters.items()):
        value, low, high = map(study.models[name].ranges[parameter].share_of, result)
        width = 4 if result.verdict == CONSTRAINED else 1
        axes.plot([low, high], [k, k], color=COLOURS[look], lw=width, solid_capstyle="butt")
        axes.plot(value, k, marker=MARKERS[look], color="white", mec="black", markersize=4.5)
    labels = [f"{parameter} = {one.value:.2g}" for parameter, one in model.parameters.items()]
    axes.set_yticks(np.arange(len(labels)), labels, size=8)
    axes.set_xticks([0, 1], ["start", "stop"], size=8)
    axes.set(title=name, xlim=(-0.05, 1.05), ylim=(len(labels) - 0.4, -0.6))
    axes.set_xlabel("its range", size=8, labelpad=1)
