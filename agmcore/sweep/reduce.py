"""From the statistics of each run to one labelled dataset."""

from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from agmcore.analysis.bins import Array
from agmcore.analysis.estimators import VARIABLES
from agmcore.analysis.settings import ANALYSIS_VERSION
from agmcore.analysis.summary import labelled, shape_of
from agmcore.checks import tidy
from agmcore.errors import AgmError
from agmcore.model.params import MODEL_VERSION, PARAMETER_LABELS
from agmcore.sweep.grid import parameter_of
from agmcore.sweep.outcomes import MISSING, OK, describe_failure, outcome_of
from agmcore.sweep.plan import Plan
from agmcore.trajectory import MODEL_UNITS, units

FAILURES_LISTED = 20
LIBRARIES = ("numba", "numpy", "xarray", "zarr")

STATUS = {
    "long_name": "status of the run",
    "units": "1",
    "description": "ok; coarse (dt did not resolve the forces) or diverged, with NaN statistics",
    # With this xarray loads the text as objects. As NumPy strings, it would break `where`.
    "missing_value": "",
}
STEP_ERROR = {
    "long_name": "step error",
    "units": "1",
    "description": "The largest unforeseen change of velocity in one step, over the rms speed.",
}


def reduce(plan: Plan) -> xr.Dataset:
    """The summary of a plan whose runs are all in the store."""
    windows = plan.config.analysis.windows
    values = {name: np.full((plan.size, *shape_of(name, windows)), np.nan) for name in VARIABLES}
    values["step_error"] = np.full(plan.size, np.nan)
    status = np.empty(plan.size, object)
    failures: list[str] = []
    for run in range(plan.size):
        outcome = outcome_of(plan, plan.run_id(run))
        status[run] = outcome.status
        for name, value in (outcome.statistics or {}).items():
            values[name][run] = value
        if outcome.status != OK and len(failures) < FAILURES_LISTED:
            failures.append(describe_failure(plan, run, outcome))
    if failures and (not plan.config.allow_incomplete or MISSING in status):
        raise AgmError(_failure_message(plan, failures, int(np.sum(status != OK))))
    return _label(plan, values, status)


def _failure_message(plan: Plan, listed: list[str], failed: int) -> str:
    more = [f"  and {failed - len(listed):,} more"] if failed > len(listed) else []
    advice = (
        "The other runs are stored, and `agm status` lists these. Change the config, or set "
        "`allow_incomplete: true` for a summary in which they are NaN."
    )
    return "\n".join([f"{failed:,} of {plan.size:,} runs failed:", *listed, *more, advice])


def _label(plan: Plan, values: dict[str, Array], status: Array) -> xr.Dataset:
    dims = (*plan.axes, "replicate")
    shape = (*map(len, plan.axes.values()), plan.config.replicates)
    on_grid = {name: array.reshape(shape + array.shape[1:]) for name, array in values.items()}
    step_error = on_grid.pop("step_error")
    summary = labelled(on_grid, _attributes(plan), (0, plan.stepping.t_end), leading=dims)
    return summary.assign(
        status=(dims, status.reshape(shape), STATUS), step_error=(dims, step_error, STEP_ERROR)
    ).assign_coords(_coordinates(plan))


def _coordinates(plan: Plan) -> dict[str, xr.Variable]:
    """Every parameter, whether it is an axis, is held, or follows from a ratio."""
    coords = {}
    for name, entry in plan.entries.items():
        dtype = object if name == "interaction" else None
        coords[name] = xr.Variable([name] * (name in plan.axes), np.array(entry, dtype))
    for name in plan.entries:
        long_name, powers = PARAMETER_LABELS[parameter := parameter_of(name)]
        if name != parameter:
            absolute = coords["R_ad"] * coords[name]
            coords[parameter] = absolute.copy(data=np.vectorize(tidy)(absolute.values))
            coords[name].attrs = {"long_name": f"{long_name} over R_ad", "units": "1"}
        coords[parameter].attrs = {"long_name": long_name, "units": units(*powers)}
    replicate_attrs = {"long_name": "replicate", "units": "1"}
    coords["replicate"] = xr.Variable(
        "replicate", np.arange(plan.config.replicates), replicate_attrs
    )
    return coords


def _attributes(plan: Plan) -> dict[str, Any]:
    return {
        "config": plan.config.resolved_json(),
        **asdict(plan.stepping),
        **{key: plan.analysis[key] for key in ("t_start", "t_stop", "centre")},
        "seed": plan.config.seed,
        **MODEL_UNITS,
        "model_version": MODEL_VERSION,
        "analysis_version": ANALYSIS_VERSION,
        **{f"{library}_version": version(library) for library in LIBRARIES},
    }
