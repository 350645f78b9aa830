"""Statistics over the replicates of a sweep, and whether halving the time step moves them.

Failed runs are NaN, and are left out.
"""

from typing import Self

import numpy as np
import xarray as xr

from agmcore.analysis.bins import Array
from agmcore.analysis.precision import (
    AXIS_MEAN,
    DRIFT_TOLERANCE,
    FOR_STEADINESS,
    UNDECIDED,
    Moments,
    steadiness,
    watched,
)
from agmcore.units import UNKNOWN

COUNTS = {
    "replicates": "runs on which the means rest",
    "failed": "runs that diverged or were too coarse, and are left out",
    "failed_statistics": "runs for which a statistic of the user's raised an error",
    "missing_statistics": "runs that lack some statistics, since their frames were not kept",
}
_STEADINESS = {
    "long_name": "steadiness",
    "units": "1",
    "description": "steady, drifting or undecided, by the change between the window's two halves",
}


def mean_and_error(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean over replicates and its standard error, which is NaN for fewer than two."""

    def of_array(array: Array) -> tuple[Array, Array]:
        moments = Moments.of(array, -1)
        return moments.mean, moments.error

    mean, error = xr.apply_ufunc(
        of_array,
        values.compute(),
        input_core_dims=[["replicate"]],
        output_core_dims=[[], []],
        keep_attrs=True,
    )
    return mean, error


class Ensemble:
    """The means over replicates at some grid points. The replicates may be added in parts."""

    def __init__(self) -> None:
        self._moments: dict[str, Moments] = {}
        self._labels: dict[str, tuple[list[str], dict[str, str]]] = {}
        self._counts: dict[str, Array] = {}

    def add(self, summary: xr.Dataset) -> Self:
        *self._dims, _ = map(str, summary.samples.dims)
        values = {str(k): summary.variables[k].values for k in summary.data_vars}
        axis, status = len(self._dims), values.get("status", np.full(summary.samples.shape, ""))
        parts: dict[str, Array] = {}
        for name in (k for k, v in values.items() if v.dtype == float and k != "step_error"):
            variable = summary.variables[name]
            dims = [str(dim) for dim in variable.dims if dim != "replicate"]
            attrs = {"long_name": name, "units": UNKNOWN} | variable.attrs
            parts[name], self._labels[name] = values[name], (dims, attrs)
            if dims[axis:] in (["space"], ["time", "space"], ["window", "space"]):
                # The axes of a run are not independent, so this error needs the runs themselves.
                about = {"long_name": f"{attrs['long_name']}, mean of x, y and z"}
                self._labels[name + AXIS_MEAN] = dims[:-1], attrs | about
                parts[name + AXIS_MEAN] = values[name].mean(axis=-1)
        if values.keys() >= set(FOR_STEADINESS):
            parts["_watched"], parts["_change"] = watched(values)
        for name, part in parts.items():
            moments = Moments.of(part, axis)
            self._moments[name] = (
                self._moments[name] + moments if name in self._moments else moments
            )
        flags = (
            ~np.isnan(values["samples"]),
            np.isnan(values["samples"]) & (status != "unneeded"),
            status == "error",
            values.get("missing_statistics", np.zeros(status.shape, bool)),
        )
        for name, flag in zip(COUNTS, flags, strict=True):
            self._counts[name] = self._counts.get(name, 0) + flag.sum(axis=-1)
        return self

    def dataset(self, tolerance: float) -> xr.Dataset:
        """Without coordinates. The `tolerance` is that of steadiness."""
        variables = {}
        for name, (dims, attrs) in self._labels.items():
            about = {
                "long_name": f"standard error of {attrs['long_name']}",
                "units": attrs["units"],
            }
            variables[name] = dims, self._moments[name].mean, attrs
            variables[f"{name}_error"] = dims, self._moments[name].error, about
        for name, text in COUNTS.items():
            variables[name] = self._dims, self._counts[name], {"long_name": text, "units": "1"}
        verdict = np.full(self._counts["failed"].shape, UNDECIDED, object)
        if "_change" in self._moments:
            verdict = steadiness(self._moments["_watched"], self._moments["_change"], tolerance)
        return xr.Dataset(variables | {"steadiness": (self._dims, verdict, _STEADINESS)})


def ensemble_of(summary: xr.Dataset) -> xr.Dataset:
    """For a summary that has one window, and was written without an ensemble."""
    means = Ensemble().add(summary).dataset(DRIFT_TOLERANCE).assign_attrs(summary.attrs)
    window = {k: xr.full_like(means.failed, summary.attrs[k], float) for k in ("t_start", "t_stop")}
    return means.assign(window).assign_coords(summary.coords).drop_vars("replicate")


COMPARED = ("K", "kurtosis_velocity", "kinetic_energy", "potential_energy")
FALSE_ALARMS = 0.05  # the chance that sampling error alone moves any of the values compared


def compare_steps(coarse: xr.Dataset, fine: xr.Dataset) -> xr.Dataset:
    """Compare two summaries of one grid, along a new dimension `statistic`.

    `error` joins the standard errors of the two means. `margin` is the largest change that it
    explains, by Student's t with Bonferroni's correction.
    """
    from scipy.special import stdtrit

    before, after = _compared(coarse), _compared(fine)
    (old, old_error), (new, new_error) = mean_and_error(before), mean_and_error(after)
    change, error = new - old, (old_error**2 + new_error**2) ** 0.5
    freedom = before.count("replicate") + after.count("replicate") - 2
    quantile = 1 - FALSE_ALARMS / 2 / max(1, int(error.count()))
    margin = error * stdtrit(freedom.values, quantile)
    return xr.Dataset(
        {
            "coarse": old,
            "fine": new,
            "change": change,
            "error": error,
            "margin": margin,
            "moved": abs(change) > margin,
            "failed_runs": sum((s.status != "ok").sum("replicate") for s in (coarse, fine)),
        }
    )


def _compared(summary: xr.Dataset) -> xr.DataArray:
    return summary[list(COMPARED)].mean("space", skipna=False).to_dataarray("statistic")
