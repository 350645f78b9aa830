"""Rows that are refused, left out with a note, or kept with a warning."""

import numpy as np
import pandas as pd
import xarray as xr

from agmcore.errors import counted, listed
from agmcore.tracks.options import Box, Interval, Sphere
from agmcore.tracks.samples import AXES, VECTORS, Samples, Source, point

TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
LARGEST = 1e30  # beyond this a value is a code for "missing", and its powers would overflow
STRAY_DISTANCE = 3  # in units of the median distance from the centre
WILD_DISTANCE = 30  # in the same units
JUMP = 20  # in units of the median speed
SPOILED = "Without it, the statistics are then wrong, even if region leaves those rows out."


def blank_lost(samples: Samples, source: Source) -> None:
    """Make NaN of the numbers in missing_value, unless a real coordinate equals one by chance."""
    marks = [mark for mark in source.options.missing_value if isinstance(mark, float)]
    if not marks:
        return
    # Files may hold a mark in single precision, and infinity with either sign.
    marks += [float(np.float32(mark)) for mark in marks if abs(mark) < LARGEST]
    marks += [-mark for mark in marks if np.isinf(mark)]
    for name, values in samples.vectors.items():
        # A velocity of 0 is an animal at rest.
        marked = np.isin(values, [mark for mark in marks if mark or name == "position"])
        others = np.where(marked, np.nan, values)
        in_range = (np.fmin.reduce(others) <= values) & (values <= np.fmax.reduce(others))
        values[marked & (np.isnan(others).all(axis=1, keepdims=True) | ~in_range)] = np.nan
        kept = marked.any(axis=1) & ~np.isnan(values).any(axis=1)
        if kept.any():
            what = f"with missing_value in only a part of the {name}, where it could be real"
            source.note(f"Kept {_rows(samples, kept, what, source)}.")


def drop_incomplete(samples: Samples, source: Source) -> None:
    """Leave out rows without a track, time or position, and blank partial derivatives."""
    lacking = np.isnan(samples.vectors["position"])
    incomplete = np.isnan(samples.track) | np.isnan(samples.time) | lacking.any(axis=1)
    if incomplete.all():
        raise source.error("no row has a track, a time and a position. Check the export.")
    if incomplete.any():
        what = "with a missing track, time or position"
        source.note(f"Left out {_rows(samples, incomplete, what, source)}.")
        samples.keep(~incomplete)
    for name, values in {"time": samples.time[:, None], **samples.vectors}.items():
        wild = np.abs(values) > LARGEST
        if wild.any():
            advice = (
                "Correct it."
                if name == "time"
                else source.options.lost_advice(values[wild][0].item())
            )
            problem = f"the {name} is infinite or beyond {LARGEST:g}. {advice}"
            raise source.error(problem, samples.place[wild.any(axis=1).argmax()])

    for name in [name for name in samples.vectors if name != "position"]:
        missing = np.isnan(samples.vectors[name]).any(axis=1)
        if missing.all():
            source.note(f"No row has all three components of the {name}, so it was not used.")
            del samples.vectors[name]
            for role in VECTORS[name]:
                samples.units.pop(role, None)
        elif missing.any():
            samples.vectors[name][missing] = np.nan
            source.note(f"Kept {_rows(samples, missing, f'with a missing {name}', source)}.")


def _rows(samples: Samples, rows: np.ndarray, what: str, source: Source) -> str:
    first = source.at(samples.place[rows].min())
    return f"{counted(np.count_nonzero(rows), 'row')} {what}, the first at {first}"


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
    """Trackers for one camera leave the third coordinate empty, or fill it with a constant."""
    position = samples.vectors["position"][~np.isnan(samples.track) & ~np.isnan(samples.time)]
    low, high = (end.reduce(position, initial=np.nan) for end in (np.fmin, np.fmax))
    if np.count_nonzero(high > low) == len(AXES) - 1:
        axis = np.argmin(high > low)
        state = "always missing" if np.isnan(low[axis]) else f"{low[axis]:g} here and in every row"
        raise source.error(
            f"{AXES[axis]} is {state}, so the data are 2D. The analysis needs 3D tracks: check the "
            "columns and the export.",
            samples.place.min(),
        )


def select_window(samples: Samples, source: Source) -> None:
    if source.options.time_window:
        extent = f"times run from {samples.time.min():.12g} to {samples.time.max():.12g}"
        _keep(
            samples,
            _within(samples.time, source.options.time_window),
            "time_window",
            extent,
            source,
        )


def select_region(samples: Samples, source: Source) -> None:
    if source.options.region:
        position = samples.vectors["position"]
        extent = f"the median position is {point(np.median(position, axis=0))}"
        _keep(samples, _inside(position, source.options.region), "region", extent, source)


def _keep(samples: Samples, rows: np.ndarray, option: str, extent: str, source: Source) -> None:
    if not rows.any():
        raise source.error(f"no row lies within {option}; {extent}. Correct the option.")
    if not rows.all():
        outside = np.count_nonzero(~rows)
        source.note(f"Left out {outside:,} of {counted(len(samples), 'row')}, outside {option}.")
        _note_jumps(samples, rows, option, source)
        samples.keep(rows)


def _note_jumps(samples: Samples, kept: np.ndarray, option: str, source: Source) -> None:
    """A false position that a selection leaves out is still in its neighbours' derivatives."""
    rows = np.flatnonzero(samples.same_track())
    steps = np.linalg.norm(np.diff(samples.vectors["position"], axis=0)[rows], axis=1)
    speed = pd.Series(steps / np.diff(samples.time)[rows])
    jumps = rows[(kept[rows] != kept[rows + 1]) & (speed > JUMP * speed.median())]
    if jumps.size:
        source.note(
            f"A track jumps across the edge of {option} after {source.at(samples.place[jumps[0]])}"
            ", which spoils the derivatives beside it. Mark false positions with missing_value."
        )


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


def _from_centre(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    centre = np.median(samples.vectors["position"], axis=0)
    return centre, np.linalg.norm(samples.vectors["position"] - centre, axis=1)


def note_strays(samples: Samples, source: Source) -> None:
    """Point out tracks that spend most of their time far from the swarm."""
    centre, distance = _from_centre(samples)
    reach = STRAY_DISTANCE * np.median(distance)
    share_far = pd.Series(distance > reach).groupby(samples.track).mean()
    strays = [samples.name_of(track) for track in share_far.index[share_far > 0.5]]
    if strays:
        source.note(
            f"Possible strays, mostly over {STRAY_DISTANCE} times the median distance from the "
            f"centre, were kept: {counted(len(strays), 'track')} ({listed(strays)}). To leave out "
            f"what lies so far off, set region: {{centre: {point(centre)}, radius: {reach:.3g}}}."
        )


def note_placeholders(samples: Samples, source: Source) -> None:
    """Trackers write 0, 0, 0 or -999 for an individual that they have lost."""
    x, y, z = samples.vectors["position"].T
    alike = (x == y) & (y == z)
    if alike.any():
        values, counts = np.unique(x[alike], return_counts=True)
        value = values[counts.argmax()].item()
        rows = _rows(
            samples, alike & (x == value), f"in which x, y and z are all {value:g}", source
        )
        source.note(f"Found {rows}. {source.options.lost_advice(value)} {SPOILED}")
    distance = _from_centre(samples)[1]
    reach = WILD_DISTANCE * np.median(distance)
    if reach and (wild := distance > reach).any():
        what = f"over {WILD_DISTANCE} times the median distance from the centre"
        source.note(
            f"Found {_rows(samples, wild, what, source)}. If a number such as -999 marks a lost "
            f"position, give it as the option missing_value. {SPOILED}"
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
