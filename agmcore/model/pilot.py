"""Choosing a time step by a pilot: a short stretch of a few runs, which keeps no frames."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from agmcore.errors import DivergedError
from agmcore.model.integration import Integration
from agmcore.model.params import MAX_STEP_ERROR, RunSpec
from agmcore.model.start import Start
from agmcore.model.step_size import (
    AIM,
    LARGEST_SURPRISE,
    Bias,
    biases,
    step_error,
    steps_of_ladder,
)

# A pilot does the work of so many midges over the whole run, but runs for at least a share of it.
MIDGES, MOST_RUNS, LEAST_SHARE = 24, 8, 0.25
MOST_PILOT_STEPS, MOST_STEPS = 50_000, 10**9
# No rung of the ladder. A force whose period fits a step can vanish whenever it is looked at.
OFF_BEAT = 0.9271
EARLY_STEPS = 200
TRUSTED_BIAS = 0.1  # A trial with more is no guide to a much shorter step.
# Among many runs, some have closer encounters than the pilot. The error grows about as dt^1.5.
STEP_ERROR_AIM = 0.6 * MAX_STEP_ERROR


class _LateFailure(DivergedError):
    """It came after EARLY_STEPS, whereas a step that is far too long fails within a few."""


def piloted_step(
    spec: RunSpec,
    limit: float,
    start: Start | None = None,
    t_start: float = 0.0,
    between_calls: Callable[[], None] = lambda: None,
) -> float:
    """The longest step, up to that of `spec`, whose bias should keep below the `limit`.

    It does not depend on the replicate. `between_calls` may raise, to stop the pilot.
    """
    stepping, longest = spec.stepping, spec.stepping.dt
    shortest, trial, cause = (stepping.t_end - t_start) / MOST_STEPS, OFF_BEAT * longest, ""
    late_failures = 0
    while trial >= shortest:
        try:
            error, causes = _trial(spec, trial, start, t_start, between_calls)
        except DivergedError as failure:
            late_failures += isinstance(failure, _LateFailure)
            if late_failures > 1:
                raise DivergedError(f"A shorter time step does not help. {failure}") from None
            longest, trial, cause = trial, trial / 4, str(failure)
            continue
        for dt in steps_of_ladder(stepping.save_every, longest):
            bias = sum(one.size * (dt / trial) ** one.order for one in causes)
            is_smooth = error * (dt / trial) ** 1.5 <= STEP_ERROR_AIM
            if dt < shortest or (bias <= AIM * limit and is_smooth):
                break
        cause = "Soften the forces, raise v_max or lower t_end, or else give dt yourself."
        if error <= MAX_STEP_ERROR and sum(one.size for one in causes) <= TRUSTED_BIAS:
            if dt < shortest:
                break
            return dt
        longest, trial = trial, min(max(trial / 4, OFF_BEAT * dt), trial / 2)
    raise DivergedError(
        f"No time step down to {shortest:.2g}, which makes {MOST_STEPS:.0e} steps, follows these "
        f"forces. {cause}"
    )


def _trial(
    spec: RunSpec, dt: float, start: Start | None, t_start: float, between_calls: Callable[[], None]
) -> tuple[float, list[Bias]]:
    """The `step_error` and the biases that a whole run would have at this step."""
    n, first = spec.params.N, round(t_start / dt)
    steps = max(2, round((spec.stepping.t_end - t_start) / dt))
    half = math.ceil(min(steps * np.clip(MIDGES / n, LEAST_SHARE, 1), MOST_PILOT_STEPS) / 2)
    end = (first + 2 * half) * dt
    spec = replace(spec, stepping=replace(spec.stepping, dt=dt, t_end=end, save_every=end))
    error, whole, laws = 0.0, [], None
    for replicate in range(1 if start else min(max(round(MIDGES / n), 1), MOST_RUNS)):
        integration, sums = Integration(replace(spec, replicate=replicate), start, laws, first), []
        for stop in (half, 2 * half):
            while integration.steps_done < stop:
                _advance(integration, stop - integration.steps_done)
                between_calls()
            sums.append(integration.sums.copy())
        # The start is unlike the rest of a run, so the second half stands for what follows it.
        whole.append(sums[1] + (steps / half - 2) * (sums[1] - sums[0]))
        whole[-1][LARGEST_SURPRISE] = sums[1][LARGEST_SURPRISE]
        error, laws = max(error, step_error(whole[-1].tolist(), steps, spec)), integration.laws
        if error > MAX_STEP_ERROR:  # The trial is lost already.
            break
    return error, biases(np.mean(whole, axis=0), steps, spec)


def _advance(integration: Integration, most: int) -> None:
    early = EARLY_STEPS - integration.steps_done
    try:
        integration.advance(min(most, integration.steps_per_call, early if early > 0 else most))
    except DivergedError as failure:
        raise (DivergedError if early > 0 else _LateFailure)(str(failure)) from None
