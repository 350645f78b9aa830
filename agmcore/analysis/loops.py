"""The compiled loops of the analysis, which leave out every NaN.

They work on a *group* of four frames at once, one in each lane of the CPU's vectors, which are then
full however few the individuals are. Samples are (group, individual, lane), and a vector has the
lanes of its three components side by side. Sums over individuals go to `of_frames`, (sum, frame).
A loop that is given the numbers of some `groups` passes over the others.

Individuals are added one after another, and then frames. So no bit of a sum depends on where a
block of frames begins, or on what else is in it.
"""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from agmcore.analysis.bins import LANES
from agmcore.arrays import Array
from agmcore.compiler.jit import inlined
from agmcore.compiler.simd import load_block, sqrt, store, zeros_like

Lanes = Any  # a number for each frame of a group
PAIRED_SHARE = 0.9


def _select_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def generate(_c: Any, builder: Any, _s: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return a(a, b, then, otherwise), generate


# In each lane, the third argument if the first is less than the second, and else the fourth.
_if_less: Any = intrinsic(_select_less)


@inlined
def _or_zero(value: Lanes) -> Lanes:
    zero = zeros_like(value)
    return _if_less(value, zero + np.inf, value, zero)


@inlined
def _counts(value: Lanes) -> Lanes:
    """1 for a number, and 0 for NaN."""
    zero = zeros_like(value)
    return _if_less(value, zero + np.inf, zero + 1.0, zero)


@inlined
def _vector(group: Array, i: int) -> tuple[Lanes, Lanes, Lanes]:
    return load_block(group, i, 0), load_block(group, i, LANES), load_block(group, i, 2 * LANES)


def add_frames(of_frames: Array, stretch: Array, totals: Array) -> None:
    """Add (sum, frame) to (sum, stretch). A frame's `stretch` is negative if it is in none."""
    for group in range(len(stretch) // LANES):
        t = LANES * group
        s = stretch[t]
        if s >= 0 and s == stretch[t + 1] == stretch[t + 2] == stretch[t + 3]:
            for k in range(len(of_frames)):  # The same as below, with a quarter of the stores
                total = totals[k, s]
                for lane in range(LANES):
                    total += of_frames[k, t + lane]
                totals[k, s] = total
        else:
            for frame in range(t, t + LANES):
                for k in range(len(of_frames) if stretch[frame] >= 0 else 0):
                    totals[k, stretch[frame]] += of_frames[k, frame]


def arrange(by_frame: Array, vectors: Array) -> None:
    """Copy (frame, space, individual) to groups of frames. Spare lanes repeat the last frame."""
    frames, _, n = by_frame.shape
    for g in range(len(vectors)):
        for k in range(3):
            for i in range(n):
                for lane in range(LANES):
                    t = np.uint64(min(LANES * g + lane, frames - 1))
                    vectors[g, i, LANES * k + lane] = by_frame[t, k, i]


def complete(vectors: Array, position: Array, of_frames: Array) -> None:
    """Make a vector NaN unless all of it is finite, and its `position`. Count and sum the rest."""
    for g in range(len(vectors)):
        group, t, n = vectors[g], LANES * g, vectors.shape[1]
        count = sx = sy = sz = zeros_like(load_block(group, 0, 0))
        for i in range(n):
            x, y, z = _vector(group, i)
            gap = 0.0 * (x + y + z + load_block(position[g], i, 0))
            x, y, z = x + gap, y + gap, z + gap
            store(group, i, 0, x)
            store(group, i, LANES, y)
            store(group, i, 2 * LANES, z)
            count = count + _counts(gap)
            sx, sy, sz = sx + _or_zero(x), sy + _or_zero(y), sz + _or_zero(z)
        for k, total in enumerate((count, sx, sy, sz)):
            store(of_frames, k, t, total)


def about_centre(vectors: Array, centre: Array, scalars: Array, of_frames: Array) -> None:
    """Complete the `vectors` x, v, a, r, u, given the position and velocity of the `centre`.

    The `scalars` are |r|, |v|, u²/2, r·a and the outward part of a. The sums are the count and the
    total of each of the first four.
    """
    _, groups, n, _ = vectors.shape
    for g in range(groups):
        t = LANES * g
        for i in range(n):
            rr = vv = uu = ra = zero = zeros_like(load_block(centre, 0, 0))
            for k in range(3):
                v = load_block(vectors[1, g], i, LANES * k)
                r = load_block(vectors[0, g], i, LANES * k) - load_block(centre, k, t)
                u = v - load_block(centre, 3 + k, t)
                store(vectors[3, g], i, LANES * k, r)
                store(vectors[4, g], i, LANES * k, u)
                rr, vv, uu = rr + r * r, vv + v * v, uu + u * u
                ra = ra + r * load_block(vectors[2, g], i, LANES * k)
            radius = sqrt(rr)
            outward = _if_less(zero, radius, ra / radius, ra)
            for k, value in enumerate((radius, sqrt(vv), 0.5 * uu, ra, outward)):
                store(scalars[k, g], i, 0, value)
        for k in range(4):
            count = total = zeros_like(load_block(centre, 0, 0))
            for i in range(n):
                value = load_block(scalars[k, g], i, 0)
                count, total = count + _counts(value), total + _or_zero(value)
            store(of_frames, 2 * k, t, count)
            store(of_frames, 2 * k + 1, t, total)


def powers(groups: Array, vectors: Array, centre: Array, of_frames: Array) -> None:
    """The first four powers of the deviation from a (space, frame) `centre`, axis by axis."""
    for g in groups:
        for k in range(3):
            middle = load_block(centre, k, LANES * g)
            first = second = third = fourth = zeros_like(middle)
            for i in range(vectors.shape[1]):
                d = _or_zero(load_block(vectors[g], i, LANES * k) - middle)
                d2 = d * d
                first, second, third, fourth = (
                    first + d,
                    second + d2,
                    third + d2 * d,
                    fourth + d2 * d2,
                )
            for power, total in enumerate((first, second, third, fourth)):
                store(of_frames, 4 * k + power, LANES * g, total)


def within(groups: Array, r: Array, a: Array, radius: Array, edge: Array, of_frames: Array) -> None:
    """The count, r, a, r² and r a of the samples within a (1, frame) `edge`, axis by axis.

    r and a may be scalars too.
    """
    for g in groups:
        limit = load_block(edge, 0, LANES * g)
        for k in range(r.shape[2] // LANES):
            count = sx = sy = sxx = sxy = zero = zeros_like(limit)
            for i in range(r.shape[1]):
                x, y = load_block(r[g], i, LANES * k), load_block(a[g], i, LANES * k)
                distance = load_block(radius[g], i, 0) + 0.0 * y
                x, y = _if_less(distance, limit, x, zero), _if_less(distance, limit, y, zero)
                count = count + _if_less(distance, limit, zero + 1.0, zero)
                sx, sy, sxx, sxy = sx + x, sy + y, sxx + x * x, sxy + x * y
            for part, total in enumerate((count, sx, sy, sxx, sxy)):
                store(of_frames, 5 * k + part, LANES * g, total)


def tensor(groups: Array, p: Array, q: Array, of_frames: Array) -> None:
    """The nine products of the components of two vectors."""
    for g in groups:
        for k in range(3):
            sx = sy = sz = zeros_like(load_block(p[g], 0, 0))
            for i in range(p.shape[1]):
                (x, y, z), value = _vector(q[g], i), load_block(p[g], i, LANES * k)
                sx, sy = sx + _or_zero(value * x), sy + _or_zero(value * y)
                sz = sz + _or_zero(value * z)
            for column, total in enumerate((sx, sy, sz)):
                store(of_frames, 3 * k + column, LANES * g, total)


def motion(groups: Array, vectors: Array, speed: Array, limits: Array, of_frames: Array) -> None:
    """|r × u|, and then the count and total of: polarisation; |v| and |x| beyond their `limits`.

    `vectors` are x, v, a, r, u. `limits` is (2, frame), and NaN for none.
    """
    for g in groups:
        cap, wall = load_block(limits, 0, LANES * g), load_block(limits, 1, LANES * g)
        spin = moving = hx = hy = hz = n_capped = capped = n_far = far = zero = zeros_like(cap)
        for i in range(speed.shape[1]):
            (rx, ry, rz), (ux, uy, uz) = _vector(vectors[3, g], i), _vector(vectors[4, g], i)
            x, y, z = ry * uz - rz * uy, rz * ux - rx * uz, rx * uy - ry * ux
            spin = spin + _or_zero(sqrt(x * x + y * y + z * z))
            (x, y, z), size = _vector(vectors[1, g], i), load_block(speed[g], i, 0)
            inverse = 1.0 / size
            moving, hx = moving + _counts(inverse), hx + _or_zero(x * inverse)
            hy, hz = hy + _or_zero(y * inverse), hz + _or_zero(z * inverse)
            n_capped = n_capped + _counts(size - cap)
            capped = capped + _if_less(cap, size, zero + 1.0, zero)
            x, y, z = _vector(vectors[0, g], i)
            square = x * x + y * y + z * z
            n_far = n_far + _counts(square - wall)
            far = far + _if_less(wall * wall, square, zero + 1.0, zero)
        order = sqrt(hx * hx + hy * hy + hz * hz) / moving
        for k, total in enumerate(
            (spin, _counts(order), _or_zero(order), n_capped, capped, n_far, far)
        ):
            store(of_frames, k, LANES * g, total)


def in_bins(
    groups: Array,
    at: Array,
    grid: Array,
    below: float,
    values: Array,
    stretch: Array,
    places: Array,
    totals: Array,
) -> None:
    """Count the `values` in the bins that `at` falls in. Both are vectors, or both scalars.

    `grid` is (2, axis, frame): an origin, which `below` bins precede, and the bins to a unit.
    `totals` is (sum, stretch, axis, bin), with the count and, if it has room, the values' total.
    Its last bin takes what fits no other. `places` is scratch memory for a group of scalars.
    """
    sums, _, axes, bins = totals.shape
    for g in groups:
        for k in range(axes):
            origin, density = load_block(grid[0], k, LANES * g), load_block(grid[1], k, LANES * g)
            zero = zeros_like(origin)
            last = zero + (bins - 1)
            for i in range(len(places)):
                place = (load_block(at[g], i, LANES * k) - origin) * density + below
                place = place + 0.0 * load_block(values[g], i, LANES * k)
                store(places, i, 0, _if_less(place, zero, last, _if_less(place, last, place, last)))
            for lane in range(LANES):
                s = stretch[LANES * g + lane]
                for i in range(len(places) if s >= 0 else 0):
                    b = np.uint64(np.int64(places[i, lane]))
                    totals[0, s, k, b] += 1
                    if sums > 1:
                        totals[1, s, k, b] += values[g, i, LANES * k + lane]


def nearest_and_sound(groups: Array, position: Array, nearest: Array, sound: Array) -> None:
    """Each sample's squared distance to its `nearest` neighbour (inf for none), and Σ 1/r²."""
    for g in groups:
        for i in range(position.shape[1]):
            x, y, z = _vector(position[g], i)
            heard = zeros_like(x)
            least = infinity = heard + np.inf
            for j in range(i):
                xj, yj, zj = _vector(position[g], j)
                dx, dy, dz = xj - x, yj - y, zj - z
                r2 = dx * dx + dy * dy + dz * dz
                r2 = _if_less(r2, infinity, r2, infinity)
                loudness, before = 1.0 / r2, load_block(nearest[g], j, 0)
                least, heard = _if_less(r2, least, r2, least), heard + loudness
                # Without the sum, LLVM makes a masked store of this, which takes twice as long.
                store(nearest[g], j, 0, _if_less(before, r2, before, r2) + 0.0)
                store(sound[g], j, 0, load_block(sound[g], j, 0) + loudness)
            store(nearest[g], i, 0, least)
            store(sound[g], i, 0, heard)


def closeness(
    groups: Array, position: Array, nearest: Array, sound: Array, of_frames: Array
) -> None:
    """The count and total of: the nearest distance; being paired; the frame's least distance.

    Only samples with a `position` count. `nearest` and `sound` are those of `nearest_and_sound`.
    """
    for g in groups:
        count = total = paired = zero = zeros_like(load_block(sound[g], 0, 0))
        least = zero + np.inf
        for i in range(position.shape[1]):
            r2 = load_block(nearest[g], i, 0) + 0.0 * load_block(position[g], i, 0)
            distance, counts = sqrt(r2), _counts(r2)
            count, total = count + counts, total + _or_zero(distance)
            least = _if_less(distance, least, distance, least)
            # At a distance of 0 this is NaN, and the sample is paired.
            sound_over_nearest = _or_zero(r2 * load_block(sound[g], i, 0))
            paired = paired + _if_less(sound_over_nearest, zero + 1 / PAIRED_SHARE, counts, zero)
        for k, one in enumerate((count, total, count, paired, _counts(least), _or_zero(least))):
            store(of_frames, k, LANES * g, one)
