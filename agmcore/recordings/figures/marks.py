"""How each source of numbers is drawn, the same in every figure."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from agmcore.arrays import Array
from agmcore.report.scales import plain
from agmcore.report.style import COLOURS, GUIDE, plain_numbers

Look = dict[str, Any]

RECORDING: Look = {"color": COLOURS[0], "marker": "o", "linestyle": ""}
SWEEP: Look = {"color": "#999999", "marker": ".", "linestyle": ""}
PUBLISHED: Look = {"color": COLOURS[4], "marker": "D", "linestyle": "", "markerfacecolor": "none"}
PUBLISHED_BAND: Look = {"color": COLOURS[4], "alpha": 0.25, "linewidth": 0, "zorder": 0}
THEORY: Look = {"color": "black", "linestyle": "--", "linewidth": 0.9}
SECOND_THEORY: Look = THEORY | {"linestyle": ":"}
LONGEST_NAME = 36


def key(label: str, look: Look) -> Line2D:
    return Line2D([], [], label=plain(label), **look)


def name_of(recording: xr.Dataset) -> str:
    """The number and the name of a recording, short enough for a legend."""
    name = recording.recording.item()
    short = name if len(name) <= LONGEST_NAME else f"…{name[1 - LONGEST_NAME :]}"
    return f"{recording.number.item()}. {short}"


def half_width(interval: xr.DataArray) -> Array:
    return np.ptp(interval.transpose(..., "bound").values, axis=-1) / 2


def remark(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="right", y=1, size=8, color=GUIDE)


def compress_tails(axes: Axes) -> None:
    """A scale that is linear near zero and logarithmic beyond, for kurtoses in the hundreds."""
    axes.set_yscale("symlog", linthresh=1)
    axes.autoscale(axis="y")
    plain_numbers(axes.yaxis)
