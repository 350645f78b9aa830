"""The compiled loops of the analysis, which leave out every NaN.

Values are (frame, row, individual), where a row is an axis of space, say. A loop fills `of_frames`,
which is (part, row, frame), with sums over the individuals. `stretch` says which stretch of time
each frame is in, and is negative for none.

The order of the additions decides the last bit of every stored statistic. It is NumPy's.
"""

import numpy as np

from agmcore.arrays import Array
from agmcore.model.jit import inlined, subroutine
from agmcore.model.simd import lane, load_block


@inlined
def _total(terms: Array, row: int, start: int, stop: int) -> float:
    """A pairwise sum: long stretches are halved, and short ones are added in eight lanes."""
    if stop - start > 128:
        return _long_total(terms, row, start, stop)
    return _short_total(terms, row, start, stop)


@inlined
def _short_total(terms: Array, row: int, start: int, stop: int) -> float:
    total, rest = 0.0, stop - ((stop - start) & 7)
    if rest > start:
        a, b = load_block(terms, row, start), load_block(terms, row, start + 4)
        for i in range(start + 8, rest, 8):
            a, b = a + load_block(terms, row, i), b + load_block(terms, row, i + 4)
        total = (lane(a, 0) + lane(a, 1)) + (lane(a, 2) + lane(a, 3))
        total += (lane(b, 0) + lane(b, 1)) + (lane(b, 2) + lane(b, 3))
    while rest < stop:
        total, rest = total + terms[row, rest], rest + 1
    return total


@subroutine
def _long_total(terms: Array, row: int, start: int, stop: int) -> float:
    if stop - start <= 128:
        return _short_total(terms, row, start, stop)
    middle = start + (stop - start) // 16 * 8
    return _long_total(terms, row, start, middle) + _long_total(terms, row, middle, stop)


def add_frames(of_frames: Array, stretch: Array, totals: Array) -> None:
    """Add each stretch's frames to its `totals`. Both have their parts and rows on one axis."""
    first = 0
    for t in range(len(stretch)):
        if t + 1 == len(stretch) or stretch[t + 1] != stretch[t]:
            for k in range(0 if stretch[t] < 0 else len(of_frames)):
                total = of_frames[k, first] + _total(of_frames, k, first + 1, t + 1)
                totals[stretch[t], k] += total
            first = t + 1


def count_and_total(values: Array, terms: Array, of_frames: Array) -> None:
    """Here and below, `terms` is scratch memory for a few rows of individuals."""
    frames, rows, n = values.shape
    for t in range(frames):
        for k in range(rows):
            count = 0
            for i in range(n):
                value = values[t, k, i]
                terms[0, i] = value if value == value else 0.0
                count += value == value
            of_frames[0, k, t], of_frames[1, k, t] = count, _total(terms, 0, 0, n)


def powers(values: Array, centre: Array, stretch: Array, terms: Array, of_frames: Array) -> None:
    """The first four of the deviation from the stretch's `centre`."""
    frames, rows, n = values.shape
    for t in range(frames):
        for k in range(0 if stretch[t] < 0 else rows):
            middle = centre[stretch[t], k]
            for i in range(n):
                d = values[t, k, i] - middle
                d = d if d == d else 0.0
                terms[0, i], terms[1, i] = d, d * d
                terms[2, i], terms[3, i] = d * d * d, (d * d) * (d * d)
            for part in range(4):
                of_frames[part, k, t] = _total(terms, part, 0, n)


def core(
    r: Array, a: Array, radius: Array, R_s: Array, stretch: Array, terms: Array, of_frames: Array
) -> None:
    """The count, r, a, r² and r a of the samples within the stretch's `R_s`."""
    frames, rows, n = r.shape
    for t in range(frames):
        for k in range(0 if stretch[t] < 0 else rows):
            count, edge = 0, R_s[stretch[t]]
            for i in range(n):
                x, y = r[t, k, i], a[t, k, i]
                is_inside = (radius[t, i] < edge) & (y == y)
                x, y = x if is_inside else 0.0, y if is_inside else 0.0
                terms[0, i], terms[1, i] = x, y
                terms[2, i], terms[3, i] = x * x, x * y
                count += is_inside
            of_frames[0, k, t] = count
            for part in range(4):
                of_frames[part + 1, k, t] = _total(terms, part, 0, n)


def in_bins(
    bins: Array, values: Array, stretch: Array, counts: Array, of_frames: Array, weigh: bool
) -> None:
    """Count the values in their `bins`, which are fractional. With `weigh`, add them up too.

    `counts` is (stretch, row, bin), and `of_frames` is (row, bin, frame).
    """
    frames, rows, n = values.shape
    for t in range(frames):
        for k in range(0 if stretch[t] < 0 else rows):
            for i in range(n):
                value, place = values[t, k, i], bins[t, k, i]
                if value == value and 0 <= place < counts.shape[2]:
                    counts[stretch[t], k, int(place)] += 1
                    if weigh:
                        of_frames[k, int(place), t] += value


def nearest_and_sound(position: Array, stretch: Array, nearest: Array, sound: Array) -> None:
    """Lower each sample's squared distance to its `nearest` neighbour, and add 1/r² to `sound`."""
    frames, _, n = position.shape
    for t in range(frames):
        for j in range(0 if stretch[t] < 0 else n):
            x, y, z = position[t, 0, j], position[t, 1, j], position[t, 2, j]
            if x != x:
                continue
            # Over all i, not i < j: twice the pairs, but a loop that the compiler vectorises.
            for i in range(n):
                dx, dy, dz = position[t, 0, i] - x, position[t, 1, i] - y, position[t, 2, i] - z
                r2 = dx * dx + dy * dy + dz * dz if i != j else np.inf
                nearest[t, i] = r2 if r2 < nearest[t, i] else nearest[t, i]
                sound[t, i] += 1 / r2
