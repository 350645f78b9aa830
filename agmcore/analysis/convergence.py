"""Whether halving the time step moves the statistics by more than their sampling error."""

import xarray as xr
from scipy.stats import t as student

from agmcore.analysis.ensemble import mean_and_error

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
