"""The recordings alone: each against time, and all against R_s as in the paper."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from agmcore import theory
from agmcore.analysis.dimensionless import is_planar
from agmcore.analysis.estimators import EXTRAS
from agmcore.errors import counted
from agmcore.recordings.figures import marks
from agmcore.recordings.figures.marks import RECORDING, Look, key, name_of
from agmcore.recordings.references import MM2_PER_CM2
from agmcore.recordings.scaling import binned, columns_of, slopes
from agmcore.recordings.statistics import PAPER_UNITS
from agmcore.recordings.tables import units_of
from agmcore.report.motion import draw_curve, label_axes
from agmcore.report.scales import axis_label
from agmcore.report.style import COLOURS, Sheet, fitted, log_ticks
from agmcore.report.view import MAIN, RADIUS, TAILS
from agmcore.units import units

QUANTITIES = (*MAIN, RADIUS, TAILS)
CURVE: Look = RECORDING | {"linestyle": "-"}
WHOLE = {"color": RECORDING["color"], "alpha": 0.15, "linewidth": 0}


def against_time(recording: xr.Dataset) -> Figure:
    own_units = {name: recording[name].item() for name in ("length_unit", "time_unit")}
    notes = ["Kurtoses are those of the horizontal x. A trend means that the swarm is not steady."]
    sheet = Sheet((3, 2), name_of(recording), notes, panel=(2.8, 2.0), gap=(0.95, 0.7), head=0.55)
    along_x = recording.sel(space="x")
    for k, quantity in enumerate(QUANTITIES):
        axes, name = sheet.axes(*divmod(k, 2)), quantity.variable
        axes.plot(recording.time, quantity.factor * along_x[f"{name}_series"], **CURVE)
        interval = quantity.factor * along_x[f"{name}_interval"]
        if interval.notnull().all():
            axes.axhspan(*interval.values, **WHOLE)
        axes.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
        axes.set_xlabel(axis_label("time", units(0, 1, own_units)))
        # The kurtosis of one recording is no mean over runs.
        axes.set_ylabel(fitted(replace(quantity.label(own_units), remark=""), 2.5))
    keys: list[Artist] = [key("consecutive windows", CURVE)]
    if recording.R_s_error > 0:
        keys.append(Patch(label="95% interval of the whole recording", **WHOLE))
    sheet.legend(keys)
    return sheet.figure


RAW: marks.Look = marks.RECORDING | {"markersize": 3, "alpha": 0.55}
BINNED: marks.Look = {"color": COLOURS[1], "marker": "s", "linestyle": "-", "zorder": 3}
# The exponent of R_s in adaptive gravity; for K3 also that of a long Newtonian swarm.
POWER_LAWS = {"K1": [-1], "K2": [-1], "K3": [-1, -2], "minus W/2 within R_s/2": [1]}


def against_size(group: xr.Dataset) -> Figure:
    """The statistics of recordings that share their units, against the size of the swarm."""
    bins, fitted = binned(group), slopes(group)
    has_bins = len(bins) > 1
    with_paper = (group.attrs["length_unit"], group.attrs["time_unit"]) == PAPER_UNITS
    with_paper &= not is_planar(group).any()
    notes = [
        "K1 ≥ K2 ≥ K3 are the spring constants of the axes, sorted. Bars are 95% intervals "
        "of a recording, and standard errors of a bin. Logarithmic slopes have 95% intervals. "
        "The height of a power law is fitted."
    ]
    title = f"{counted(group.sizes['recording'], 'recording')} against the swarm's radius"
    columns = [(k, one) for k, one in columns_of(group).items() if k != "R_s"]
    if is_planar(group).any():
        columns = [(k, one) for k, one in columns if k not in ("K3", "K1/K3", "I1/I3")]
    sheet = Sheet(
        (math.ceil(len(columns) / 3), 3), title, notes, panel=(2.5, 1.7), gap=(0.95, 0.75), head=0.6
    )
    sizes = np.r_[group.R_s.values, theory.published().R_s.values if with_paper else []]
    for k, (name, column) in enumerate(columns):
        axes, values = sheet.axes(*divmod(k, 3)), column.of(group).values
        reach = marks.half_width(column.of(group, "_interval"))
        axes.errorbar(group.R_s, values, reach, elinewidth=0.6, capsize=0, **RAW)
        if has_bins:
            axes.errorbar(bins.R_s, bins[name], bins[f"{name} error"], **BINNED)
        if with_paper:
            _draw_published(axes, name)
        axes.set(xscale="log", xlim=(sizes.min() / 1.1, sizes.max() * 1.1))
        axes.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
        if name in fitted.index:
            _show_slope(axes, group.R_s.values, values, fitted.loc[name])
        log_ticks(axes.xaxis)
        axes.set_xlabel(axis_label("R_s", group.attrs["length_unit"]))
        axes.set_ylabel(axis_label(name.replace("minus ", "−"), units_of(column, group)))

    keys: list[Artist] = [marks.key("recording", RAW)]
    if has_bins:
        keys.append(marks.key("binned", BINNED))
    if with_paper:
        keys.append(marks.key("paper's Table 1", marks.PUBLISHED))
        keys.append(Patch(label="paper's mean", **marks.PUBLISHED_BAND))
    if fitted.slope.notna().any():
        keys.append(marks.key("adaptive: 1/R_s, or R_s", marks.THEORY))
    if np.isfinite(fitted.slope["K3"]):
        keys.append(marks.key("long swarm: 1/R_s²", marks.SECOND_THEORY))
    sheet.legend(keys)
    return sheet.figure


def _show_slope(axes: Axes, R_s: np.ndarray, values: np.ndarray, fit: pd.Series) -> None:
    positive = values > 0
    # A logarithmic scale would hide the others.
    if positive.any() and not (values <= 0).any():
        axes.set_yscale("log")
    if np.isfinite(fit.slope):
        text = f"slope {fit.slope:.2f} ({fit.low:.2f} to {fit.high:.2f})"
        left_out = "" if positive.all() else f"\nof {positive.sum()} positive"
        marks.remark(axes, text.replace("-", "−") + left_out)
        x = np.geomspace(R_s.min(), R_s.max())
        looks = (marks.THEORY, marks.SECOND_THEORY)
        for power, look in zip(POWER_LAWS.get(str(fit.name), []), looks, strict=False):
            height = np.exp(np.log(values[positive] / R_s[positive] ** power).mean())
            axes.plot(x, height * x**power, **look)
    if axes.get_yscale() == "log":
        log_ticks(axes.yaxis)


def _draw_published(axes: Axes, name: str) -> None:
    paper = theory.published()
    K = paper.K.values.T
    table = {"K1": K[0], "K2": K[1], "K3": K[2], "K1/K3": K[0] / K[2]}
    table |= {"I1/I2": paper.eta_1.values, "I1/I3": paper.eta_2.values}
    means = {"T": "kinetic_energy", "minus W/2": "minus_half_potential", "pressure": "pressure"}
    if name in table:
        axes.plot(paper.R_s, table[name], **marks.PUBLISHED)
    elif name in means:
        mean, error = (MM2_PER_CM2 * paper[means[name] + end].item() for end in ("", "_error"))
        axes.axhspan(mean - error, mean + error, **marks.PUBLISHED_BAND)


def motion(recording: xr.Dataset, name: str) -> Figure:
    own_units = {key: recording[key].item() for key in ("length_unit", "time_unit")}
    notes = ["Bands are standard errors, from the bootstrap."] if recording.R_s_error > 0 else []
    sheet = Sheet((1, 1), name_of(recording), notes, panel=(4.6, 2.9), head=0.1)
    axes, dim = sheet.axes(0, 0), EXTRAS[name].dims[0]
    shown = recording.sel(space=["x", "y"]) if is_planar(recording) else recording
    styles = draw_curve(axes, shown, name, RECORDING["color"])
    if styles:
        axes.legend(handles=styles)
    x_units = units(0, dim == "lag", own_units)
    label_axes(
        axes, recording[name], recording[dim], x_units, units(*EXTRAS[name].powers, own_units)
    )
    return sheet.figure
