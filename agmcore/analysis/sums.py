"""The sums from which every estimator follows, gathered in bounded memory.

Three passes go over the frames, since each needs the one before: means; then sizes and moments
about those means; then whatever is cut or scaled by a size. Sums add up, so they serve a whole
window, a time series and a bootstrap.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import xarray as xr

from agmcore.analysis.bins import CUTOFFS, LANES, OCTAVE_ENDS, POSITION, RADIUS, SCORE, SPEED
from agmcore.analysis.statistics import DIMENSIONS
from agmcore.analysis.stretches import OUTSIDE, Stretches, arrange, compiled, padded
from agmcore.arrays import Array
from agmcore.trajectory import DIMS, QUANTITIES

IN_MINORITY, IN_SUBGROUP = "in_minority", "in_subgroup"  # variables that mark samples
SAMPLES_PER_BLOCK = 50_000
MAX_FRAMES_PER_BLOCK = 2048
WALL_SHARE = 0.8
AT_THE_CAP = 1 - 1e-6  # stored speeds are float32
# A frame on a boundary belongs to the later stretch, whichever way its time was rounded.
SLACK = 1e-9
SCALAR, VECTOR, TENSOR = (), (3,), (3, 3)  # the shapes of sums


def labels_of(run: xr.Dataset) -> xr.DataArray:
    """Whose each sample is. In a recording an `individual` is a slot that tracks take turns in."""
    return run["track" if "track" in run.variables else "individual"]


@dataclass(frozen=True)
class Runs:
    """One trajectory, or several with the same times and N. Short ones are far quicker together.

    `read` takes a variable's name and some frames, and gives (run, frame, ..., individual).
    """

    time: Array
    individuals: int
    attrs: Sequence[Mapping[str, Any]]
    read: Callable[[str, slice], Array]
    clock: Array  # the true times, where `time` only counts the frames
    origin: float | None = None  # when the runs began, if that was before the first of these frames
    dimensions: int = 3  # A swarm in a plane is read with z = 0.

    @classmethod
    def of(cls, run: xr.Dataset) -> Self:
        if minority := run.attrs.get("minority_tracks", run.attrs.get("minority")):
            run = run.assign({IN_MINORITY: labels_of(run).isin(range(minority))})
        dimensions = run.sizes["space"]
        if dimensions == 2:
            run = run.drop_vars("space", errors="ignore").pad(space=(0, 1), constant_values=0)

        def read(name: str, frames: slice) -> Array:
            if name not in run:
                return np.zeros((1, frames.stop - frames.start, run.sizes["individual"]))
            dims = DIMS if name in QUANTITIES else DIMS[::2]
            variable = run.variables[name]
            if variable.dims == dims:
                is_whole = frames == slice(0, len(time))  # To cut it takes longer than to read it.
                return (variable if is_whole else variable[frames]).values[None]
            part = variable.isel(time=frames, missing_dims="ignore")
            sizes = {**run.sizes, "time": frames.stop - frames.start}
            return np.asarray(part.set_dims({dim: sizes[dim] for dim in dims}))[None]

        time = run.variables["time"].to_index().to_numpy()
        clock = run.variables["clock"].values if "clock" in run.variables else time
        return cls(time, run.sizes["individual"], [run.attrs], read, clock, dimensions=dimensions)

    @classmethod
    def simulated(cls, history: Array, time: Array, attrs: Sequence[Mapping[str, Any]]) -> Self:
        """`history` is (run, frame, quantity, space, individual)."""

        def read(name: str, frames: slice) -> Array:
            if name not in QUANTITIES:
                sizes = [one.get("minority", 0) if name == IN_MINORITY else 0 for one in attrs]
                marks = np.arange(history.shape[-1]) < np.reshape(sizes, (-1, 1, 1))
                return np.broadcast_to(marks, history[:, frames, 0, 0].shape).astype(float)
            return history[:, frames, list(QUANTITIES).index(name)]

        return cls(time, history.shape[-1], attrs, read, time)


def _aligned(*shape: int) -> Array:
    """An empty array whose groups of lanes do not straddle two lines of the CPU's cache."""
    memory = np.empty(math.prod(shape) + LANES)
    first = -memory.ctypes.data // memory.itemsize % LANES
    return memory[first : first - LANES].reshape(shape)


class FrameBlock:
    """A block of frames, run after run, with the quantities that the sums are made of.

    They are arranged in groups of frames for `loops`, with NaN for what is missing. r and u are x
    and v less those of the centre. Each frame's count and total of x, v and a are in `of_vectors`,
    and those of `radius`, `speed`, `kinetic` and `potential` are in `of_scalars`.
    """

    def __init__(self, runs: Runs, frames: slice, swarm: Self | None = None) -> None:
        self.runs, self.frames, self._swarm, n = runs, frames, swarm, runs.individuals
        groups = math.ceil(len(runs.attrs) * (frames.stop - frames.start) / LANES)
        # The allocator keeps one large array for the next block, but hands many small ones back.
        memory = _aligned(20, groups, n, LANES)
        self.vectors, self.scalars = memory[:15].reshape(5, groups, n, -1), memory[15:]
        self.x, self.v, self.a, self.r, self.u = self.vectors
        self.radius, self.speed, self.kinetic, self.potential, self.outward = self.scalars
        self.of_vectors = np.empty((3, 4, LANES * groups))

    @classmethod
    def read(cls, runs: Runs, frames: slice) -> Self:
        """The samples of these frames, about each frame's centre of mass."""
        s = cls(runs, frames)
        for k, name in enumerate(QUANTITIES):
            arrange(runs.read(name, frames), s.vectors[k])
            compiled("complete")(s.vectors[k], s.x, s.of_vectors[k])
        count, total = s.of_vectors[:2, :1], s.of_vectors[:2, 1:]
        # A lone individual is its own centre of mass, which says nothing about a swarm.
        s.centre_on((total / np.where(count > 1, count, np.nan)).reshape(6, -1))
        return s

    @cached_property
    def centre_kinetic(self) -> Array:
        """The count and the value of |mean of v|²/2 in each frame."""
        count, x, y, z = self.of_vectors[1]
        return np.array([count > 0, (x * x + y * y + z * z) / np.maximum(2 * count * count, 1)])

    def centre_on(self, centre: Array) -> None:
        """Take r, u and the scalars about this position and velocity, which are (6, frame)."""
        self.centre = centre
        self.of_scalars = np.empty((8, centre.shape[1]))
        compiled("about_centre")(self.vectors, centre, self.scalars, self.of_scalars)

    def only(self, members: str) -> Self:
        """The samples that a variable marks. They keep the centre of the whole swarm."""
        part = type(self)(self.runs, self.frames, self)
        gaps = np.where(self.runs.read(members, self.frames), np.float32(0), np.float32(np.nan))
        arrange(gaps[:, :, None].repeat(3, axis=2), part.r)  # until `centre_on` fills it
        part.vectors[:3] = self.vectors[:3]
        for k in range(3):
            compiled("complete")(part.vectors[k], part.r, part.of_vectors[k])
        part.centre_on(self.centre)
        return part

    @property
    def swarm(self) -> Self:
        return self._swarm or self


Passes = Sequence[Sequence[Callable[[FrameBlock, Stretches], None]]]


@cache
def _with_counts(shape: tuple[int, ...], *names: str) -> dict[str, tuple[int, ...]]:
    """The shapes of n_NAME and NAME, for each name."""
    return {key: one for name in names for key, one in ((f"n_{name}", SCALAR), (name, shape))}


def _means(s: FrameBlock, sums: Stretches) -> None:
    sums.add(s.of_vectors.reshape(12, -1), **_with_counts(VECTOR, "x", "v", "a"))


def _centre_motion(s: FrameBlock, sums: Stretches) -> None:
    sums.add(s.swarm.centre_kinetic, n_centre_kinetic=SCALAR, centre_kinetic=SCALAR)


def _size_and_energies(s: FrameBlock, sums: Stretches) -> None:
    sums.add(s.of_scalars, **_with_counts(SCALAR, "radius", "speed", "kinetic", "potential"))


def _velocity_moments(s: FrameBlock, sums: Stretches) -> None:
    sums.add(sums.frame_sums("powers", 12, s.v, sums.mean_in_frames("v")), v_powers=(3, 4))


def _acceleration_moments(s: FrameBlock, sums: Stretches) -> None:
    sums.add(sums.frame_sums("powers", 12, s.a, sums.mean_in_frames("a")), a_powers=(3, 4))


def _spring(s: FrameBlock, sums: Stretches) -> None:
    core = sums.frame_sums("within", 15, s.r, s.a, s.radius, sums.swarm.mean_in_frames("radius"))
    sums.add(core, core=(3, 5))


def _tensors(s: FrameBlock, sums: Stretches) -> None:
    for name in ("rr", "uu", "ra", "ru"):
        products = sums.frame_sums("tensor", 9, getattr(s, name[0]), getattr(s, name[1]))
        sums.add(products, **{name: TENSOR})


def _motion(s: FrameBlock, sums: Stretches) -> None:
    """Measured tracks have no cap and no marker, so none of their samples count for those."""
    time, attrs = s.runs.time[s.frames], s.runs.attrs
    limits = np.array(
        [[one.get(name, 0) for one in attrs] for name in ("v_max", "R_marker")], float
    )
    limits *= [[AT_THE_CAP], [WALL_SHARE]]
    limits = padded(np.where(limits > 0, limits, np.nan).repeat(len(time), axis=1), np.nan)
    totals = sums.frame_sums("motion", 7, s.vectors, s.speed, limits)
    sums.add(totals, spin=SCALAR, **_with_counts(SCALAR, "polarisation", "capped", "at_wall"))
    first, last = s.runs.time[sums.span[0]], s.runs.time[sums.span[-1]]
    is_late = time >= first + (last - first) / 2 - SLACK * (last - first)
    is_late = padded(is_late[None].repeat(len(attrs), 0).ravel(), False)
    sums.add(s.of_scalars[4:6] * is_late, n_kinetic_late=SCALAR, kinetic_late=SCALAR)


def _neighbours(s: FrameBlock, sums: Stretches) -> None:
    nearest, sound = np.empty((2, *s.radius.shape))
    compiled("nearest_and_sound")(sums.groups, s.swarm.x, nearest, sound)
    totals = sums.frame_sums("closeness", 6, s.x, nearest, sound)
    sums.add(totals, **_with_counts(SCALAR, "nearest", "paired", "closest"))


def _within_cutoffs(s: FrameBlock, sums: Stretches) -> None:
    edges = CUTOFFS[:, None, None] * sums.swarm.mean_in_frames("radius")
    for name, energy in (("kinetic_within", s.kinetic), ("potential_within", s.potential)):
        inside = [sums.frame_sums("within", 5, energy, energy, s.radius, edge) for edge in edges]
        totals = np.array([one[row] for row in (0, 1) for one in inside])
        sums.add(totals, **{f"n_{name}": CUTOFFS.shape, name: CUTOFFS.shape})


def _histograms(s: FrameBlock, sums: Stretches) -> None:
    for name, values in (("v", s.v), ("a", s.a)):
        deviation = np.sqrt(sums.mean(f"{name}_powers", f"n_{name}")[..., 1])
        sums.add_in_bins(f"{name}_by_score", SCORE, values, deviation, sums.mean(name))
    R_s = sums.swarm.mean("radius")
    sums.add_in_bins("by_speed", SPEED, s.speed, sums.mean("speed"))
    sums.add_in_bins("by_radius", RADIUS, s.radius, R_s)
    sums.add_in_bins("a_by_radius", RADIUS, s.radius, R_s, values=s.outward)
    sums.add_in_bins("a_by_position", POSITION, s.r, R_s, values=s.a)


_SECOND = [_size_and_energies, _velocity_moments]
SIZE_PASSES: Passes = ([_means], [_size_and_energies], [])
MINORITY_PASSES: Passes = ([], [_size_and_energies, _neighbours], [_spring])
HALF_PASSES: Passes = ([_means], _SECOND, [_spring])
SERIES_PASSES: Passes = ([_means], [*_SECOND, _acceleration_moments], [_spring])
OCTAVE_PASSES: Passes = ([_means, _centre_motion], _SECOND, [_spring])
ALL_PASSES: Passes = (
    [_means, _centre_motion],
    [*_SECOND, _acceleration_moments, _tensors, _motion, _neighbours],
    [_spring, _within_cutoffs, _histograms],
)


def in_equal_stretches(
    runs: Runs, frames: slice, count: int, duration: float | None = None, pooled: bool = False
) -> Stretches:
    """So many equal stretches of these frames, or of a `duration` that begins with them."""
    stretch, time = np.full(len(runs.time), OUTSIDE), runs.time[frames]
    duration = duration or time[-1] - time[0]
    elapsed = (time - time[0] + SLACK * duration) / (duration or 1)
    stretch[frames] = np.minimum(elapsed * count, count - 1)
    return Stretches(stretch, range(len(stretch))[frames], count, len(runs.attrs), pooled)


def in_octaves(runs: Runs) -> Stretches:
    """A frame on a boundary belongs to the earlier octave, so that doubling the run moves none."""
    elapsed = runs.time - (runs.time[0] if runs.origin is None else runs.origin)
    starts = OCTAVE_ENDS / 2 * elapsed[-1] * (1 + SLACK)
    octave = np.searchsorted(starts, elapsed) - 1
    return Stretches(octave, range(len(octave)), len(starts), len(runs.attrs))


@np.errstate(divide="ignore", invalid="ignore")
def gather(runs: Runs, centre: str, wanted: Mapping[Stretches, Passes]) -> None:
    """Fill the sums of several divisions of time, which share their samples."""
    wanted = {sums.swarm: SIZE_PASSES for sums in wanted} | dict(wanted)
    size = max(1, min(SAMPLES_PER_BLOCK // runs.individuals, MAX_FRAMES_PER_BLOCK))
    start, stop = min(sums.span.start for sums in wanted), max(sums.span.stop for sums in wanted)
    for sums in wanted:
        sums.sums[DIMENSIONS] = np.array(runs.dimensions)
    samples = None
    for number, first in product(range(len(ALL_PASSES)), range(start, stop, size)):
        block = slice(first, min(first + size, stop))
        due = {
            sums: passes[number]
            for sums, passes in wanted.items()
            if passes[number] and sums.span.start < block.stop and block.start < sums.span.stop
        }
        if due and (samples is None or samples.frames != block):
            samples = None  # Free one block before the next is read.
            samples = FrameBlock.read(runs, block)
            for sums in wanted:
                sums.turn_to(block)
        for sums, adders in due.items():
            assert samples
            if number and centre == "mean":
                samples.centre_on(np.concatenate([*map(sums.swarm.mean_in_frames, "xv")]))
            seen = samples.only(sums.members) if sums.members else samples
            for add in adders:
                add(seen, sums)
            del seen  # A subgroup takes as much memory as the swarm.
