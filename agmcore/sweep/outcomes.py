"""What became of a run that the store has finished with."""

from dataclasses import dataclass

from agmcore.store.arrays import Arrays, load_arrays
from agmcore.store.divergence import read_cause
from agmcore.sweep.plan import Plan

OK, COARSE, DIVERGED, MISSING = "ok", "coarse", "diverged", "missing"


@dataclass(frozen=True)
class Outcome:
    status: str
    cause: str = ""
    statistics: Arrays | None = None


def outcome_of(plan: Plan, name: str) -> Outcome:
    """`name` is the id of one of the plan's runs."""
    try:
        statistics = load_arrays(plan.store.statistics(name, plan.analysis_id))
    except FileNotFoundError:
        if plan.store.divergence(name).exists():
            return Outcome(DIVERGED, read_cause(plan.store.divergence(name)))
        return Outcome(MISSING, "It is not in the store. Run the sweep again.")
    step_error = statistics["step_error"]
    if cause := coarseness(plan, float(step_error), plan.stepping.dt):
        return Outcome(COARSE, cause, {"step_error": step_error})
    return Outcome(OK, statistics=statistics)


def coarseness(plan: Plan, step_error: float, dt: float) -> str:
    """Why a run is too coarse for the plan, or nothing if it is not."""
    if step_error <= (limit := plan.config.analysis.max_step_error):
        return ""
    return (
        f"step_error is {step_error:.3g}, above {limit:g}, so the step did not resolve the forces. "
        f"Lower dt (now {dt:g})."
    )


def describe_failure(plan: Plan, run: int, outcome: Outcome) -> str:
    return f"  {plan.spec(run)}: {outcome.status}. {outcome.cause}"
