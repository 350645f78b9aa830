"""How far a time step spoils a run, judged from sums that the integrator keeps as it goes.

docs/time-step.md derives the estimates, and says how good they are. The Snakefile imports this.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from agmcore.errors import InputError, number
from agmcore.model.params import MAX_STEP_ERROR, Params, RunSpec, Stepping
from agmcore.units import tidy

AUTO = "auto"
# Part of the name of a stored choice. Raise it whenever a change alters the step that is chosen.
PILOT_VERSION = 1

# Half of the 1% that we promise, since the estimate of a bias can be too low by a factor of two.
BIAS_LIMIT = 0.005
AIM = 0.8  # A step is chosen for this share of the limit, so that it rarely needs refining.
MOST_REFINEMENT = 64  # of the pilot's step
MOST_REFINEMENT_IF_DIVERGED = 8  # The cause is then more likely a mistake in a law.

FIRST_STEPS = 10

OF_THE_STEP = ("step_error", "step_bias")  # how well a run's step did
VERDICTS = (*OF_THE_STEP, "worst_step")  # all that a run records of that
# What the integrator keeps. But for the first and the last, they are sums over midges and steps.
SUMS = range(7)
LARGEST_SURPRISE, SPEED_SQUARED, ROUGHNESS_SQUARED, CUT, CUT_SQUARED, NOISE_POWER, WORST_STEP = SUMS


class Bias(NamedTuple):
    """One cause of bias: its relative `size`, which grows as dt to the power `order`."""

    cause: str
    size: float
    order: int


def checked_step(name: str, value: Any) -> float | str:
    """A length of time, or AUTO."""
    if isinstance(value, str) and value.strip().lower() == AUTO:
        return AUTO
    try:
        return number(name, value)
    except InputError as error:
        raise InputError(f"{error} Or give `{AUTO}`, to have it chosen.") from None


def step_error(sums: Sequence[float], steps: int, spec: RunSpec) -> float:
    """The largest unforeseen change of velocity in one step, over the rms speed.

    Noise is held for a step, and so is always foreseen. What it asks of dt is a floor instead.
    """
    params, surprise, speeds = spec.params, sums[LARGEST_SURPRISE], sums[SPEED_SQUARED]
    floor = MAX_STEP_ERROR * spec.stepping.dt / params.noise_time if params.noise else 0.0
    return max(math.sqrt(surprise * (params.N * steps) / speeds) if speeds else 0.0, floor)


def biases(sums: Sequence[float], steps: int, spec: RunSpec) -> list[Bias]:
    """By how much the step may shift K, R_s or the energies, as a share of themselves."""
    params, dt, speeds = spec.params, spec.stepping.dt, sums[SPEED_SQUARED]
    if not speeds:
        return []
    # The swarm's energy, and what has flowed through it. A flow washes out what the step adds.
    energy, supplied = speeds / steps, dt * abs(sums[NOISE_POWER])
    removed = params.v_max * sums[CUT] if sums[CUT] else 0.0
    roughness = dt**2 * sums[ROUGHNESS_SQUARED]
    if spec.stepping.integrator == "verlet":
        integrator = Bias("Verlet's steps shift the energy", roughness / (4 * speeds), 2)
    else:
        # By the middle of the default window, a run has had 0.6 of its loss.
        lost = 0.6 * roughness / 18 / (energy + supplied + removed)
        integrator = Bias("RK4 drains energy, which adds up over the run", lost, 5)
    mean_cut = sums[CUT] / math.sqrt(speeds * params.N * steps)
    cut = min(mean_cut * math.sqrt(1 + removed / energy), math.sqrt(sums[CUT_SQUARED] / speeds))
    # Once an energetic start is forgotten, the noise supplies all that the drag takes.
    supplied = max(supplied, dt * params.drag * speeds) if params.noise else 0.0
    held, driven = "the random force is held for a step", supplied / (energy + supplied)
    return [
        integrator,
        Bias("the speed cap acts only once a step", cut, 1),
        Bias(held, supplied / (2 * speeds), 1),
        Bias(held, driven * (dt / params.noise_time) ** 2 / 12, 2),
    ]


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
        yield from (dt for k in ladder if (dt := tidy(save_every / k)) <= longest * (1 + 1e-9))


def with_step_up_to(longest: float, **settings: Any) -> Stepping:
    """The `Stepping` with these settings, and the longest step of the ladder that is allowed."""
    save_every = number("save_every", settings["save_every"])
    settings["dt"] = next(steps_of_ladder(save_every, longest))
    return Stepping(**settings)


def refined(
    stepping: Stepping, first: float, worst_error: float, bias: float, limits: tuple[float, float]
) -> Stepping | None:
    """What to try next, or None if the runs are sound or a shorter step is no use.

    `first` is the pilot's step. `limits` are those of the `step_error`, which is infinite for a run
    that diverged, and of the bias.
    """
    is_coarse = worst_error > limits[0] or math.isinf(worst_error)
    most = MOST_REFINEMENT_IF_DIVERGED if math.isinf(worst_error) else MOST_REFINEMENT
    if not (is_coarse or bias > limits[1]) or stepping.dt * most <= first:
        return None
    factor = 2 if is_coarse else min(2, bias / (AIM * limits[1]))
    return replace(stepping, dt=next(steps_of_ladder(stepping.save_every, stepping.dt / factor)))
