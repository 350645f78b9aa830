"""Statistics over the replicates of a sweep, and whether halving the time step moves them.

Failed runs are NaN, and are left out.
"""

import numpy as np
import xarray as xr
from scipy.stats import t as student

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


COMPARED = ("K", "kurtosis_velocity", "kinetic_energy", "potential_energy")
FALSE_ALARMS = 0.05  # the chance that sampling error alone moves any of the values compared


def compare_steps(coarse: xr.Dataset, fine: xr.Dataset) -> xr.Dataset:
    """Compare two summaries of one grid, along a new dimension `statistic`.

    `error` joins the standard errors of the two means. `margin` is the largest change that it
    explains, by Student's t with Bonferroni's correction.
    """
    before, after = _compared(coarse), _compared(fine)
    (old, old_error), (new, new_error) = mean_and_error(before), mean_and_error(after)
    change, error = new - old, (old_error**2 + new_error**2) ** 0.5
    freedom = before.count("replicate") + after.count("replicate") - 2
    quantile = 1 - FALSE_ALARMS / 2 / max(1, int(error.count()))
    margin = error * student.ppf(quantile, freedom.values)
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
