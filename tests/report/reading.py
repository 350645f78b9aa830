"""Reading a figure back, as its viewer would."""

import re
from itertools import combinations

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from agmcore.report.marks import MEANINGS


def words(figure):
    """The caption and the keys, as one line."""
    keys = (text.get_text() for legend in figure.legends for text in legend.get_texts())
    return " ".join([figure.get_label(), *keys])


def curves(axes, kind="measured"):
    return np.array([line.get_ydata() for line in axes.lines if line.get_gid() == kind], float)


def marked(axes):
    """The places of the markers of each mark."""
    lines = [line for line in axes.lines if line.get_gid() in MEANINGS]
    return {
        mark: [xy for line in lines if line.get_gid() == mark for xy in line.get_xydata().tolist()]
        for mark in {line.get_gid() for line in lines}
    }


def rings(axes):
    lines = [line for line in axes.lines if line.get_gid() == "limited"]
    return [xy for line in lines for xy in line.get_xydata().tolist()]


def flaws(figure):
    """Texts that overlap or leave the page, and measured points outside their panel."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    texts, found = [*figure.texts, *figure.legends], []
    for axes in figure.axes:
        texts += [axes.title, axes._left_title, axes._right_title, *axes.texts]
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_tightbbox(renderer)  # This places the label.
            ticks = axis._update_ticks()
            texts += [axis.label, axis.offsetText]
            texts += [label for tick in ticks for label in (tick.label1, tick.label2)]
        low, high = axes.get_ylim()
        if ((curves(axes) < low) | (curves(axes) > high)).any():
            found.append(f"{axes.get_ylabel()} is cut off")
    boxes = {text: text.get_window_extent(renderer) for text in texts if text.get_visible()}
    boxes = {text: box for text, box in boxes.items() if box.width}
    for text, box in boxes.items():
        if figure.bbox.count_contains(box.corners()) < 4:
            found.append(f"{text} leaves the page")
    # The boxes of slanted words overlap where the words do not.
    slanted = {text for text in boxes if isinstance(text, Text) and text.get_rotation() % 90}
    pairs = (pair for pair in combinations(boxes, 2) if not slanted >= {*pair})
    return found + [f"{a} overlaps {b}" for a, b in pairs if boxes[a].fully_overlaps(boxes[b])]


def flaws_for_a_paper(figure):
    """Its `flaws`, and the texts that wrap, or have code names or numbers such as 1e-05."""
    found = flaws(figure)  # This makes the labels of the ticks.
    words = (re.sub(r"\$[^$]+\$", "", text.get_text()) for text in figure.findobj(Text))
    return found + [text for text in words if re.search(r"[\n_]|\de[-−+]\d", text)]
