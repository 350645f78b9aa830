"""Settling the frame rate, whose error would count twice in every derived acceleration.

Rows are sorted by track, then by time.
"""

import numpy as np

from agmcore.tracks.clock import frame_interval, unbroken
from agmcore.tracks.options import TrackOptions
from agmcore.tracks.samples import Samples, Source
from agmcore.tracks.selection import select_window
from agmcore.tracks.units import counts_frames
from agmcore.units import SECONDS

RATE_TOLERANCE = 0.02
LAP = 100  # steps over which the rate is timed, so that jitter averages out
FEWEST_BEATS = 10  # Fewer missing frames could be evenly spaced by chance.
EVEN_SHARE = 0.8


def settle_interval(samples: Samples, options: TrackOptions, source: Source) -> float:
    """The time between frames. Refuses a clock that would give wrong derivatives."""
    interval = frame_interval(samples, source)
    derives = not {"velocity", "acceleration"} <= samples.vectors.keys()
    has_times = not counts_frames(samples, options)
    stated = None
    if has_times and options.frame_rate:
        stated = 1 / (options.frame_rate * SECONDS.get(samples.attrs["time_unit"], 1))

    if has_times and (stated or derives) and (tick := _coarse_tick(samples)):
        if not stated:
            raise source.error(
                f"the steps in time lengthen by {tick:.3g} at regular intervals. Either the times "
                "are rounded too coarsely, or frames are missing. Set frame_rate to say which."
            )
        _undo_rounding(samples, tick, stated, source)
        interval = frame_interval(samples, source)
    if derives:
        interval = _steady_interval(samples, interval, options, source)
    if stated and abs(interval / stated - 1) > RATE_TOLERANCE:
        raise source.error(
            f"frame_rate is {options.frame_rate:g}, but the file's times are {interval:g} apart "
            f"(unit: {samples.attrs['time_unit']}). Correct frame_rate or leave it out, or set "
            "time_unit: frame if they are frame numbers."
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


def _steady_interval(
    samples: Samples, interval: float, options: TrackOptions, source: Source
) -> float:
    """The interval of the whole file or, if its rate changes, of the rows within time_window."""
    row = _off_beat(samples, interval)
    if row is not None and options.time_window:
        select_window(samples, options, source)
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
