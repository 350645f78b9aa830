"""Reading a figure back, as its viewer would."""

from itertools import combinations

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from agmcore.report.marks import MEANINGS


def words(figure):
    """The title, the notes and the legend, as one line."""
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    return " ".join(" ".join(text.get_text() for text in texts).split())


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
        texts += [axes.title, axes._right_title, *axes.texts]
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
    pairs = combinations(boxes, 2)
    return found + [f"{a} overlaps {b}" for a, b in pairs if boxes[a].fully_overlaps(boxes[b])]
