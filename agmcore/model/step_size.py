"""How far a time step spoils a run, judged from sums that the integrator keeps as it goes.

All rests on the residual: the part of a step's change in velocity that the acceleration at its
start did not foretell. docs/time-step.md explains the estimate, and docs/measurements.md says how
good it is. The Snakefile imports this.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from agmcore.errors import InputError, number
from agmcore.model.params import MAX_STEP_ERROR, Params, RunSpec, Stepping
from agmcore.units import tidy

AUTO = "auto"
# Part of the name of a stored choice. Raise it if the stored choices can no longer be trusted.
PILOT_VERSION = 1

# Half of the 1% that we promise, since the estimate of a bias can be too low by a factor of two.
BIAS_LIMIT = 0.005
FIRST_STEPS = 10
# The energy that a step gains or loses, over its squared roughness. RK4's is exact for an
# oscillator, and the leapfrog's is measured in swarms whose encounters it barely follows.
HEAT = {"rk4": 1 / 18, "verlet": 1 / 72}
BY_THE_WINDOW = 0.6  # A run has had this share of all that by the middle of its window.

OF_THE_STEP = ("step_error", "step_bias")  # how well a run's step did
VERDICTS = (*OF_THE_STEP, "worst_step")  # all that a run records of that
# What the integrator keeps. All but the largest residual and its step are summed over the run.
SUMS = range(8)
LARGEST_RESIDUAL, SPEED_SQUARED, ROUGHNESS_SQUARED, CUT, CUT_SQUARED, NOISE_POWER = SUMS[:6]
WORST_STEP, RESIDUAL_SQUARED = SUMS[6:]


def checked_step(name: str, value: Any) -> float | str:
    """A length of time, or AUTO."""
    if isinstance(value, str) and value.strip().lower() == AUTO:
        return AUTO
    try:
        return number(name, value)
    except InputError as error:
        raise InputError(f"{error} Or give `{AUTO}`, to have it chosen.") from None


def rms_speed(sums: Sequence[float], steps: int, spec: RunSpec) -> float:
    return math.sqrt(sums[SPEED_SQUARED] / (spec.params.N * steps)) if steps else 0.0


def step_error(sums: Sequence[float], steps: int, spec: RunSpec) -> float:
    """The largest residual of a run, over the rms speed.

    The random force is no part of the residual. What it asks of dt is a floor instead.
    """
    params, speed = spec.params, rms_speed(sums, steps, spec)
    floor = MAX_STEP_ERROR * spec.stepping.dt / params.noise_time if params.noise else 0.0
    return max(math.sqrt(sums[LARGEST_RESIDUAL]) / speed if speed else 0.0, floor)


def step_bias(sums: Sequence[float], steps: int, spec: RunSpec) -> float:
    """By how much the step may shift K, R_s or the energies, as a share of themselves."""
    params, dt, speeds = spec.params, spec.stepping.dt, sums[SPEED_SQUARED]
    if not speeds:
        return 0.0
    # The swarm's energy, and what has flowed through it. A flow washes out what the step adds.
    energy, supplied = speeds / steps, dt * abs(sums[NOISE_POWER])
    removed = params.v_max * sums[CUT] if sums[CUT] else 0.0
    shift = math.sqrt(sums[RESIDUAL_SQUARED] / speeds) / 2  # (ω dt)²/4 in an oscillator
    gained = HEAT[spec.stepping.integrator] * sums[ROUGHNESS_SQUARED]
    heat = BY_THE_WINDOW * gained / (energy + supplied + removed)
    noise = (dt / params.noise_time) ** 2 / 12 if params.noise else 0.0
    bias = max(shift, heat) + noise  # NaN if the residuals are unknown
    if spec.stepping.integrator == "rk4":  # The cap and the noise act only once in its step.
        bias += math.sqrt(sums[CUT_SQUARED] / speeds)
        bias += max(supplied / speeds, dt * params.drag) / 2 if params.noise else 0.0
    return bias


def doubt_about_start(params: Params, failed_step: float) -> str:
    """A sentence to add to the cause of a failure, if that came in a run's first steps."""
    if not failed_step <= FIRST_STEPS:
        return ""
    return (
        " It failed in its first steps, so the start may be the cause: the midges begin within "
        f"R_init = {params.R_init:g} of the origin. Lower R_init if that reaches beyond a wall."
    )


def share_in_words(bias: float) -> str:
    """The estimate is linear, and so says little once it is large."""
    return "more than 20%" if bias > 0.2 else f"about {100 * bias:.2g}%"


def steps_of_ladder(save_every: float, longest: float = math.inf) -> Iterator[float]:
    """The steps that `dt: auto` may choose, from the `longest` down. Each fits a frame evenly."""
    decades = (k * 10**power for power in count() for k in (10, 12, 16, 20, 25, 32, 40, 50, 64, 80))
    for ladder in ((1, 2, 3, 4, 5, 6, 8), decades):
        yield from (tidy(save_every / k) for k in ladder if save_every / k <= longest * (1 + 1e-9))


def with_step_up_to(longest: float, **settings: Any) -> Stepping:
    """The `Stepping` with these settings, and the longest step of the ladder that is allowed."""
    save_every = number("save_every", settings["save_every"])
    settings["dt"] = next(steps_of_ladder(save_every, longest))
    return Stepping(**settings)


def excess(error: float, bias: float, most_error: float, most_bias: float) -> float:
    """How many times a `step_error` or a `step_bias` is what is allowed. NaN counts as allowed."""
    return math.inf if math.isinf(error) else max(error / most_error, bias / most_bias)


def refined(stepping: Stepping, too_much: float) -> Stepping:
    """With the next step to try, after one whose error was `too_much` times what is allowed.

    The leapfrog's error grows as the second to the fifth power of dt, and RK4's as the first.
    """
    factor = (
        min(1.25 * too_much, 2) if stepping.integrator == "rk4" else min(too_much ** (1 / 3), 4)
    )
    factor = max(factor, 1.001)
    return replace(stepping, dt=next(steps_of_ladder(stepping.save_every, stepping.dt / factor)))
