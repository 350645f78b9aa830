"""What a file lacks: the positions in short gaps, velocities and accelerations.

All come from a cubic that is fitted to neighbouring rows. Rows are sorted by track, then by time.
"""

import math

import numpy as np

from agmcore.arrays import Array
from agmcore.errors import counted
from agmcore.tracks.clock import unbroken
from agmcore.tracks.options import LONGEST_GAP
from agmcore.tracks.samples import VECTORS, Samples, Source
from agmcore.tracks.steps import Steps, lengths

DEGREE = 3
# The rows that bridge a gap. Four would add noise to the accelerations, and eight would damp them.
BRIDGE_ROWS = 6
# The most that a path may sag across a gap: over its chord, for a turn of 67°, or else over the
# swarm's radius, since noise makes the path of a slow animal look crooked
SAG_OVER_CHORD, SAG_OVER_RADIUS = 0.15, 0.03
# How far, in frames, a window may be from its proper length. Rounded time stamps stay within
# this; a missing frame or another frame rate does not.
SLACK = 0.35
# A stated derivative should be within this factor of the differences, over at least so many steps.
AGREEMENT, FEWEST_STEPS = 1.5, 20
RESOLVED = 0.8  # A vector that keeps less of itself for a frame is too quick for differences.


def bridges(frame: Array, position: Array, is_linked: Array) -> tuple[Array, Array, Array]:
    """For each lost frame between linked rows: the row before it, its number and its position.

    `position` is (row, space), and `is_linked` says of each row whether the next one continues it.
    """
    chain = np.r_[0, np.cumsum(~is_linked)]
    rows = np.bincount(chain)
    lost = np.where(is_linked & (rows[chain[1:]] >= BRIDGE_ROWS), np.diff(frame) - 1, 0)
    before = np.repeat(np.arange(len(lost)), lost)
    filled = frame[before] + 1 + np.arange(len(before)) - np.searchsorted(before, before)
    end, length = rows.cumsum()[chain[before]], rows[chain[before]]
    first = np.clip(before + 1 - BRIDGE_ROWS // 2, end - length, end - BRIDGE_ROWS)
    near = first[:, None] + np.arange(BRIDGE_ROWS)
    offsets = frame[near] - filled[:, None]
    # Few patterns of loss occur, and each needs one fit.
    keys = offsets @ (2 * BRIDGE_ROWS * LONGEST_GAP) ** np.arange(BRIDGE_ROWS)
    _, examples, pattern = np.unique(keys, return_index=True, return_inverse=True)
    weights = np.linalg.pinv(offsets[examples, :, None] ** np.arange(DEGREE + 1.0))[:, 0]
    return before, filled, np.einsum("lr,lrs->ls", weights[pattern], position[near])


def bridge_gaps(samples: Samples, interval: float, source: Source) -> None:
    """Add rows in the short gaps of each track, unless it jumps there."""
    if not np.any(samples.same_track() & ~unbroken(samples, interval)):
        return
    steps, longest = Steps(samples, interval), source.options.longest_gap
    longest = _longest_straight(steps) if longest is None else longest
    is_linked = (np.diff(steps.piece) == 0) & (steps.frames <= 1 + longest)
    before, filled, values = bridges(steps.frame, steps.position, is_linked)
    if not before.size:
        return
    known, row = np.unique(steps.frame, return_index=True)
    times, rows = np.interp(filled, known, samples.time[row]), np.arange(len(samples))
    samples.keep(np.insert(rows, before + 1, before))
    new = before + 1 + np.arange(len(before))
    samples.time[new], samples.bridged[new] = times, True
    for name, vectors in samples.vectors.items():
        vectors[new] = values if name == "position" else np.nan
    source.note(
        f"Bridged {counted(len(new), 'lost row')}, in gaps of up to {counted(longest, 'frame')} "
        "(longest_gap). The variable `bridged` marks them."
    )


def _longest_straight(steps: Steps) -> int:
    """The longest gap, in frames, across which the paths are nearly straight."""
    position, piece, frame = steps.position, steps.piece, steps.frame
    for half in range(LONGEST_GAP // 2, 0, -1):
        rows = np.arange(half, len(frame) - half, 1 + len(frame) // 100_000)
        early, late = rows - half, rows + half
        is_whole = (piece[early] == piece[late]) & (frame[late] - frame[early] == 2 * half)
        start, middle, stop = (position[one[is_whole]] for one in (early, rows, late))
        sag, chord = lengths(middle - (start + stop) / 2), lengths(stop - start)
        if sag.sum() < max(SAG_OVER_CHORD * chord.sum(), SAG_OVER_RADIUS * steps.radius * len(sag)):
            return 2 * half
    return 0


def add_derivatives(samples: Samples, interval: float, source: Source) -> None:
    """Differentiate a polynomial fitted to `smoothing_frames` (Savitzky and Golay's method)."""
    vectors, width = samples.vectors, source.options.smoothing_frames
    half, degree = width // 2, min(DEGREE, width - 1)
    coefficients = np.linalg.pinv(np.vander(np.arange(-half, half + 1.0), degree + 1, True))
    centres = _whole_windows(samples, interval, width)

    def derivative(name: str, order: int) -> Array:
        weights = coefficients[order] * math.factorial(order) / interval**order
        values = (np.correlate(axis, weights, "full")[half:-half] for axis in vectors[name].T)
        return np.where(centres[:, None], np.column_stack([*values]), np.nan)

    is_bridged, lacking = np.broadcast_to(samples.bridged, len(samples)), VECTORS.keys() - vectors
    origin = "position" if "velocity" in lacking else "velocity"
    if origin == "position":
        vectors["velocity"] = derivative("position", 1)
    elif (rows := is_bridged & np.isnan(vectors["velocity"][:, 0])).any():
        vectors["velocity"][rows] = derivative("position", 1)[rows]
    if "acceleration" in lacking:
        vectors["acceleration"] = derivative(origin, 2 if origin == "position" else 1)
        # A bridge is smoother than flight, so one that fills most of a window would damp this.
        vectors["acceleration"][np.convolve(is_bridged, [1] * width)[half:-half] > half] = np.nan
        samples.attrs["acceleration_from"] = origin
    for name in (name for name in VECTORS if name in lacking):
        without = np.count_nonzero(np.isnan(vectors[name][:, 0]))
        source.note(
            f"The {name} was computed from the {origin}, by a polynomial of degree {degree} over "
            f"{width} frames (smoothing_frames). It is missing in {without:,} of "
            f"{counted(len(samples), 'row')}, near a gap, an uneven step or the end of a track."
        )
    unevenness = np.abs(np.diff(samples.time)[centres[1:]] / interval - 1).max(initial=0)
    if lacking and unevenness > 0.01:
        source.note(
            f"Steps in time differ from {interval:.6g} by up to {unevenness:.0%}. Derivatives "
            "assume that the frames are evenly spaced at that rate. Check it with frame_rate."
        )


def _whole_windows(samples: Samples, interval: float, width: int) -> np.ndarray:
    """Which rows lie at the centre of `width` consecutive frames of one track."""
    centres = np.zeros(len(samples), dtype=bool)
    joined = unbroken(samples, interval)
    piece, reach = np.cumsum(np.r_[False, ~joined]), width - 1
    span = (samples.time[reach:] - samples.time[:-reach]) / interval
    whole = (piece[reach:] == piece[:-reach]) & (np.abs(span - reach) < SLACK)
    centres[width // 2 : -(width // 2)] = whole
    return centres


def agreement(samples: Samples, interval: float, name: str, integral: str) -> np.ndarray:
    """For each axis, how fast `integral` changes, over the file's `name` for it. NaN if unknown."""
    rows = np.flatnonzero(unbroken(samples, interval))
    rows = rows[:: 1 + len(rows) // 100_000]
    stated = (samples.vectors[name][rows] + samples.vectors[name][rows + 1]) / 2
    seen = (samples.vectors[integral][rows + 1] - samples.vectors[integral][rows]) / interval
    # Noise in the differences does not bias this slope.
    product, square = np.nansum(seen * stated, axis=0), np.nansum(stated**2, axis=0)
    known = (square > 0) & (len(rows) >= FEWEST_STEPS)
    return np.divide(product, square, out=np.full(len(square), np.nan), where=known)


def convert_per_frame(samples: Samples, interval: float, rate: float, source: Source) -> None:
    """A file that counts frames may give its derivatives for each frame, and not say so."""
    if "velocity" not in samples.vectors or rate < AGREEMENT**2:
        return
    ratio = agreement(samples, interval, "velocity", "position") / rate
    if np.all((ratio > 1 / AGREEMENT) & (ratio < AGREEMENT)):
        for order, (name, roles) in enumerate(VECTORS.items()):
            if name in samples.vectors and roles[0] not in samples.units:
                samples.vectors[name] *= rate**order
        source.note(
            "The positions show that the file's velocities and any accelerations use the frame "
            "as their unit of time. They were converted with the frame rate."
        )


def check_derivatives(samples: Samples, interval: float, source: Source) -> None:
    """Refuse derivatives that disagree with the file's differences, where those can tell."""
    rows = np.flatnonzero(unbroken(samples, interval))[:: 1 + len(samples) // 100_000]
    for name, integral in (("velocity", "position"), ("acceleration", "velocity")):
        if name not in samples.vectors or integral not in samples.vectors:
            continue
        now, then = samples.vectors[name][rows], samples.vectors[name][rows + 1]
        is_resolved = np.nansum(now * then, axis=0) > RESOLVED * np.nansum(now * now, axis=0)
        ratio = agreement(samples, interval, name, integral)
        if np.any(is_resolved & ((ratio < 1 / AGREEMENT) | (ratio > AGREEMENT))):
            unused = ", ".join(f"{role}: null" for role in VECTORS[name][: len(ratio)])
            raise source.error(
                f"the {integral} changes at {', '.join(f'{r:.3g}' for r in ratio)} times the "
                f"file's {name} along {', '.join(samples.axes)}, where 1 is expected. Check the "
                f"units, columns and frame rate, or have it computed with columns: {{{unused}}}."
            )
