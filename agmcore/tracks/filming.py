"""Filming a simulated run as a tracker would."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from agmcore.arrays import Array
from agmcore.compiler.jit import entry_point
from agmcore.errors import InputError, whole_number
from agmcore.model.params import MAX_SEED
from agmcore.tracks.camera import Camera
from agmcore.tracks.derivatives import bridges
from agmcore.tracks.options import LONGEST_GAP
from agmcore.tracks.reader import read_quietly
from agmcore.tracks.smoothing import GAUSSIAN_REACH, smoothed
from agmcore.trajectory import DIMS, QUANTITIES, SPACE, in_axis_order

MEAN_OVER_MEDIAN = 3.5  # of the durations of tracks, as is reported for laboratory midges
KNOTS_PER_WANDER_TIME = 4


class Footage(NamedTuple):
    """Evenly spaced frames of a swarm, filmed or recorded."""

    position: Array  # (frame, space, slot). It means nothing where there is no track.
    track: Array  # (frame, slot): the number of a track, or -1 for none

    def bridged(self) -> "Footage":
        """With its lost rows filled in as `read_tracks` does it, so that each track is unbroken."""
        slot, frame = np.nonzero(self.track.T >= 0)
        label = self.track[frame, slot]
        before, lost, values = bridges(frame, self.position[frame, :, slot], np.diff(label) == 0)
        position, track = self.position.copy(), self.track.copy()
        position[lost, :, slot[before]], track[lost, slot[before]] = values, label[before]
        return Footage(position, unbroken_tracks(track))

    def dataset(self, time: Array, attrs: dict[str, Any], **derivatives: Array) -> xr.Dataset:
        """As `read_tracks` gives it, with the derivatives that are not given from the positions."""
        is_seen = self.track >= 0
        if not is_seen.any():
            raise InputError("The camera saw nothing. Widen its view, or lower missed.")
        vectors = {"position": self.position, **derivatives}
        variables: dict[str, Any] = {
            name: (DIMS, np.where(is_seen[:, None], values, np.nan))
            for name, values in vectors.items()
        }
        variables["track"] = ("time", "individual"), np.where(is_seen, self.track, np.nan)
        return read_quietly(xr.Dataset(variables, {"time": time, "space": SPACE}, attrs))


def observe(run: xr.Dataset, camera: Camera, seed: int = 0) -> xr.Dataset:
    """Film a simulated run with the flaws of a real tracking system.

    Parameters
    ----------
    run : xarray.Dataset
        What `simulate`, `open_trajectory` or `in_units` returned.
    camera : Camera
        The flaws, in the run's units.
    seed : int
        It decides all that is random about them.

    Returns
    -------
    xarray.Dataset
        The tracks, as `read_tracks` would return them. If the camera changes any position, then
        the velocities and accelerations are derived from the filmed positions. Otherwise they are
        the run's own. The tracks of a minority are the first `attrs["minority_tracks"]`, and none
        counts as such if the camera swaps identities.

    Examples
    --------
    >>> import agmcore
    >>> run = agmcore.simulate(agmcore.Params(N=10), t_end=100, save_every=0.2)
    >>> camera = agmcore.Camera(frame_rate=100, position_noise=0.2, track_duration=3, missed=0.1)
    >>> tracks = agmcore.observe(agmcore.in_units(run, length="10 mm", time="0.05 s"), camera)
    >>> tracks.velocity.units, round(tracks.frame_interval, 6)
    ('mm s-1', 0.01)
    """
    if not isinstance(camera, Camera):
        raise InputError(f"camera is {camera!r}. Give an agmcore.Camera, as Camera(missed=0.1).")
    rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    frames, interval = _frames_taken(run, camera.frame_rate)
    vectors = {name: frames[name].values.astype(float) for name in QUANTITIES if name in frames}
    position = vectors.pop("position")
    if not np.isfinite(position).all():
        raise InputError("run has gaps, as measured tracks do. Give a whole simulated run.")
    footage = film(position, interval, camera, rng)
    derivatives = {} if camera.moves_positions else vectors
    attrs = dict(run.attrs)
    if minority := attrs.get("minority"):  # Its tracks come first, unless insects swap theirs.
        last = -1 if camera.swap_distance else footage.track[:, :minority].max()
        attrs["minority_tracks"] = int(last) + 1
    return footage.dataset(frames.time.values, attrs, **derivatives)


def _frames_taken(run: xr.Dataset, rate: float | None) -> tuple[xr.Dataset, float]:
    """The frames that a camera of this rate takes, and the time between them."""
    dims = getattr(run.get("position"), "dims", ()) if isinstance(run, xr.Dataset) else ()
    if set(dims) != {*DIMS} or run.sizes["space"] != 3:
        raise InputError("run is no trajectory in 3D. Give what `agmcore.simulate` returns.")
    steps = np.diff(run.time.values)
    if not (len(steps) and steps.min() > 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0)):
        raise InputError("run needs two or more frames at even steps in time. Give a whole run.")
    step = float(steps.mean())
    stride = 1 / (rate * step) if rate else 1
    if not math.isclose(stride, round(stride), rel_tol=1e-6):
        raise InputError(
            f"At frame_rate = {rate:g} the frames are {step * stride:.6g} apart, which is no whole "
            f"multiple of the run's {step:.6g}. Simulate with another save_every, or give a "
            f"frame_rate such as {1 / (step * math.ceil(stride)):.8g}."
        )
    taken = in_axis_order(run).isel(time=slice(None, None, round(stride)))
    return taken.transpose(*DIMS, ...), step * round(stride)


def film(position: Array, interval: float, camera: Camera, rng: np.random.Generator) -> Footage:
    """`position` is (frame, space, insect), and is left as it is."""
    frames, _, insects = position.shape
    # Each flaw has its own random numbers, so that a change to one leaves the others as they were.
    of_wander, of_swaps, of_noise, of_breaks, of_losses = rng.spawn(5)
    seen = position.copy()
    if camera.swap_distance:
        coins, slots = of_swaps.integers(2, size=frames * insects, dtype=bool), np.arange(insects)
        entry_point(_swap)(np.ascontiguousarray(position), camera.swap_distance, coins, slots, seen)
    if camera.wander:
        path = _wandering(frames, camera.wander_time / interval, of_wander)
        seen += (camera.wander * path[..., None]).astype(seen.dtype)
    is_in_view = (abs(seen) <= camera.view).all(axis=1) if camera.view < math.inf else True
    if camera.position_noise:
        errors = _errors(seen, camera.noise_tails, camera.noise_memory / interval, of_noise)
        errors[:, 2] *= camera.vertical_error
        seen += camera.position_noise * errors
    if camera.smoothing:
        seen = smoothed(seen, camera.kernel, camera.smoothing / interval)
    if camera.resolution:
        seen = np.rint(seen / camera.resolution) * camera.resolution

    piece = _pieces(frames, insects, camera.track_duration / interval, of_breaks)
    is_found = of_breaks.random(piece[-1, -1] + 1) >= camera.missed
    track = unbroken_tracks(np.where(is_found[piece] & is_in_view, piece, -1))
    if camera.dropped:
        track.T[_losses(frames * insects, camera, of_losses).reshape(insects, frames)] = -1
    return Footage(seen, track)


def _losses(rows: int, camera: Camera, rng: np.random.Generator) -> Array:
    """Which of so many consecutive rows are lost. Runs of seen and of lost rows take turns."""
    runs = math.ceil(2 * rows * camera.dropped / camera.dropout_frames) + 50
    lost = rng.geometric(1 / camera.dropout_frames, runs).clip(max=LONGEST_GAP)
    seen = rng.geometric(min(1, camera.dropped / (1 - camera.dropped) / lost.mean()), runs)
    ends = np.column_stack([seen.clip(max=rows), lost]).cumsum()
    return np.searchsorted(ends, np.arange(rows), "right") % 2 == 1


def unbroken_tracks(label: Array) -> Array:
    """A number for each stretch of frames in which a slot keeps its label. -1 stays."""
    is_seen = label >= 0
    begins = is_seen.copy()
    begins[1:] &= label[1:] != label[:-1]
    in_slots = begins.sum(axis=0)
    earlier = (np.cumsum(in_slots) - in_slots - 1).astype(np.int32)
    return np.where(is_seen, begins.cumsum(axis=0, dtype=np.int32) + earlier, np.int32(-1))


def _swap(position: Array, distance: float, coins: Array, slot_of: Array, seen: Array) -> None:
    """Toss a coin at each closest approach. `slot_of` says which slot follows each insect."""
    frames, _, n = position.shape
    tosses = 0

    def squared(t: int, i: int, j: int) -> float:
        dx, dy = position[t, 0, i] - position[t, 0, j], position[t, 1, i] - position[t, 1, j]
        return dx * dx + dy * dy + (position[t, 2, i] - position[t, 2, j]) ** 2

    for t in range(1, frames):
        x = position[t, 0]
        for i in range(n if t < frames - 1 else 0):
            for j in range(i):
                if abs(x[i] - x[j]) >= distance:
                    continue
                now = squared(t, i, j)
                if now < distance**2 and squared(t - 1, i, j) > now <= squared(t + 1, i, j):
                    if coins[tosses % len(coins)]:
                        slot_of[i], slot_of[j] = slot_of[j], slot_of[i]
                    tosses += 1
        for axis in range(3):
            for i in range(n):
                seen[t, axis, slot_of[i]] = position[t, axis, i]


def _wandering(frames: int, memory: float, rng: np.random.Generator) -> Array:
    """A smooth Gaussian process of unit variance, as (frame, space). `memory` is in frames."""
    spacing = max(1.0, memory / KNOTS_PER_WANDER_TIME)
    width = memory / spacing / math.sqrt(2)
    reach, knots = math.ceil(GAUSSIAN_REACH * width), math.ceil(frames / spacing) + 5
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    white = rng.standard_normal((3, knots + 2 * reach))
    values = [np.convolve(row, kernel / np.linalg.norm(kernel), "valid") for row in white]
    return CubicSpline((np.arange(knots) - 2) * spacing, np.transpose(values))(np.arange(frames))


def _errors(like: Array, degrees: float, memory: float, rng: np.random.Generator) -> Array:
    """Random errors of position with unit variance. `memory` is in frames."""
    if degrees == math.inf:
        errors: Array = rng.standard_normal(like.shape, like.dtype)
    else:
        errors = rng.standard_t(degrees, like.shape) * math.sqrt(1 - 2 / degrees)
    if memory:
        entry_point(_persist)(errors.reshape(len(errors), -1), math.exp(-1 / memory))
    return errors


def _persist(errors: Array, kept: float) -> None:
    """Let each frame keep this share of the errors of the frame before."""
    fresh = math.sqrt(1 - kept**2)
    for t in range(1, len(errors)):
        for k in range(errors.shape[1]):
            errors[t, k] = kept * errors[t - 1, k] + fresh * errors[t, k]


def _pieces(frames: int, insects: int, mean: float, rng: np.random.Generator) -> Array:
    """Cut each path into pieces of `mean` frames, and number them all, as (frame, insect)."""
    begins = np.zeros((insects, frames), bool)
    begins[:, 0] = True
    if mean < 1:
        raise InputError("track_duration is less than one frame. Give it in the run's unit.")
    if mean < math.inf:
        variance = 2 * math.log(MEAN_OVER_MEDIAN)
        centre, spread = math.log(mean) - variance / 2, math.sqrt(variance)
        # Filming starts within a piece, and a long piece is the likelier to be that one.
        cuts = rng.random((insects, 1)) * rng.lognormal(centre + variance, spread, (insects, 1))
        while cuts[:, -1].min() < frames:
            more = rng.lognormal(centre, spread, (insects, math.ceil(frames / mean) + 10))
            cuts = np.hstack([cuts, cuts[:, -1:] + more.cumsum(axis=1)])
        insect, cut = np.nonzero(cuts <= frames - 1)
        begins[insect, np.ceil(cuts[insect, cut]).astype(int)] = True
    return np.ascontiguousarray(begins.cumsum(dtype=np.int32).reshape(insects, frames).T - 1)
