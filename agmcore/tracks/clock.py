"""From the time stamps of rows to frames and their rate, whose error would count twice in every
derived acceleration. Rows are sorted by track, then by time.
"""

import numpy as np
import pandas as pd

from agmcore.errors import counted
from agmcore.tracks.samples import Samples, Source
from agmcore.tracks.selection import select_window
from agmcore.tracks.units import counts_frames
from agmcore.units import SECONDS, unit_symbol

GAP = 1.5  # a longer step, in frames, has skipped one
SAME_TIME = 0.1  # a shorter step is one time stamp written twice
PAUSE = 1000  # a longer silence is worth pointing out
RATE_TOLERANCE = 0.02
LAP = 100  # steps over which the rate is timed, so that jitter averages out
FEWEST_BEATS = 10  # Fewer missing frames could be evenly spaced by chance.
EVEN_SHARE = 0.8
FEW_REPEATS, REPEATED_SHARE = 10, 0.05  # Beyond both, repeats are no slips of a tracker.
CLOCK_ROWS = 200_000  # enough to compare frame numbers with times


def frames_are_clock(
    stamps: pd.DataFrame, heading: str, unit: str, rate: float | None, derives: bool, source: Source
) -> bool:
    """Frames are the clock if the times bear out their rate, or jitter too much to be one.

    `stamps` has each row's track, frame and time. The heading and unit are those of the times.
    """
    known = stamps[np.isfinite(stamps).all(axis=1)]
    if known.empty:
        return bool(rate or stamps.time.isna().all())
    track, frame, time = known.iloc[:CLOCK_ROWS].sort_values(["track", "frame"]).to_numpy().T
    both = pd.DataFrame({"frame": frame, "time": time - time[0]})
    frames, times = (both - both.groupby(track).transform("mean")).to_numpy().T
    if not frames.any() or not times.any():
        return bool(rate)
    step = frames @ times / (frames @ frames)
    jitter = np.std(times - step * frames)
    steps = np.diff(time)[(np.diff(track) == 0) & (np.diff(frame) == 1)]
    usual = np.median(steps) if steps.size else 0.0
    uneven = np.count_nonzero(np.abs(steps - usual) > (GAP - 1) * usual) > 0.01 * steps.size
    erratic = bool(np.any(steps <= SAME_TIME * usual) or (derives and uneven))
    is_chosen = source.options.columns.get("frame")
    if rate and not erratic and not is_chosen and _jumps(known, usual or step):
        source.note(
            f"The frame numbers do not keep step with the times in '{heading}', so the "
            "times were used."
        )
        return False
    if rate:
        size = SECONDS.get(unit_symbol(unit or source.options.time_unit))
        expected = 1 / rate / np.array([size] if size else [*SECONDS.values()])
        allowed = RATE_TOLERANCE * expected + 4 * jitter / np.sqrt(frames @ frames)
        few = np.count_nonzero(np.diff(track) == 0) < 1 / RATE_TOLERANCE
        if few or np.any(np.abs(step - expected) < allowed):
            return erratic or not source.is_part  # Each file may count from its own start.
        advance = f"'{heading}' advances by {step:.4g} a frame"
        if source.options.frame_rate:
            raise source.error(
                f"frame_rate is {rate:g}, but {advance}. Correct frame_rate. If those times are "
                "wrong, ignore them with the option columns: {time: null}."
            )
        source.note(
            f"The file states {rate:g} frames per second, but {advance}. The times in that column "
            "were used, and the stated rate was not."
        )
    if erratic:
        raise source.error(
            f"the times in '{heading}' advance by {steps.min():.3g} to {steps.max():.3g} "
            "from one frame to the next, which is too uneven to use. Set frame_rate to the "
            "camera's frames per second, so that times can be computed from the frame numbers."
        )
    return False


def _jumps(stamps: pd.DataFrame, step: float) -> bool:
    """Whether the count of frames starts anew for a track or video, or stands still in a pause."""
    if np.ptp(stamps.time / step - stamps.frame) < 1 - SAME_TIME:
        return False  # the usual case, which needs no sorting
    times = (stamps.time / step).groupby(stamps.frame)
    first, last = times.min(), times.max()
    frames = np.diff(first.index)
    # Over many frames without a row, an error in the step adds up.
    slips = np.abs(np.diff(first) - frames) / np.maximum(frames / 2, 1)
    return bool(max((last - first).max(), slips.max(initial=0)) > 1 - SAME_TIME)


def frame_interval(samples: Samples, source: Source) -> float:
    """The time between frames, or NaN if no track has two rows. Resolves repeated rows."""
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
    repeated = same_track & ((steps == 0) | (steps < SAME_TIME * interval))
    if repeated.any():
        _resolve_repeats(samples, repeated, source)
    return interval


def _resolve_repeats(samples: Samples, repeated: np.ndarray, source: Source) -> None:
    """Leave one row for each track and time. `repeated` says whose next row is a repeat."""
    how = source.options.repeats
    rows, position = np.flatnonzero(repeated), samples.vectors["position"]
    apart = np.linalg.norm(position[rows + 1] - position[rows], axis=1)
    row = rows[samples.place[rows].argmin()]
    first, second = sorted(samples.place[row : row + 2])
    found = f"{counted(rows.size, 'repeated row')} in all, up to {apart.max():.3g} apart in space"
    # Merging so many would hide wrong ids or rounded times.
    are_many = np.count_nonzero(apart) > max(FEW_REPEATS, REPEATED_SHARE * len(samples))
    if are_many or not how:
        advice = (
            "So many mean that animals or trials share an id, or that the times need more digits. "
            "Correct the file, or choose one trial with the option where."
            if are_many
            else "Give the option repeats: first, or repeats: mean."
        )
        raise source.error(
            f"track {samples.name_of(samples.track[row])} has two rows for time "
            f"{samples.time[row]:.12g}, here and at {source.at(first)} ({found}). {advice}",
            second,
        )
    source.note(f"Took the {how} of the rows for one track and time ({found}).")
    group = np.cumsum(np.r_[False, ~repeated])
    if how == "mean":
        for values in samples.vectors.values():
            values[:] = pd.DataFrame(values).groupby(group).transform("mean")
    samples.keep(pd.Series(samples.place).groupby(group).idxmin().to_numpy())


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
    moved = np.count_nonzero(shift > 1e-6 * interval)
    if moved:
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


def settle_interval(samples: Samples, source: Source) -> float:
    """The time between frames. Refuses a clock that would give wrong derivatives."""
    interval = frame_interval(samples, source)
    derives = not {"velocity", "acceleration"} <= samples.vectors.keys()
    has_times = not counts_frames(samples, source.options)
    stated = None
    if has_times and source.options.frame_rate:
        stated = 1 / (source.options.frame_rate * SECONDS.get(samples.attrs["time_unit"], 1))

    if has_times and (stated or derives) and (tick := _coarse_tick(samples)):
        if not stated:
            raise source.error(
                f"the steps in time lengthen by {tick:.3g} at regular intervals. Either the times "
                "are rounded too coarsely, or frames are missing. Set frame_rate to say which."
            )
        _undo_rounding(samples, tick, stated, source)
        interval = frame_interval(samples, source)
    if derives:
        interval = _steady_interval(samples, interval, source)
    if stated and abs(interval / stated - 1) > RATE_TOLERANCE:
        unit, advice = samples.attrs["time_unit"], "Correct frame_rate, or leave it out."
        for name, size in {**SECONDS, "frame": stated}.items():
            if unit not in SECONDS and abs(interval * size / stated - 1) < RATE_TOLERANCE:
                advice = f"They would agree with the option time_unit: {name}."
        raise source.error(
            f"frame_rate is {source.options.frame_rate:g}, but the file's times are "
            f"{interval:g} apart (unit: {unit}). {advice}"
        )
    return interval


def _coarse_tick(samples: Samples) -> float | None:
    """The unit to which times seem rounded, if that makes single steps look like gaps."""
    same_track, steps = samples.same_track(), np.diff(samples.time)
    if not same_track.any():
        return None
    longest = max(np.split(samples.time, np.flatnonzero(~same_track) + 1), key=len)
    # All tracks together have no gaps of their own, but are no clock if they interleave.
    stamps = np.unique(samples.time)
    shared = np.diff(stamps).min() > 0.99 * steps[same_track].min()
    return _beat(longest) or (_beat(stamps) if shared else None)


def _beat(times: np.ndarray) -> float | None:
    """Rounding mixes steps of 1 and 2 ticks, or 2 and 3, with the rarer kind evenly spaced."""
    steps = np.diff(times)
    short = np.quantile(steps, 0.01, method="lower")
    # Frames that go missing at random often do so in a row, so a spacing of 1 is no sign there.
    for long, least_spacing in ((1.5 * short, 1), (2 * short, 2)):
        kinds = (np.flatnonzero(np.abs(steps / step - 1) < 0.01) for step in (short, long))
        spacing = np.diff(min(kinds, key=len))
        # Three neighbouring spacings, since a tie may round either way.
        even = np.convolve(np.bincount(spacing, minlength=3)[least_spacing:], np.ones(3)).max()
        if spacing.size >= FEWEST_BEATS and even >= EVEN_SHARE * spacing.size:
            return float(long - short)
    return None


def _undo_rounding(samples: Samples, tick: float, interval: float, source: Source) -> None:
    """Move each time to the frame that it was rounded from."""
    stamps, stamp = np.unique(samples.time, return_inverse=True)
    elapsed = (stamps - stamps[0]) / interval
    # Rounding spreads the phases over one tick. Frames are parted in the arc that is left empty.
    phases = np.sort(elapsed % 1)
    arcs = np.diff(phases, append=phases[0] + 1)
    if (1 - arcs.max()) * interval > 1.001 * tick or interval < 0.999 * tick:
        raise source.error(
            f"the times are rounded to {tick:.3g}, and do not fit frames {interval:g} apart. Give "
            "the exact frame_rate, or a column of frame numbers with it."
        )
    # Of equally wide arcs, the wrong ones put two stamps in one frame.
    partings = (phases + arcs / 2)[arcs > 0.99 * arcs.max()]
    choices = (np.floor(elapsed - parting) for parting in partings)
    frames = max(choices, key=lambda choice: np.count_nonzero(np.diff(choice)))
    samples.time = (stamps[0] + (frames - frames[0]) * interval)[stamp]
    source.note(f"Times rounded to {tick:.3g} were moved onto frames {interval:g} apart.")


def _steady_interval(samples: Samples, interval: float, source: Source) -> float:
    """The interval of the whole file or, if its rate changes, of the rows within time_window."""
    row = _off_beat(samples, interval)
    if row is not None and source.options.time_window:
        select_window(samples, source)
        interval = frame_interval(samples, source)
        row = _off_beat(samples, interval)
    if row is not None:
        raise source.error(
            f"the frame rate changes: from time {samples.time[row]:.12g} of track "
            f"{samples.name_of(samples.track[row])}, steps differ from their mean of "
            f"{interval:g}. Keep one frame rate, with time_window or by splitting the file. If "
            "the times are only imprecise, give frame numbers and frame_rate.",
            samples.place[row],
        )
    return interval


def _off_beat(samples: Samples, interval: float) -> int | None:
    """The first row of the lap of unbroken track that is furthest off the rate, if too far."""
    starts = np.r_[True, ~unbroken(samples, interval)]
    starts[::LAP] = True
    first = np.flatnonzero(starts)
    last = np.r_[first[1:], len(samples)] - 1
    lag = np.abs((samples.time[last] - samples.time[first]) / interval - (last - first))
    return int(first[lag.argmax()]) if lag.max() > RATE_TOLERANCE * LAP else None
