"""From the statistics of each run to one labelled dataset, in its three forms on disk."""

from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from agmcore.analysis.bins import Array
from agmcore.analysis.ensemble import DRIFT_TOLERANCE, count_drifting
from agmcore.analysis.estimators import VARIABLES
from agmcore.analysis.statistics import ANALYSIS_VERSION
from agmcore.analysis.summary import labelled, shape_of
from agmcore.config.grid import as_values, parameter_of
from agmcore.errors import AgmError
from agmcore.files import published, write_text
from agmcore.model.params import MODEL_VERSION
from agmcore.store.datasets import write_netcdf, write_zarr
from agmcore.store.ownership import require_own_summary
from agmcore.store.records import source_of
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import ERROR, MISSING, OK, describe_failure, outcome_of
from agmcore.units import MODEL_UNITS, tidy

FAILURES_LISTED = 20
LIBRARIES = ("numba", "numpy", "xarray", "zarr")

STATUS = {
    "long_name": "status of the run",
    "units": "1",
    "description": "ok; coarse (dt did not resolve the forces) or diverged, with NaN statistics",
    # With this xarray loads the text as objects. As NumPy strings, it would break `where`.
    "missing_value": "",
}
STATUS_OF_OWN = "; or error (a statistic of the user's raised one, and it alone is NaN)"
STEP_ERROR = {
    "long_name": "step error",
    "units": "1",
    "description": "The largest unforeseen change of velocity in one step, over the rms speed.",
}


def reduce(plan: Plan) -> xr.Dataset:
    """The summary of a plan whose runs are all in the store."""
    windows = plan.config.analysis.windows
    known = VARIABLES | plan.extensions.statistics
    values = {k: np.full((plan.size, *shape_of(one, windows)), np.nan) for k, one in known.items()}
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
        raise AgmError(_failure_message(plan, failures, status))
    return _label(plan, values, status)


def _failure_message(plan: Plan, listed: list[str], status: Array) -> str:
    failed = int(np.sum(status != OK))
    more = [f"  and {failed - len(listed):,} more"] if failed > len(listed) else []
    advice = (
        "The other runs are stored, and `agm status` lists these. Change the config, or set "
        "`allow_incomplete: true` for a summary in which they are NaN."
    )
    if ERROR in status:
        advice += (
            " A run whose statistic raised an error is stored too: correct the statistic and run "
            "the sweep again, which simulates nothing twice."
        )
    return "\n".join([f"{failed:,} of {plan.size:,} runs failed:", *listed, *more, advice])


def _label(plan: Plan, values: dict[str, Array], status: Array) -> xr.Dataset:
    dims = (*plan.axes, "replicate")
    shape = (*map(len, plan.axes.values()), plan.config.replicates)
    on_grid = {name: array.reshape(shape + array.shape[1:]) for name, array in values.items()}
    step_error, own = on_grid.pop("step_error"), plan.extensions.statistics.values()
    summary = labelled(on_grid, _attributes(plan), (0, plan.stepping.t_end), dims, own)
    about = STATUS | {"description": STATUS["description"] + STATUS_OF_OWN * bool(own)}
    return summary.assign(
        status=(dims, status.reshape(shape), about), step_error=(dims, step_error, STEP_ERROR)
    ).assign_coords(_coordinates(plan))


def _coordinates(plan: Plan) -> dict[str, xr.Variable]:
    """Every parameter, whether it is an axis, is held, or follows from a ratio."""
    coords = {}
    for name, entry in plan.entries.items():
        dtype = object if isinstance(as_values(entry)[0], str) else None
        coords[name] = xr.Variable([name] * (name in plan.axes), np.array(entry, dtype))
    for name in plan.entries:
        declared = plan.config.grid.parameters[parameter := parameter_of(name)]
        long_name = declared.meaning or name
        if name != parameter:
            absolute = coords["R_ad"] * coords[name]
            coords[parameter] = absolute.copy(data=np.vectorize(tidy)(absolute.values))
            coords[name].attrs = {"long_name": f"{long_name} over R_ad", "units": "1"}
        coords[parameter].attrs = {"long_name": long_name, "units": declared.units}
    replicate_attrs = {"long_name": "replicate", "units": "1"}
    coords["replicate"] = xr.Variable(
        "replicate", np.arange(plan.config.replicates), replicate_attrs
    )
    return coords


def _attributes(plan: Plan) -> dict[str, Any]:
    own = {
        "extensions": plan.config.declared,
        "law_source": source_of(plan.extensions.declarations, plan.store),
    }
    return {
        "config": plan.config.resolved_json(),
        **{name: text for name, text in own.items() if text},
        **asdict(plan.stepping),
        **{key: plan.analysis[key] for key in ("t_start", "t_stop", "centre")},
        "seed": plan.config.seed,
        **MODEL_UNITS,
        "model_version": MODEL_VERSION,
        "analysis_version": ANALYSIS_VERSION,
        **{f"{library}_version": version(library) for library in LIBRARIES},
    }


TABULATED_DIMS = {"space", "space_2", "principal", "cutoff"}


def write_results(summary: xr.Dataset, plan: Plan) -> None:
    outputs = plan.outputs
    require_own_summary(outputs)
    outputs.plans.mkdir(parents=True, exist_ok=True)
    for notice in outputs.notices():
        notice.unlink()
    write_netcdf(summary, outputs.netcdf)
    with published(outputs.table) as temporary:
        table(summary, plan).to_csv(temporary, index=False)
    write_zarr(summary, outputs.summary, outputs.summary_copies)
    write_text(outputs.notice(plan.id), closing_message(summary, plan))


def table(summary: xr.Dataset, plan: Plan) -> pd.DataFrame:
    """A row for each run. Vectors and tensors take a column for each part; curves are left out."""
    runs = summary.status.variable
    columns = {
        name: summary[name].variable.set_dims(runs.sizes).values.ravel()
        for name in summary.status.coords
    }
    columns |= {"t_start": summary.t_start, "t_stop": summary.t_stop, "status": runs.values.ravel()}
    for name, variable in summary.data_vars.items():
        parts = variable.dims[runs.ndim :]
        if TABULATED_DIMS.issuperset(parts):
            values = variable.values.reshape(runs.size, *variable.shape[runs.ndim :])
            for index in np.ndindex(values.shape[1:]):
                labels = [
                    _text(summary[dim].values[k]) for dim, k in zip(parts, index, strict=True)
                ]
                columns["_".join(filter(None, [str(name), "".join(labels)]))] = values[:, *index]
    columns["run_id"] = np.array([plan.run_id(run) for run in range(plan.size)])
    frame = pd.DataFrame(columns)
    first = [*plan.entries, "replicate"]
    return frame[first + [name for name in frame if name not in first]]


def _text(label: object) -> str:
    return label if isinstance(label, str) else f"{label:g}"


def closing_message(summary: xr.Dataset, plan: Plan) -> str:
    points = int(summary.samples.notnull().any("replicate").sum())
    clear, unclear = count_drifting(summary)
    lines = [
        f"The results of {plan.size:,} runs are in {plan.outputs.root}: summary.zarr, summary.nc, "
        "summary.csv and figures/.",
        f"The swarm was still drifting at {clear:,} of {points:,} grid points: its kinetic energy "
        f"changed by over {DRIFT_TOLERANCE:.0%} within the window, t = {summary.t_start:g} to "
        f"{summary.t_stop:g}.",
    ]
    if unclear:
        lines.append(f"At {unclear:,} more the change was as large, but within its sampling error.")
    if clear:
        lines.append("Their statistics depend on the window; the figures show them against time.")
    if errors := int((summary.status == ERROR).sum()):
        lines.append(
            f"A statistic raised an error for {errors:,} runs, and is NaN there. "
            "`agm status` says why."
        )
    if failed := int(summary.samples.isnull().sum()):
        lines.append(f"{failed:,} runs failed, and are NaN. `agm status` lists them.")
    if empty := plan.config.grid.points() - points:
        lines.append(f"At {empty:,} further grid points every run failed.")
    return "\n".join(lines) + "\n"
