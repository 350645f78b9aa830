"""The figures of an answer. Call them inside `style()`."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from agmcore.recordings.inference.answer import Answer
from agmcore.recordings.inference.design import CAMERA
from agmcore.recordings.inference.learning import quantiles
from agmcore.recordings.inference.replicas import Replicas
from agmcore.recordings.inference.verdict import OFF
from agmcore.report.style import COLOURS, GUIDE, log_ticks
from agmcore.tracks.filming import Footage

SIMULATED, RECORDED, PRIOR = COLOURS[0], COLOURS[1], "#cccccc"
COLUMNS, BINS, MOST_DOTS, SWINGS_SHOWN = 5, 24, 300, 1
INTERVALS = (50, 90, 95)  # per cent


def _panels(count: int, height: float = 1.6) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / COLUMNS)
    figure = Figure(figsize=(10, height * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, COLUMNS, k + 1) for k in range(count)]


def _label(answer: Answer, name: str) -> str:
    unit = answer.measured.unit(name).strip()
    return f"{name} ({unit})" if unit else name


def _scale(axes: Axes, which: str, is_logarithmic: bool) -> None:
    axis = getattr(axes, f"{which}axis")
    if is_logarithmic:
        axes.set(**{f"{which}scale": "log"})
        log_ticks(axis, most=4)
    else:
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))


def _key(figure: Figure, *handles: Any) -> None:
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))


def posteriors(answer: Answer, model: str) -> Figure:
    learned, names = answer.trained.posteriors[model], answer.parameters(model)
    figure, panels = _panels(len(names))
    for axes, name in zip(panels, names, strict=True):
        prior, draws = learned.estimators[name].prior, answer.draws[model][name]
        ends = np.r_[np.quantile(prior, [0.002, 0.998]), draws.min(), draws.max()]
        bins = np.linspace(ends.min(), ends.max(), BINS + 1)
        if name == "N":
            bins = np.arange(prior.min() - 0.5, prior.max() + 1, 1 + np.ptp(prior) // 40)
        edges = answer.in_units(model, name, bins)
        for values, colour, alpha in ((prior, PRIOR, 1), (draws, SIMULATED, 0.75)):
            shares = np.histogram(values, bins)[0] / len(values)
            axes.stairs(shares, edges, fill=True, color=colour, alpha=alpha)
        axes.set(xlabel=_label(answer, name), yticks=[])
        axes.spines.left.set_visible(False)
        _scale(axes, "x", learned.table.is_logarithmic(name))
    _key(figure, Patch(color=PRIOR, label="prior"), Patch(color=SIMULATED, label="posterior"))
    return figure


def recovery(answer: Answer, model: str) -> Figure:
    learned, names = answer.trained.posteriors[model], answer.parameters(model)
    figure, panels = _panels(len(names), 1.8)
    for axes, name in zip(panels, names, strict=True):
        on_scale = learned.test_truth[name], quantiles(learned.test_draws[name], 0.5)
        truth, median = (answer.in_units(model, name, one[:MOST_DOTS]) for one in on_scale)
        axes.plot(*[[truth.min(), truth.max()]] * 2, color=GUIDE, lw=0.8)
        axes.plot(truth, median, ".", color=SIMULATED, ms=2.5, alpha=0.6)
        axes.set_title(_label(answer, name).replace(CAMERA, f"{CAMERA}\n"))
        for which in "xy":
            _scale(axes, which, learned.table.is_logarithmic(name))
    figure.supxlabel("true value")
    figure.supylabel("median of the posterior")
    return figure


def coverage(answer: Answer, model: str) -> Figure:
    learned, names = answer.trained.posteriors[model], answer.parameters(model)
    figure = Figure(figsize=(10, 0.2 * len(names) + 0.9), layout="constrained")
    for axes, percent in zip(figure.subplots(1, 3, sharey=True), INTERVALS, strict=True):
        levels = 0.5 + np.array([-1, 1]) * percent / 200
        held = [100 * learned.coverage(name, levels) for name in names]
        chance = 2 * math.sqrt(percent * (100 - percent) / learned.tests)
        axes.axvspan(percent - chance, min(100, percent + chance), color=PRIOR, alpha=0.5, lw=0)
        axes.axvline(percent, color=GUIDE, lw=0.8)
        axes.plot(held, names, "o", color=SIMULATED)
        axes.set(xlabel=f"{percent}% intervals that held the truth (%)", ylim=(len(names), -1))
    return figure


def tracks(answer: Answer, replicas: Replicas) -> Figure:
    """From the side, for one swing."""
    design, shown = answer.design, {"the recording": answer.measured.footage}
    shown |= {f"replica {k + 1}": footage for k, footage in enumerate(replicas.footage)}
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = figure.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
    frames = math.ceil(SWINGS_SHOWN * design.scales.frames / design.scales.swings)
    reach = 3 * design.scales.size
    for axes, (title, footage) in zip(panels, shown.items(), strict=True):
        x, _, z = _middle(footage, frames)
        axes.plot(x, z, color=RECORDED if axes is panels[0] else SIMULATED, lw=0.6, alpha=0.7)
        unit = answer.measured.unit("R_s").strip()
        axes.set(title=title, xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
        axes.set_xlabel(f"x ({unit})" if unit else "x")
    panels[0].set_ylabel(f"z ({unit})" if unit else "z")
    return figure


def _middle(footage: Footage, frames: int) -> Any:
    """So many frames as (space, frame, slot), around their mean, with NaN between two tracks."""
    first = max(0, len(footage.track) - frames) // 2
    position, track = (values[first : first + frames] for values in footage)
    is_drawn = (track[1:] >= 0) & (track[1:] == track[:-1])
    position = np.where(is_drawn, position[1:].swapaxes(0, 1), np.nan)
    return position - np.nansum(position, axis=(1, 2), keepdims=True) / max(1, is_drawn.sum())


def deviations(answer: Answer, replicas: Replicas) -> Figure:
    learned = answer.trained.posteriors[answer.likeliest]
    names = learned.checked
    recorded, *simulated = (
        learned.check(statistics)[1]
        for statistics in (answer.statistics, *replicas.table.statistics)
    )
    half = math.ceil(len(names) / 2)
    figure = Figure(figsize=(10, 0.17 * half + 1), layout="constrained")
    for axes, part in zip(figure.subplots(1, 2, sharex=True), np.s_[:half, half:], strict=True):
        rows = np.arange(len(names[part]))
        axes.axvspan(-OFF, OFF, color=PRIOR, alpha=0.5, lw=0)
        for one in simulated:
            axes.plot(one[part], rows, "|", color=SIMULATED, alpha=0.6)
        axes.plot(recorded[part], rows, "o", color=RECORDED)
        axes.set_yticks(rows, [name.replace("$", r"\$") for name in names[part]], size=7.5)
        axes.set(ylim=(half, -1), xlabel="standard deviations off")
    marks = ("o", RECORDED, "the recording"), ("|", SIMULATED, "replicas")
    _key(figure, *(Line2D([], [], marker=m, color=c, ls="", label=label) for m, c, label in marks))
    return figure
