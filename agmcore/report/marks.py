"""The marker of a grid point tells whether its swarm is steady, or why its mean is in doubt."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from agmcore.analysis.intervals import UNDECIDED
from agmcore.analysis.precision import DRIFTING, STEADY
from agmcore.arrays import Array

if TYPE_CHECKING:  # The explorer shares this module, and starts sooner without matplotlib.
    import xarray as xr
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which readers with any kind of colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MOST_AS_VECTORS = 5000  # markers; more are drawn as pixels, which keeps a PDF small
BIASED, INCOMPLETE = "biased", "incomplete"
MEANINGS = {
    STEADY: "steady, so a longer run would give much the same",
    UNDECIDED: "undecided, as the runs cannot tell if the swarm is steady",
    DRIFTING: "drifting, so the value may depend on the window",
    BIASED: "the time step may bias the value",
    INCOMPLETE: "runs that failed or have no value are left out",
}
_LOOKS = {
    STEADY: "Filled markers",
    UNDECIDED: "Markers with a dot",
    DRIFTING: "Open markers",
    BIASED: "Triangles",
    INCOMPLETE: "Crosses",
}
SHAPES = ("o", "s", "D")  # one for each curve; a triangle has no room for a dot
RING: dict[str, Any] = {"marker": "o", "mfc": "none", "mec": "black", "mew": 0.6, "ls": ""}
LIMITED = "limited"  # the id of the rings


def marks_of(cut: xr.Dataset, runs_left_out: xr.DataArray) -> Array:
    """The mark of each grid point in a cut. A doubt about its mean hides its steadiness."""
    marks = np.where(cut.get("biased_by_step", False), BIASED, cut.steadiness)
    return np.where(runs_left_out > 0, INCOMPLETE, marks)


def key_to(*marks: Array) -> str:
    """What each of the marks among these means."""
    found = {mark for some in marks for mark in some.ravel().tolist()}
    return " ".join(f"{_LOOKS[mark]}: {text}." for mark, text in MEANINGS.items() if mark in found)


def draw_marks(
    axes: Axes, x: Array, y: Array, marks: Array, size: float, color: str, marker: str = "o"
) -> None:
    """A marker for each point. The id of each set of markers is its mark."""
    shared: dict[str, Any] = {"marker": marker, "ms": size, "mew": size / 6, "color": color}
    shared |= {"ls": "", "zorder": 3, "rasterized": x.size > MOST_AS_VECTORS}
    looks: dict[str, dict[str, Any]] = {
        STEADY: {},
        UNDECIDED: {"mfc": "white"},
        DRIFTING: {"mfc": "white"},
        BIASED: {"marker": "v", "mfc": "white"},
        INCOMPLETE: {"marker": "X", "ms": 1.4 * size, "mec": "white", "mew": size / 12},
    }
    for mark, own in looks.items():
        chosen = marks == mark
        if chosen.any():
            axes.plot(x[chosen], y[chosen], gid=mark, **shared | own)
    draw_dots(axes, x, y, marks, size, color)


def draw_rings(axes: Axes, x: Array, y: Array, limited: Array, size: float = 10) -> None:
    """A ring around each point at which `until` stopped short of its goal."""
    if limited.any():
        look: dict[str, Any] = {"ms": size, "rasterized": x.size > MOST_AS_VECTORS}
        axes.plot(x[limited], y[limited], gid=LIMITED, zorder=3, clip_on=False, **RING | look)


def ring_ends(axes: Axes, x: Array, y: Array, limited: Array) -> None:
    """A ring on the last value of each curve that is `limited`. `x` and `y` are (curve, point)."""
    known = np.isfinite(x + y)
    is_last = known & (known.cumsum(axis=1) == known.sum(axis=1, keepdims=True))
    draw_rings(axes, x, y, is_last & limited[:, None])


def draw_dots(axes: Axes, x: Array, y: Array, marks: Array, size: float, color: str) -> None:
    """Put a dot in the middle of the marker of each undecided point."""
    dotted = marks == UNDECIDED
    if dotted.any():
        (dots,) = axes.plot(x[dotted], y[dotted], "o", ms=0.38 * size, mew=0, color=color, zorder=3)
        dots.set_rasterized(x.size > MOST_AS_VECTORS)
