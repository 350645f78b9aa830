"""Writing a summary in its three forms, and the message with which a sweep ends."""

import numpy as np
import pandas as pd
import xarray as xr

from agmcore.analysis.ensemble import DRIFT_TOLERANCE, count_drifting
from agmcore.store.datasets import write_netcdf, write_zarr
from agmcore.store.files import published, write_text
from agmcore.store.ownership import require_own_summary
from agmcore.sweep.outcomes import OK
from agmcore.sweep.plan import Plan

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
    points = int((summary.status == OK).any("replicate").sum())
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
    if failed := int((summary.status != OK).sum()):
        lines.append(f"{failed:,} runs failed, and are NaN. `agm status` lists them.")
    if empty := plan.config.grid.points() - points:
        lines.append(f"At {empty:,} further grid points every run failed.")
    return "\n".join(lines) + "\n"
