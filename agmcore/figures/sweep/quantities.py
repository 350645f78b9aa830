"""The statistics that the figures show, and what theory expects of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from agmcore import theory
from agmcore.analysis.ensemble import mean_and_error
from agmcore.analysis.estimators import VARIABLES
from agmcore.figures.sweep.labels import with_units
from agmcore.trajectory import units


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


def _of_uniform_ball(formula: Callable[..., xr.DataArray], cut: xr.Dataset) -> xr.DataArray:
    """For a ball of the measured size; NaN where the theory does not apply.

    It has no repulsion, so needs a swarm wider than R_r, and does not cover pairwise adaptation.
    """
    R_s = mean_and_error(cut.R_s)[0]
    R = theory.ball_radius(R_s.where((R_s > cut.R_r) & (cut.interaction != "pairwise")))
    R_ad = cut.R_ad * (cut.interaction == "adaptive")
    return formula(R, density=cut.N / (4 / 3 * np.pi * R**3), C=cut.C, R_ad=R_ad)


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
