"""The pure numbers that the paper gives for its swarms, measured on a model's series of sizes.

The Snakefile imports this, so it stays light.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from agmcore.arrays import Array

if TYPE_CHECKING:
    import xarray as xr

Swarms = Mapping[str, Array]
ONLY_OF_FINALISTS = ("trough",)


def swarms_of(summary: xr.Dataset, sizes: int) -> dict[str, Array]:
    """What the measures are made of, as (candidate, size, replicate)."""
    horizontal = summary.K_axis.sel(space=["x", "y"])
    minus_W = -summary.potential_energy_within
    values = {
        "N": summary.N.broadcast_like(summary.R_s),
        # The paper orders the springs by strength, and always finds the vertical one the weakest.
        # To sort all three here would credit a model for being soft along the wrong axis.
        "K1": horizontal.max("space", skipna=False),
        "K2": horizontal.min("space", skipna=False),
        "K3": summary.K_axis.sel(space="z"),
        "T": summary.kinetic_energy,
        "T_core": summary.kinetic_energy_within.sel(cutoff=1.0),
        "W": -summary.potential_energy,
        "W_core": minus_W.sel(cutoff=1.0),
        "W_centre": minus_W.sel(cutoff=0.5),
        **{name: summary[name] for name in ("R_s", "K", "eta_1", "eta_2")},
        **{name: summary[name] for name in ONLY_OF_FINALISTS if name in summary},
    }
    return {name: by_candidate(one, sizes) for name, one in values.items()}


def by_candidate(values: xr.DataArray, sizes: int) -> Array:
    return values.transpose(..., "replicate").values.reshape(-1, sizes, values.sizes["replicate"])


def _ratio(above: Array, below: Array) -> Array:
    return np.where(below > 0, above / below, np.nan).mean(axis=-1)


def _slope(y: Array, x: Array) -> Array:
    """The slope of log y on log x, by least squares over the sizes."""
    x = np.log(x) - np.log(x).mean(axis=-1, keepdims=True)
    return np.asarray((x * np.log(y)).sum(axis=-1) / (x * x).sum(axis=-1))


# Each takes means over the replicates, as a row of Table 1 holds means over swarms of one size.
MEASURES: dict[str, tuple[str, Callable[[Swarms], Array]]] = {
    "horizontal_springs": ("K1 / K2", lambda s: _ratio(s["K1"], s["K2"])),
    "vertical_spring": ("K1 / K3, with K3 vertical", lambda s: _ratio(s["K1"], s["K3"])),
    "eta_1": ("η1 = I1 / I2", lambda s: s["eta_1"].mean(axis=-1)),
    "eta_2": ("η2 = I1 / I3", lambda s: s["eta_2"].mean(axis=-1)),
    "horizontal_slope": ("slope of K1 + K2 on R_s", lambda s: _slope(s["K1"] + s["K2"], s["R_s"])),
    "vertical_slope": ("slope of K3 on R_s", lambda s: _slope(s["K3"], s["R_s"])),
    "stiffness": ("K R_s² / 2T", lambda s: _ratio(s["K"] * s["R_s"] ** 2, 2 * s["T"])),
    "size_slope": ("slope of R_s on N", lambda s: _slope(s["R_s"], s["N"])),
    "energy_ratio": ("T / (−W/2)", lambda s: _ratio(s["T"], s["W"] / 2)),
    "core_kinetic": ("T within R_s, over T", lambda s: _ratio(s["T_core"], s["T"])),
    "kinetic_slope": ("slope of T on R_s", lambda s: _slope(s["T"], s["R_s"])),
    "core_slope": ("slope of W within R_s", lambda s: _slope(s["W_core"], s["R_s"])),
    "centre_slope": ("slope of W within R_s/2", lambda s: _slope(s["W_centre"], s["R_s"])),
    "trough": ("least velocity autocorrelation", lambda s: s["trough"].mean(axis=-1)),
}


@np.errstate(invalid="ignore", divide="ignore")
def measure(swarms: Swarms, names: Iterable[str], without: int | None = None) -> Array:
    """As (candidate, measure), leaving out one replicate if asked. A failed run makes them NaN."""
    left_out = [] if without is None else [without]
    means = {
        name: np.delete(runs, left_out, axis=-1).mean(axis=-1) for name, runs in swarms.items()
    }
    return np.stack([MEASURES[name][1](means) for name in names], axis=-1)
