"""Leaving rows out, always with a note: incomplete ones, and those that the options exclude."""

import numpy as np

from agmcore.errors import counted
from agmcore.tracks.options import Box, Interval, Sphere, TrackOptions
from agmcore.tracks.samples import AXES, VECTORS, Samples, Source, point

TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
LARGEST = 1e30  # beyond this a value is a code for "missing", and its powers would overflow


def drop_incomplete(samples: Samples, source: Source) -> None:
    """Leave out rows without a track, time or position, and blank partial derivatives."""
    for name, values in {"time": samples.time[:, None], **samples.vectors}.items():
        if (wild := (np.abs(values) > LARGEST).any(axis=1)).any():
            raise source.error(
                f"the {name} is infinite or beyond {LARGEST:g}. Write NaN for a missing value.",
                samples.place[wild.argmax()],
            )
    lacking = np.isnan(samples.vectors["position"])
    if np.count_nonzero(empty := lacking.all(axis=0)) == 1:
        raise source.error(
            f"{AXES[empty.argmax()]} is always missing, so the data are 2D. The analysis needs "
            "3D tracks.",
            samples.place[0],
        )
    incomplete = np.isnan(samples.track) | np.isnan(samples.time) | lacking.any(axis=1)
    if incomplete.all():
        raise source.error("no row has a track, a time and a position. Check the export.")
    if incomplete.any():
        source.note(f"Left out {_rows(samples, incomplete, 'track, time or position', source)}.")
        samples.keep(~incomplete)

    for name in [name for name in samples.vectors if name != "position"]:
        missing = np.isnan(samples.vectors[name]).any(axis=1)
        if missing.all():
            source.note(f"No row has all three components of the {name}, so it was not used.")
            del samples.vectors[name]
            for role in VECTORS[name]:
                samples.units.pop(role, None)
        elif missing.any():
            samples.vectors[name][missing] = np.nan
            source.note(f"Kept {_rows(samples, missing, name, source)}.")


def _rows(samples: Samples, rows: np.ndarray, what: str, source: Source) -> str:
    first = f"{source.place_name} {samples.place[rows].min()}"
    return f"{counted(np.count_nonzero(rows), 'row')} with a missing {what}, the first at {first}"


def refuse_totals(samples: Samples, source: Source) -> None:
    """A spreadsheet's row of totals would pass for a far-off individual."""
    for track, name in enumerate(samples.track_names):
        if name.casefold().rstrip(":") in TOTALS:
            places = samples.place[samples.track == track]
            if places.size == 1:
                raise source.error(f"the row '{name}' seems to be no track. Delete it.", places[0])


def refuse_flat(samples: Samples, source: Source) -> None:
    """Trackers for one camera often fill the third coordinate with a constant."""
    position = samples.vectors["position"]
    constant = (position == position[0]).all(axis=0)
    if np.count_nonzero(constant) == 1:
        axis = constant.argmax()
        raise source.error(
            f"{AXES[axis]} is {position[0, axis]:g} here and in every other row, so the data are "
            "2D. The analysis needs 3D tracks: check the columns and the export.",
            samples.place.min(),
        )


def select_window(samples: Samples, options: TrackOptions, source: Source) -> None:
    if options.time_window:
        extent = f"times run from {samples.time.min():.12g} to {samples.time.max():.12g}"
        _keep(samples, _within(samples.time, options.time_window), "time_window", extent, source)


def select_region(samples: Samples, options: TrackOptions, source: Source) -> None:
    if options.region:
        position = samples.vectors["position"]
        extent = f"the median position is {point(np.median(position, axis=0))}"
        _keep(samples, _inside(position, options.region), "region", extent, source)


def _keep(samples: Samples, rows: np.ndarray, option: str, extent: str, source: Source) -> None:
    if not rows.any():
        raise source.error(f"no row lies within {option}; {extent}. Correct the option.")
    if not rows.all():
        outside = np.count_nonzero(~rows)
        source.note(f"Left out {outside:,} of {counted(len(samples), 'row')}, outside {option}.")
        samples.keep(rows)


def _within(values: np.ndarray, ends: Interval) -> np.ndarray:
    low, high = ends
    return (values >= (-np.inf if low is None else low)) & (
        values <= (np.inf if high is None else high)
    )


def _inside(position: np.ndarray, region: Box | Sphere) -> np.ndarray:
    if isinstance(region, Sphere):
        return np.linalg.norm(position - region.centre, axis=1) <= region.radius
    bounds = (region.x, region.y, region.z)
    return np.all([_within(position[:, axis], ends) for axis, ends in enumerate(bounds)], axis=0)
