"""From the time stamps of rows to frames. Rows are sorted by track, then by time."""

import numpy as np
import pandas as pd

from agmcore.errors import counted
from agmcore.tracks.samples import Samples, Source

GAP = 1.5  # a longer step, in frames, has skipped one
SAME_TIME = 0.1  # a shorter step is one time stamp written twice
PAUSE = 1000  # a longer silence is worth pointing out


def frame_interval(samples: Samples, source: Source) -> float:
    """The time between frames, or NaN if no track has two rows. Refuses repeated rows."""
    same_track, steps = samples.same_track(), np.diff(samples.time)
    forward = steps[same_track & (steps > 0)]
    interval = np.nan
    if forward.size:
        # A low quantile is a single step even if most steps are gaps. The mean of all single
        # steps then undoes the rounding of time stamps, as in 0.033, 0.067, 0.100.
        short = np.quantile(forward, 0.2, method="lower")
        usual = np.median(forward[(forward > short / GAP) & (forward < short * GAP)])
        for _ in range(3):  # Jitter biases the mean, unless the range is symmetric about it.
            usual = forward[np.abs(forward / usual - 1) < GAP - 1].mean()
        interval = float(f"{usual:.12g}")
    repeated = np.flatnonzero(same_track & ((steps == 0) | (steps < SAME_TIME * interval)))
    if repeated.size:
        row = repeated[samples.place[repeated].argmin()]
        first, second = sorted(samples.place[row : row + 2])
        raise source.error(
            f"track {samples.name_of(samples.track[row])} has two rows for time "
            f"{samples.time[row]:.12g}, here and at {source.place_name} {first} "
            f"({counted(repeated.size, 'such repeat')} in all). Delete one, give each "
            "individual its own track id, or write the times with more digits.",
            second,
        )
    return interval


def unbroken(samples: Samples, interval: float) -> np.ndarray:
    """For each row but the last, whether the next row is the next frame of its track."""
    return samples.same_track() & (np.diff(samples.time) < GAP * interval)


def align_clocks(samples: Samples, interval: float, source: Source) -> None:
    """Give all rows of a frame one time. Times stay as they are if the tracks share a clock."""
    stamps, stamp = np.unique(samples.time, return_inverse=True)
    joined = unbroken(samples, interval)
    if not np.any(joined & (np.diff(stamp) > 1)):
        return
    # Unbroken pieces of track move as a whole, so that jitter cannot put two rows in one frame.
    first = np.flatnonzero(np.r_[True, ~joined])
    rows = np.diff(first, append=len(samples))
    stretch = np.cumsum(np.r_[False, np.diff(stamps) > GAP * interval])[stamp[first]]
    origin = _origins(samples.time[first], rows, stretch, interval)
    first_frame = np.floor((samples.time[first] - origin) / interval + 0.501)
    frame = np.repeat(first_frame - first, rows) + np.arange(len(samples))
    aligned = np.repeat(origin, rows) + frame * interval
    # So that 0.206 can be selected as it prints. Huge times have no digits to spare.
    digits = 8 - int(np.log10(interval))
    aligned = np.where(np.abs(aligned) < 1e7 * interval, aligned.round(digits), aligned)

    shift = np.abs(aligned - samples.time)
    clash = np.r_[False, samples.same_track() & (np.diff(aligned) <= 0)] | (shift > interval)
    if clash.any():
        row = clash.argmax()
        raise source.error(
            f"time {samples.time[row]:.12g} of track {samples.name_of(samples.track[row])} does "
            f"not fit frames {interval:g} apart. Check the column of times, or resample the "
            "tracks to one frame rate.",
            samples.place[row],
        )
    samples.time = aligned
    if moved := np.count_nonzero(shift > 1e-6 * interval):
        source.note(
            f"The tracks' clocks differ: {counted(moved, 'row')} moved by up to {shift.max():.3g} "
            f"in time, onto frames {interval:g} apart. Positions were not interpolated."
        )


def _origins(
    start: np.ndarray, rows: np.ndarray, stretch: np.ndarray, interval: float
) -> np.ndarray:
    """For each piece of track, a time on the frame grid of its stretch of the recording.

    That is the start of the piece whose phase is nearest the mean. Each stretch has its own,
    because a camera need not keep its phase over a pause.
    """
    elapsed = start - pd.Series(start).groupby(stretch).transform("min").to_numpy()
    phase = 2 * np.pi * elapsed / interval
    mean = np.arctan2(*(np.bincount(stretch, rows * part(phase)) for part in (np.sin, np.cos)))
    closeness = pd.Series(np.cos(phase - mean[stretch]))
    return start[closeness.groupby(stretch).transform("idxmax").to_numpy()]


def note_missing_frames(times: np.ndarray, interval: float, source: Source) -> None:
    steps = np.diff(times)
    gaps = steps[steps > GAP * interval]
    if not gaps.size:
        return
    longest = steps.argmax()
    advice = (
        " If one is a wrong time stamp, set time_window." if gaps.max() > PAUSE * interval else ""
    )
    source.note(
        f"The time axis skips frames without any row, in {counted(gaps.size, 'gap')}; the longest "
        f"lies between times {times[longest]:.12g} and {times[longest + 1]:.12g}.{advice}"
    )
