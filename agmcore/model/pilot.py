"""Choosing a time step: run at the longest, and at shorter ones until the run finds it sound.

`simulate` tries its own run. A sweep tries a pilot, which is a few runs that keep no frames.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from agmcore.arrays import Array
from agmcore.errors import DivergedError
from agmcore.model.equations import compile_laws
from agmcore.model.integration import Integration
from agmcore.model.params import MAX_STEP_ERROR, PRECISIONS, RunSpec, Stepping
from agmcore.model.step_size import doubt_about_start, excess, refined

MOST_STEPS = 10**8
SHORTEST_SHARE = 1 / 64  # Even a longer run may go down to this share of the first step.
# A step that is far too long fails within so many steps, and an estimate needs as many.
EARLY_STEPS = 200
HOPELESS = 2  # A run ends early once its error is so many times what is allowed.

PILOT_MIDGES, MOST_PILOT_RUNS = 48, 8
PILOT_STEPS = 20_000  # The sweep's own runs check the rest.
# The pilot keeps to these shares of the limits, so that the sweep's runs rarely need repeating.
# The first is lower, since the worst of many runs counts there, and their mean for the bias.
ERROR_AIM, BIAS_AIM = 0.7, 0.9

Trial = Callable[[Stepping], tuple[Integration, float]]


class _LateFailure(DivergedError):
    """A run overflowed after its first EARLY_STEPS."""


def with_sound_step(stepping: Stepping, trial: Trial, t_start: float = 0.0) -> Integration:
    """The run at the longest sound step, up to that of `stepping`.

    `trial` makes a run, and gives with it how many times its error is what is allowed.
    """
    shortest = min((stepping.t_end - t_start) / MOST_STEPS, SHORTEST_SHARE * stepping.dt)
    late_failures = 0
    while stepping.dt >= shortest:
        try:
            run, too_much = trial(stepping)
            if too_much <= 1:
                return run
            cause = "Soften the forces, raise v_max or lower t_end, or else give dt yourself."
            if run.is_from_random_start and run.step_error > MAX_STEP_ERROR:
                cause += doubt_about_start(run.spec.params, run.worst_step)
        except DivergedError as failure:
            late_failures += isinstance(failure, _LateFailure)
            if late_failures > 2:
                raise DivergedError(f"A shorter time step does not help. {failure}") from None
            too_much, cause = math.inf, str(failure)
        stepping = refined(stepping, too_much)
    raise DivergedError(f"No time step down to {shortest:.2g} follows these forces. {cause}")


def try_run(
    run: Integration,
    most_error: float,
    most_bias: float,
    use: Callable[[Array], None],
    most_steps: float = math.inf,
) -> float:
    """Take a run to its end, or until its step is surely too long, and `use` its frames.

    Returns how many times its error is what is allowed.
    """
    while True:
        try:
            use(run.advance(min(run.steps_per_call, max(8 * EARLY_STEPS, run.steps_done))))
        except DivergedError as failure:
            is_late = run.sound_steps > EARLY_STEPS
            raise (_LateFailure if is_late else DivergedError)(str(failure)) from None
        too_much = excess(run.step_error, run.step_bias, most_error, most_bias)
        is_hopeless = too_much > HOPELESS and run.steps_done >= EARLY_STEPS
        if run.finished or is_hopeless or run.steps_done >= most_steps:
            return too_much


def piloted_step(
    spec: RunSpec, limit: float, between_calls: Callable[[], None] = lambda: None
) -> float:
    """The longest step, up to that of `spec`, whose bias should keep below the `limit`.

    It does not depend on the replicate. `between_calls` may raise, to stop the pilot.
    """
    limits = ERROR_AIM * MAX_STEP_ERROR, BIAS_AIM * limit
    count = min(math.ceil(PILOT_MIDGES / spec.params.N), MOST_PILOT_RUNS)
    laws = compile_laws(spec.params, PRECISIONS[spec.stepping.precision])

    def trial(stepping: Stepping) -> tuple[Integration, float]:
        runs = []
        for replicate in range(count):
            run = Integration(replace(spec, stepping=stepping, replicate=replicate), laws=laws)
            runs.append(run)
            too_much = try_run(run, *limits, lambda _: between_calls(), PILOT_STEPS)
            if too_much > HOPELESS:
                return run, too_much
        bias = sum(run.step_bias for run in runs) / count
        return run, excess(max(run.step_error for run in runs), bias, *limits)

    return with_sound_step(spec.stepping, trial).spec.stepping.dt
