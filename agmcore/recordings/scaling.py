"""The paper's analysis of many swarms: values against R_s, binned, and their log-log slopes."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from agmcore.analysis.dimensionless import is_planar
from agmcore.analysis.ensemble import mean_and_error
from agmcore.analysis.intervals import Interval
from agmcore.analysis.statistics import Statistic
from agmcore.config.extensions import Extensions
from agmcore.recordings.statistics import PAPER_UNITS
from agmcore.theory import published
from agmcore.trajectory import SPACE
from agmcore.units import UNKNOWN

MOST_BINS = 11  # as in Table 1
FEWEST_FOR_A_SLOPE = 3


@dataclass(frozen=True)
class Column:
    """One number of each recording."""

    variable: str
    where: dict[str, Any] = field(default_factory=dict)
    factor: float = 1.0
    own: Statistic | None = None  # if it is the user's

    def of(self, recordings: xr.Dataset, suffix: str = "") -> xr.DataArray:
        """With the suffix "_error", its standard error."""
        factor = abs(self.factor) if suffix == "_error" else self.factor
        return factor * recordings[self.variable + suffix].sel(self.where, drop=True)


TABLE_1 = {
    "R_s": Column("R_s"),
    **{f"K{k}": Column("K_ordered", {"principal": k}) for k in (1, 2, 3)},
    "I1/I2": Column("eta_1"),
    "I1/I3": Column("eta_2"),
}
COLUMNS = TABLE_1 | {
    "K1/K3": Column("K_ratio"),
    "T": Column("kinetic_energy"),
    "minus W/2": Column("potential_energy", factor=-0.5),
    "minus W/2 within R_s": Column("potential_energy_within", {"cutoff": 1.0}, -0.5),
    "minus W/2 within R_s/2": Column("potential_energy_within", {"cutoff": 0.5}, -0.5),
    "pressure": Column("pressure"),
    "d_min": Column("d_min"),
}


def columns_of(recordings: xr.Dataset) -> dict[str, Column]:
    """COLUMNS, and then the user's statistics."""
    columns = dict(COLUMNS)
    for name, one in Extensions.from_json(
        recordings.attrs.get("extensions", "")
    ).statistics.items():
        if {*recordings[name].dims} - {"recording", "space"}:  # A curve has no column.
            continue
        parts = {f"{name}_{axis}": {"space": axis} for axis in SPACE} if one.dims else {name: {}}
        columns |= {key: Column(name, where, own=one) for key, where in parts.items()}
    return columns


def in_common_units(recordings: xr.Dataset) -> xr.Dataset:
    """The largest group of recordings with a size, and the same stated units and axes, or none."""
    labels = recordings.length_unit, recordings.time_unit, is_planar(recordings)
    kinds = list(zip(*(label.values.tolist() for label in labels), strict=True))
    usable = [k for k, kind in enumerate(kinds) if UNKNOWN not in kind and recordings.R_s[k] > 0]
    counts = Counter(kinds[k] for k in usable)
    as_paper = (*PAPER_UNITS, False)
    units = max(counts, key=lambda kind: (counts[kind], kind == as_paper), default=as_paper)
    group = recordings.isel(recording=[k for k in usable if kinds[k] == units])
    return group.assign_attrs(length_unit=units[0], time_unit=units[1])


def binned(group: xr.Dataset) -> pd.DataFrame:
    """The mean of each column and its standard error, in √n bins of R_s with equal counts."""
    order = np.argsort(group.R_s.values, kind="stable")
    bins = np.array_split(order, min(math.isqrt(order.size), MOST_BINS))
    table: dict[str, Any] = {"recordings": [members.size for members in bins]}
    for name, column in columns_of(group).items():
        about = (
            column.own.attrs(group.attrs) if column.own else {}
        )  # An angle has its period there.
        values = xr.DataArray(column.of(group).values, dims="replicate", attrs=about)
        means = [mean_and_error(values[members]) for members in bins]
        table[name], table[f"{name} error"] = np.array(means).T
    return pd.DataFrame(table)


def slopes(group: xr.Dataset) -> pd.DataFrame:
    """Least squares over the recordings with a positive value, beside the paper's slopes."""
    paper = published()
    expected = {f"K{k}": paper.K_slope.sel(principal=k).item() for k in (1, 2, 3)} | {
        "minus W/2 within R_s": paper.potential_slope.sel(cutoff=1.0).item(),
        "minus W/2 within R_s/2": paper.potential_slope.sel(cutoff=0.5).item(),
        "d_min": np.nan,
    }
    rows = {}
    for name, slope in expected.items():
        values = COLUMNS[name].of(group).values
        x, y = np.log(group.R_s.values[values > 0]), np.log(values[values > 0])
        rows[name] = (*_slope(x, y), x.size, slope)
    columns = ["slope", "low", "high", "recordings", "paper"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("quantity")


def _slope(x: np.ndarray, y: np.ndarray) -> Interval:
    if x.size < FEWEST_FOR_A_SLOPE or not np.ptp(x):
        return Interval(np.nan, np.nan, np.nan)
    (slope, _), covariance = np.polyfit(x - x.mean(), y, 1, cov=True)
    return Interval.student(slope, np.sqrt(covariance[0, 0]), x.size - 2)
