"""How long and how often each grid point is run, under the config's `until`.

Every decision follows from the numbers of the point's own runs. It is made afresh from the store
each time, so there is no state that a kill could lose.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from agmcore.analysis.precision import (
    DRIFTING,
    STEADY,
    Moments,
    is_only_scatter,
    over_replicates,
    shortfall,
    steadiness,
    watched,
)
from agmcore.arrays import Array
from agmcore.config.sweep import Config
from agmcore.config.until import (
    CONFIRMATION,
    FIRST_SAMPLE,
    FIRST_SAMPLE_OF_KURTOSIS,
    Target,
    first_sample_for,
)

# In one step the replicates grow by a factor between these. A small sample is not trusted far.
LEAST_GROWTH, MOST_GROWTH = 1.25, 4

# Why a grid point can end short of its goal, and the remedy.
LIMITS = {
    "max_t_end": "reached until.max_t_end without being steady",
    "max_minutes": "reached until.max_minutes without being steady",
    "max_replicates": "reached until.max_replicates without the precision asked for",
    "zero_mean": (
        "cannot meet a relative error, since the mean is zero within its error. Give until.error "
        "an absolute error for that statistic: a number without the % sign"
    ),
    "few_values": (
        "reached until.max_replicates with too few values to trust an error, which takes "
        f"{FIRST_SAMPLE} runs with a value, or {FIRST_SAMPLE_OF_KURTOSIS} for a kurtosis"
    ),
    "undefined": "cannot be judged, since the runs do not define the statistics",
}


@dataclass(frozen=True)
class Course:
    """How far a grid point has come. Unless it `is_decided`, these runs are due next."""

    t_end: float
    replicates: int
    is_decided: bool = True
    steadiness: str = ""
    precise: bool = True
    limits: tuple[str, ...] = ()
    has_failed: bool = False
    steps: tuple[float, ...] = ()  # Under `dt: auto`, all that were tried. The last counts.

    def in_words(self, done: int) -> str:
        length = ", ".join([f"t_end = {self.t_end:g}", *(f"dt = {dt:g}" for dt in self.steps[-1:])])
        if not self.is_decided:
            return f"{length}, {done:,} of {self.replicates:,} replicates so far"
        if self.has_failed:
            return f"{length}: stopped, since runs failed"
        words = [self.steadiness, *(LIMITS[limit].partition(",")[0] for limit in self.limits)]
        outcome = "; ".join(filter(None, words)) or "precise"
        return f"{length}, {self.replicates:,} replicates: {outcome}"


class RunsFailed(Exception):
    """The sweep will fail, so more runs would be wasted."""


def follow(
    config: Config,
    read: Callable[[float, int], Mapping[str, Array] | None],
    minutes: Callable[[float, int], float] = lambda t_end, replicates: 0,
) -> Course:
    """`read` gives the statistics of the first so many replicates at a t_end, if all are stored.

    `minutes` gives the CPU time that they are reckoned to take.
    """
    until = config.until
    t_end, *longer = until.lengths(config.simulation.t_end)
    count, most = until.replicates(config.replicates)
    is_first_look = True
    while True:
        try:
            runs = read(t_end, count)
            if runs is None:
                return Course(t_end, count, is_decided=False, precise=False)
        except RunsFailed:
            return Course(t_end, count, precise=False, limits=("undefined",), has_failed=True)
        verdict, limits = "", []
        if until.steady:
            late, change = (Moments.of(part, 0) for part in watched(runs))
            verdict = steadiness(late, change, until.steady).item()
        if verdict not in ("", STEADY):
            is_defined = not np.isnan(change.error).any()
            ways = [(longer[0], count)] if longer else []
            if is_defined and verdict != DRIFTING and count < most:
                lacks_replicates = is_only_scatter(late, change, until.steady or 0)
                ways.insert(0 if lacks_replicates else 1, (t_end, min(2 * count, most)))
            affordable = [way for way in ways if minutes(*way) <= (until.max_minutes or math.inf)]
            if affordable:
                t_end, count = affordable[0]
                longer = [length for length in longer if length > t_end]
                continue
            reason = "max_minutes" if ways else "max_t_end"
            limits.append(reason if is_defined else "undefined")

        growth, unmet = 0.0, list[str]()
        for name, target in until.error.items():
            moments = over_replicates(name, runs, 0)
            factor, limit = _demand(moments, target, first_sample_for(name), most / count)
            growth = max(growth, factor)
            if limit:
                unmet.append(limit)
        # To stop at the first look would favour samples whose scatter is low by chance.
        fresh = (
            CONFIRMATION * max(map(first_sample_for, until.error))
            if growth and is_first_look
            else 0
        )
        if count == most or not (fresh or (unmet and growth > 1)):
            return Course(t_end, count, True, verdict, not unmet, (*dict.fromkeys(limits + unmet),))
        wanted = math.ceil(count * np.clip(growth, LEAST_GROWTH, MOST_GROWTH))
        count, is_first_look = min(most, max(wanted, count + fresh)), False


def _demand(moments: Moments, target: Target, fewest: int, room: float) -> tuple[float, str]:
    """By what factor one target wants the replicates to grow, and why it is not met if they do not.

    `room` is the largest factor that the limit allows.
    """
    size, error = abs(moments.mean), moments.error
    count = int(moments.count.min())
    if count < fewest:
        # With no value in a whole first sample, more runs are unlikely to give one.
        return (fewest / count, "few_values") if count else (0, "undefined")
    if np.isnan(error).any():
        return 0, "undefined"
    if not target.is_relative:
        limit = "max_replicates" if (error > target.size).any() else ""
        return shortfall(moments, target.size), limit
    is_zero = size <= 2 * error
    if (is_zero & (error >= room**0.5 * target.size * (size + 3 * error))).any():
        return 0, "zero_mean"  # Even the largest mean that is likely would need too many.
    limit = "zero_mean" if is_zero.any() else "max_replicates"
    allowed = target.size * np.maximum(size, 1e-6 * error)
    return shortfall(moments, allowed), limit if (error > allowed).any() else ""
