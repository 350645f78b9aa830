"""The regression of each insect's acceleration on its neighbours, in bands of distance.

Least squares alone would give curves that are too low, for two reasons which `_coefficients`
corrects. Tracking smooths the brief push of a fast pass. And the random part of an acceleration
lasts a while, so it is correlated with the velocity and position that it has brought about.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from agmcore.arrays import Array
from agmcore.compiler.jit import entry_point
from agmcore.recordings.force_curves.flight import MEMORY_LAGS, Flight

EDGES = np.array([0, 0.15, 0.3, 0.45, 0.65, 0.9, 1.2])  # of the bands, in R_s
BANDS = len(EDGES) - 1
BLOCKS = 20  # of time, for the jackknife
TRAP_DEGREE = 3
WALLS = np.array([0, 0.5, 0.75, 1, 1.25, 1.5, 2])  # in R_s: where the trap's pull may steepen
BLUR_LAGS = 0.6  # A neighbour's place this long before and after shows how a pass is blurred.
SLOTS_AT_ONCE = 2000  # Their rows stay in the processor's cache.

# The columns of the regression. An insect has a row for each axis.
ACCELERATION = 0
EARLIER = slice(1, 3)  # its position and velocity, MEMORY_LAGS before
BLUR = slice(3, 3 + BANDS)  # the second difference in time of the next, if all flew straight
DIRECTIONS = slice(BLUR.stop, BLUR.stop + BANDS)  # the summed unit vectors to a band's neighbours
VELOCITIES = slice(DIRECTIONS.stop, DIRECTIONS.stop + BANDS)  # the sum of their velocities
CROWDING = slice(VELOCITIES.stop, VELOCITIES.stop + BANDS)  # their number times its own velocity
OWN_VELOCITY = CROWDING.stop  # The trap's columns follow.
FORCES = slice(DIRECTIONS.start, None)


class Curves(NamedTuple):
    """Attraction and alignment in the recording's units, as (2, band). NaN where pairs are rare."""

    value: Array
    error: Array  # the standard error from chance alone
    speed: float  # the rms velocity along an axis
    trap: float  # the scale of the trap's pull, speed²/R_s, over the head count


def regress(flight: Flight, edges: Array) -> Curves:
    """The curves in the bands with these edges, which are in the recording's unit of length."""
    frames = np.flatnonzero(np.isfinite(flight.acceleration).any(axis=(1, 2)))
    blocks = [_sums(flight, block, edges) for block in np.array_split(frames, BLOCKS)]
    products, responses = (np.array(part) for part in zip(*blocks, strict=True))
    all_products, all_responses = products.sum(axis=0), responses.sum(axis=0)
    value = _coefficients(all_products, all_responses)
    without_one = [*map(_coefficients, all_products - products, all_responses - responses)]
    error = np.sqrt((BLOCKS - 1) * np.var(without_one, axis=0))
    is_known = (responses[:, CROWDING] > 0).sum(axis=0) >= BLOCKS / 2
    unit = np.where(is_known, [[flight.R_s / flight.lag**2], [1 / flight.lag]], np.nan)
    speed = np.sqrt(np.nanmean(np.square(flight.velocity))) * flight.R_s / flight.lag
    head_count = np.isfinite(flight.position[frames, :, 0]).sum() / len(frames)
    return Curves(value * unit, error * unit, speed, speed**2 / flight.R_s / head_count)


def _coefficients(products: Array, responses: Array) -> Array:
    """The attraction and the alignment, as (2, band), from what `_sums` gives."""
    normal = products[FORCES, FORCES]
    ridge = 1e-12 * np.trace(normal) * np.eye(len(normal))  # A band may be empty.
    inverse = np.zeros_like(products)
    inverse[FORCES, FORCES] = np.linalg.inv(normal + ridge)
    fit = inverse @ products[ACCELERATION]

    # Smoothing adds to a force its second derivative in time, by one factor for all bands.
    blur = np.zeros_like(fit)
    blur[BLUR] = fit[DIRECTIONS]
    blur -= inverse @ products @ blur
    fit += blur * (blur @ products[ACCELERATION]) / (blur @ products @ blur or 1)

    # The random force scales the fit, and shifts it by each column's response to a kick (Novikov's
    # theorem). Both amounts follow from the earlier motion, which that force has forgotten.
    directions = np.column_stack([fit, inverse @ responses])
    amounts = np.linalg.lstsq(products[EARLIER] @ directions, products[EARLIER, ACCELERATION])[0]
    fit = directions @ amounts
    # In simulations, the memory that weakens a force exaggerates an alignment by the same factor.
    return np.array([fit[DIRECTIONS], fit[VELOCITIES] / max(amounts[0], 1)])


def _sums(flight: Flight, frames: Array, edges: Array) -> tuple[Array, Array]:
    """The products of the columns, and each one's response to the insect's own velocity.

    Both are summed over the rows of these frames, once the drift of the trap is taken out.
    """
    if len(frames) > max(1, SLOTS_AT_ONCE // flight.position.shape[1]):
        first, second = (_sums(flight, half, edges) for half in np.array_split(frames, 2))
        return first[0] + second[0], first[1] + second[1]
    x, v, a = flight.position[frames], flight.velocity[frames], flight.acceleration[frames]
    is_neighbour, is_sample = np.isfinite(x[..., 0]), np.isfinite(a[..., 0])
    before, is_continued = frames - MEMORY_LAGS, flight.is_continued[frames, :, None]
    earlier = [is_continued * flight.position[before], is_continued * flight.velocity[before]]
    x, v, a, *earlier = map(np.nan_to_num, (x, v, a, *earlier))

    drift = _drift_of_the_trap(x, is_sample)
    of_pairs, counts = np.zeros((3, *x.shape, BANDS)), np.zeros((*is_sample.shape, BANDS))
    shared = np.zeros(BANDS)
    entry_point(_add_pairs)(x, v, is_neighbour, drift, edges / flight.R_s, of_pairs, counts, shared)
    crowding = counts[:, :, None] * v[..., None]
    columns = [np.stack([a, *earlier], axis=-1), *of_pairs, crowding, v[..., None], *_trap(x)]
    rows = np.concatenate(columns, axis=-1)

    flat = rows[is_sample].reshape(-1, rows.shape[-1])
    drifted = np.einsum("tisp,tisc->tpc", drift, rows, optimize=True).reshape(-1, rows.shape[-1])
    freedom = is_sample * x.shape[2] - np.square(drift).sum(axis=(2, 3))  # what the drift leaves
    responses = np.zeros(rows.shape[-1])
    responses[VELOCITIES], responses[OWN_VELOCITY] = -shared, freedom.sum()
    responses[CROWDING] = np.tensordot(freedom, counts)
    return flat.T @ flat - drifted.T @ drifted, responses


def _trap(x: Array) -> list[Array]:
    """Columns whose mixtures can be a trap of any smooth shape, each (frame, slot, space, some)."""
    axes, r = x.shape[2], np.linalg.norm(x, axis=2, keepdims=True)
    bounded = x / np.sqrt(1 + r**2)
    degrees = range(1, TRAP_DEGREE + 1)
    factors = [list(one) for n in degrees for one in combinations_with_replacement(range(axes), n)]
    monomials = np.stack([bounded[..., one].prod(axis=2) for one in factors], axis=-1)
    walls = np.maximum(1 - WALLS / np.where(r > 0, r, 1), 0)[:, :, None] * x[..., None]
    return [walls, *(along[:, None] * monomials[:, :, None] for along in np.eye(axes))]


def _drift_of_the_trap(x: Array, is_sample: Array) -> Array:
    """The patterns of acceleration that wind or a moving trap may add to a frame.

    These are left out of every column. One kind is the same for all insects. The other is what a
    shift of a steep trap does to those near its wall, which would pass for an attraction. They are
    orthonormal in each frame, and have the shape (frame, slot, space, pattern).
    """
    at_the_wall = x[..., None] * x[..., None, :]
    for_all = np.broadcast_to(np.eye(x.shape[2]), at_the_wall.shape)
    patterns = np.concatenate([for_all, at_the_wall], axis=-1) * is_sample[..., None, None]
    basis, size, _ = np.linalg.svd(patterns.reshape(len(x), -1, patterns.shape[-1]), False)
    return np.asarray(basis * (size > 1e-8 * size[:, :1])[:, None]).reshape(patterns.shape)


def _add_pairs(
    x: Array,
    v: Array,
    is_neighbour: Array,
    drift: Array,
    edges: Array,
    sums: Array,
    counts: Array,
    shared: Array,
) -> None:
    """Sum over each insect's neighbours in each band.

    `x` and `v` are (frame, slot, space). `sums` is (3, frame, slot, space, band), and gains the
    columns BLUR, DIRECTIONS and VELOCITIES. `counts` is (frame, slot, band). `shared` gains, for
    each band, the overlap of the two insects of each pair in the patterns of `drift`.
    """
    frames, slots, axes = x.shape
    for t in range(frames):
        for i in range(slots):
            for j in range(i if is_neighbour[t, i] else 0):
                if not is_neighbour[t, j]:
                    continue
                for ahead in (-BLUR_LAGS, 0.0, BLUR_LAGS):
                    square, band = 0.0, 0
                    for k in range(axes):
                        square += (x[t, j, k] - x[t, i, k] + ahead * (v[t, j, k] - v[t, i, k])) ** 2
                    r = np.sqrt(square)
                    if not 0 < r < edges[-1]:
                        continue
                    while r >= edges[band + 1]:
                        band += 1
                    for k in range(axes):
                        unit = (x[t, j, k] - x[t, i, k] + ahead * (v[t, j, k] - v[t, i, k])) / r
                        sums[0, t, i, k, band] += unit if ahead else -2 * unit
                        sums[0, t, j, k, band] -= unit if ahead else -2 * unit
                        if not ahead:
                            sums[1, t, i, k, band] += unit
                            sums[1, t, j, k, band] -= unit
                            sums[2, t, i, k, band] += v[t, j, k]
                            sums[2, t, j, k, band] += v[t, i, k]
                            for p in range(drift.shape[3]):
                                shared[band] += 2 * drift[t, i, k, p] * drift[t, j, k, p]
                    if not ahead:
                        counts[t, i, band] += 1
                        counts[t, j, band] += 1
