"""All that the claims and the figures rest on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from agmcore.model.params import PARAMETERS
from agmcore.store.datasets import open_dataset
from agmcore.studies.paper.config import AXES, PaperFiles
from agmcore.sweep.lookup import open_trajectory
from agmcore.sweep.status import OK

PROFILE_SIZES = [15, 25, 40, 90]  # those of the paper's simulated profiles
SMALLEST_VIRIAL_SWARM = 5  # The paper's virial section leaves out smaller ones.


@dataclass(frozen=True)
class Evidence:
    """The summary of each sweep, with only the dimensions that it varies, and the frozen swarms."""

    files: PaperFiles
    size: xr.Dataset
    marker: xr.Dataset
    newtonian: xr.Dataset
    fragments: xr.Dataset
    strength: xr.Dataset
    frozen: xr.Dataset

    @property
    def profiled(self) -> xr.Dataset:
        return self.size.reindex(N=PROFILE_SIZES)

    @property
    def virial(self) -> xr.Dataset:
        return self.size.sel(N=slice(SMALLEST_VIRIAL_SWARM, None))

    @property
    def repelled(self) -> xr.Dataset:
        return self.marker.isel(R_r=-1)

    @property
    def flying(self) -> xr.Dataset:
        """The largest swarm under each marker, the nearest to a mean field."""
        return self.repelled.isel(N=-1)

    @property
    def flying_without_repulsion(self) -> xr.Dataset:
        return self.marker.isel(N=-1).sel(R_r=0)

    def frozen_shape(self, shape: str, interaction: str = "adaptive") -> xr.Dataset:
        return self.frozen.sel(shape=shape, interaction=interaction)

    def run(self, sweep: str, point: xr.Dataset, replicate: int = 0) -> xr.Dataset | None:
        """A trajectory at one point of a sweep, unless that run failed."""
        if point.status.sel(replicate=replicate) != OK:
            return None
        where: dict[str, Any] = {axis: point[axis].item() for axis in AXES[sweep]}
        return open_trajectory(self.files.sweep(sweep).root, replicate, **where).load()


def load_evidence(files: PaperFiles) -> Evidence:
    summaries = {}
    for name, axes in AXES.items():
        summary = open_dataset(files.sweep(name).summary).load()
        held = set(summary.status.dims) - axes - {"replicate"}
        summaries[name] = summary.squeeze(list(held))
    return Evidence(files, frozen=open_dataset(files.frozen).load(), **summaries)


def horizontal(values: xr.DataArray) -> xr.DataArray:
    """The paper's x component, from x and y: they are equivalent, while the start favours z."""
    return values.sel(space=["x", "y"]).mean("space", skipna=False)


def count_failed(runs: xr.Dataset) -> int:
    return int((runs.status != OK).sum())


def settings(runs: xr.Dataset) -> str:
    """The parameters of one run, or of a sweep."""
    values = {
        name: np.ravel(getattr(runs, name)).tolist() for name in PARAMETERS if hasattr(runs, name)
    }
    (interaction,) = values.pop("interaction")
    parts = [f"{name} = {_span(numbers)}" for name, numbers in values.items()]
    steps = [float(f"{dt:.3g}") for dt in np.ravel(runs.dt) if np.isfinite(dt)] or [np.nan]
    return f"{interaction.capitalize()}; {', '.join(parts)}, dt = {_span(steps)}"


def sweep_caption(runs: xr.Dataset, window: bool = True) -> str:
    times = f" window t = {runs.t_start:g} to {runs.t_stop:g};" if window else ""
    text = f"{settings(runs)};{times} {runs.sizes['replicate']} replicates."
    failed = count_failed(runs)
    if failed:
        text += f" {failed} of {runs.status.size} runs failed, and are left out."
    return text


def frozen_caption(swarms: xr.Dataset) -> str:
    return (
        f"Frozen; N = {swarms.N.values[0]} to {swarms.N.values[-1]}, C = {swarms.C.item():g}, "
        f"R_ad = {swarms.R_ad.item():g}, density {swarms.density:g}, no repulsion or marker; "
        f"cylinders of radius {swarms.cylinder_radius:g}; {swarms.sizes['replicate']} replicates."
    )


def _span(values: list[Any]) -> str:
    if isinstance(values[0], str):
        return " or ".join(values)
    ends = [f"{value:g}".replace("inf", "∞") for value in sorted({min(values), max(values)})]
    return (" to " if len(values) > 2 else " or ").join(ends)
