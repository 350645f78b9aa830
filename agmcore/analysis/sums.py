"""The sums from which every estimator follows, gathered in bounded memory.

Three passes go over the frames, since each needs the one before: means; then sizes and moments
about those means; then whatever is cut or scaled by a size. Sums add up, so they serve a whole
window, a time series and a bootstrap.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from agmcore.analysis.bins import CUTOFFS, OCTAVE_ENDS, POSITION, RADIUS, SCORE, SPEED
from agmcore.analysis.stretches import OUTSIDE, FrameTotals, Stretches, nearest_and_sound
from agmcore.arrays import Array
from agmcore.trajectory import DIMS, QUANTITIES

IN_MINORITY, IN_SUBGROUP = "in_minority", "in_subgroup"  # variables that mark samples
SAMPLES_PER_BLOCK = 50_000
MAX_FRAMES_PER_BLOCK = 2048
PAIRED_SHARE = 0.9
WALL_SHARE = 0.8
AT_THE_CAP = 1 - 1e-6  # stored speeds are float32
# A frame on a boundary belongs to the later stretch, whichever way its time was rounded.
SLACK = 1e-9


def dot(a: Array, b: Array) -> Array:
    return np.einsum("tki,tki->ti", a, b)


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

    @classmethod
    def of(cls, run: xr.Dataset) -> Self:
        if run.attrs.get("minority"):
            run = run.assign({IN_MINORITY: labels_of(run).isin(range(run.attrs["minority"]))})

        def read(name: str, frames: slice) -> Array:
            if name not in run:
                return np.zeros((1, frames.stop - frames.start, run.sizes["individual"]))
            dims = DIMS if name in QUANTITIES else DIMS[::2]
            if run.variables[name].dims == dims:
                return run.variables[name][frames].values[None]
            part = run.variables[name].isel(time=frames, missing_dims="ignore")
            sizes = {**run.sizes, "time": frames.stop - frames.start}
            return np.asarray(part.set_dims({dim: sizes[dim] for dim in dims}))[None]

        time, clock = (
            run.variables[name if name in run.variables else "time"].values
            for name in ("time", "clock")
        )
        return cls(time, run.sizes["individual"], [run.attrs], read, clock)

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


class Samples:
    """A block of frames, run after run, with the quantities that the sums are made of.

    Arrays are (frame, space, individual) or (frame, individual), with NaN for what is missing.
    r and u are taken from each frame's centre of mass, unless `about` gives another.
    """

    def __init__(self, runs: Runs, frames: slice, x: Array, v: Array, a: Array) -> None:
        self.runs, self.frames, self.x, self.v, self.a = runs, frames, x, v, a
        self._totals: dict[str, FrameTotals] = {}
        self._swarm: Samples | None = None

    @classmethod
    def read(cls, runs: Runs, frames: slice) -> Self:
        """A vector counts only if all its components do, and its position."""
        x, v, a = (
            np.require(runs.read(name, frames), float, ["C", "W"]).reshape(-1, 3, runs.individuals)
            for name in QUANTITIES
        )
        if not all(np.isfinite(vectors).all() for vectors in (x, v, a)):
            has_x, has_v, has_a = (np.isfinite(q).all(axis=1, keepdims=True) for q in (x, v, a))
            x = np.where(has_x, x, np.nan)
            v, a = np.where(has_x & has_v, v, np.nan), np.where(has_x & has_a, a, np.nan)
        return cls(runs, frames, x, v, a)

    def about(self, position: Array, velocity: Array) -> "Samples":
        """The same samples, about another centre in each frame."""
        other = Samples(self.runs, self.frames, self.x, self.v, self.a)
        other.r, other.u = self.x - position, self.v - velocity
        return other

    def only(self, members: str) -> "Samples":
        """Those that a variable marks. They keep the centre of the whole swarm."""
        is_member = self.runs.read(members, self.frames).reshape(len(self.x), 1, -1).astype(bool)
        x, v, a, r, u = (np.where(is_member, getattr(self, name), np.nan) for name in "xvaru")
        part = Samples(self.runs, self.frames, x, v, a)
        part.r, part.u, part._swarm = r, u, self
        return part

    @property
    def swarm(self) -> "Samples":
        return self._swarm or self

    def parameter(self, name: str) -> Array:
        """Its value in each frame, or NaN, with a last axis to broadcast over individuals."""
        values = [float(attrs.get(name, np.nan)) for attrs in self.runs.attrs]
        return np.repeat(values, len(self.x) // len(values))[:, None]

    def totals(self, name: str) -> FrameTotals:
        if name not in self._totals:
            self._totals[name] = FrameTotals(getattr(self, name))
        return self._totals[name]

    @cached_property
    def r(self) -> Array:
        # A lone individual is its own centre of mass, which says nothing about a swarm.
        return self.x - self.totals("x").mean(fewest=2)

    @cached_property
    def u(self) -> Array:
        return self.v - self.totals("v").mean(fewest=2)

    @cached_property
    def radius(self) -> Array:
        return np.sqrt(dot(self.r, self.r))

    @cached_property
    def speed(self) -> Array:
        return np.sqrt(dot(self.v, self.v))

    @cached_property
    def kinetic(self) -> Array:
        return dot(self.u, self.u) / 2

    @cached_property
    def potential(self) -> Array:
        return dot(self.r, self.a)


Passes = Sequence[Sequence[Callable[[Samples, Stretches], None]]]


def _means(s: Samples, sums: Stretches) -> None:
    sums.add(x=s.totals("x"), v=s.totals("v"), a=s.totals("a"))


def _centre_motion(s: Samples, sums: Stretches) -> None:
    velocity = s.swarm.totals("v").mean()
    sums.add(centre_kinetic=(velocity * velocity).sum(axis=1) / 2)


def _size_and_energies(s: Samples, sums: Stretches) -> None:
    sums.add(**{name: s.totals(name) for name in ("radius", "kinetic", "potential")})


def _velocity_moments(s: Samples, sums: Stretches) -> None:
    sums.add_moments("v", s.v)


def _acceleration_moments(s: Samples, sums: Stretches) -> None:
    sums.add_moments("a", s.a)


def _spring(s: Samples, sums: Stretches) -> None:
    sums.add_core(s.r, s.a, s.radius)


def _tensors(s: Samples, sums: Stretches) -> None:
    for name in ("rr", "uu", "ra", "ru"):
        vectors = getattr(s, name[0]), getattr(s, name[1])
        products = np.einsum("tki,tli->tkl", *vectors)
        if np.isnan(products).any():
            products = np.einsum("tki,tli->tkl", *map(np.nan_to_num, vectors))
        sums.add_totals(**{name: products})


def _motion(s: Samples, sums: Stretches) -> None:
    x, y, z = (s.r[:, j] * s.u[:, k] - s.r[:, k] * s.u[:, j] for j, k in ((1, 2), (2, 0), (0, 1)))
    heading = FrameTotals(s.v / s.speed[:, None]).mean()
    first, last = s.runs.time[[sums.span[0], sums.span[-1]]]
    is_late = s.runs.time[s.frames] >= first + (last - first) / 2 - SLACK * (last - first)
    sums.add(
        polarisation=np.linalg.norm(heading, axis=1),
        spin=np.sqrt(x * x + z * z + y * y),
        speed=s.speed,
        kinetic_late=np.where(np.tile(is_late, len(s.runs.attrs))[:, None], s.kinetic, np.nan),
    )


def _neighbours(s: Samples, sums: Stretches) -> None:
    nearest2, sound = nearest_and_sound(s.swarm.x, sums.of_block)
    has_neighbour = np.isfinite(nearest2 + s.x[:, 0])
    nearest = np.where(has_neighbour, np.sqrt(nearest2), np.nan)
    paired = (nearest2 == 0) | (PAIRED_SHARE * nearest2 * sound < 1)
    sums.add(
        nearest=nearest,
        closest=np.fmin.reduce(nearest, axis=1, keepdims=True),
        paired=np.where(has_neighbour, paired, np.nan),
    )


def _limits(s: Samples, sums: Stretches) -> None:
    """Measured tracks have no cap and no marker, so none of their samples count."""
    v_max, R_marker, x2 = s.parameter("v_max"), s.parameter("R_marker"), dot(s.x, s.x)
    sums.add(
        capped=np.where((s.speed >= 0) & (v_max > 0), s.speed >= AT_THE_CAP * v_max, np.nan),
        at_wall=np.where((x2 >= 0) & (R_marker > 0), x2 > (WALL_SHARE * R_marker) ** 2, np.nan),
    )


def _within_cutoffs(s: Samples, sums: Stretches) -> None:
    is_within = (s.radius / sums.swarm.mean_in_frames("radius"))[:, None] < CUTOFFS[:, None]
    for name in ("kinetic", "potential"):
        totals = FrameTotals(np.where(is_within, getattr(s, name)[:, None], np.nan))
        sums.add_totals(
            **{f"{name}_within": totals.total, f"count_{name}_within": totals.both[0].T}
        )


def _histograms(s: Samples, sums: Stretches) -> None:
    for name, values in (("v", s.v), ("a", s.a)):
        score = values - sums.mean_in_frames(name)
        score /= np.sqrt(sums.mean_in_frames(f"{name}2", f"n_{name}"))
        sums.add_in_bins(f"{name}_by_score", SCORE, score)
    R_s = sums.swarm.mean_in_frames("radius")
    outward = s.potential / np.where(s.radius > 0, s.radius, np.inf)
    sums.add_in_bins("by_speed", SPEED, s.speed / sums.mean_in_frames("speed"))
    sums.add_in_bins("by_radius", RADIUS, s.radius / R_s)
    sums.add_in_bins("a_by_radius", RADIUS, s.radius / R_s, outward)
    sums.add_in_bins("a_by_position", POSITION, s.r / R_s[:, None], s.a)


_SECOND = [_size_and_energies, _velocity_moments]
SIZE_PASSES: Passes = ([_means], [_size_and_energies], [])
MINORITY_PASSES: Passes = ([], [_size_and_energies, _neighbours], [_spring])
HALF_PASSES: Passes = ([_means], _SECOND, [_spring])
SERIES_PASSES: Passes = ([_means], [*_SECOND, _acceleration_moments], [_spring])
OCTAVE_PASSES: Passes = ([_means, _centre_motion], _SECOND, [_spring])
ALL_PASSES: Passes = (
    [_means, _centre_motion],
    [*_SECOND, _acceleration_moments, _tensors, _motion, _neighbours, _limits],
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
    """Fill the sums of several divisions of time, which share their samples where they can.

    Blocks start at a division's first frame, so no bit depends on which others are wanted.
    """
    wanted = {sums.swarm: SIZE_PASSES for sums in wanted} | dict(wanted)
    size = int(np.clip(SAMPLES_PER_BLOCK // runs.individuals, 1, MAX_FRAMES_PER_BLOCK))
    starts, stop = {sums.span.start for sums in wanted}, max(sums.span.stop for sums in wanted)
    if stop - min(starts) <= size:
        return _add_blocks(runs, centre, wanted, [slice(min(starts), stop)])
    for start in starts:
        alike = {sums: passes for sums, passes in wanted.items() if sums.span.start == start}
        stop = max(sums.span.stop for sums in alike)
        blocks = [slice(k, min(k + size, stop)) for k in range(start, stop, size)]
        _add_blocks(runs, centre, alike, blocks)


def _add_blocks(
    runs: Runs, centre: str, wanted: Mapping[Stretches, Passes], blocks: Sequence[slice]
) -> None:
    samples = None
    for number in range(len(ALL_PASSES)):
        for block in blocks:
            if samples is None or len(blocks) > 1:
                samples = Samples.read(runs, block)
                for sums in wanted:
                    sums.turn_to(block)
            for sums, passes in wanted.items():
                seen = samples
                if number and centre == "mean":
                    seen = seen.about(*map(sums.swarm.mean_in_frames, "xv"))
                if sums.members and passes[number]:
                    seen = seen.only(sums.members)
                for add in passes[number]:
                    add(seen, sums)
