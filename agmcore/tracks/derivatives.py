"""Velocities and accelerations that a file lacks. Rows are sorted by track, then by time."""

import math

import numpy as np

from agmcore.errors import counted
from agmcore.tracks.clock import unbroken
from agmcore.tracks.samples import AXES, VECTORS, Samples, Source

# How far, in frames, a window may be from its proper length. Rounded time stamps stay within
# this; a missing frame or another frame rate does not.
SLACK = 0.35
# A stated derivative should be within this factor of the differences, over at least so many steps.
AGREEMENT, FEWEST_STEPS = 1.5, 20


def add_derivatives(samples: Samples, interval: float, width: int, source: Source) -> None:
    """Differentiate a polynomial fitted to `width` frames (Savitzky and Golay's method)."""
    vectors = samples.vectors
    if "velocity" in vectors:
        plan = [("acceleration", "velocity", 1)]
    else:
        plan = [("velocity", "position", 1), ("acceleration", "position", 2)]
    plan = [step for step in plan if step[0] not in vectors]
    if not plan:
        return

    half, degree = width // 2, min(3, width - 1)
    coefficients = np.linalg.pinv(np.vander(np.arange(-half, half + 1.0), degree + 1, True))
    centres = _whole_windows(samples, interval, width)
    for name, origin, order in plan:
        weights = coefficients[order] * math.factorial(order) / interval**order
        vectors[name] = np.full_like(vectors[origin], np.nan)
        if centres.any():
            for axis in range(len(AXES)):
                smoothed = np.correlate(vectors[origin][:, axis], weights, "same")
                vectors[name][centres, axis] = smoothed[centres]
        if name == "acceleration":
            samples.attrs["acceleration_from"] = origin
        without = np.count_nonzero(np.isnan(vectors[name][:, 0]))
        source.note(
            f"The {name} was computed from the {origin}, by a polynomial of degree {degree} over "
            f"{width} frames (smoothing_frames). It is missing in {without:,} of "
            f"{counted(len(samples), 'row')}, near a gap, an uneven step or the end of a track."
        )
    unevenness = np.abs(np.diff(samples.time)[centres[1:]] / interval - 1).max(initial=0)
    if unevenness > 0.01:
        note = (
            f"Steps in time differ from {interval:.6g} by up to {unevenness:.0%}. Derivatives "
            "assume that the frames are evenly spaced, and that only their time stamps are "
            "imprecise."
        )
        if unevenness > SLACK:
            note += (
                " Such uneven steps can give a wrong frame rate: check it, by setting frame_rate."
            )
        source.note(note)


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
    return np.divide(product, square, out=np.full(len(AXES), np.nan), where=known)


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
    """Compare the file's derivatives with its own differences, to expose wrong units or columns."""
    for name, integral in (("velocity", "position"), ("acceleration", "velocity")):
        if name not in samples.vectors or integral not in samples.vectors:
            continue
        ratio = agreement(samples, interval, name, integral)
        if np.any((ratio < 1 / AGREEMENT) | (ratio > AGREEMENT)):
            source.note(
                f"The {integral} changes at {', '.join(f'{r:.3g}' for r in ratio)} times the "
                f"file's {name} along x, y, z, where 1 is expected. Check the units, columns and "
                "frame rate; frames too far apart to follow the motion also cause this."
            )
