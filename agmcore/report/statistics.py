"""A sweep's statistics as curves against one axis or against time, and as heat maps over two."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colorizer import Colorizer, ColorizingArtist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path

from agmcore.analysis.precision import OCTAVES, STEADY
from agmcore.arrays import Array
from agmcore.report.marks import (
    INCOMPLETE,
    SHAPES,
    draw_marks,
    draw_rings,
    key_to,
    marks_of,
    ring_ends,
)
from agmcore.report.panels import (
    MAP_GAP,
    PAIRED,
    by_letter,
    each_of,
    family_key,
    letter,
    map_sheet,
    paired_panels,
    set_ticks,
)
from agmcore.report.ranges import Range
from agmcore.report.scales import Label, cell_scale, curve_scale
from agmcore.report.style import COLOURS, GUIDE, Sheet, fitted, log_ticks
from agmcore.report.view import (
    ALL,
    BY_OCTAVE,
    SERIES,
    TIME,
    Quantity,
    View,
    between,
    stopped_short,
)

MAX_ERROR_BARS = 15  # Longer curves get a band,
MAX_MARKERS = 40  # and still longer ones no markers.
FEW_FRAMES = 10  # The kurtosis of three samples is always −1.5.
SHORT_WINDOWS = "So few frames in a point bias K and the kurtoses."
WHOLE_RUN = "A curve's markers judge its whole run."
WINDOW_COLOUR = "#ececec"
SIDE_BY_SIDE = 0.22  # the spacing of points that share a category
MEASURED, EXPECTED, EARLY = "measured", "expected", "early"  # the ids of curves
PALE: dict[str, Any] = {"alpha": 0.3, "linewidth": 3, "solid_capstyle": "round", "zorder": 1.2}
# For a lone point of theory. A single dash would pass for the end of an error bar.
DASHES = Path([(x, 0) for x in (-8, -4, -2, 2, 4, 8)], [Path.MOVETO, Path.LINETO] * 3)
THEORY = {"linestyle": "--", "linewidth": 0.9, "marker": DASHES, "markersize": 16, "gid": EXPECTED}


def against_axis(view: View, axis: str, quantities: Sequence[Quantity] = ()) -> Figure:
    """A panel for each quantity, with a curve for each of a few values of another axis."""
    family, members = view.family(besides=axis)
    cut = view.cut(**{axis: slice(None), family: members}).transpose(family, axis, ...)
    scale, quantities = curve_scale(cut[axis]), quantities or view.main
    joined = not isinstance(scale.values[0], str)
    shifts = (0 if joined else SIDE_BY_SIDE) * (np.arange(len(members)) - (len(members) - 1) / 2)
    x, limited = scale.positions + shifts[:, None], stopped_short(cut)
    marks = [_drawn(quantity.marks(cut)) for quantity in quantities]
    early = [view.early(quantity) for quantity in quantities]
    is_theory = any(quantity.theory for quantity in quantities)
    labels = [quantity.label(cut.attrs) for quantity in quantities]
    sheet, panels = paired_panels(scale.label, labels, 1 + (is_theory or any(early)))
    theories: dict[str, list[str]] = {}  # the panels in which each is drawn
    for k, (axes, quantity) in enumerate(zip(panels, quantities, strict=True)):
        # A line would pass through 0 on its way from 179° to −179°.
        has_line = joined and not (quantity.own and quantity.own.period)
        _draw_curves(axes, x, quantity.measured(cut), marks[k], has_line)
        draw_rings(axes, x, quantity.measured(cut)[0].values, limited)
        if _draw_theory(axes, x, quantity, cut, joined):
            theories.setdefault(quantity.theory_name, []).append(letter(k))
        if before := early[k]:
            _draw_early(axes, x, before.measured(cut), joined)
        choose_y_scale(axes, quantity)
        margin = 0.06 * np.ptp(scale.positions) if joined else 0.5
        axes.set_xlim(scale.positions[0] - (margin or 1), scale.positions[-1] + (margin or 1))
        set_ticks(axes.xaxis, scale, 0.88 * PAIRED[0])
    sheet.legend(family_key(cut[family], joined))
    if any(early) or theories:
        sheet.legend(_key_to_lines(cut, any(early), bool(theories)), row=1)
    notes = [
        view.averaging(cut, " ± standard error", quantities),
        *view.cautions(cut, [quantity.variable for quantity in quantities], ringed=True),
        *(f"Dashed in {' and '.join(where)}: {name}." for name, where in theories.items()),
        _failure_note(cut),
        key_to(*marks),
    ]
    if any(early) and view.early_window:
        when = f"{view.early_name}, {between(*view.early_window, cut.time_unit)}"
        notes.append(f"Pale: the same runs in {when}, where they need not be steady.")
    against = f"{scale.label}, on a logarithmic scale" if scale.is_log else scale.label
    return view.captioned(sheet.figure, subject(quantities, against), notes, family, axis)


def subject(quantities: Sequence[Quantity], against: Label | str) -> str:
    """How the caption of lettered panels begins."""
    return f"Against the {against}: {by_letter(quantities)}"


def _key_to_lines(cut: xr.Dataset, is_early: bool, is_theory: bool) -> list[Line2D]:
    late = "steady state" if (cut.steadiness.values == STEADY).all() else "analysis window"
    looks: list[tuple[str, dict[str, Any]]] = [(late, {})]
    looks += [("early window", PALE)] * is_early + [("theory", {"ls": "--", "lw": 0.9})] * is_theory
    return [Line2D([], [], color="black", label=label, **look) for label, look in looks]


def against_time(view: View) -> Figure:
    """The time series at the held point, with the analysis window shaded.

    Runs that go on until steady have a series only in that window, and each has its own length.
    """
    family, members = view.family()
    cut = view.cut_with_curves(**{family: members}).transpose(family, ...)
    (along,), is_whole = set(cut.K_series.dims) - {family}, "t_end" in cut.attrs
    # However long a run grows, its window has no more frames than before they thin out.
    span = cut.t_end if is_whole else min(cut.t_start.min(), cut.attrs.get("thin_after", math.inf))
    width = float(span) / cut.sizes[along]
    # With fewer frames than windows, the empty ones would break every curve.
    filled = cut.kinetic_energy_series.notnull().any(family).values
    if filled.any():
        cut = cut.isel({along: filled})
    x = np.broadcast_to(cut.time.values, cut.K_series.shape)
    if is_whole:
        covered = f"Each point covers {width:.4g} {cut.time.units}. Shaded: the analysis window."
        limits, label = (0.0, cut.t_end), Label("time", cut.time.units, "t")
    else:
        lengths = ", then ".join(f"{length:{TIME}}" for length in cut.t_stop.values)
        covered = f"Each curve covers its own window. The runs last {lengths} {cut.time_unit}."
        x = x / cut.t_stop.values[:, None]
        limits, label = (0.48, 1.02), Label("fraction of the run")
    notes = covered, SHORT_WINDOWS * (width < FEW_FRAMES * cut.save_every)
    figure = _over_time(view, cut, ALL, SERIES, x, label, notes)
    for axes in figure.axes:
        axes.set_xlim(limits)
        if is_whole:
            _shade(axes, cut.t_start.values[0], cut.t_stop.values[0])
    return figure


def against_log_time(view: View) -> Figure:
    """Each octave of the runs, at its middle. A slow transient shows only on this scale."""
    family, members = view.family()
    cut = view.cut_with_curves(**{family: members}).transpose(family, ...)
    t_end = np.broadcast_to(cut.attrs.get("t_end", cut.t_stop.values), len(members))
    ends = t_end[:, None] * cut.run_share.values
    is_long = ends / 2 >= min(FEW_FRAMES * cut.save_every, t_end.min() / 8)
    cut, x = cut.isel(run_share=is_long.any(axis=0)), np.where(is_long, ends / 2**0.5, np.nan)
    x = x[:, is_long.any(axis=0)]
    notes = (
        "Each point covers a doubling of the time. Short windows lower the kurtosis.",
        "" if "t_end" in cut.attrs else "The last point of a curve is its analysis window.",
        f"Shaded: {view.early_name}." if view.early_window else "",
    )
    figure = _over_time(view, cut, BY_OCTAVE, OCTAVES, x, Label("time", cut.time.units, "t"), notes)
    limits = np.nanmin(x) / 1.5, np.nanmax(x) * 1.5
    for axes in figure.axes:
        axes.set(xscale="log", xlim=limits)
        if view.early_window:
            _shade(axes, *view.early_window)
        log_ticks(axes.xaxis, most=4)
    return figure


def _over_time(
    view: View,
    cut: xr.Dataset,
    quantities: Sequence[Quantity],
    suffix: str,
    x: Array,
    label: Label,
    notes: Sequence[str],
) -> Figure:
    """Panels of the variables with this suffix. Each curve is a grid point, and has its mark."""
    family = cut[cut.failed.dims[0]]
    marks = _drawn(np.broadcast_to(marks_of(cut, cut.failed)[:, None], x.shape))
    sheet, panels = paired_panels(label, [quantity.label(cut.attrs) for quantity in quantities])
    for axes, quantity in zip(panels, quantities, strict=True):
        mean, error = quantity.measured(cut, suffix)
        _draw_curves(axes, x, (mean.where(np.isfinite(x)), error), marks)
        ring_ends(axes, x, mean.values, stopped_short(cut))
        choose_y_scale(axes, quantity)
    sheet.legend(family_key(family))
    notes = [view.averaging(cut, " ± standard error"), *notes]
    notes += [*view.cautions(cut, ["K" + suffix], ringed=True), _failure_note(cut)]
    notes += [WHOLE_RUN, key_to(marks)] if key_to(marks) else []
    return view.captioned(sheet.figure, subject(quantities, label), notes, str(family.name))


def _drawn(marks: Array) -> Array:
    """A long curve has room only for its crosses."""
    return np.where((marks.shape[-1] <= MAX_MARKERS) | (marks == INCOMPLETE), marks, "")


def _shade(axes: Axes, start: float, stop: float) -> None:
    axes.axvspan(start, stop, color=WINDOW_COLOUR, linewidth=0, zorder=0)


def _draw_early(
    axes: Axes, x: Array, measured: tuple[xr.DataArray, xr.DataArray], joined: bool
) -> None:
    """Pale, and without the markers that tell of steadiness. All arrays are (curve, point)."""
    means, errors = (part.values for part in measured)
    for k, (places, mean, error) in enumerate(zip(x, means, errors, strict=True)):
        look: dict[str, Any] = {"color": COLOURS[k], "markevery": _alone(mean, joined)}
        axes.plot(places, mean, "o-" if joined else "o", gid=EARLY, ms=5, mew=0, **PALE | look)
        axes.vlines(places, mean - error, mean + error, COLOURS[k], lw=0.9, alpha=0.4, zorder=1.2)


def _alone(curve: Array, joined: bool) -> Array:
    """Which points of a curve no line reaches."""
    known = np.pad(np.isfinite(curve), 1)
    return np.asarray(~(known[:-2] | known[2:]) | (not joined))


def _draw_curves(
    axes: Axes,
    places: Array,
    measured: tuple[xr.DataArray, xr.DataArray],
    marks: Array,
    joined: bool = True,
) -> None:
    """All arrays are (curve, point)."""
    means, errors = (part.values for part in measured)
    for k, (x, mean, error) in enumerate(zip(places, means, errors, strict=True)):
        look: dict[str, Any] = {"color": COLOURS[k], "linestyle": "-" if joined else ""}
        is_short = x.size <= MAX_ERROR_BARS
        if is_short:
            line = axes.errorbar(x, mean, error, elinewidth=0.9, **look).lines[0]
        else:
            (line,) = axes.plot(x, mean, **look)
            axes.fill_between(x, mean - error, mean + error, color=COLOURS[k], alpha=0.25, lw=0)
        line.set_gid(MEASURED)
        draw_marks(axes, x, mean, marks[k], 4.6 if is_short else 3, COLOURS[k], SHAPES[k])


def choose_y_scale(axes: Axes, quantity: Quantity) -> None:
    """From the curves that have been drawn, whatever their error bars."""
    curves = [
        line.get_ydata() for line in axes.lines if line.get_gid() in (MEASURED, EXPECTED, EARLY)
    ]
    values = Range.of(np.concatenate(curves, dtype=float), quantity.signed)
    if values is None:
        axes.text(0.5, 0.5, "undefined", color=GUIDE, ha="center", transform=axes.transAxes)
        axes.set_yticks([])
        axes.yaxis.labelpad = 20  # as if it had numbers, and so clear of the panel's letter
        return
    if quantity.signed or values.low < 0:
        axes.axhline(0, color=GUIDE, linewidth=0.6, zorder=1)
    values.apply_to_y(axes)


def _draw_theory(axes: Axes, x: Array, quantity: Quantity, cut: xr.Dataset, joined: bool) -> bool:
    """Draw a quantity's theory where it applies, and say whether it does anywhere."""
    expected = (
        quantity.theory(cut).transpose(*cut.failed.dims).values
        if quantity.theory
        else np.array(np.nan)
    )
    if np.isnan(expected).all():
        return False
    look: dict[str, Any] = THEORY | ({} if joined else {"linestyle": ""})
    for k, curve in enumerate(expected):
        # A dash marks only the points that no line reaches.
        alone = _alone(curve, joined)
        axes.plot(x[k], curve, color=COLOURS[k], markevery=alone, zorder=1.5, **look)
    return True


def _failure_note(cut: xr.Dataset) -> str:
    failed = int(cut.failed.sum())
    runs = failed + int(cut.replicates.sum())
    return f"{failed:,} of {runs:,} runs failed." if failed else ""


UNDEFINED_COLOUR = "#999999"
NEAR_ZERO = "Struck through: within two standard errors of zero."
MAX_MARKED_CELLS = 40  # along an axis; smaller cells would vanish under a mark


def heat_maps(view: View, quantity: Quantity) -> Figure:
    """A triangle of panels, one for each pair."""
    cuts = {
        (x, y): view.cut(**{x: slice(None), y: slice(None)}).transpose(y, x, ...)
        for x, y in combinations(view.gridded, 2)
    }
    measured = {
        pair: [part.values for part in quantity.measured(cut)] for pair, cut in cuts.items()
    }
    marks = {pair: quantity.marks(cut) for pair, cut in cuts.items()}
    marks = {pair: some for pair, some in marks.items() if max(some.shape) <= MAX_MARKED_CELLS}
    means = np.concatenate([mean.ravel() for mean, _ in measured.values()])
    has_errors = any(np.isfinite(error).any() for _, error in measured.values())
    limited = {pair: stopped_short(cut) for pair, cut in cuts.items()}
    shown = view.cut(**_points_on(view, cuts))
    notes = [
        view.averaging(shown, quantities=[quantity]),
        *view.cautions(shown, ringed=bool(marks)),
        key_to(*marks.values()),
        NEAR_ZERO if quantity.signed and has_errors and marks else "",
        "Grey: undefined." if np.isnan(means).any() else "",
    ]
    count = len(view.gridded) - 1
    over = f"The {quantity}, over {each_of(view.means, view.gridded)}"
    over += ". The held values apply where a panel does not vary them" * (count > 1)
    sheet = map_sheet(count)
    colours, (width, height) = colours_for(quantity, means), sheet.panel
    for (x, y), (mean, error) in measured.items():
        row, column = view.gridded.index(y) - 1, view.gridded.index(x)
        axes = sheet.axes(row, column)
        axes.imshow(mean, colorizer=colours, aspect="auto", origin="lower", interpolation="none")
        if (x, y) in marks:
            is_near_zero = quantity.signed & (abs(mean) < 2 * error)
            _mark_cells(axes, marks[x, y], is_near_zero, limited[x, y], height)
        axes.set(xticks=[], yticks=[])
        across, up = cell_scale(view.means[x]), cell_scale(view.means[y])
        if row == count - 1:
            axes.set_xlabel(fitted(across.label, width + MAP_GAP / 2))
            set_ticks(axes.xaxis, across, 1.05 * width * (1 - 1 / len(across.values)))
        if column == 0:
            axes.set_ylabel(fitted(up.label, height + MAP_GAP / 2))
            set_ticks(axes.yaxis, up, 1.5 * height)
    colour_bar(sheet, quantity, view, colours, means)
    return view.captioned(sheet.figure, over, notes, "", *(view.gridded if count == 1 else ()))


def colours_for(quantity: Quantity, means: Array) -> Colorizer:
    values = Range.of(means, quantity.signed)
    centred = quantity.signed or bool(values and values.low < 0)
    colours = colormaps["RdBu_r" if centred else "viridis"].with_extremes(bad=UNDEFINED_COLOUR)
    return Colorizer(colours, (values or Range(0, 1)).norm(centred))


def colour_bar(
    sheet: Sheet, quantity: Quantity, view: View, colours: Colorizer, means: Array
) -> None:
    label = fitted(quantity.label(view.means.attrs), sheet.side_height + 0.3)
    bar = sheet.figure.colorbar(ColorizingArtist(colours), sheet.side_axes(), label=label)
    values = Range.of(means, quantity.signed)
    if values:
        values.set_ticks(bar.ax.yaxis)
    else:
        bar.set_ticks([])


def _points_on(view: View, planes: Iterable[tuple[str, str]]) -> dict[str, xr.Variable]:
    """An indexer of the grid points on some planes through the held one, each point once."""
    points = {
        tuple((view.held | dict(zip(plane, cell, strict=True)))[axis] for axis in view.axes)
        for plane in planes
        for cell in np.ndindex(*(view.means.sizes[axis] for axis in plane))
    }
    indices = np.array(sorted(points)).T
    return {axis: xr.Variable("cell", k) for axis, k in zip(view.axes, indices, strict=True)}


def _mark_cells(
    axes: Axes, marks: Array, is_near_zero: Array, is_limited: Array, inches: float
) -> None:
    columns, rows = np.meshgrid(*map(np.arange, marks.shape[::-1]))
    size = min(5, 0.4 * 72 * inches / max(marks.shape))
    centres = np.column_stack([columns[is_near_zero], rows[is_near_zero]])
    diagonals = list(np.stack([centres - 0.5, centres + 0.5], axis=1))
    axes.add_collection(LineCollection(diagonals, colors="black", linewidths=0.5), autolim=False)
    # On a white rim, the marks show in a cell of any colour.
    axes.plot(columns.ravel(), rows.ravel(), "o", color="white", ms=1.45 * size, mew=0)
    axes.plot(columns[is_limited], rows[is_limited], "o", color="white", ms=2.8 * size, mew=0)
    draw_marks(axes, columns, rows, marks, size, "black")
    draw_rings(axes, columns, rows, is_limited, 2.3 * size)
