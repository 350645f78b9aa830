"""How far each grid point is from a recording, in units of the uncertainty and in words."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import xarray as xr

from agmcore.analysis.dimensionless import MEASURES, dimensionless, is_planar
from agmcore.analysis.ensemble import mean_and_error
from agmcore.analysis.estimators import ROUNDING
from agmcore.config.extensions import Extensions
from agmcore.errors import counted
from agmcore.model.params import PARAMETERS, RATIO_SUFFIX
from agmcore.report.scales import value_text
from agmcore.units import UNKNOWN, units

# A grid point is near if its rms deviation is within the first, and each one within the second.
NEAR_DISTANCE, NEAR_DEVIATION = 2, 4


def grid_means(summary: xr.Dataset) -> xr.Dataset:
    """Each measure at each grid point, with NAME_error; also the size and speed of the swarm."""
    runs = dimensionless(summary).assign(R_s=summary.R_s, speed=_speed(summary))
    means = {"replicates": summary.samples.count("replicate")}
    for name, values in runs.items():
        means[str(name)], means[f"{name}_error"] = mean_and_error(values)
    return xr.Dataset(means, attrs={"extensions": summary.attrs.get("extensions", "")})


def distances(
    recording: xr.Dataset, grid: xr.Dataset, measures: Sequence[str] = tuple(MEASURES)
) -> xr.Dataset:
    """Set one recording beside what `grid_means` gives.

    `deviation` is the grid point's measure less the recording's, over the standard error of that
    difference, and `distance` its rms. A measure without an error in the recording is left
    out at every point; a point that lacks one of the others has no distance.
    """
    is_flat = bool(is_planar(recording))
    used = [name for name in measures if recording[f"{name}_error"] > ROUNDING and not is_flat]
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
        attrs={
            "is_planar": is_flat,
            "undefined": [name for name in measures if name not in used],
            "extensions": grid.attrs.get("extensions", ""),
            **{name: recording[name].item() for name in ("length_unit", "time_unit")},
        },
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


FEWEST_REPLICATES = 4
MOST_LISTED = 12  # grid points in a verdict
RULE = (
    "A distance is the root-mean-square deviation of the dimensionless measures, in standard "
    f"errors. A grid point is near, or not ruled out, if that is at most {NEAR_DISTANCE} and no "
    f"deviation is over {NEAR_DEVIATION}."
)


def parameter_names(points: xr.Dataset) -> list[str]:
    """The parameters of the points from `distances`: the built-in ones, and then the user's."""
    names = [str(name) for name in points.distance.coords if not str(name).endswith(RATIO_SUFFIX)]
    return [name for name in PARAMETERS if name in names] + sorted(set(names) - set(PARAMETERS))


def _dimensional(points: xr.Dataset) -> dict[str, tuple[float, float]]:
    """The powers of length and time of each parameter that is known to have any."""
    declared = PARAMETERS | Extensions.from_json(points.extensions).parameters
    powers = {name: (one.length or 0, one.time or 0) for name, one in declared.items()}
    powers |= dict.fromkeys(("t_start", "t_stop", "dt"), (0, 1))  # Each point may have its own.
    return {name: powers[name] for name in parameter_names(points) if any(powers.get(name, ()))}


def rescaled(points: xr.Dataset) -> dict[str, xr.DataArray]:
    """The parameters that have units, in those of the recording."""
    return {
        name: points[name] * points.length_scale**length * points.time_scale**time
        for name, (length, time) in _dimensional(points).items()
    }


def _in_recordings_units(point: xr.Dataset) -> str:
    own = Extensions.from_json(point.extensions).parameters
    texts = {name: value_text(point[name].item()) for name in parameter_names(point)}
    for name, value in rescaled(point).items():
        unit = units(*_dimensional(point)[name], point.attrs)
        # The scales are good to some percent, so more digits would mislead.
        texts[name] = value_text(float(f"{value.item():.3g}"))
        if unit != UNKNOWN and np.isfinite(value):
            texts[name] += f" {unit}"
    for name in texts.keys() & own.keys():
        if own[name].units == UNKNOWN:
            texts[name] += " (not rescaled: it declares no units)"
    return _settings(texts)


def _settings(texts: dict[str, str]) -> str:
    """A point at which `until` stopped short says so."""
    shown = ((k, v) for k, v in texts.items() if (k, v) != ("limit", "none"))
    return ", ".join(v if k == "interaction" else f"{k} = {v}" for k, v in shown)


def settings_of(point: xr.Dataset, axes: Iterable[Hashable]) -> str:
    """Where one grid point lies along these axes, in the config's numbers."""
    return _settings({str(axis): value_text(point[axis].item()) for axis in axes})


def not_ruled_out(points: xr.Dataset) -> str:
    """The verdict on what `distances` gives. It names no best point, which is often a wrong one."""
    ranked, near = int(points.distance.count()), np.argwhere(points.near.values)
    if not ranked:
        return headline(points)
    if not len(near):
        return f"Every grid point is ruled out ({ranked:,} tried)."
    shown = (points.isel(dict(zip(points.near.dims, at, strict=True))) for at in near[:MOST_LISTED])
    places = [settings_of(point, swept_axes(points)) for point in shown]
    if len(near) > MOST_LISTED:
        places.append(f"and {len(near) - MOST_LISTED:,} more")
    return f"Not ruled out, of {counted(ranked, 'grid point')}: {'; '.join(places)}."


def swept_axes(points: xr.Dataset) -> list[Hashable]:
    """The axes that have several values, or all of them if the grid is one point."""
    axes = [*points.distance.dims]
    return [axis for axis in axes if points.sizes[axis] > 1] or axes


def place_in_sweep(points: xr.Dataset) -> list[str]:
    """Which grid point the headline names, in the config's numbers. Empty if it names none."""
    if not points.distance.count():
        return []
    best = points.isel(nearest(points, 1)).isel(rank=0)
    given = _settings({name: value_text(best[name].item()) for name in parameter_names(best)})
    return [
        "The parameters are in the recording's units: lengths are multiplied by "
        f"{best.length_scale.item():.3g} and times by {best.time_scale.item():.3g}, so that the "
        f"swarms match in size and speed. In the config, this point is {given}."
    ]


def headline(points: xr.Dataset) -> str:
    """The title of the figure of the nearest point, for what `distances` gives."""
    ranked, near = int(points.distance.count()), int(points.near.sum())
    if points.is_planar:
        return "Cannot be ranked: the recording lies in a plane, and the model's swarms do not."
    if not points.sizes["measure"]:
        return "Cannot be ranked: the recording is too small to give any measure with an error."
    if not ranked:
        return "Cannot be ranked: no grid point has all of its measures."
    best = points.isel(nearest(points, 1)).isel(rank=0)
    where = f"{_in_recordings_units(best)}, at distance {best.distance.item():.1f}"
    if near:
        verb = "is" if near == 1 else "are"
        return f"{near:,} of {ranked:,} grid points {verb} near. The nearest is {where}."
    worst = best.deviation[abs(best.deviation.values).argmax()]
    return (
        f"No grid point is near. The least far is {where}; its {MEASURES[worst.measure.item()][0]} "
        f"is {abs(worst.item()):.1f} standard errors too {'high' if worst > 0 else 'low'}."
    )


def cautions(recording: xr.Dataset, points: xr.Dataset) -> list[str]:
    """What a reader of the headline should also know."""
    ranked = points.distance.notnull()
    if not ranked.any():
        return []
    found = []
    if recording.R_s_error.isnull():
        found.append("The recording is too short for reliable errors, so this is weak evidence.")
    lacking, unranked = points.undefined, int((~ranked).sum())
    if lacking:
        found.append(f"Left out, since the recording cannot define them: {', '.join(lacking)}.")
    if unranked:
        found.append(f"Not ranked, for failed runs or undefined measures: {unranked:,} points.")
    if (points.replicates.where(ranked) < FEWEST_REPLICATES).any():
        found.append(f"With fewer than {FEWEST_REPLICATES} replicates, distances are rough.")
    if ranked.sum() > 1 and (points.near == ranked).all():
        found.append("Every point is near, so the recording does not tell them apart.")
    return found
