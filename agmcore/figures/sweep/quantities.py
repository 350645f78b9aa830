"""The statistics that the figures show, and what theory expects of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from agmcore import theory
from agmcore.analysis.bins import Array
from agmcore.analysis.ensemble import mean_and_error
from agmcore.analysis.estimators import VARIABLES
from agmcore.figures.sweep.labels import with_units
from agmcore.trajectory import units

SERIES = "_series"


@dataclass(frozen=True)
class Quantity:
    variable: str
    name: str
    factor: float = 1.0
    signed: bool = False  # Its sign is the point, so zero is always shown.
    theory_name: str = ""
    theory: Callable[[xr.Dataset], xr.DataArray] | None = None

    @property
    def label(self) -> str:
        return with_units(self.name, units(*VARIABLES[self.variable].powers))

    def measured(self, cut: xr.Dataset, suffix: str = "") -> tuple[xr.DataArray, xr.DataArray]:
        """The mean and standard error over replicates. The axes of space are averaged first."""
        values = self.factor * cut[self.variable + suffix]
        if "space" in values.dims:
            values = values.mean("space", skipna=False)
        return mean_and_error(values)


def _of_uniform_ball(formula: Callable[..., Array], cut: xr.Dataset) -> xr.DataArray:
    """For a ball of the measured size; NaN where the theory does not apply.

    It has no repulsion, no marker and no pairwise adaptation. So it needs a swarm wider than R_r,
    at whose edge the other midges pull harder than the marker does.
    """
    R_s = mean_and_error(cut.R_s)[0]
    N, R_ad, R_r, C, R_marker, interaction = (
        cut.variables[name].set_dims(R_s.sizes).values
        for name in ("N", "R_ad", "R_r", "C", "R_marker", "interaction")
    )
    is_swarm = (R_s.values > R_r) & (N > 1) & (interaction != "pairwise")
    R = theory.ball_radius(np.where(is_swarm, R_s, np.nan))
    ball = {
        "density": (N - 1) / (4 / 3 * np.pi * R**3),
        "C": C,
        "R_ad": R_ad * (interaction == "adaptive"),
    }
    marker_pull = 12 * R / R_marker**2 * (R / R_marker) ** 10
    holds_itself = -theory.ball_force(R, R, **ball) > marker_pull
    return R_s.copy(data=np.where(holds_itself, formula(R, **ball), np.nan))


SPRING = Quantity(
    "K",
    "spring constant K",
    theory_name="mean-field uniform ball",
    theory=lambda cut: _of_uniform_ball(theory.ball_spring, cut),
)
KURTOSIS = Quantity("kurtosis_velocity", "excess kurtosis of velocity", signed=True)
VIRIAL = Quantity(
    "potential_energy",
    "virial potential −W/2",
    factor=-0.5,
    theory_name=SPRING.theory_name,
    theory=lambda cut: -_of_uniform_ball(theory.ball_potential, cut) / 2,
)
KINETIC = Quantity(
    "kinetic_energy",
    "kinetic energy",
    theory_name="virial balance, −W/2",
    theory=lambda cut: VIRIAL.measured(cut)[0],
)
RADIUS = Quantity("R_s", "swarm radius R_s")
TAILS = Quantity("kurtosis_acceleration", "excess kurtosis of acceleration", signed=True)

MAIN = (SPRING, KURTOSIS, KINETIC, VIRIAL)
ALL = (*MAIN, RADIUS, TAILS)
