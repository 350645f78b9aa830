"""The look that all figures share, and how they are laid out and saved.

Figures are made without pyplot, so no screen is needed.
"""

import multiprocessing
import re
import sys
import textwrap
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from agmcore.report.marks import COLOURS as COLOURS
from agmcore.report.marks import MOST_AS_VECTORS as MOST_AS_VECTORS
from agmcore.report.scales import Label, plain, with_powers, with_units

Figures = dict[str, Callable[[], Figure]]  # by name, still to be drawn

MARKERS = ("o", "s", "^", "D", "v", "P", "X")
GUIDE = "#777777"
PANEL_INCHES = (3.4, 2.6)
PNG_COMPRESSION = 3  # of 9; the usual 6 takes far longer, for little gain

_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "errorbar.capsize": 2,
    "figure.titlesize": 10,
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # TrueType, as journals ask
    "savefig.dpi": 200,
    "text.hinting": "no_hinting",  # It is slow, and does nothing for so fine a picture.
}


def style() -> AbstractContextManager[None]:
    """Draw and save inside this."""
    return mpl.rc_context(_SETTINGS)


def panels(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure and its two-dimensional array of axes."""
    width, height = PANEL_INCHES
    figure = Figure(figsize=(width * columns, height * rows + 0.4), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def save(figure: Figure, folder: Path, name: str) -> None:
    """Write NAME.png and NAME.pdf. A figure's label is its caption, and goes to NAME.txt."""
    folder.mkdir(parents=True, exist_ok=True)
    if caption := figure.get_label():
        (folder / f"{name}.txt").write_text(f"{caption}\n", "utf-8")
    figure.savefig(folder / f"{name}.png", pil_kwargs={"compress_level": PNG_COMPRESSION})
    figure.set_layout_engine("none")  # Laying out again would double the cost.
    figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})


# All in inches.
LEFT, RIGHT, BELOW = 1.0, 0.25, 0.55  # around the panels
# A figure of this width has labels of 6 points when it is shrunk to a journal's column of 89 mm.
WIDTH = 5.25
LINE = 0.16
CHARACTER = 0.07  # the width of an average one
WIDE_RANGE = 30  # Values that differ by a larger factor get a logarithmic scale.


class Sheet:
    """Panels at fixed places, under a `title` and over `notes` that are drawn as plain text.

    `gap` lies between the panels; `head` and `side` are kept free above and right of them.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        title: str = "",
        notes: Sequence[str] = (),
        *,
        panel: tuple[float, float] = (2.8, 1.9),
        gap: tuple[float, float] = (LEFT, BELOW + 0.05),
        head: float = 0.3,
        side: float = 0.0,
    ) -> None:
        self.panel, self._gap = panel, gap
        self._span = [
            n * (size + g) - g for n, size, g in zip(shape[::-1], panel, gap, strict=True)
        ]
        self.side_height = min(self._span[1], 3.0)
        width = max(LEFT + self._span[0] + side + RIGHT, WIDTH)
        self._left = (width - self._span[0] - side + LEFT - RIGHT) / 2
        titles = textwrap.wrap(title, int(width / CHARACTER * 0.85))
        lines = textwrap.wrap(" ".join(filter(None, notes)), int(width / CHARACTER))
        self._top = LINE * (len(lines) + 1.5) * bool(lines) + BELOW + self._span[1]
        height = self._top + head + LINE * (len(titles) + 1)

        self.figure = Figure(figsize=(width, height))
        self._legend_at = 0.5, (self._top + head + 0.05) / height
        self.figure.text(0.5, 1 - 0.08 / height, plain("\n".join(titles)), ha="center", va="top")
        self.figure.text(
            0.5, 0.06 / height, plain("\n".join(lines)), ha="center", va="bottom", size=8
        )

    def axes(self, row: int, column: int) -> Axes:
        width, height = self.panel
        left = self._left + column * (width + self._gap[0])
        return self._add(left, self._top - height - row * (height + self._gap[1]), width, height)

    def side_axes(self) -> Axes:
        """For a colour bar."""
        height = self.side_height
        return self._add(self._left + self._span[0] + 0.2, self._top - height, 0.14, height)

    def legend(self, handles: Sequence[Artist], row: int = 0) -> None:
        """A row of keys above the panels."""
        x, y = self._legend_at
        self.figure.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(x, y - row * 1.25 * LINE / self.figure.get_figheight()),
            ncols=len(handles),
            borderpad=0,
            columnspacing=1,
            handlelength=1.5,
            handletextpad=0.4,
        )

    def subtitle(self, **options: Any) -> Text:
        """An empty text in the legend's place."""
        return self.figure.text(*self._legend_at, "", ha="center", va="top", **options)

    def _add(self, left: float, bottom: float, width: float, height: float) -> Axes:
        across, up = self.figure.get_size_inches()
        axes = self.figure.add_axes((left / across, bottom / up, width / across, height / up))
        # With these places given, matplotlib need not measure the tick labels.
        axes.set_title("", y=1)
        axes.xaxis.set_label_coords(0.5, -0.28 / height)
        return axes


def fitted(label: Label, inches: float) -> str:
    """A label on one line of this length, with its symbol typeset. The words give way first."""
    words, end = label.words, with_units(label.remark, label.units)

    def is_too_long() -> bool:
        text = f"{words} {label.symbol}".strip() + end
        points, *_ = text_to_path.get_text_width_height_descent(text, FontProperties(), False)
        return points > 72 * inches

    if label.symbol and is_too_long():  # "excess kurtosis of velocity" keeps its first two
        words = re.sub(r"^(\S+ \S+) of .*", r"\1", words)
    if is_too_long():
        words = "" if label.symbol else label.name or words
    while len(words) > 2 and is_too_long():
        words = words[:-2] + "…"
    symbol = re.sub(r"_(\w+)", r"_\\mathrm{\1}", label.symbol)
    return f"{plain(words)} {symbol and f'${symbol}$'}".strip() + plain(end)


def log_ticks(axis: Any, most: int = 7) -> None:
    """Give a logarithmic axis about so many round ticks at most. Its limits must be final."""
    powers = np.log10(axis.get_view_interval())
    decades = np.ptp(powers)
    if decades < 0.7:  # Fewer than two of the ticks below may lie in view.
        axis.set_major_locator(MaxNLocator(min(most, 6) - 1, steps=[1, 2, 5, 10]))
    else:
        fitting = (subs for subs in ((1, 2, 5), (1, 3)) if len(subs) * decades <= most)
        axis.set_major_locator(LogLocator(subs=next(fitting, (1,)), numticks=most))
    plain_numbers(axis)
    if decades >= 2 and abs(powers).max() > 4:  # Else 10000 would stand beside 10⁶.
        axis.set_major_formatter(lambda value, _: with_powers(f"{value:.0e}"))


def plain_numbers(axis: Any) -> None:
    """Label an axis with numbers such as 0.01, where matplotlib would typeset powers of ten."""
    axis.set_major_formatter(lambda value, _: with_powers(f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def draw_in_shares(to_draw: Callable[[], Figures], folder: Path, processes: int) -> list[str]:
    """Save the figures that `to_draw` gives, a share in each process, and return their names.

    `to_draw` must open its own data: zarr starts threads, which do not survive a fork.
    """
    draw = partial(_draw_share, to_draw, folder, processes)
    if processes == 1:
        return draw(0)
    # A forked process need not import everything again, but only Linux forks safely.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with ProcessPoolExecutor(processes, context) as pool:
        return [name for names in pool.map(draw, range(processes)) for name in names]


def _draw_share(to_draw: Callable[[], Figures], folder: Path, step: int, first: int) -> list[str]:
    share = dict(list(to_draw().items())[first::step])
    with style():
        for name, draw in share.items():
            save(draw(), folder, name)
    return list(share)
