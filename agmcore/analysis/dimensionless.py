"""Pure numbers that describe a swarm.

They let millimetres be set beside model units. Lengths are scaled by R_s, and speeds by the rms
speed about the centre, √(2T).
"""

import numpy as np
import xarray as xr

HORIZONTAL = ["x", "y"]  # gravity, which the model lacks, acts on the vertical

# name: long name, definition
MEASURES = {
    "stiffness": ("scaled spring constant", "K R_s² / 2T"),
    "virial_ratio": ("virial ratio", "−W / 2T"),
    "velocity_tails": ("kurtosis of velocity", "mean of x and y"),
    "acceleration_tails": ("kurtosis of acceleration", "mean of x and y"),
    "spacing": ("scaled spacing", "d_nn / R_s"),
    "elongation": ("elongation", "I1 / I3"),
    "alignment": ("polarisation", "|mean heading|"),
}


def dimensionless(statistics: xr.Dataset) -> xr.Dataset:
    """The measures of one summary or many: any leading dimensions carry through."""
    s = statistics
    twice_kinetic = 2 * s.kinetic_energy.where(s.kinetic_energy > 0)
    values = {
        "stiffness": s.K * s.R_s**2 / twice_kinetic,
        "virial_ratio": -s.potential_energy / twice_kinetic,
        "velocity_tails": _horizontal(s.kurtosis_velocity),
        "acceleration_tails": _horizontal(s.kurtosis_acceleration),
        "spacing": s.d_nn / s.R_s.where(s.R_s > 0),
        "elongation": s.eta_2,
        "alignment": s.polarisation,
    }
    return xr.Dataset({name: _label(values[name], *MEASURES[name]) for name in MEASURES})


def ordered_springs(statistics: xr.Dataset) -> xr.Dataset:
    """K1 ≥ K2 ≥ K3, as in the paper's Table 1, and K1/K3. A plane has no K3."""
    K = statistics.K_axis.transpose(..., "space")
    ordered = xr.DataArray(
        np.where(K.isnull().any("space").values[..., None], np.nan, -np.sort(-K.values)),
        dims=(*K.dims[:-1], "principal"),
    )
    ordered = ordered.pad(principal=(0, 3 - K.sizes["space"]))
    ratio = ordered[..., 0] / ordered[..., -1].where(ordered[..., -1] > 0)
    return xr.Dataset(
        {
            "K_ordered": _label(
                ordered, "spring constant", "along each axis, strongest first", K.units
            ),
            "K_ratio": _label(ratio, "ratio of spring constants", "K1 / K3"),
        }
    )


def is_planar(recordings: xr.Dataset) -> xr.DataArray:
    """Which of the collected recordings lie in a plane, and so are unlike any simulated swarm."""
    variance = recordings.m2_velocity
    return (
        variance.sel(space="z", drop=True).isnull() & variance.sel(space="x", drop=True).notnull()
    )


def _horizontal(values: xr.DataArray) -> xr.DataArray:
    return values.sel(space=HORIZONTAL).mean("space", skipna=False)


def _label(values: xr.DataArray, long_name: str, definition: str, units: str = "1") -> xr.DataArray:
    labelled = values.copy(deep=False)
    labelled.attrs = {"long_name": long_name, "units": units, "description": definition}
    return labelled
