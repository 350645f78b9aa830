"""Rows that are refused, left out with a note, or kept with a warning."""

import numpy as np
import pandas as pd
import xarray as xr

from agmcore.errors import counted, listed
from agmcore.tracks.options import Box, Interval, Sphere, TrackOptions
from agmcore.tracks.samples import AXES, VECTORS, Samples, Source, point

TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
LARGEST = 1e30  # beyond this a value is a code for "missing", and its powers would overflow
STRAY_DISTANCE = 3  # in units of the median distance from the centre
WILD_DISTANCE = 30  # in the same units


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
    first = source.at(samples.place[rows].min())
    return f"{counted(np.count_nonzero(rows), 'row')} with a missing {what}, the first at {first}"


def refuse_totals(samples: Samples, source: Source) -> None:
    """A spreadsheet's row of totals would pass for a far-off individual."""
    for track, name in enumerate(samples.track_names):
        if name.casefold().rstrip(":") in TOTALS:
            places = samples.place[samples.track == track]
            if places.size == 1:
                raise source.error(
                    f"the row '{name}' does not seem to be a track. Delete it.", places[0]
                )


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


def note_strays(samples: Samples, source: Source) -> None:
    """Point out tracks that spend most of their time far from the swarm."""
    position = samples.vectors["position"]
    centre = np.median(position, axis=0)
    distance = np.linalg.norm(position - centre, axis=1)
    reach = STRAY_DISTANCE * np.median(distance)
    share_far = pd.Series(distance > reach).groupby(samples.track).mean()
    strays = [samples.name_of(track) for track in share_far.index[share_far > 0.5]]
    if strays:
        source.note(
            f"Possible strays, mostly over {STRAY_DISTANCE} times the median distance from the "
            f"centre, were kept: {counted(len(strays), 'track')} ({listed(strays)}). To leave out "
            f"what lies so far off, set region: {{centre: {point(centre)}, radius: {reach:.3g}}}."
        )
    if reach and (wild := distance > reach * WILD_DISTANCE / STRAY_DISTANCE).any():
        source.note(
            f"Kept {counted(wild.sum(), 'row')} over {WILD_DISTANCE} times the median distance "
            f"from the centre, the first at {source.at(samples.place[wild].min())}. If "
            "a number such as -999 stands for a missing value, write NaN instead."
        )


def note_placeholders(samples: Samples, source: Source) -> None:
    """Trackers write 0, 0, 0 or the like for an individual that they have lost."""
    x, y, z = samples.vectors["position"].T
    alike = (x == y) & (y == z)
    values, counts = np.unique(x[alike], return_counts=True)
    if counts.max(initial=0) > 1:
        value = values[counts.argmax()]
        first = samples.place[alike & (x == value)].min()
        source.note(
            f"Kept {counted(counts.max(), 'row')} in which x, y and z are all {value:g}, the first "
            f"at {source.at(first)}. If that stands for a lost position, the statistics "
            "are wrong: write NaN instead."
        )


def note_twins(run: xr.Dataset, source: Source) -> None:
    """Two tracks at one point are usually one individual, found twice."""
    # Irrational weights, so that only equal points have equal keys.
    keys = np.einsum("tsi,s->ti", run.position.values, np.sqrt([1, 2, 3]))
    keys.sort(axis=1)
    frames = np.flatnonzero((keys[:, 1:] == keys[:, :-1]).any(axis=1))
    if frames.size:
        source.note(
            f"Two tracks share a position in {counted(frames.size, 'frame')}, first at time "
            f"{run.time.values[frames[0]]:.12g}. If that is one individual, delete the copy: it "
            "lowers d_min and d_nn."
        )


def note_loner(run: xr.Dataset, source: Source) -> None:
    if run.sizes["individual"] == 1:
        advice = (
            "Check that the files share a clock."
            if source.parts
            else "If other files hold the other animals, name their folder or a list of them, to "
            "read them as one swarm."
        )
        source.note(f"No frame has more than one animal, so this is no swarm. {advice}")
