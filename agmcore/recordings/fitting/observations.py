"""The frames that a fit uses, as flat lists of insects."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from agmcore.analysis.stretches import nearest_and_sound
from agmcore.arrays import Array
from agmcore.errors import InputError

CELLS_PER_READ = 500_000
PAIRS_PER_SAMPLE = 50  # a swarm of over 100 is limited by its pairs, not by its samples
SHORT_TRACK = 0.5  # as a share of the frames


@dataclass(frozen=True)
class Observations:
    """Every insect pulls on the others; those with a measured acceleration are the samples."""

    # Of the insects, frame after frame
    position: Array  # (insect, space)
    frame_edges: Array
    is_sample: Array
    # Of the samples
    acceleration: Array  # (sample, space)
    sound: Array
    frame: Array
    slot: Array
    stretch_edges: Array
    # Of the whole
    time: Array
    smallest_distance: float
    notes: tuple[str, ...]

    @property
    def sample_position(self) -> Array:
        return self.position[self.is_sample]

    @property
    def insects_per_frame(self) -> Array:
        return np.diff(self.frame_edges)


def observe(run: xr.Dataset, window: slice, stretches: int, max_samples: int) -> Observations:
    """Take evenly spaced frames of the window, and cut them into stretches of equally many."""
    frames, notes = _choose_frames(run, window, stretches, max_samples)
    position, acceleration = _read(run, frames)
    present = np.asarray(np.isfinite(position).all(axis=2))
    position[~present] = np.nan
    nearest, sound = nearest_and_sound(position.swapaxes(1, 2))

    coincident = (nearest == 0).any(axis=1)
    if coincident.any():
        notes.append(
            f"Left out {coincident.sum():,} of {len(frames):,} frames, in which two insects "
            "have the same position. One insect may have been tracked twice."
        )
        _require_frames(np.sum(~coincident), stretches, "insects at distinct positions")
        frames, position, acceleration, present, nearest, sound = (
            values[~coincident]
            for values in (frames, position, acceleration, present, nearest, sound)
        )

    measured = present & np.isfinite(acceleration).all(axis=2)
    frame, slot = np.nonzero(measured)
    return Observations(
        position=position[present],
        frame_edges=np.r_[0, present.sum(axis=1).cumsum()],
        is_sample=measured[present],
        acceleration=acceleration[measured],
        sound=sound[measured],
        frame=frame,
        slot=slot,
        stretch_edges=np.searchsorted(frame, np.arange(stretches + 1) * len(frames) // stretches),
        time=run.variables["time"].values[frames],
        smallest_distance=float(np.sqrt(nearest[present].min())),
        notes=tuple(notes),
    )


def flaws_of(run: xr.Dataset, window: slice) -> tuple[str, ...]:
    """The signs of untracked insects and of smoothing, which bias a fit beyond its intervals."""
    flaws = []
    insects, _ = _head_counts(run, np.arange(window.start, window.stop))
    insects = insects[insects > 0]  # A frame without any is missing, and leaves out no pull.
    if np.ptp(insects):
        flaws.append(f"the head count changes between {insects.min()} and {insects.max()}")
    if "track" in run:
        ids = run.variables["track"].isel(time=window).values
        length = np.median(np.unique(ids[np.isfinite(ids)], return_counts=True)[1])
        if length < SHORT_TRACK * len(insects):
            flaws.append(f"the median track lasts only {length:,.0f} of {len(insects):,} frames")
    origin = run.attrs.get("acceleration_from")
    if origin:
        flaws.append(f"the accelerations are derived from the {origin} by smoothing")
    return tuple(flaws)


def _choose_frames(
    run: xr.Dataset, window: slice, stretches: int, max_samples: int
) -> tuple[Array, list[str]]:
    frames = np.arange(window.start, window.stop)
    insects, samples = _head_counts(run, frames)
    usable = (insects > 1) & (samples > 0)
    wanted = "two or more insects and an acceleration"
    _require_frames(usable.sum(), stretches, wanted)
    notes = []
    if not usable.all():
        notes.append(f"Only {usable.sum():,} of {len(frames):,} frames have {wanted}.")

    frames, insects = frames[usable], insects[usable]
    cost = np.maximum(insects, insects * (insects - 1) / 2 / PAIRS_PER_SAMPLE).mean()
    affordable = int(max_samples / cost)
    if affordable < stretches:
        raise InputError(
            f"max_samples = {max_samples:,} allows fewer frames of this swarm than the "
            f"{stretches} stretches. Raise it to {int(cost * stretches) + 1:,} or more."
        )
    if affordable < len(frames):
        notes.append(
            f"Used {affordable:,} evenly spaced frames of {len(frames):,}. A higher max_samples "
            "uses more, which takes longer and may narrow the intervals."
        )
        frames = frames[np.linspace(0, len(frames) - 1, affordable).round().astype(int)]
    return frames, notes


def _head_counts(run: xr.Dataset, frames: Array) -> Array:
    """How many insects each frame has, and how many of them have an acceleration."""
    counts = []
    reads = 1 + len(frames) * run.sizes["individual"] // CELLS_PER_READ
    for part in np.array_split(frames, reads):
        present, measured = (np.isfinite(values).all(axis=2) for values in _read(run, part))
        counts.append([present.sum(axis=1), (present & measured).sum(axis=1)])
    return np.concatenate(counts, axis=1)


def _read(run: xr.Dataset, frames: Array) -> list[Array]:
    return [
        run.variables[name]
        .isel(time=frames)
        .transpose("time", "individual", "space")
        .values.astype(np.float64)
        for name in ("position", "acceleration")
    ]


def _require_frames(frames: int, stretches: int, wanted: str) -> None:
    if frames < stretches:
        raise InputError(
            f"The fit needs at least {stretches} frames with {wanted}, one for each stretch of "
            f"time, and there are {frames}. Give a longer recording or a wider window."
        )
