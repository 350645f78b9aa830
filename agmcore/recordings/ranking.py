"""How far each grid point of a sweep is from a recording, in units of the uncertainty."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from agmcore.analysis.ensemble import mean_and_error
from agmcore.analysis.estimators import ROUNDING
from agmcore.recordings.measures import MEASURES, dimensionless

# A grid point is near if its rms deviation is within the first, and each one within the second.
NEAR_DISTANCE, NEAR_DEVIATION = 2, 4


def grid_means(summary: xr.Dataset) -> xr.Dataset:
    """Each measure at each grid point, with NAME_error; also the size and speed of the swarm."""
    runs = dimensionless(summary).assign(R_s=summary.R_s, speed=_speed(summary))
    means = {"replicates": summary.samples.count("replicate")}
    for name, values in runs.items():
        means[str(name)], means[f"{name}_error"] = mean_and_error(values)
    return xr.Dataset(means)


def distances(
    recording: xr.Dataset, grid: xr.Dataset, measures: Sequence[str] = tuple(MEASURES)
) -> xr.Dataset:
    """Set one recording beside what `grid_means` gives.

    `deviation` is the grid point's measure less the recording's, over the standard error of that
    difference, and `distance` its rms. A measure without an error in the recording is left
    out at every point; a point that lacks one of the others has no distance.
    """
    used = [name for name in measures if recording[f"{name}_error"] > ROUNDING]
    deviations = np.empty((len(used), *grid.replicates.shape))
    for k, name in enumerate(used):
        of_mean = grid[f"{name}_error"].fillna(0)
        # Runs of one grid point differ by more than a bootstrap within any of them shows, since
        # the model remembers its start. A recording that is such a run would scatter as much.
        of_one = np.maximum(recording[f"{name}_error"].item(), of_mean * grid.replicates**0.5)
        error = np.hypot(of_one, of_mean)
        deviations[k] = (grid[name] - recording[name].item()) / error
    deviation = xr.DataArray(deviations, {"measure": used}, ("measure", *grid.replicates.dims))
    distance = np.sqrt((deviation**2).sum("measure", skipna=False) / (len(used) or np.nan))
    length = recording.R_s.item() / grid.R_s.where(grid.R_s > 0)
    return xr.Dataset(
        {
            "deviation": deviation,
            "distance": distance,
            "near": (distance <= NEAR_DISTANCE) & (abs(deviation) <= NEAR_DEVIATION).all("measure"),
            "replicates": grid.replicates,
            # The model's units in the recording's, if the swarms are to match in size and speed.
            "length_scale": length,
            "time_scale": length * grid.speed / (_speed(recording).item() or np.nan),
        },
        attrs={"undefined": [name for name in measures if name not in used]},
    )


def nearest(points: xr.Dataset, most: int) -> dict[str, xr.DataArray]:
    """An indexer of the grid points along `rank`: the near ones first, each kind by distance."""
    distance = points.distance.values.ravel()
    order = np.lexsort((distance, ~points.near.values.ravel()))
    indices = np.unravel_index(order[np.isfinite(distance[order])][:most], points.distance.shape)
    return {
        str(axis): xr.DataArray(index, dims="rank")
        for axis, index in zip(points.distance.dims, indices, strict=True)
    }


def _speed(statistics: xr.Dataset) -> xr.DataArray:
    return (2 * statistics.kinetic_energy) ** 0.5
