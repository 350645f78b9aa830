"""A ranking in words."""

import xarray as xr

from agmcore.model.params import PARAMETER_CHECKS
from agmcore.recordings.measures import MEASURES
from agmcore.recordings.ranking import NEAR_DEVIATION, NEAR_DISTANCE, nearest
from agmcore.recordings.statistics import FEWEST_CROSSINGS

FEWEST_REPLICATES = 4
RULE = (
    "A distance is the rms deviation of the dimensionless measures, in standard errors. A grid "
    f"point is near if that is at most {NEAR_DISTANCE}, and no deviation is over {NEAR_DEVIATION}."
)


def parameters(point: xr.Dataset) -> str:
    values = {name: point[name].item() for name in PARAMETER_CHECKS}
    return ", ".join(v if isinstance(v, str) else f"{k} = {v:g}" for k, v in values.items())


def headline(points: xr.Dataset) -> str:
    """For what `distances` gives."""
    ranked, near = int(points.distance.count()), int(points.near.sum())
    if not points.sizes["measure"]:
        return "Cannot be ranked: the recording is too small to give any measure with an error."
    if not ranked:
        return "Cannot be ranked: no grid point has all of its measures."
    best = points.isel(nearest(points, 1)).isel(rank=0)
    where = f"{parameters(best)}, at distance {best.distance.item():.1f}"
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
    if recording.crossings < FEWEST_CROSSINGS:
        found.append("The recording is too short for reliable errors, so this is weak evidence.")
    if lacking := points.undefined:
        found.append(f"Left out, since the recording cannot define them: {', '.join(lacking)}.")
    if unranked := int((~ranked).sum()):
        found.append(f"Not ranked, for failed runs or undefined measures: {unranked:,} points.")
    if (points.replicates.where(ranked) < FEWEST_REPLICATES).any():
        found.append(f"With fewer than {FEWEST_REPLICATES} replicates, distances are rough.")
    if ranked.sum() > 1 and (points.near == ranked).all():
        found.append("Every point is near, so the recording does not tell them apart.")
    return found
