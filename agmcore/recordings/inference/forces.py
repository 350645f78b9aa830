"""Statistics of the forces, from regressions of each acceleration on the neighbours' positions.

Every flaw of the tracking biases them, but it does so alike in the recording and the simulations.
Lengths are in units of the swarm's size.
"""

import math
from itertools import pairwise

import numpy as np

from agmcore.arrays import Array
from agmcore.compiler.jit import entry_point
from agmcore.recordings.inference.motion import Motion, Named

# The pull of the neighbours is summed in shells of distance, and reported in bands of those.
SHELL_EDGES = (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 1, 1.6, math.inf)
BAND_EDGES = (0, 0.15, 0.3, 0.5, 1, 1.6, math.inf)
SHELLS, SHELL_RESOLUTION = len(SHELL_EDGES) - 1, 20  # Each edge is a multiple of its inverse.
SOFTENING, NEAR = 0.1, 0.65
# The trial responses to the sound s of the average neighbour are (1 + h)/(s + h), for these h.
HALF_RESPONSES = (1e3, 0.7, 0.05)
TRIAL_R_R, TRIAL_R_AD = np.linspace(0.01, 0.9, 45), np.geomspace(0.03, 4, 25)
DELAY = 4  # the lags in which the random force forgets itself

# The terms of the regressions, of which the pulls are the last.
ACCELERATION, VELOCITY, POSITION, NEIGHBOURS_VELOCITY, WALL, PULLS = range(6)
ROWS = PULLS + len(HALF_RESPONSES) * SHELLS
_TERM = np.eye(ROWS)
_PULLS = _TERM[PULLS:].reshape(len(HALF_RESPONSES), SHELLS, ROWS)


def force_statistics(motion: Motion, drag: float) -> Named:
    horizontal, vertical, pairs = _products(motion)
    both, stiffness = horizontal + vertical, motion.frequency**2
    # As a term the drag would come out as 0, since the noise makes up for what it takes.
    force = _TERM[ACCELERATION] + drag * _TERM[VELOCITY]
    force /= stiffness

    def coefficients(*terms: Array) -> Array:
        mixture = np.vstack([_TERM[POSITION], *terms])
        normal = mixture @ both @ mixture.T
        normal += (1e-9 * np.trace(normal) or 1) * np.eye(len(normal))  # A band may be empty.
        return np.asarray(np.linalg.solve(normal, mixture @ both @ force))

    yield "drag", drag / motion.frequency
    yield "spring constant", -coefficients()[0]
    yield "hardening of the spring", -coefficients(_TERM[WALL])[1]
    yield (
        "alignment with neighbours",
        both[VELOCITY, NEIGHBOURS_VELOCITY] / both[VELOCITY, VELOCITY],
    )
    starts, bands = np.array(SHELL_EDGES[:-1]), [*pairwise(BAND_EDGES)]
    in_band = np.array([(low <= starts) & (starts < high) for low, high in bands])
    well, *pulls = coefficients(in_band @ _PULLS[1])
    yield "well beside the attractions", -well
    for (low, high), share, pull in zip(bands, in_band @ pairs / pairs.sum(), pulls, strict=True):
        where = f"at {low:g} to {high:g} R_s" if high < math.inf else f"beyond {low:g} R_s"
        yield f"share of pairs {where}", np.cbrt(share)
        yield f"attraction {where}", pull
    yield from _best_law(horizontal, vertical, force, motion)


def _best_law(horizontal: Array, vertical: Array, force: Array, motion: Motion) -> Named:
    """The adaptive law's parameters, averaged over trial laws by how much each explains."""
    laws = _trial_laws(motion.head_count)
    fits, evidence = [], np.zeros(len(laws))
    samples = motion.is_usable.sum() / DELAY
    for products, axes in ((horizontal, 2), (vertical, 1)):
        on_position = products[POSITION] / products[POSITION, POSITION]
        gain, explained = _fitted(laws, force, _without(POSITION, products))
        fits.append((gain, gain * (laws @ on_position) - force @ on_position, explained))
        evidence += axes * samples / 2 * explained
    weight = np.exp(evidence - evidence.max())
    weight /= weight.sum()

    R_ad, R_r = (trial.ravel() for trial in np.meshgrid(TRIAL_R_AD, TRIAL_R_R, indexing="ij"))
    for name, trial in (("R_r", R_r), ("R_ad", np.log(R_ad))):
        mean = weight @ trial
        yield f"apparent {name}", mean
        yield f"doubt about the apparent {name}", np.sqrt(weight @ (trial - mean) ** 2)
    for name, (gain, well, explained) in zip(("horizontal", "vertical"), fits, strict=True):
        yield f"apparent {name} gain", np.arcsinh(10 * weight @ gain)
        yield f"apparent {name} well", weight @ well
        yield f"{name} force explained by pairs", weight @ explained
    yield "evidence of an interaction", np.log1p(evidence.max())
    of_R_ad = evidence.reshape(len(TRIAL_R_AD), -1).max(axis=1)
    yield "evidence of adaptation", np.arcsinh(evidence.max() - of_R_ad[0])
    yield "evidence of partial adaptation", np.arcsinh(evidence.max() - of_R_ad[-1])


def _without(term: int, products: Array) -> Array:
    """The products of what that term does not explain."""
    return np.asarray(products - np.outer(products[term], products[term] / products[term, term]))


def _fitted(laws: Array, force: Array, products: Array) -> tuple[Array, Array]:
    """The gain of each law, and the share of the force that it explains."""
    shared = laws @ products @ force
    gain = shared / np.einsum("lr,lr->l", laws @ products, laws)
    return gain, gain * shared / (force @ products @ force)


def _trial_laws(head_count: float) -> Array:
    """Each as a mixture of the terms, with a response of 1 to the sound 1."""
    sound = np.geomspace(0.15, 6, 20)[:, None]
    halves = np.array(HALF_RESPONSES), 1 / (TRIAL_R_AD**2 * head_count)
    at_hand, wanted = ((1 + half) / (sound + half) for half in halves)
    responses = np.linalg.lstsq(at_hand, wanted)[0].T
    edges = np.minimum(SHELL_EDGES, 3)
    r = np.linspace(edges[:-1], edges[1:], 7)[1::2]  # within each shell
    repulsions = 1 - 2 * np.exp(-((r / TRIAL_R_R[:, None, None]) ** 2)).mean(axis=1)
    laws = np.einsum("ah,rs->arhs", responses, repulsions).reshape(-1, ROWS - PULLS)
    return np.pad(laws, [(0, 0), (PULLS, 0)])


def drag_of(motion: Motion) -> float:
    """Fitted with an earlier position and velocity as instruments, which the noise forgets."""
    early, late = slice(None, -DELAY), slice(DELAY, None)
    is_joined = motion.is_usable[early] & motion.is_usable[late]
    is_joined &= motion.track[early] == motion.track[late]
    instruments = [(values[early] * is_joined[:, None]).ravel() for values in (motion.v, motion.x)]
    (vv, vx, va), (xv, xx, xa) = (
        [np.float64(one @ values[late].ravel()) for values in (motion.v, motion.x, motion.a)]
        for one in instruments
    )
    return float((vx * xa - va * xx) / (vv * xx - vx * xv))


def _products(motion: Motion) -> tuple[Array, Array, Array]:
    """The sums of products of the rows, horizontal and vertical, and the pairs in each shell."""
    frames, _, slots = motion.x.shape
    places = np.arange(round(SHELL_EDGES[-2] * SHELL_RESOLUTION) + 1) + 0.5
    shell_at = np.searchsorted(SHELL_EDGES, places / SHELL_RESOLUTION) - 1
    block, pairs = max(1, 2000 // slots), np.zeros(SHELLS)  # It stays in the CPU's cache.
    products, sums = np.zeros((3, ROWS, ROWS)), np.empty((slots, SHELLS + 2, 4), np.float32)
    arrays = motion.x, motion.v, motion.a, motion.is_seen, motion.is_usable
    for first in range(0, frames, block):
        part = [np.ascontiguousarray(array[first : first + block]) for array in arrays]
        rows = np.empty((3, np.count_nonzero(part[-1]), ROWS), np.float32)
        entry_point(_fill_rows)(*part, motion.head_count, shell_at, sums, rows, pairs)
        products += [axis.T @ axis for axis in rows]
    return products[0] + products[1], products[2], pairs


def _fill_rows(
    x: Array,
    v: Array,
    a: Array,
    is_seen: Array,
    is_usable: Array,
    head_count: float,
    shell_at: Array,
    sums: Array,
    rows: Array,
    pairs: Array,
) -> None:
    """`rows` is (space, usable sample, row). `sums` is scratch memory for one frame."""
    frames, _, slots = x.shape
    SOUND, VELOCITIES, sample = SHELLS, SHELLS + 1, 0
    for t in range(frames):
        sums[:] = 0
        for i in range(slots):
            for j in range(i if is_seen[t, i] else 0):
                if not is_seen[t, j]:
                    continue
                dx, dy, dz = (
                    x[t, 0, j] - x[t, 0, i],
                    x[t, 1, j] - x[t, 1, i],
                    x[t, 2, j] - x[t, 2, i],
                )
                square = dx * dx + dy * dy + dz * dz
                r, loudness = np.sqrt(square), np.float32(1) / (square + np.float32(SOFTENING**2))
                shell = shell_at[min(int(min(r, 9) * SHELL_RESOLUTION), len(shell_at) - 1)]
                pull = loudness * np.sqrt(loudness)
                pairs[shell] += 1
                sums[i, SOUND, 0] += loudness
                sums[j, SOUND, 0] += loudness
                for axis, step in enumerate((dx, dy, dz)):
                    sums[i, shell, axis] += pull * step
                    sums[j, shell, axis] -= pull * step
                if r < NEAR and is_usable[t, i] and is_usable[t, j]:
                    for axis in range(3):
                        sums[i, VELOCITIES, axis] += v[t, axis, j]
                        sums[j, VELOCITIES, axis] += v[t, axis, i]

        for i in range(slots):
            if not is_usable[t, i]:
                continue
            sound = sums[i, SOUND, 0] / head_count
            distance = x[t, 0, i] ** 2 + x[t, 1, i] ** 2 + x[t, 2, i] ** 2
            for axis in range(3):
                row = rows[axis, sample]
                row[ACCELERATION], row[VELOCITY] = a[t, axis, i], v[t, axis, i]
                row[POSITION], row[NEIGHBOURS_VELOCITY] = x[t, axis, i], sums[i, VELOCITIES, axis]
                row[WALL] = x[t, axis, i] * distance / (1 + distance)
                for k, half in enumerate(HALF_RESPONSES):
                    response = np.float32((1 + half) / (sound + half) / head_count)
                    for shell in range(SHELLS):
                        row[PULLS + k * SHELLS + shell] = response * sums[i, shell, axis]
            sample += 1
