"""A recording as footage, its scales, and whether it is enough for an answer."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from agmcore.arrays import Array
from agmcore.errors import InputError
from agmcore.recordings.inference.motion import Motion, without_jumps
from agmcore.tracks.false_tracks import LONGEST_BLUNDER
from agmcore.tracks.filming import Footage, unbroken_tracks
from agmcore.tracks.reader import read_quietly
from agmcore.trajectory import DIMS, in_axis_order
from agmcore.units import UNKNOWN

LAG = 0.08  # the time over which an acceleration is taken, in radians of a swing
FLATTEST = 5  # the ratio of a swarm's widths that the default ranges reach
FEWEST_INSECTS, FEWEST_SWINGS, FEWEST_INSECT_SWINGS, FEWEST_FRAMES_PER_SWING = 3, 2, 25, 20
FINEST_RESOLUTION = 3e-4  # of the size
MOST_SAMPLES, MOST_INSECTS = 5_000_000, 1000


class TooLittleData(InputError):
    """The recording is too short or too sparse for an answer."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"Too little data: {reason}")


class Scales(NamedTuple):
    """What a recording shows by itself, in its own units."""

    frames: int
    interval: float
    head_count: float
    size: float
    frequency: float  # at which an insect swings through the swarm, in radians
    track_duration: float
    resolution: float = 0.0  # to which its positions are rounded, if that matters
    dropped: float = 0.0  # as in a `Camera`
    dropout_frames: float = 1.0

    @property
    def swings(self) -> float:
        return self.frames * self.interval * self.frequency / (2 * math.pi)


def footage_of(tracks: xr.Dataset) -> tuple[Footage, float]:
    """The positions on an even grid of frames, and the time between those.

    A stretch of time without any insect shrinks to one frame, which still ends every track.
    """
    tracks = as_read(tracks)
    tracks = in_axis_order(tracks).transpose(*DIMS, ...)
    is_seen = np.isfinite(tracks.position.values).all(axis=1)
    tracks, is_seen = tracks.isel(time=is_seen.any(axis=1)), is_seen[is_seen.any(axis=1)]
    interval, slots = float(tracks.attrs["frame_interval"]), tracks.sizes["individual"]
    if not interval > 0 or len(is_seen) < 2:
        raise TooLittleData("no track has two frames. Give tracks, and not single positions.")
    steps = np.rint(np.diff(tracks.time.values) / interval)
    if steps.min() < 1:
        raise InputError("The frames lie at uneven times. Resample the tracks at an even rate.")
    frame = np.r_[0, steps.clip(max=2).cumsum()].astype(int)
    if (frame[-1] + 1) * slots > MOST_SAMPLES or slots > MOST_INSECTS:
        raise InputError(
            f"The recording spans {frame[-1] + 1:,} frames of up to {slots:,} insects. The limits "
            f"are {MOST_SAMPLES:,} positions and {MOST_INSECTS:,} insects. Choose a part with the "
            "option time_window or region."
        )
    values = tracks.position.values
    _require_volume(values)
    position = np.zeros((frame[-1] + 1, 3, slots), np.float32)
    label = np.full((len(position), slots), -1)
    origin = np.nanmedian(values, axis=(0, 2))[:, None]  # Single precision needs it near.
    position[frame] = np.where(is_seen[:, None], values - origin, 0)
    ids = np.unique(tracks.track.values, return_inverse=True)[1].reshape(is_seen.shape)
    label[frame] = np.where(is_seen, ids, -1)
    return _without_blunders(Footage(position, unbroken_tracks(label))), interval


def as_read(tracks: xr.Dataset) -> xr.Dataset:
    """The tracks in the form that `read_tracks` gives."""
    return tracks if _is_as_read(tracks) else read_quietly(tracks)


def _is_as_read(tracks: xr.Dataset) -> bool:
    """Whether its attribute still fits its clock, which the user may have thinned or corrected."""
    interval = tracks.attrs.get("frame_interval", 0)
    if not ("track" in tracks and {*tracks.position.dims} == {*DIMS} and interval > 0):
        return False
    steps = np.diff(tracks.time.values.astype(float)) / interval
    single = steps[np.rint(steps) == 1]
    return bool(single.size and steps.min() >= 0.5 and abs(single.mean() - 1) < 1e-3)


def _without_blunders(footage: Footage) -> Footage:
    """Without the positions at which a track jumps away and comes back."""

    def lengths(track: Array) -> Array:
        return np.bincount(track.ravel() + 1)[track + 1]

    whole, cut = lengths(footage.track), lengths(without_jumps(footage).track)
    is_blunder = (cut < whole) & (cut <= LONGEST_BLUNDER)
    return footage._replace(track=unbroken_tracks(np.where(is_blunder, -1, footage.track)))


def losses_of(tracks: xr.Dataset) -> dict[str, Any]:
    """The share of the rows that were lost and bridged, and their mean number in a row."""
    if "bridged" not in tracks or not tracks.bridged.any():
        return {}
    lost, seen = tracks.bridged.transpose("time", ...).values, tracks.track.count().item()
    runs = np.count_nonzero(lost[1:] & ~lost[:-1])
    return {"dropped": lost.sum() / seen, "dropout_frames": lost.sum() / max(runs, 1)}


def _require_volume(position: Array) -> None:
    """Refuse a swarm that is flatter than any of the simulated ones."""
    if position.shape[1] < 3:
        raise InputError(
            "The tracks lie in a plane, and the models of inference are three-dimensional. "
            "`agm fit` gives the forces between animals in a plane."
        )
    offsets = (position - np.nanmean(position, axis=2, keepdims=True)).swapaxes(1, 2)
    offsets = offsets[np.isfinite(offsets).all(axis=2)]
    thinnest, _, widest = np.linalg.eigvalsh(offsets.T @ offsets).clip(0) ** 0.5
    if widest > FLATTEST * thinnest:
        x, y, z = (f"{width:.3g}" for width in offsets.std(axis=0))
        raise InputError(
            f"The swarm is over {FLATTEST} times as wide in one direction as in another (its "
            f"widths along x, y and z are {x}, {y} and {z}), and the models of inference fill "
            "three dimensions. If an axis is in other units, convert it. If the swarm is flat, use "
            "`agm fit` with the option dimensions: 2."
        )


def scales_of(footage: Footage, interval: float, unit: str = UNKNOWN) -> Scales:
    """Measure a recording, and refuse one that cannot give an answer. `unit` is that of time."""
    footage, lag = without_jumps(footage), 1
    seen, frames = np.count_nonzero(footage.track >= 0), len(footage.track)
    head_count = seen / int((footage.track >= 0).any(axis=1).sum() or 1)
    if head_count < FEWEST_INSECTS:
        raise TooLittleData(
            f"a frame shows {math.floor(100 * head_count) / 100:g} insects on average, and "
            f"at least {FEWEST_INSECTS} are needed. Choose a fuller part with time_window."
        )
    for _ in range(3):  # Over too short a lag, errors of position pass for speed.
        with np.errstate(all="ignore"):
            motion = Motion(footage, lag)
            if not motion.frequency > 0:
                raise TooLittleData("the tracks are too short to show motion. Give longer ones.")
        frequency = motion.frequency / lag
        lag = max(1, round(LAG / frequency))
    ends = footage.track.max() + 1 - np.count_nonzero(footage.track[-1] >= 0)
    duration = min(seen / max(ends, 1), frames) * interval
    scales = Scales(frames, interval, head_count, motion.size, frequency / interval, duration)
    scales = scales._replace(resolution=_resolution(footage, motion.size))
    _require_enough(scales, motion.is_usable.sum() / len(motion.is_usable), unit)
    return scales


def _resolution(footage: Footage, size: float) -> float:
    """Rounded positions take the same few values again and again."""
    x = footage.position[:, 0][footage.track >= 0]
    steps = np.diff(np.unique(x))
    step = float(np.median(steps)) if 0 < len(steps) < len(x) / 2 else 0.0
    return step if step > FINEST_RESOLUTION * size else 0.0


def _require_enough(scales: Scales, usable: float, unit: str) -> None:
    unit = "units of time" if unit == UNKNOWN else unit
    swing = 2 * math.pi / scales.frequency
    about = f"an insect takes {swing:.3g} {unit} to swing through the swarm and back"
    if swing < FEWEST_FRAMES_PER_SWING * scales.interval:
        raise TooLittleData(
            f"{about}, which is {swing / scales.interval:.0f} frames. Accelerations need at least "
            f"{FEWEST_FRAMES_PER_SWING}. Film at a higher rate."
        )
    needed = max(FEWEST_SWINGS, FEWEST_INSECT_SWINGS / usable)
    if scales.swings < needed:
        raise TooLittleData(
            f"{about}. The recording lasts {scales.swings:.2g} such swings, with {usable:.2g} "
            f"usable tracks in a frame. At that head count it needs at least {needed:.2g} swings, "
            f"or {needed * swing:.3g} {unit}. Give a longer recording, or more of its tracks."
        )
