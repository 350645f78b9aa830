"""The recordings' tables, for spreadsheets."""

from pathlib import Path

import pandas as pd
import xarray as xr

from agmcore.analysis.dimensionless import MEASURES
from agmcore.analysis.estimators import VARIABLES
from agmcore.recordings.kurtosis_bias import BIASES
from agmcore.recordings.ranking import nearest, parameter_names, rescaled
from agmcore.recordings.scaling import TABLE_1, Column, binned, columns_of
from agmcore.units import units

MOST_RANKED = 1000  # rows for each recording


def write_csv(table: pd.DataFrame, path: Path) -> None:
    for name in {"recording", "condition"} & {*table}:  # A spreadsheet would run one such as =1+1.
        table = table.assign(**{name: table[name].str.replace(r"^(?=\s*[=+@-])", "'", regex=True)})
    table.to_csv(path, index=False)


def units_of(column: Column, group: xr.Dataset) -> str:
    variable = column.own or VARIABLES.get({"K_ordered": "K"}.get(column.variable, column.variable))
    return units(*variable.powers, group.attrs) if variable else "1"


def raw_table(recordings: xr.Dataset) -> pd.DataFrame:
    """A row for each recording."""
    labels = ("recording", "length_unit", "time_unit", "individuals", "frames", "t_start", "t_stop")
    table = {name: recordings[name].values for name in labels}
    for name, column in (
        columns_of(recordings) | {name: Column(name) for name in MEASURES}
    ).items():
        table[name] = column.of(recordings).values
        table[f"{name} error"] = column.of(recordings, "_error").values
    return pd.DataFrame(table | {name: recordings[name].values for name in BIASES})


def table_1(group: xr.Dataset) -> pd.DataFrame:
    """The columns of the paper's Table 1, then the count in each bin and the errors."""
    order = [*TABLE_1, "recordings", *(f"{name} error" for name in TABLE_1)]
    headings = {
        name + suffix: f"{name}{suffix} ({units_of(column, group)})"
        for name, column in TABLE_1.items()
        for suffix in ("", " error")
        if units_of(column, group) != "1"
    }
    return binned(group)[order].rename(columns=headings)


def force_table(forces: xr.Dataset) -> pd.DataFrame:
    """A row for each band of distance, and for each recording or condition if there are several."""
    curves = ["attraction", "attraction_error", "alignment", "alignment_error"]
    table = forces[curves].to_dataframe([*forces.attraction.dims]).reset_index()
    table = table[[*forces.attraction.dims[:-1], "band_start", "band_stop", *curves]]
    return table.assign(length_unit=forces.length_unit, time_unit=forces.time_unit)


def ranking_table(recording: xr.Dataset, points: xr.Dataset) -> pd.DataFrame:
    """A row for each of the grid points nearest to one recording."""
    top = points.isel(nearest(points, MOST_RANKED))
    names = (
        *parameter_names(points),
        "distance",
        "near",
        "replicates",
        "length_scale",
        "time_scale",
    )
    return pd.DataFrame(
        {
            "recording": recording.recording.item(),
            "rank": range(1, top.sizes["rank"] + 1),
            **{name: top[name].broadcast_like(top.distance).values for name in names},
            **{name: recording[name].item() for name in ("length_unit", "time_unit")},
            **{f"{d.measure.item()} deviation": d.values for d in top.deviation},
            **{f"{name} rescaled": values.values for name, values in rescaled(top).items()},
        }
    )
