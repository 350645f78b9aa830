"""The layouts of a sweep's figures: lettered panels in pairs, and triangles of maps."""

from collections.abc import Iterable, Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from agmcore.report.marks import COLOURS, SHAPES
from agmcore.report.scales import Label, Scale, label_of, value_text, with_powers
from agmcore.report.style import CHARACTER, LEFT, LINE, RIGHT, WIDTH, Sheet, fitted

# All in inches.
PAIRED, GAP = (
    (1.55, 1.85),
    (0.9, 0.75),
)  # the size of two panels side by side, and what lies between
OVERHANG = 0.45  # by which a label may be longer than its panel
KEY_ROOM = 2.5  # for the name of the parameter in a key, and as much for its values
WORD_ROOM = 0.75  # for a word that labels a tick
COLOUR_BAR, MAP_GAP = 1.1, 0.15


def letter(index: int) -> str:
    """The name of a panel, from "(a)" on."""
    return f"({chr(ord('a') + index % 26) * (1 + index // 26)})"


def by_letter(subjects: Iterable[Any]) -> str:
    """What each panel shows, for a caption."""
    return "; ".join(f"{letter(k)} {subject}" for k, subject in enumerate(subjects))


def each_of(parameters: xr.Dataset, names: Iterable[str]) -> str:
    """Such as "the number of midges N and the speed cap v_max", for a caption."""
    *others, last = (f"the {label_of(parameters[name])}" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def paired_panels(x: Label, ys: Sequence[Label], keys: int = 1) -> tuple[Sheet, list[Axes]]:
    """A lettered panel for each of `ys`, below room for so many rows of keys."""
    sheet = Sheet(((len(ys) + 1) // 2, 2), panel=PAIRED, gap=GAP, head=(1.5 + 1.25 * keys) * LINE)
    panels = [sheet.axes(*divmod(k, 2)) for k in range(len(ys))]
    for k, (axes, y) in enumerate(zip(panels, ys, strict=True)):
        axes.set_xlabel(fitted(x, PAIRED[0] + OVERHANG))
        axes.set_ylabel(fitted(y, PAIRED[1] + OVERHANG), labelpad=6)
        axes.annotate(
            letter(k), (0, 1), (-1, 8), "axes fraction", "offset points", ha="right", weight="bold"
        )
    return sheet, panels


def set_ticks(axis: Any, scale: Scale, inches: float) -> None:
    """Label the numbers that fit in this length, or else every word, which needs no other label."""
    if not isinstance(scale.values[0], str):
        axis.set_ticks(*scale.ticks(room=int(inches / CHARACTER)))
        return
    slant = (
        {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if axis.axis_name == "x" else {}
    )
    axis.set_ticks(
        scale.positions, [fitted(Label(word), WORD_ROOM) for word in scale.values], **slant
    )
    axis.set_label_text("")


def family_key(family: xr.DataArray, is_joined: bool = True) -> list[Line2D]:
    """The name of the parameter in which curves differ, and then the value of each curve."""
    values = [Label(with_powers(value_text(value))) for value in family.values.tolist()]
    keys = [Line2D([], [], ls="", label=fitted(label_of(family), KEY_ROOM) + ":")]
    for value, colour, shape in zip(values, COLOURS, SHAPES, strict=False):
        text = fitted(value, KEY_ROOM / len(values))
        keys.append(
            Line2D([], [], color=colour, marker=shape, ls="-" if is_joined else "", label=text)
        )
    return keys


def map_sheet(count: int) -> Sheet:
    """A triangle with so many maps in its last row. Beyond three, it is wider than a column."""
    size = max(0.85, (WIDTH - LEFT - RIGHT - COLOUR_BAR + MAP_GAP) / count - MAP_GAP)
    panel, gap = (size, min(size, 2.4)), (MAP_GAP, MAP_GAP)
    return Sheet((count, count), panel=panel, gap=gap, head=0.1, side=COLOUR_BAR)
