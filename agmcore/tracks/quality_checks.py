"""Pointing out rows that may be a tracker's mistakes. They are all kept."""

import numpy as np
import pandas as pd
import xarray as xr

from agmcore.errors import counted, listed
from agmcore.tracks.samples import Samples, Source, point

STRAY_DISTANCE = 3  # in units of the median distance from the centre
WILD_DISTANCE = 30  # in the same units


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
            f"from the centre, the first at {source.place_name} {samples.place[wild].min()}. If "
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
            f"at {source.place_name} {first}. If that stands for a lost position, the statistics "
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
