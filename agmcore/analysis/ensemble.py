"""Statistics over the replicates of a sweep. Failed runs are NaN, and are left out."""

import numpy as np
import xarray as xr

DRIFT_TOLERANCE = 0.05


def mean_and_error(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean over replicates and its standard error, which is NaN for fewer than two."""
    count = values.notnull().sum("replicate")
    mean = values.sum("replicate") / count.where(count > 0)
    squares = ((values - mean) ** 2).sum("replicate")
    return mean, (squares / (count * (count - 1)).where(count > 1)) ** 0.5


def count_drifting(summary: xr.Dataset) -> tuple[int, int]:
    """Grid points whose mean drift exceeds the tolerance: clearly, and within two standard errors."""
    mean, error = mean_and_error(summary.drift)
    large = abs(mean) > DRIFT_TOLERANCE
    unclear = large & (abs(mean) < 2 * error)
    return int(np.sum(large & ~unclear)), int(np.sum(unclear))
