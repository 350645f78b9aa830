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
SOFTENING = 0.1
REACHES = (0.3, 0.5, 1, 1.6)  # Each is a shell's edge. Within it, the velocities are averaged.
# The trial responses to the sound s of the average neighbour are (1 + h)/(s + h), for these h.
HALF_RESPONSES = (1e3, 0.7, 0.05)
TRIAL_R_R, TRIAL_R_AD = np.linspace(0.01, 0.9, 45), np.geomspace(0.03, 4, 25)
DELAY = 4  # the lags in which the random force forgets itself

# The terms of the regressions, of which the pulls are the last.
ACCELERATION, VELOCITY, POSITION, WALL, FOLLOWING = range(5)
PULLS = FOLLOWING + len(REACHES)
ROWS = PULLS + len(HALF_RESPONSES) * SHELLS
# The sums over an insect's neighbours in a shell. The first three are their pull.
SOUND, VELOCITIES, MOVING, SUMS = 3, 4, 7, 8
_SHELLS_WITHIN = (0, *map(SHELL_EDGES.index, REACHES))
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
    starts, bands = np.array(SHELL_EDGES[:-1]), [*pairwise(BAND_EDGES)]
    in_band = np.array([(low <= starts) & (starts < high) for low, high in bands])
    well, *pulls = coefficients(in_band @ _PULLS[1])
    yield "well beside the attractions", -well
    for (low, high), share, pull in zip(bands, in_band @ pairs / pairs.sum(), pulls, strict=True):
        where = f"at {low:g} to {high:g} R_s" if high < math.inf else f"beyond {low:g} R_s"
        yield f"share of pairs {where}", np.cbrt(share)
        yield f"attraction {where}", pull
    following = _TERM[FOLLOWING:PULLS]
    rates = coefficients(in_band @ _PULLS[1], _TERM[VELOCITY], following)[-len(REACHES) :]
    for reach, term, rate in zip(REACHES, following, rates, strict=True):
        yield f"alignment within {reach:g} R_s", rate * motion.frequency
        yield (
            f"likeness of velocities within {reach:g} R_s",
            term @ both[VELOCITY] / both[VELOCITY, VELOCITY],
        )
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
    shell_at = (np.searchsorted(SHELL_EDGES, places / SHELL_RESOLUTION) - 1).astype(np.uint8)
    block = max(1, 1000 // slots)  # It stays in the CPU's cache.
    products, pairs = np.zeros((3, ROWS, ROWS)), np.zeros(SHELLS)
    arrays = motion.x, motion.v, motion.a, motion.is_seen, motion.is_usable
    for first in range(0, frames, block):
        x, v, a, is_seen, is_usable = (
            np.ascontiguousarray(k[first : first + block]) for k in arrays
        )
        sums = np.zeros((len(x), slots, SHELLS, SUMS), np.float32)
        entry_point(_sum_neighbours)(x, v, is_seen, is_usable, shell_at, sums, pairs)
        rows = np.empty((3, np.count_nonzero(is_usable), ROWS), np.float32)
        entry_point(_fill_rows)(x, v, a, is_usable, motion.head_count, sums, rows)
        products += [axis.T @ axis for axis in rows]
    return products[0] + products[1], products[2], pairs


def _sum_neighbours(
    x: Array, v: Array, is_seen: Array, is_usable: Array, shell_at: Array, sums: Array, pairs: Array
) -> None:
    """`x` and `v` are (frame, space, slot), and `sums` is (frame, slot, shell, sum)."""
    last = np.float32(len(shell_at) - 1)
    for t in range(len(x)):
        east, north, up, own = x[t, 0], x[t, 1], x[t, 2], sums[t]
        for i in range(len(east)):
            for j in range(i if is_seen[t, i] else 0):
                if not is_seen[t, j]:
                    continue
                dx, dy, dz = east[j] - east[i], north[j] - north[i], up[j] - up[i]
                square = dx * dx + dy * dy + dz * dz
                loudness = np.float32(1) / (square + np.float32(SOFTENING**2))
                place = min(np.sqrt(square) * np.float32(SHELL_RESOLUTION), last)
                shell, pull = shell_at[np.uint32(place)], loudness * np.sqrt(loudness)
                pairs[shell] += 1
                first, second = np.uint32(i), np.uint32(j)  # Unsigned indices are quicker.
                for one, other, signed in ((first, second, pull), (second, first, -pull)):
                    for axis, step in enumerate((dx, dy, dz)):
                        own[one, shell, axis] += signed * step
                        own[one, shell, VELOCITIES + axis] += v[t, axis, other]
                    own[one, shell, SOUND] += loudness
                    own[one, shell, MOVING] += np.float32(is_usable[t, other])


def _fill_rows(
    x: Array, v: Array, a: Array, is_usable: Array, head_count: float, sums: Array, rows: Array
) -> None:
    """`rows` is (space, usable sample, row)."""
    sample = 0
    for t in range(len(x)):
        for i in range(x.shape[2]):
            if not is_usable[t, i]:
                continue
            own, sound = sums[t, i], np.float32(0)
            for shell in range(SHELLS):
                sound += own[shell, SOUND]
            square = x[t, 0, i] ** 2 + x[t, 1, i] ** 2 + x[t, 2, i] ** 2
            for axis in range(3):
                row = rows[axis, sample]
                row[ACCELERATION], row[VELOCITY] = a[t, axis, i], v[t, axis, i]
                row[POSITION], row[WALL] = x[t, axis, i], x[t, axis, i] * square / (1 + square)
            for k, half in enumerate(HALF_RESPONSES):
                response = np.float32((1 + half) / (sound + half * head_count))
                for axis in range(3):
                    for shell in range(SHELLS):
                        rows[axis, sample, PULLS + k * SHELLS + shell] = response * own[shell, axis]
            count = vx = vy = vz = np.float32(0)
            for k in range(len(REACHES)):
                for shell in range(_SHELLS_WITHIN[k], _SHELLS_WITHIN[k + 1]):
                    count, vx = count + own[shell, MOVING], vx + own[shell, VELOCITIES]
                    vy, vz = vy + own[shell, VELOCITIES + 1], vz + own[shell, VELOCITIES + 2]
                share = np.float32(1) / max(count, np.float32(1))
                for axis, total in enumerate((vx, vy, vz)):
                    rows[axis, sample, FOLLOWING + k] = (total - count * v[t, axis, i]) * share
            sample += 1
