"""Statistics over the replicates of a sweep.

Failed runs are NaN, and are left out.
"""

from collections import defaultdict
from typing import Any, Self

import numpy as np
import xarray as xr

from agmcore.analysis.estimators import COUNT
from agmcore.analysis.intervals import UNDECIDED
from agmcore.analysis.precision import (
    AXIS_MEAN,
    DRIFT_TOLERANCE,
    FOR_STEADINESS,
    POOLED,
    Moments,
    over_replicates,
    steadiness,
    watched,
)
from agmcore.arrays import Array
from agmcore.model.step_size import BIAS_LIMIT, OF_THE_STEP
from agmcore.units import UNKNOWN

COUNTS = {
    "replicates": "runs on which the means rest",
    "failed": "runs that diverged or were too coarse, and are left out",
    "failed_statistics": "runs for which a statistic of the user's raised an error",
    "missing_statistics": "runs that lack some statistics, since their frames were not kept",
}
POOLING = "The moments are first averaged over the replicates. The error is the jackknife's."
_STEADINESS = {
    "long_name": "steadiness",
    "units": "1",
    "description": "steady, drifting or undecided, by the change since an eighth of the run",
}
_STEP_BIAS = {
    "long_name": "bias by the time step",
    "units": "1",
    "description": "The mean over runs of the share by which the time step may bias them.",
}
_BIASED = {
    "long_name": "biased by the time step",
    "units": "1",
    "description": f"The step's bias is over {BIAS_LIMIT:.1%}, or is unknown for some run.",
}


def mean_and_error(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean over replicates and its standard error, which is NaN for fewer than two."""

    def of_array(array: Array) -> tuple[Array, Array]:
        period = values.attrs.get("period")
        moments = Moments.on_circle(array, -1, period) if period else Moments.of(array, -1)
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
        self._labels: dict[str, tuple[list[str], dict[str, Any]]] = {}
        self._counts: dict[str, Array] = {}
        self._to_pool: dict[str, list[Array]] = defaultdict(list)  # for what needs every run

    def add(self, summary: xr.Dataset) -> Self:
        """Take in a summary, or a block of one that has further replicates of the same points."""
        *self._dims, _ = map(str, summary.samples.dims)
        values = {str(k): summary.variables[k].values for k in summary.data_vars}
        axis, status = len(self._dims), values.get("status", np.full(summary.samples.shape, ""))
        parts: dict[str, Moments] = {}
        for name in (k for k, v in values.items() if v.dtype == float and k not in OF_THE_STEP):
            variable = summary.variables[name]
            dims = [str(dim) for dim in variable.dims if dim != "replicate"]
            for label in self._label(name, dims, variable.attrs):
                if "period" in variable.attrs:
                    self._to_pool[name].append(values[name])
                else:
                    parts[label] = over_replicates(label, values, axis)
        for name, (kurtosis, m2) in POOLED.items():
            if m2 in values:
                dims, attrs = self._labels[kurtosis]
                about = {"long_name": f"pooled {attrs['long_name']}", "description": POOLING}
                self._label(name, dims, attrs | about)
                self._to_pool[kurtosis].append(values[kurtosis])
                self._to_pool[m2].append(values[m2])
        if "step_bias" in values:
            parts["_step_bias"] = Moments.of(values["step_bias"], axis)
        if values.keys() >= set(FOR_STEADINESS):
            parts["_late"], parts["_change"] = (Moments.of(part, axis) for part in watched(values))
        for name, part in parts.items():
            self._moments[name] = self._moments[name] + part if name in self._moments else part
        flags = (
            ~np.isnan(values["samples"]),
            np.isnan(values["samples"]) & (status != "unneeded"),
            status == "error",
            values.get("missing_statistics", np.zeros(status.shape, bool)),
        )
        for name, flag in zip(COUNTS, flags, strict=True):
            self._counts[name] = self._counts.get(name, 0) + flag.sum(axis=-1)
        return self

    def _label(self, name: str, dims: list[str], attrs: dict[str, str]) -> list[str]:
        """Note a variable, and its mean over x, y and z if it has them. Returns their names."""
        attrs = {"long_name": name, "units": UNKNOWN} | attrs
        self._labels[name] = dims, attrs
        own = dims[len(self._dims) :]
        if own[-1:] != ["space"] or "half" in own or "lag" in own:
            return [name]
        about = {"long_name": f"{attrs['long_name']}, mean of x, y and z"}
        self._labels[name + AXIS_MEAN] = dims[:-1], attrs | about
        return [name, name + AXIS_MEAN]

    def dataset(self, tolerance: float) -> xr.Dataset:
        """Without coordinates. The `tolerance` is that of steadiness."""
        axis, variables = len(self._dims), {}
        to_pool = {name: np.concatenate(parts, axis) for name, parts in self._to_pool.items()}
        for name, (dims, attrs) in self._labels.items():
            if "period" in attrs:
                moments = Moments.on_circle(to_pool[name], axis, attrs["period"])
            else:
                moments = self._moments.get(name) or over_replicates(name, to_pool, axis)
            about = {
                "long_name": f"standard error of {attrs['long_name']}",
                "units": attrs["units"],
            }
            variables[name] = dims, moments.mean, attrs
            variables[f"{name}_error"] = dims, moments.error, about
            if dims[axis:] in ([], ["space"]):
                about = {"long_name": f"runs with a value of {attrs['long_name']}", "units": "1"}
                variables[name + COUNT] = dims, moments.count, about
        for name, text in COUNTS.items():
            variables[name] = self._dims, self._counts[name], {"long_name": text, "units": "1"}
        verdict = np.full(self._counts["failed"].shape, UNDECIDED, object)
        if "_change" in self._moments:
            verdict = steadiness(self._moments["_late"], self._moments["_change"], tolerance)
        variables["steadiness"] = self._dims, verdict, _STEADINESS
        if "_step_bias" in self._moments:
            variables["step_bias"] = self._dims, self._moments["_step_bias"].mean, _STEP_BIAS
            variables["biased_by_step"] = self._dims, self._is_biased(), _BIASED
        return xr.Dataset(variables)

    def _is_biased(self) -> Array:
        bias = self._moments["_step_bias"]
        return np.asarray((bias.mean > BIAS_LIMIT) | (bias.count < self._counts["replicates"]))


def ensemble_of(summary: xr.Dataset) -> xr.Dataset:
    """For a summary that has one window, and was written without an ensemble."""
    means = Ensemble().add(summary).dataset(DRIFT_TOLERANCE).assign_attrs(summary.attrs)
    window = {k: xr.full_like(means.failed, summary.attrs[k], float) for k in ("t_start", "t_stop")}
    return means.assign(window).assign_coords(summary.coords).drop_vars("replicate")
