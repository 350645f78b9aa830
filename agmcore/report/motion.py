"""Statistics that are curves along an axis of their own. Sweeps and recordings share this."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from agmcore.analysis.estimators import EXTRAS
from agmcore.report.marks import RING, ring_ends
from agmcore.report.panels import OVERHANG, family_key
from agmcore.report.scales import Label, plain
from agmcore.report.style import COLOURS, GUIDE, Sheet, fitted, log_ticks
from agmcore.report.view import View, stopped_short

BASELINE = "pair_correlation_shuffled"
MOTION = [name for name, one in EXTRAS.items() if one.dims and name != BASELINE]
WORDS = "OUT"  # the kinds of NumPy array that may hold text
_AXIS_STYLES = {"x": "-", "y": "--", "z": ":"}


def draw_curve(axes: Axes, means: xr.Dataset, name: str, colour: str) -> list[Artist]:
    """From NAME and NAME_error, for one swarm. Returns the keys that its styles of line need."""
    along = _coordinate_of(means[name])
    curves = {"": (means, name, "-")}
    if "space" in means[name].dims:
        styles = ((k, ls) for k, ls in _AXIS_STYLES.items() if k in means.space)
        curves = {f"along {k}": (means.sel(space=k), name, ls) for k, ls in styles}
    elif name == "pair_correlation":
        curves = {"measured": (means, name, "-"), "shuffled": (means, BASELINE, "--")}
    is_power_law = name == "mean_squared_displacement"
    for part, variable, ls in curves.values():
        x, mean, error = along.values, part[variable].values, part[f"{variable}_error"].values
        period, known = part[variable].attrs.get("period"), ~np.isnan(mean)
        if period:  # 179° and −179° are neighbours.
            mean = mean.copy()
            mean[known] = np.unwrap(mean[known], period=period)
        mean = np.where(mean > 0, mean, np.nan) if is_power_law else mean
        axes.plot(x, mean, color=colour, ls=ls, gid="measured")
        axes.fill_between(x, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
    if is_power_law and (means[name] > 0).any():
        axes.set(xscale="log", yscale="log")
    elif not is_power_law and (name in EXTRAS or (means[name] <= 0).any()):
        axes.axhline(0, color=GUIDE, linewidth=0.6, zorder=1)
    return [Line2D([], [], color=GUIDE, ls=ls, label=k) for k, (*_, ls) in curves.items() if k]


def _coordinate_of(curve: xr.DataArray) -> xr.DataArray:
    (dim,) = set(curve.dims) - {"space"}
    # Each recording has its own times and lags, and so has each point under `until`.
    along = curve[{"window": "time", "lag_number": "lag"}.get(str(dim), dim)]
    return (
        along.copy(data=[*map(plain, along.values.tolist())])
        if along.dtype.kind in WORDS
        else along
    )


def label_axes(
    axes: Axes, curve: xr.DataArray, along: xr.DataArray, x_units: str, y_units: str
) -> None:
    width, height = (pixels / axes.figure.dpi + OVERHANG for pixels in axes.bbox.size)
    axes.set_xlabel(fitted(Label(along.long_name, x_units), width))
    axes.set_ylabel(fitted(Label(curve.long_name, y_units), height))
    for axis in (axis for axis in (axes.xaxis, axes.yaxis) if axis.get_scale() == "log"):
        log_ticks(axis)


def of_sweep(view: View, name: str) -> Figure:
    family, members = view.family()
    cut = view.cut_with_curves(**{family: members})
    averaging = view.averaging(cut, " ± standard error")
    # A run may lack a curve of the user's, and the ensemble has no counts for curves.
    if name in view.own_curves and cut.replicates.max() > 1:
        most = f"at most {cut.replicates.max().item():,} replicates"
        averaging = f"Mean ± standard error over {most}. Runs without a value are left out."
    sheet, limited = Sheet((1, 1), panel=(4.0, 2.7), head=0.25), stopped_short(cut)
    axes = sheet.axes(0, 0)
    for k in range(len(members)):
        first = len(axes.lines)
        styles = draw_curve(axes, cut.isel({family: k}), name, COLOURS[k])
        x, y = np.transpose(axes.lines[first].get_xydata())
        ring_ends(axes, x[None], y[None], limited[[k]])
    along = _coordinate_of(cut[name].isel({family: 0}))
    label_axes(axes, cut[name], along, along.units, cut[name].units)
    keys = family_key(cut[family])
    for key, is_limited in zip(keys[1:], limited, strict=True):  # Curves may end in one place.
        key.set(**RING | {"ls": "-", "ms": 8 * is_limited})
    sheet.legend(keys)
    if styles:
        axes.legend(handles=styles)
    subject = f"The {cut[name].long_name} against the {along.long_name}"
    notes = [averaging, *view.cautions(cut, [name], ringed=True)]
    return view.captioned(sheet.figure, subject, notes, family)
