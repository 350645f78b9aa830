"""Statistics over the replicates of a sweep. Failed runs are NaN, and are left out."""

import numpy as np
import xarray as xr

from agmcore.analysis.bins import Array

DRIFT_TOLERANCE = 0.05


def mean_and_error(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean over replicates and its standard error, which is NaN for fewer than two."""
    mean, error = xr.apply_ufunc(
        _mean_and_error,
        values.compute(),
        input_core_dims=[["replicate"]],
        output_core_dims=[[], []],
        keep_attrs=True,
    )
    return mean, error


@np.errstate(invalid="ignore")  # 0/0 is the NaN that we want.
def _mean_and_error(values: Array) -> tuple[Array, Array]:
    count = np.sum(~np.isnan(values), axis=-1)
    mean = np.nansum(values, axis=-1) / count
    squares = np.nansum((values - mean[..., None]) ** 2, axis=-1)
    return mean, np.sqrt(squares / (count * (count - 1)))


def count_drifting(summary: xr.Dataset) -> tuple[int, int]:
    """Grid points that drift beyond the tolerance: clearly, and within two standard errors."""
    mean, error = mean_and_error(summary.drift)
    large = abs(mean) > DRIFT_TOLERANCE
    unclear = large & (abs(mean) < 2 * error)
    return int(np.sum(large & ~unclear)), int(np.sum(unclear))
