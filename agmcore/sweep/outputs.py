"""Writing the summary in its three forms, the ensemble, and the closing message."""

from collections import Counter
from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr

from agmcore.analysis.bins import Array
from agmcore.analysis.ensemble import Ensemble
from agmcore.analysis.precision import DRIFT_TOLERANCE, DRIFTING, STEADY, UNDECIDED
from agmcore.errors import counted
from agmcore.files import published, write_text
from agmcore.store.datasets import zarr_in_blocks
from agmcore.store.netcdf import netcdf_in_blocks
from agmcore.store.ownership import require_own_summary
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import UNNEEDED
from agmcore.sweep.summary import Reduction
from agmcore.sweep.until import LIMITS

TABULATED_DIMS = {"space", "space_2", "principal", "cutoff"}
POINTS_LISTED = 3
_VERDICTS = ("replicates", "failed", "failed_statistics", "steadiness")


def write_results(plan: Plan) -> None:
    """Nothing is published unless all runs pass."""
    outputs, reduction = plan.outputs, Reduction(plan)
    require_own_summary(outputs)
    outputs.plans.mkdir(parents=True, exist_ok=True)
    frame, tolerance = reduction.frame, plan.config.until.steady or DRIFT_TOLERANCE
    of_means = frame.drop_vars(["replicate", "t_start", "t_stop"], errors="ignore")
    of_means = of_means.assign(reduction.of_points).assign_attrs(tolerance=tolerance)
    verdicts: dict[str, list[Array]] = {name: [] for name in _VERDICTS}
    with (
        zarr_in_blocks(outputs.ensemble, of_means) as to_ensemble,
        zarr_in_blocks(outputs.summary, frame, outputs.summary_copies) as to_zarr,
        netcdf_in_blocks(outputs.netcdf, frame) as to_netcdf,
        published(outputs.table) as csv,
    ):
        for points, regions in groupby(reduction.regions(), lambda r: {k: r[k] for k in plan.axes}):
            ensemble = Ensemble()
            for region in regions:
                block, ids = reduction.block(region)
                to_zarr(region, block)
                to_netcdf(region, block)
                rows = table(frame.isel(region).assign(block), ids, plan)
                rows.to_csv(csv, mode="a", header=not csv.exists(), index=False)
                ensemble.add(block)
            to_ensemble(points, means := ensemble.dataset(tolerance))
            for name, parts in verdicts.items():
                parts.append(means[name].values.ravel())
        reduction.raise_failures()
        for notice in outputs.notices():
            notice.unlink()
    at_points = {name: np.concatenate(parts) for name, parts in verdicts.items()}
    write_text(outputs.notice(plan.id), closing_message(reduction, at_points, tolerance))


def table(summary: xr.Dataset, ids: Array, plan: Plan) -> pd.DataFrame:
    """A row for each run. Vectors and tensors take a column for each part; curves are left out."""
    runs = summary.status.variable
    columns = {
        name: summary[name].variable.set_dims(runs.sizes).values.ravel()
        for name in summary.status.coords
    }
    columns |= {name: summary.attrs[name] for name in ("t_start", "t_stop") if name not in columns}
    columns["status"] = runs.values.ravel()
    for name, variable in summary.data_vars.items():
        parts = variable.dims[runs.ndim :]
        if TABULATED_DIMS.issuperset(parts):
            values = variable.values.reshape(runs.size, *variable.shape[runs.ndim :])
            for index in np.ndindex(values.shape[1:]):
                labels = [
                    _text(summary[dim].values[k]) for dim, k in zip(parts, index, strict=True)
                ]
                columns["_".join(filter(None, [str(name), "".join(labels)]))] = values[:, *index]
    frame = pd.DataFrame(columns | {"run_id": ids})[columns["status"] != UNNEEDED]
    first = [*plan.entries, *plan.config.grid.columns, "replicate"]
    return frame[first + [name for name in frame if name not in first]]


def _text(label: object) -> str:
    return label if isinstance(label, str) else f"{label:g}"


def closing_message(reduction: Reduction, at_points: dict[str, Array], tolerance: float) -> str:
    plan, frame, is_run = reduction.plan, reduction.frame, at_points["replicates"] > 0
    verdicts, failed = Counter(at_points["steadiness"][is_run]), at_points["failed"].sum()
    window = "the last half of each run"
    if not plan.config.until.steady:
        window = f"t = {frame.t_start:g} to {frame.t_stop:g}"
    lines = [
        f"The results of {at_points['replicates'].sum() + failed:,} runs are in "
        f"{plan.outputs.root}: ensemble.zarr, summary.zarr, summary.nc, summary.csv and figures/.",
        f"The statistics are averages over a window of time ({window}). The swarm is steady at "
        f"{verdicts[STEADY]:,} of {counted(is_run.sum(), 'grid point')} (the window's two halves "
        f"agree within {100 * tolerance:g}%), drifting at {verdicts[DRIFTING]:,} (they differ by "
        f"more) and undecided at {verdicts[UNDECIDED]:,} (the runs are too few or too scattered "
        "to tell)." * bool(verdicts),
    ]
    if verdicts[DRIFTING]:
        lines.append(
            "A drifting swarm is still changing, so another window would give other statistics. "
            "See figures/against_time."
        )
    if plan.config.until.error:
        precise = int(reduction.of_points.precise.sum())
        lines.append(f"The targets of until.error are met at {counted(precise, 'grid point')}.")
    limits = reduction.of_points.limit.values.ravel()
    for limit, text in LIMITS.items():
        if points := [point for point, found in enumerate(limits) if limit in found]:
            shown = [
                *map(plan.point_text, points[:POINTS_LISTED]),
                *["..."] * (len(points) > POINTS_LISTED),
            ]
            lines.append(f"{counted(len(points), 'grid point')} ({'; '.join(shown)}) {text}.")
    if errors := at_points["failed_statistics"].sum():
        lines.append(
            f"A statistic raised an error for {errors:,} runs, and is NaN there. "
            "`agm status` says why."
        )
    if failed:
        lines.append(
            f"{failed:,} runs failed, so their statistics are NaN (not a number). `agm status` "
            "lists them."
        )
    if empty := np.sum(~is_run):
        lines.append(f"At {empty:,} further grid points every run failed.")
    return "\n".join(filter(None, [*lines, frame.attrs.get("missing")])) + "\n"
