"""Writing the summary in its three forms, the ensemble, and the closing message."""

from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr

from agmcore.analysis.ensemble import Ensemble
from agmcore.analysis.precision import DRIFT_TOLERANCE
from agmcore.arrays import Array
from agmcore.files import write_text
from agmcore.store.datasets import zarr_in_blocks
from agmcore.store.layout import Outputs
from agmcore.store.netcdf import netcdf_in_blocks
from agmcore.sweep.closing_message import Tally
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import UNNEEDED
from agmcore.sweep.summary import Reduction

TABULATED_DIMS = {"space", "space_2", "principal", "cutoff"}


def write_results(plan: Plan, outputs: Outputs) -> None:
    """Write a plan's results to a new folder. It raises if runs have failed."""
    reduction = Reduction(plan)
    frame, tolerance = reduction.frame, plan.config.until.steady or DRIFT_TOLERANCE
    of_means = frame.drop_vars(["replicate", "t_start", "t_stop", "dt", "limit"], errors="ignore")
    of_means = of_means.assign(reduction.of_points).assign_attrs(tolerance=tolerance)
    tally, csv = Tally(reduction, tolerance), outputs.table
    with (
        zarr_in_blocks(outputs.summary, frame) as to_zarr,
        zarr_in_blocks(outputs.ensemble, of_means) as to_ensemble,
        netcdf_in_blocks(outputs.netcdf, frame) as to_netcdf,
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
            means = ensemble.dataset(tolerance).drop_vars(frame.coords, errors="ignore")
            to_ensemble(points, means)
            tally.add(means)
        reduction.raise_failures()
    write_text(outputs.closing_message, tally.closing_message())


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
