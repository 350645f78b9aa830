"""Packing rows into arrays on (time, space, individual). Rows are sorted by track, then time."""

import heapq

import numpy as np
import xarray as xr

from agmcore.tracks.samples import AXES, Samples, Source
from agmcore.trajectory import DIMS, QUANTITIES, SPACE
from agmcore.units import units

# The arrays may hold this many cells for each row, or this many in all, whichever is more.
CELLS_PER_ROW = 20
CELLS_ALWAYS_ALLOWED = 5_000_000


def pack(samples: Samples, source: Source) -> xr.Dataset:
    """The trajectory, with as many slots as the fullest frame has rows. Empties `samples`."""
    times, frame, crowd = np.unique(samples.time, return_inverse=True, return_counts=True)
    shape = (len(times), int(crowd.max()))
    if shape[0] * shape[1] > max(CELLS_PER_ROW * len(samples), CELLS_ALWAYS_ALLOWED):
        raise source.error(
            f"{shape[1]:,} rows share the time {times[crowd.argmax()]:.12g}, where the mean is "
            f"{crowd.mean():.3g}, and {shape[0]:,} frames of that size would be nearly empty. "
            "Correct those times, or leave them out with time_window.",
            samples.place[frame == crowd.argmax()].min(),
        )
    slot = _slots(samples, frame)
    variables: dict[str, tuple] = {}
    for name, power in QUANTITIES.items():
        values = np.full((shape[0], len(AXES), shape[1]), np.nan)
        values[frame, :, slot] = samples.vectors.pop(name)
        variables[name] = (
            DIMS,
            values,
            {"long_name": name, "units": units(1, power, samples.attrs)},
        )
    track = np.full(shape, np.nan)
    track[frame, slot] = samples.track
    variables["track"] = (("time", "individual"), track, {"long_name": "track id"})
    time = ("time", times, {"units": units(0, 1, samples.attrs)})
    return xr.Dataset(variables, {"time": time, "space": SPACE, "individual": np.arange(shape[1])})


def _slots(samples: Samples, frame: np.ndarray) -> np.ndarray:
    """A slot for each row. A track frees its slot in a gap, and gets it back if it is unused."""
    first = np.flatnonzero(np.r_[True, ~samples.same_track() | (np.diff(frame) != 1)])
    rows = np.diff(first, append=len(samples))
    starts, ends = frame[first].tolist(), (frame[first] + rows).tolist()
    tracks = samples.track[first].tolist()

    slots = np.empty(len(first), dtype=np.intp)
    busy: list[tuple[int, int]] = []  # a heap of (the frame from which it is free, slot)
    free: set[int] = set()
    latest: dict[float, int] = {}
    for piece in np.argsort(frame[first], kind="stable").tolist():
        while busy and busy[0][0] <= starts[piece]:
            free.add(heapq.heappop(busy)[1])
        slot = latest.get(tracks[piece], -1)
        if slot in free:
            free.remove(slot)
        else:
            slot = free.pop() if free else len(busy)
        slots[piece] = latest[tracks[piece]] = slot
        heapq.heappush(busy, (ends[piece], slot))
    return np.repeat(slots, rows)
