"""The sums from which every estimator follows, gathered in bounded memory.

Three passes go over the frames, since each needs the one before: means; then sizes and moments
about those means; then whatever is cut or scaled by a size. Each function here returns one sum a
frame, or a stretch. Sums add up, so they serve a whole window, a time series and a bootstrap.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np
import xarray as xr

from agmcore.analysis.bins import CUTOFFS, OCTAVE_ENDS, POSITION, RADIUS, SCORE, SPEED
from agmcore.analysis.estimators import mean
from agmcore.analysis.neighbours import nearest_and_sound
from agmcore.analysis.statistics import Sums
from agmcore.arrays import Array
from agmcore.trajectory import DIMS, QUANTITIES

# NumPy is slow along a short axis, so fewer individuals are laid out with their frames adjacent.
# It adds so few one by one in either layout, which keeps the bits.
FEW_INDIVIDUALS = 8


def dot(a: Array, b: Array) -> Array:
    return np.einsum("tki,tki->ti", a, b)


def _complete(vectors: Array) -> Array:
    return np.asarray(np.isfinite(vectors).all(axis=1))


def _masked(vectors: Array, mask: Array) -> Array:
    return vectors if mask.all() else np.where(mask[:, None], vectors, 0.0)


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

    @classmethod
    def of(cls, run: xr.Dataset) -> Self:
        def read(name: str, frames: slice) -> Array:
            if name not in run:
                return np.zeros((1, frames.stop - frames.start, run.sizes["individual"]))
            dims = DIMS if name in QUANTITIES else DIMS[::2]
            part = run.variables[name].isel(time=frames, missing_dims="ignore")
            sizes = {**run.sizes, "time": frames.stop - frames.start}
            return np.asarray(part.set_dims({dim: sizes[dim] for dim in dims}))[None]

        time, clock = (run.variables.get(name, run.time).values for name in ("time", "clock"))
        return cls(time, run.sizes["individual"], [run.attrs], read, clock)

    @classmethod
    def simulated(cls, history: Array, time: Array, attrs: Sequence[Mapping[str, Any]]) -> Self:
        """`history` is (run, frame, quantity, space, individual)."""

        def read(name: str, frames: slice) -> Array:
            if name not in QUANTITIES:
                return np.zeros(history[:, frames, 0, 0].shape)
            return history[:, frames, list(QUANTITIES).index(name)]

        return cls(time, history.shape[-1], attrs, read, time)


class Samples:
    """A block of frames, run after run, with the quantities that the sums are made of.

    Arrays are (frame, space, individual) or (frame, individual). Missing samples are zero here, and
    the `has_` masks say which count. `earlier` gives, for each frame, a sum over its window that an
    earlier pass has made.
    """

    earlier: Callable[[str], Array]
    stretch: Array  # of each frame, counted from the first in this block

    def __init__(self, runs: Runs, frames: slice, centre: str, midtime: float) -> None:
        self.is_late = np.tile(runs.time[frames] >= midtime, len(runs.attrs))
        self._attrs, self._centre = runs.attrs, centre
        is_few = 1 < runs.individuals < FEW_INDIVIDUALS
        order: Any = "F" if is_few and len(self.is_late) > 1 else "C"
        self._order = order
        x, v, a = (
            np.asarray(runs.read(name, frames).reshape(-1, 3, runs.individuals), float, order)
            for name in QUANTITIES
        )
        self.has_x = _complete(x)
        self.has_v, self.has_a = self.has_x & _complete(v), self.has_x & _complete(a)
        self.x, self.v, self.a = map(_masked, (x, v, a), (self.has_x, self.has_v, self.has_a))
        self.has_r, self.has_u = map(self._with_centre, (self.has_x, self.has_v))
        self.has_r_and_a = self.has_r & self.has_a

    def _with_centre(self, present: Array) -> Array:
        """A lone individual is its own centre of mass, which says nothing about a swarm."""
        if self._centre == "frame":
            return present & (present.sum(axis=1, keepdims=True) > 1)
        return present

    def parameter(self, name: str) -> Array:
        """Its value in each frame, or NaN, with a last axis to broadcast over individuals."""
        values = [float(attrs.get(name, np.nan)) for attrs in self._attrs]
        return np.repeat(values, len(self.x) // len(values))[:, None]

    def window_mean(self, total: str, count: str) -> Array:
        """A mean over each frame's window, with a last axis to broadcast over individuals."""
        means = mean(self.earlier(total), self.earlier(count))
        return np.asarray(means[..., None], order=self._order)

    def _from_centre(self, name: str, vectors: Array, present: Array) -> Array:
        if self._centre == "frame":
            centre = mean(vectors.sum(axis=2), present.sum(axis=1))[..., None]
        else:
            centre = self.window_mean(name, f"n_{name}")
        return _masked(vectors - centre, present)

    @cached_property
    def r(self) -> Array:
        return self._from_centre("x", self.x, self.has_r)

    @cached_property
    def u(self) -> Array:
        return self._from_centre("v", self.v, self.has_u)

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

    @cached_property
    def v_deviation(self) -> Array:
        return _masked(self.v - self.window_mean("v", "n_v"), self.has_v)

    @cached_property
    def a_deviation(self) -> Array:
        return _masked(self.a - self.window_mean("a", "n_a"), self.has_a)

    @property
    def R_s(self) -> Array:
        return self.window_mean("radius", "n_r")

    @property
    def core(self) -> Array:
        return self.has_r_and_a & (self.radius < self.R_s)


SAMPLES_PER_BLOCK = 50_000
MAX_FRAMES_PER_BLOCK = 2048
PAIRED_SHARE = 0.9
WALL_SHARE = 0.8
AT_THE_CAP = 1 - 1e-6  # stored speeds are float32

Passes = Sequence[Sequence[Callable[[Samples], Sums]]]


def _each_frame(**terms: Array) -> Sums:
    return {name: term.sum(axis=-1) for name, term in terms.items()}


def _outer(a: Array, b: Array) -> Array:
    return np.einsum("tki,tli->tkl", np.ascontiguousarray(a), np.ascontiguousarray(b))


def _means(s: Samples) -> Sums:
    return _each_frame(x=s.x, v=s.v, a=s.a, n_x=s.has_x, n_v=s.has_v, n_a=s.has_a)


def _size_and_energies(s: Samples) -> Sums:
    return _each_frame(
        radius=s.radius,
        kinetic=s.kinetic,
        potential=s.potential,
        n_r=s.has_r,
        n_u=s.has_u,
        n_ra=s.has_r_and_a,
    )


def _central_moments(s: Samples) -> Sums:
    sums: Sums = {}
    for name, d in (("v", s.v_deviation), ("a", s.a_deviation)):
        d2 = d * d
        sums |= _each_frame(**{f"{name}{k + 1}": p for k, p in enumerate((d, d2, d2 * d, d2 * d2))})
    return sums


def _spring(s: Samples) -> Sums:
    core = s.core
    r, a = s.r * core[:, None], s.a * core[:, None]
    return _each_frame(n_core=core, core_r=r, core_a=a, core_rr=r * r, core_ra=r * a)


def _tensors(s: Samples) -> Sums:
    return {
        "rr": _outer(s.r, s.r),
        "uu": _outer(s.u, s.u),
        "ra": _outer(s.r, s.a),
        "ru": _outer(s.r, s.u),
    }


def _centre_motion(s: Samples) -> Sums:
    velocity = mean(s.v.sum(axis=2), s.has_v.sum(axis=1))
    return {
        "centre_kinetic": np.nan_to_num((velocity * velocity).sum(axis=1) / 2),
        "n_v_frames": s.has_v.any(axis=1),
    }


def _motion(s: Samples) -> Sums:
    spin = np.cross(s.r, s.u, axis=1)
    moving = s.speed > 0
    heading = mean((s.v / np.where(moving, s.speed, 1)[:, None]).sum(axis=2), moving.sum(axis=1))
    late = s.is_late[:, None]
    return {
        "polarisation": np.nan_to_num(np.linalg.norm(heading, axis=1)),
        "n_moving_frames": moving.any(axis=1),
        **_each_frame(
            spin=np.sqrt(dot(spin, spin)),
            speed=s.speed,
            kinetic_late=s.kinetic * late,
            n_late=s.has_u & late,
        ),
    }


def _neighbours(s: Samples) -> Sums:
    nearest2, sound = nearest_and_sound(np.where(s.has_x[:, None], s.x, np.nan))
    has_neighbour = np.isfinite(nearest2)
    paired = has_neighbour & ((nearest2 == 0) | (PAIRED_SHARE * nearest2 * sound < 1))
    has_pair = np.asarray(has_neighbour.any(axis=1))
    return {
        "closest": np.where(has_pair, np.sqrt(nearest2.min(axis=1)), 0),
        "n_pair_frames": has_pair,
        **_each_frame(
            nearest=np.where(has_neighbour, np.sqrt(nearest2), 0),
            n_nearest=has_neighbour,
            paired=paired,
        ),
    }


def _limits(s: Samples) -> Sums:
    """Measured tracks have no cap and no marker, so none of their samples count."""
    v_max, R_marker = s.parameter("v_max"), s.parameter("R_marker")
    return _each_frame(
        capped=s.speed >= AT_THE_CAP * v_max,
        n_cappable=s.has_v & (v_max > 0),
        at_wall=dot(s.x, s.x) > (WALL_SHARE * R_marker) ** 2,
        n_walled=s.has_x & (R_marker > 0),
    )


def _within_cutoffs(s: Samples) -> Sums:
    within = (s.radius / s.R_s)[:, None] < CUTOFFS[:, None]
    return _each_frame(
        kinetic_within=s.kinetic[:, None] * within,
        n_u_within=s.has_u[:, None] & within,
        potential_within=s.potential[:, None] * within,
        n_ra_within=s.has_r_and_a[:, None] & within,
    )


def _histograms(s: Samples) -> Sums:
    position, radius = s.r / s.R_s[:, None], s.radius / s.R_s
    outward = np.where(s.radius > 0, s.potential / s.radius, 0)
    v_score = s.v_deviation / np.sqrt(s.window_mean("v2", "n_v"))
    a_score = s.a_deviation / np.sqrt(s.window_mean("a2", "n_a"))
    speed = s.speed / s.window_mean("speed", "n_v")
    return {  # Counts are exact in any order, so they can skip the sums for each frame.
        "v_bins": SCORE.tally(v_score, s.has_v[:, None], row=s.stretch),
        "a_bins": SCORE.tally(a_score, s.has_a[:, None], row=s.stretch),
        "speed_bins": SPEED.tally(speed, s.has_v, row=s.stretch),
        "position_bins": POSITION.tally(position, s.has_r_and_a[:, None], row=s.stretch),
        "radius_bins": RADIUS.tally(radius, s.has_r, row=s.stretch),
        "n_a_by_radius": RADIUS.tally(radius, s.has_r_and_a, row=s.stretch),
        "a_by_position": POSITION.tally(position, s.has_r_and_a[:, None], s.a),
        "a_by_radius": RADIUS.tally(radius, s.has_r_and_a, outward),
    }


SERIES_PASSES: Passes = ([_means], [_size_and_energies, _central_moments], [_spring])
OCTAVE_PASSES: Passes = ([_means, _centre_motion], *SERIES_PASSES[1:])
ALL_PASSES: Passes = (
    [_means, _centre_motion],
    [_size_and_energies, _central_moments, _tensors, _motion, _neighbours, _limits],
    [_spring, _within_cutoffs, _histograms],
)


# A frame on a boundary belongs to the later stretch, whichever way its time was rounded.
SLACK = 1e-9


def groups_of(time: Array, groups: int, duration: float | None = None) -> Array:
    """Which of so many equal stretches each frame is in."""
    duration = duration or time[-1] - time[0]
    elapsed = (time - time[0] + SLACK * duration) / (duration or 1)
    return np.asarray(np.minimum(elapsed * groups, groups - 1).astype(np.intp))


def octaves_of(time: Array) -> Array:
    """Which octave of the run each frame is in, counted from 1. Earlier frames get 0.

    A frame on a boundary belongs to the earlier octave, so that doubling the run moves none.
    """
    starts = OCTAVE_ENDS / 2 * (time[-1] - time[0]) * (1 + SLACK)
    return np.searchsorted(starts, time - time[0])


def gather(
    runs: Runs,
    frames: slice,
    groups: int,
    centre: str,
    passes: Passes,
    *,
    pooled: bool,
    stretch: Array | None = None,
) -> Sums:
    """Sum `frames` in `groups` stretches of time. A sum's first axis is run by stretch.

    With `pooled`, means and sizes are those of all the frames; else each stretch has its own. The
    stretches are equal, unless `stretch` says which one each frame is in.
    """
    time, count = runs.time, len(runs.attrs)
    if stretch is None:
        stretch = groups_of(time[frames], groups)
    duration = time[frames.stop - 1] - time[frames.start]
    midtime = time[frames.start] + duration / 2 - SLACK * duration
    size = int(np.clip(SAMPLES_PER_BLOCK // runs.individuals, 1, MAX_FRAMES_PER_BLOCK))
    blocks = [slice(k, min(k + size, frames.stop)) for k in range(frames.start, frames.stop, size)]

    def of_window(name: str, group: Array) -> Array:
        if not pooled:
            return totals[name][group]
        return totals[name].reshape(count, groups, *totals[name].shape[1:]).sum(1)[group // groups]

    totals: Sums = {}
    samples = None
    for functions in passes:
        for block in blocks:
            within = stretch[block.start - frames.start : block.stop - frames.start]
            group = (groups * np.arange(count)[:, None] + within).ravel()
            if samples is None or len(blocks) > 1:
                samples = Samples(runs, block, centre, midtime)
            samples.earlier = cache(partial(of_window, group=group))
            present, first_frames, samples.stretch = np.unique(group, True, True)
            for function in functions:
                for name, terms in function(samples).items():
                    if name not in totals:
                        totals[name] = np.zeros((count * groups, *terms.shape[1:]))
                    if len(terms) > len(present):
                        terms = np.add.reduceat(terms, first_frames, dtype=np.float64)
                    totals[name][present] += terms
    return totals
