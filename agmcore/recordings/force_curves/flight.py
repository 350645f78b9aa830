"""The positions, velocities and accelerations that the force curves are fitted to."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from agmcore.arrays import Array
from agmcore.errors import InputError
from agmcore.trajectory import DIMS
from agmcore.units import METRES, SECONDS, UNKNOWN

# Derivatives are differences over a lag, in which an insect moves about this share of R_s.
STEP = 0.1
COARSEST_STEP = 0.3  # of R_s in one frame. Beyond it, insects pass each other between two frames.
LONGEST_STEP = 8  # times the mean step. A longer one is an error of tracking.
FEWEST_INSECTS = 4  # in a frame, since the motion of the trap takes up what two of them show
FEWEST_LAGS = 200  # In so many, an insect flies the swarm's radius twenty times.
MEMORY_LAGS = 4  # in which the random part of an insect's acceleration forgets itself
CENTRE_LAGS = 30  # the width of the Gaussian that smooths the centroid: about half a swing
LONGEST_GAP = 100  # frames. No track goes on over a longer pause of the whole recording.
SLACK = 0.35  # frames, by which a rounded time stamp may be off


class Flight(NamedTuple):
    """Frames that are one lag apart, with lengths in units of R_s and times in lags."""

    position: Array  # (frame, slot, space), from the smoothed centre; NaN without a velocity
    velocity: Array
    acceleration: Array  # NaN unless the three positions that it needs were all measured
    is_continued: Array  # (frame, slot): whether the track had a velocity MEMORY_LAGS before
    R_s: float
    lag: float
    length_unit: str = UNKNOWN
    time_unit: str = UNKNOWN

    def in_units(self, length_unit: str, time_unit: str) -> "Flight":
        """The flight in these units. A unit that cannot be converted, such as px, is kept."""
        converted = self
        if {length_unit, self.length_unit} <= METRES.keys():
            R_s = self.R_s * METRES[self.length_unit] / METRES[length_unit]
            converted = converted._replace(R_s=R_s, length_unit=length_unit)
        if {time_unit, self.time_unit} <= SECONDS.keys():
            lag = self.lag * SECONDS[self.time_unit] / SECONDS[time_unit]
            converted = converted._replace(lag=lag, time_unit=time_unit)
        return converted


def flight_of(tracks: Any, window: slice = slice(None)) -> Flight:
    """The flight in a recording, whose empty frames may be absent, or in a simulated run."""
    is_dataset = isinstance(tracks, xr.Dataset) and "position" in tracks
    if not (is_dataset and set(tracks.position.dims) == set(DIMS)):
        raise InputError("These are no tracks. Give what `read_tracks` or `simulate` returns.")
    tracks = tracks[[name for name in ("position", "track", "bridged") if name in tracks]]
    tracks = tracks.sortby("time").sel(time=window).transpose("time", "individual", "space")
    position = tracks.position.values
    frame, pauses, interval = _frame_numbers(tracks.time.values.astype(float))
    track = tracks.track.values if "track" in tracks else np.zeros(position.shape[:2])
    is_seen = np.isfinite(position).all(axis=2) & np.isfinite(track)
    track = np.where(is_seen, track * (pauses[-1] + 1) + pauses[:, None], -1)
    is_measured = is_seen & (tracks.bridged.values != 1 if "bridged" in tracks else True)

    def with_empty_frames(values: Array, blank: float) -> Array:
        filled = np.full((frame[-1] + 1, *values.shape[1:]), blank, values.dtype)
        filled[frame] = values
        return filled

    position, track = with_empty_frames(position, 0), with_empty_frames(track, -1)
    found = flight_in(position, track, interval, with_empty_frames(is_measured, False))
    return found._replace(**{k: tracks.attrs.get(k, UNKNOWN) for k in ("length_unit", "time_unit")})


def _frame_numbers(time: Array) -> tuple[Array, Array, float]:
    """The number of each frame, how many pauses lie before it, and the time between frames."""
    steps = np.diff(time)
    if not (len(steps) and steps.min() > 0):
        raise InputError("Force curves need many frames, each at a time of its own. Give more.")
    short = np.quantile(steps, 0.1, method="lower")  # Most may be longer, in a run that thins out.
    interval = float(steps[np.rint(steps / short) == 1].mean())
    frames = np.maximum(np.rint(steps / interval), 1).astype(int)
    is_pause = (frames > LONGEST_GAP) | (abs(steps / interval - frames) > SLACK)
    return np.r_[0, np.where(is_pause, 1, frames).cumsum()], np.r_[0, is_pause.cumsum()], interval


def flight_in(
    position: Array, track: Array, interval: float = 1.0, is_measured: Array | None = None
) -> Flight:
    """The flight in plain arrays, whose frames are `interval` apart.

    `position` is (frame, slot, space). `track` is (frame, slot), and holds the number of the track
    that is in a slot, or -1. A row that is not `is_measured` serves only as a neighbour.
    """
    is_seen = track >= 0
    _require_company(is_seen)
    position = np.where(is_seen[..., None], position, np.nan)
    R_s = _mean_spread(position)
    lag = _lag(position, track, R_s)
    position, track = position[::lag].astype(float) / R_s, track[::lag]
    is_measured = (is_seen if is_measured is None else is_measured)[::lag]

    steps = _steps(position, track)
    steps[_spread(steps) > LONGEST_STEP * _mean_spread(steps)] = np.nan
    steps = np.pad(steps, [(1, 1), (0, 0), (0, 0)], constant_values=np.nan)
    velocity, acceleration = (steps[1:] + steps[:-1]) / 2, steps[1:] - steps[:-1]
    acceleration[1:-1][~(is_measured[:-2] & is_measured[1:-1] & is_measured[2:])] = np.nan
    acceleration[np.isfinite(acceleration[..., 0]).sum(axis=1) < FEWEST_INSECTS] = np.nan

    early, late = slice(None, -MEMORY_LAGS), slice(MEMORY_LAGS, None)
    is_continued = np.zeros(track.shape, bool)
    is_continued[late] = (track[early] == track[late]) & np.isfinite(velocity[early, :, 0])
    _require_length((is_continued & np.isfinite(acceleration[..., 0])).any(axis=1).sum(), lag)
    position = np.where(np.isnan(velocity), np.nan, position - _slow_mean(position))
    velocity -= _slow_mean(velocity)
    return Flight(position, velocity, acceleration, is_continued, R_s, lag * interval)


def _lag(position: Array, track: Array, R_s: float) -> int:
    """The frames in which an insect moves by `STEP` of the swarm's radius."""
    lag, step = 1, _mean_spread(_steps(position, track))
    if not step > 0:
        raise InputError(
            "No insect is seen to move among the others from one frame to the next. Check with "
            "`agm inspect` that the positions are read rightly and linked into tracks."
        )
    if step > COARSEST_STEP * R_s:
        raise InputError(
            f"The frames are too far apart to show forces: an insect moves {step / R_s:.2g} times "
            f"the swarm's radius from one to the next, and the limit is {COARSEST_STEP}. Film at a "
            "higher frame rate, or simulate with a smaller save_every."
        )
    for _ in range(3):  # The noise of the positions lengthens a short step.
        if step > 0:
            lag = int(np.clip(round(lag * STEP * R_s / step), 1, len(track)))
            step = _mean_spread(_steps(position[::lag], track[::lag]))
    return lag


def _steps(position: Array, track: Array) -> Array:
    return np.where((track[1:] == track[:-1])[..., None], np.diff(position, axis=0), np.nan)


def _spread(vectors: Array) -> Array:
    """The distance of each vector from the mean of its frame. It is NaN for a lone one."""
    count = np.isfinite(vectors).sum(axis=1, keepdims=True)
    mean = np.nansum(vectors, axis=1, keepdims=True) / np.where(count > 1, count, np.nan)
    return np.asarray(np.linalg.norm(vectors - mean, axis=2))


def _mean_spread(vectors: Array) -> float:
    distance = _spread(vectors)
    return float(np.nansum(distance) / max(np.isfinite(distance).sum(), 1))


def _slow_mean(vectors: Array) -> Array:
    """The mean over the insects, smoothed in time, as (frame, 1, space)."""
    total, count = (
        gaussian_filter1d(np.nansum(values, 1, float, keepdims=True), CENTRE_LAGS, axis=0)
        for values in (vectors, np.isfinite(vectors))
    )
    return np.asarray(total / np.where(count > 0, count, np.nan))


def _require_company(is_seen: Array) -> None:
    most = is_seen.sum(axis=1).max(initial=0)
    if most < FEWEST_INSECTS:
        raise InputError(
            f"Force curves need {FEWEST_INSECTS} insects in a frame, and the fullest frame has "
            f"{most}. If each animal has a file of its own, give their folder as one recording."
        )


def _require_length(lags: int, lag: int) -> None:
    if lags < FEWEST_LAGS:
        raise InputError(
            f"The tracks are too short for force curves, which need {FEWEST_LAGS * lag:,} frames "
            f"with {FEWEST_INSECTS} or more insects and tracks of over {(MEMORY_LAGS + 2) * lag} "
            f"frames. There are about {lags * lag:,}. Record for longer, or link broken tracks."
        )
