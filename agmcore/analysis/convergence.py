"""Whether halving the time step moves the statistics, and by less than the error that is wanted."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from agmcore.analysis.intervals import Interval, student_factor
from agmcore.analysis.precision import AXIS_MEAN, Moments, over_replicates, sources

COMPARED = ("K", "kurtosis_velocity", "kinetic_energy", "potential_energy")
FALSE_ALARMS = 0.05  # the chance that sampling error alone moves any of the values compared
FALSE_PASSES = 0.05  # the most for the chance that a change beyond its target passes

Targets = Mapping[str, tuple[float, bool]]  # a size, and whether it is relative to the mean


def compare_steps(
    coarse: xr.Dataset, fine: xr.Dataset, targets: Targets | None = None
) -> xr.Dataset:
    """Compare two summaries of one grid, along a new dimension `statistic`.

    `error` joins the standard errors of the two means. `margin` is the largest change that it
    explains, by Student's t with Bonferroni's correction. A statistic that has a `target` is
    `within_target` if its change surely lies within that, which finding no change does not show.
    """
    targets = targets or {}
    names = [name + AXIS_MEAN if "space" in coarse[name].dims else name for name in COMPARED]
    rows = [
        row
        for name in dict.fromkeys([*names, *targets])
        for row in _rows(name, coarse, fine, targets)
    ]
    table = xr.concat(rows, "statistic")
    change, error, freedom = table.fine - table.coarse, table.error, table.freedom.values
    margin = error * student_factor(freedom, 1 - FALSE_ALARMS / max(1, int(error.count())))
    interval = Interval.student(change, error, freedom, 1 - 2 * FALSE_PASSES)
    within_target = interval.is_inside(-table.target, table.target)
    return table.assign(
        change=change,
        margin=margin,
        within_target=within_target,
        moved=(abs(change) > margin) & ~within_target,
        # The factor on the replicates at which a step without any effect would mostly pass.
        growth=(2 * interval.half_width / table.target) ** 2,
        failed_runs=sum((s.status != "ok").sum("replicate") for s in (coarse, fine)),
    ).assign_coords({dim: coarse[dim] for dim in coarse.status.dims[:-1]})


def _rows(
    name: str, coarse: xr.Dataset, fine: xr.Dataset, targets: Targets
) -> Iterator[xr.Dataset]:
    """One for a number, and one for each part of a vector."""
    *dims, _ = coarse.status.dims

    def moments(summary: xr.Dataset) -> Moments:
        return over_replicates(name, {k: summary[k].values for k in sources(name)}, len(dims))

    before, after = moments(coarse), moments(fine)
    size, is_relative = targets.get(name, (np.nan, False))
    columns = {
        "coarse": before.mean,
        "fine": after.mean,
        "error": np.hypot(before.error, after.error),
        "freedom": before.count + after.count - 2,
        "target": size * abs(after.mean) if is_relative else np.full(after.mean.shape, size),
    }
    labels: dict[str, Any] = {name: ...}
    if before.mean.ndim > len(dims):
        parts = coarse[coarse[sources(name)[0]].dims[-1]].values.tolist()
        labels = {f"{name}_{part}": (..., k) for k, part in enumerate(parts)}
    for label, index in labels.items():
        row = {key: (dims, values[index]) for key, values in columns.items()}
        yield xr.Dataset(row, {"statistic": label})
