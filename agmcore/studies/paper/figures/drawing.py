"""The strokes that the paper's figures share."""

import textwrap
from string import ascii_lowercase
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agmcore.analysis.ensemble import mean_and_error
from agmcore.analysis.intervals import Interval
from agmcore.report.style import COLOURS, GUIDE, MARKERS, log_ticks, plain_numbers
from agmcore.studies.paper.evidence import sweep_caption

RADIUS = "swarm radius $R_s$ (L)"
LABORATORY_RADIUS = "swarm radius $R_s$ (mm)"
SPRING = "spring constant $K$ (T⁻²)"
STANDARD_ERROR = "Mean ± standard error over replicates, in the model's units L and T."
TABLE_1 = "Laboratory: Table 1 of Gorbonos et al. (2016), binned means without published errors."
GUIDE_LINE: dict[str, Any] = {"color": GUIDE, "linewidth": 0.9, "linestyle": "--", "zorder": 1}
NOTE_CHARACTERS_PER_INCH = 20.3


def look(k: int) -> dict[str, Any]:
    return {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}


def means(axes: Axes, x: Any, runs: xr.DataArray, k: int, **options: Any) -> None:
    """The mean over replicates with its standard error, in the k-th colour."""
    if "replicate" in getattr(x, "dims", ()):
        x = mean_and_error(x)[0]
    axes.errorbar(x, *mean_and_error(runs), elinewidth=0.9, **look(k) | options)


def intervals(axes: Axes, x: Any, estimate: Interval, k: int, **options: Any) -> None:
    axes.errorbar(x, estimate.value, estimate.half_width, elinewidth=0.9, **look(k) | options)


def power_law(axes: Axes, x: Any, start: Any, power: int) -> None:
    """A guide to the eye over the range of the radii x, labelled at its end."""
    ends = np.array([np.min(x), np.max(x)])
    y = float(start) * (ends / ends[0]) ** power
    axes.plot(ends, y, **GUIDE_LINE)
    label = f"$R_s^{{{power}}}$" if power != 1 else "$R_s$"
    axes.annotate(label, (ends[1], y[1]), (6, 0), textcoords="offset points", va="center")
    axes.margins(x=0.18, y=0.08)


def frozen(axes: Axes, runs: xr.Dataset, values: xr.DataArray, k: int) -> None:
    """Over the smallest swarm's value, so that both interactions fit one panel."""
    name = str(runs.interaction.item()).replace("newtonian", "Newtonian")
    hollow = {"markerfacecolor": "none", "markersize": 7} if k else {}
    means(axes, runs.R_s, values / values.isel(N=0).mean(), k, label=name, ls="", **hollow)
    axes.set_xlabel(RADIUS)


def level(axes: Axes, y: float = 0) -> None:
    axes.axhline(y, color=GUIDE, linewidth=0.6, zorder=0)


def size_axis(axes: Axes, N: xr.DataArray) -> None:
    axes.set(xscale="log", xlabel="number of midges $N$")
    axes.set_xticks(N.values[:: 1 + N.size // 9])
    plain_numbers(axes.xaxis)


def logarithmic(axes: Axes, which: str = "xy") -> None:
    """Call after drawing, since the ticks suit the range."""
    for name in which:
        axis = getattr(axes, f"{name}axis")
        if not 0 < axis.get_data_interval()[1] < np.inf:  # Every run failed.
            continue
        axes.set(**{f"{name}scale": "log"})
        axes.autoscale_view()
        log_ticks(axis)


def finish(figure: Figure, panels: Any, *notes: str | xr.Dataset) -> Figure:
    """Letter the panels, and say below them what they rest on. A sweep stands for its settings."""
    if np.size(panels) > 1:
        for letter, axes in zip(ascii_lowercase, np.ravel(panels), strict=False):
            title = axes.get_title()
            axes.set_title("")
            axes.set_title(f"({letter}) {title}", loc="left")
    width = int(figure.get_figwidth() * NOTE_CHARACTERS_PER_INCH)
    texts = [note if isinstance(note, str) else sweep_caption(note) for note in notes]
    unbroken = [text.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}") for text in texts]
    lines = [line for text in unbroken for line in textwrap.wrap(text, width)]
    figure.set_figheight(figure.get_figheight() + 0.11 * len(lines))
    figure.get_layout_engine().set(h_pad=0.07, w_pad=0.06)  # type: ignore[union-attr, call-arg]
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=6.5, color="#444444")
    return figure
