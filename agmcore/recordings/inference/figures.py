"""The figures of an answer and of a study. Call them inside `style()`.

Each is as wide as a journal's column or a phone, so that its labels can be read on both.
"""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from agmcore.recordings.figures import marks
from agmcore.recordings.figures.forces import draw_curves
from agmcore.recordings.force_curves.regression import Curves
from agmcore.recordings.inference.answer import INTERVAL, Answer
from agmcore.recordings.inference.checks import OFF
from agmcore.recordings.inference.learning import quantiles
from agmcore.recordings.inference.priors import CAMERA
from agmcore.recordings.inference.study import Study
from agmcore.recordings.inference.words import is_main, unit
from agmcore.report.scales import plain
from agmcore.report.style import COLOURS, GUIDE, log_ticks, plain_numbers
from agmcore.tracks.filming import Footage

RECORDED, SIMULATED, PRIOR = COLOURS[0], COLOURS[1], "#cccccc"
INCHES, LETTERS_IN_A_PANEL = 3.7, 22
BINS, MOST_DOTS, MOST_STATISTICS = 24, 300, 10


def _panels(number: int, height: float, columns: int = 2) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(number / columns)
    figure = Figure(figsize=(INCHES, height * rows + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(number)]


def _with_unit(text: str, units: str) -> str:
    return plain(f"{text} ({re.sub('^/', '1/', unit(units).strip())})" if unit(units) else text)


def _title(axes: Axes, answer: Answer, name: str) -> None:
    text = _with_unit(answer.design.parameters[name].meaning or name, answer.measured.unit(name))
    axes.set_title(textwrap.fill(text, LETTERS_IN_A_PANEL))


def _scale(axes: Axes, which: str, is_logarithmic: bool) -> None:
    axis = getattr(axes, f"{which}axis")
    if is_logarithmic:
        axes.set(**{f"{which}scale": "log"})
        log_ticks(axis, most=3)
    else:
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    plain_numbers(axis)


def _key(figure: Figure, *handles: Any) -> None:
    figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), 3))


def force_curves(curves: Mapping[str, xr.Dataset], replicas: Sequence[Curves] = ()) -> Figure:
    """`curves` holds what `fit_forces` gives for one recording or condition, by its label."""
    figure, panels = _panels(2, 1.8, columns=1)
    keys, distance = draw_curves(panels, curves), next(iter(curves.values())).distance
    for row, axes in enumerate(panels):
        for one in replicas:
            axes.plot(distance, one.value[row], color=SIMULATED, lw=0.7, alpha=0.6, zorder=1)
        axes.label_outer()
    _key(figure, *keys, *([Line2D([], [], color=SIMULATED, label="replicas")] if replicas else []))
    return figure


def _of_the_swarm(answer: Answer) -> list[str]:
    return [name for name in answer.parameters(answer.likeliest) if not name.startswith(CAMERA)]


def posteriors(answer: Answer) -> Figure:
    model, names = answer.likeliest, _of_the_swarm(answer)
    learned, (figure, panels) = answer.trained.posteriors[model], _panels(len(names), 1.15)
    for axes, name in zip(panels, names, strict=True):
        prior, draws = learned.estimators[name].prior, answer.draws(model)[name]
        ends = np.r_[np.quantile(prior, [0.002, 0.998]), draws.min(), draws.max()]
        bins = np.linspace(ends.min(), ends.max(), BINS + 1)
        for values, colour, alpha in ((prior, PRIOR, 1), (draws, SIMULATED, 0.75)):
            shares, edges = np.histogram(values, bins)[0], answer.in_units(model, name, bins)
            axes.stairs(shares / len(values), edges, fill=True, color=colour, alpha=alpha)
        axes.set_yticks([])
        axes.spines.left.set_visible(False)
        _title(axes, answer, name)
        _scale(axes, "x", learned.table.is_logarithmic(name))
    _key(figure, Patch(color=PRIOR, label="prior"), Patch(color=SIMULATED, label="posterior"))
    return figure


def recovery(answer: Answer) -> Figure:
    model, names = answer.likeliest, [*filter(is_main, _of_the_swarm(answer))] or ["N"]
    learned, (figure, panels) = answer.trained.posteriors[model], _panels(len(names), 1.6)
    for axes, name in zip(panels, names, strict=True):
        on_scale = learned.test_truth[name], quantiles(learned.test_draws[name], 0.5)
        truth, median = (answer.in_units(model, name, one[:MOST_DOTS]) for one in on_scale)
        axes.plot(*[[truth.min(), truth.max()]] * 2, color=GUIDE, lw=0.8)
        axes.plot(truth, median, ".", color=SIMULATED, ms=2.5, alpha=0.6)
        _title(axes, answer, name)
        for which in "xy":
            _scale(axes, which, learned.table.is_logarithmic(name))
    figure.supxlabel("true value")
    figure.supylabel("median of the posterior")
    return figure


def tracks(answer: Answer) -> Figure:
    """From the side, for one swing."""
    scales, shown = answer.design.scales, {"the recording": answer.recorded.footage}
    if answer.best_fit and answer.best_fit.footage:
        shown["the best fit"] = answer.best_fit.footage
    figure, panels = _panels(len(shown), 1.9)
    frames, reach = math.ceil(scales.frames / scales.swings), 3 * scales.size
    for axes, (title, footage) in zip(panels, shown.items(), strict=True):
        x, _, z = _middle(footage, frames)
        axes.plot(x, z, color=RECORDED if axes is panels[0] else SIMULATED, lw=0.5, alpha=0.7)
        axes.set(title=title, xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
        axes.set(xlabel=_with_unit("x", answer.measured.unit("R_s")))
        axes.set(ylabel=_with_unit("z", answer.measured.unit("R_s")))
        axes.label_outer()
    return figure


def _middle(footage: Footage, frames: int) -> Any:
    """So many frames as (space, frame, slot), around their mean, with NaN between two tracks."""
    first = max(0, len(footage.track) - frames) // 2
    position, track = (values[first : first + frames] for values in footage)
    is_drawn = (track[1:] >= 0) & (track[1:] == track[:-1])
    position = np.where(is_drawn, position[1:].swapaxes(0, 1), np.nan)
    return position - np.nansum(position, axis=(1, 2), keepdims=True) / max(1, is_drawn.sum())


def deviations(answer: Answer) -> Figure:
    """The statistics that are furthest from what the likeliest model expects."""
    learned, recorded = answer.trained.posteriors[answer.likeliest], answer.misfit(answer.likeliest)
    worst = np.argsort(-abs(recorded[1]))[:MOST_STATISTICS]
    figure, (axes,) = _panels(1, 0.32 * len(worst) + 0.4, columns=1)
    axes.axvspan(-OFF, OFF, color=PRIOR, alpha=0.5, lw=0)
    axes.plot(recorded[1][worst], range(len(worst)), "o", color=RECORDED)
    names = [textwrap.fill(plain(learned.checked[k]), 26) for k in worst]
    axes.set_yticks(range(len(worst)), names, size=8)
    axes.set(ylim=(len(worst) - 0.5, -0.5), xlabel="standard deviations")
    return figure


def recordings(study: Study, model: str) -> Figure:
    """For the conditions of one model: each recording's estimates, over the pooled ones."""
    names = [*filter(is_main, study.first.parameters(model))] or ["N"]
    shown = [k for k in study.conditions if study.is_sound(k) and study.likeliest[k] == model]
    figure, panels = _panels(len(names), 1.6)
    found = study.dataset.sel(model=model, level=[INTERVAL[0], 0.5, INTERVAL[1]])
    for axes, name in zip(panels, names, strict=True):
        one = found.sel(parameter=name)
        for place, condition in enumerate(shown):
            colour, span = COLOURS[place % len(COLOURS)], (place - 0.45, place + 0.45)
            low, median, high = one.posterior.sel(condition=condition).values
            axes.fill_between(span, low, high, color=colour, alpha=0.25, lw=0)
            axes.plot(span, [median] * 2, color=colour)
            low, median, high = one.recording_posterior[
                one.recording_condition == condition
            ].T.values
            x = np.linspace(*span, len(median) + 2)[1:-1]
            axes.vlines(x, low, high, color=colour, lw=0.7)
            axes.plot(x, median, "o", color=colour, ms=2.5)
        axes.set_xticks([])
        _title(axes, study.first, name)
        _scale(axes, "y", study.first.trained.posteriors[model].table.is_logarithmic(name))
    looks = ({"color": COLOURS[k % len(COLOURS)], "marker": "o"} for k in count())
    _key(figure, *map(marks.key, shown, looks))
    figure.set_label(
        f"The values in the model {model}. A dot is one recording, and a band is its condition's "
        "pooled value, each with a 90% interval."
    )
    return figure
