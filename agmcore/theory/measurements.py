"""What the paper reports of laboratory swarms of the midge Chironomus riparius."""

from typing import Any

import numpy as np
import xarray as xr

from agmcore.trajectory import SPACE

CREDIT = "Gorbonos, Ianconescu, Puckett, Ni, Ouellette and Gov, New J. Phys. 18, 073042 (2016)"

# Binned averages. R_s in mm; K1, K2, K3 in 1/s²; I1/I2; I1/I3.
_TABLE_1 = (
    (43.22, 15.83, 14.72, 11.80, 1.38, 1.81),
    (52.58, 12.33, 11.06, 8.34, 1.27, 1.70),
    (58.40, 10.62, 9.50, 7.17, 1.37, 1.68),
    (63.97, 10.12, 10.06, 5.83, 1.26, 1.61),
    (70.77, 9.09, 7.98, 4.84, 1.32, 1.77),
    (76.53, 8.83, 7.60, 5.33, 1.25, 1.54),
    (81.59, 7.36, 6.55, 3.31, 1.40, 1.98),
    (88.15, 6.65, 6.11, 3.10, 1.26, 1.62),
    (98.62, 5.94, 5.49, 3.05, 1.43, 1.74),
    (108.89, 6.94, 6.34, 4.56, 1.64, 2.07),
    (120.99, 4.82, 4.62, 3.15, 1.57, 2.06),
)

_ENERGY = "cm2 s-2"
# name: dimensions, value, the paper's ±, units, meaning
_WITH_ERRORS: dict[str, tuple[Any, Any, Any, str, str]] = {
    "kinetic_energy": ((), 342.0, 8.0, _ENERGY, "kinetic energy"),
    "kinetic_energy_core": ((), 307.0, 17.0, _ENERGY, "kinetic energy within R_s"),
    "minus_half_potential": ((), 280.0, 8.0, _ENERGY, "−W/2"),
    "pressure": ((), -41.0, 7.0, _ENERGY, "pressure"),
    "virial_excess": ("space", [42.0, 46.0, 38.0], [3.0, 4.0, 3.0], _ENERGY, "2T + W on an axis"),
    "potential_slope": ("cutoff", [1.16, 0.71], [0.12, 0.05], "1", "log-log slope of −W on R_s"),
}


def published() -> xr.Dataset:
    """What the paper reports of laboratory swarms of midges.

    Returns
    -------
    xarray.Dataset
        The paper's Table 1 along `R_s` (in mm, with `K` in 1/s²), and its energies (in cm²/s²) and
        slopes, each of which has its uncertainty as NAME_error. `K_slope` alone is not printed in
        the paper: it is our least-squares fit to the table.

    Examples
    --------
    >>> from agmcore import theory
    >>> energy = theory.published().kinetic_energy
    >>> float(energy), energy.units
    (342.0, 'cm2 s-2')
    """
    table = np.array(_TABLE_1)
    R_s, K = table[:, 0], table[:, 1:4]
    slopes = np.polyfit(np.log(R_s), np.log(K), 1)[0]
    variables = {
        "K": _entry(("R_s", "principal"), K, "s-2", "spring constant"),
        "eta_1": _entry("R_s", table[:, 4], "1", "inertia ratio I1/I2"),
        "eta_2": _entry("R_s", table[:, 5], "1", "inertia ratio I1/I3"),
        "K_slope": _entry("principal", slopes, "1", "log-log slope of K on R_s, fitted to Table 1"),
    }
    for name, (dims, value, error, units, meaning) in _WITH_ERRORS.items():
        variables[name] = _entry(dims, value, units, meaning)
        variables[f"{name}_error"] = _entry(dims, error, units, f"uncertainty of {meaning}")
    coords = {
        "R_s": _entry("R_s", R_s, "mm", "swarm radius"),
        "principal": _entry("principal", [1, 2, 3], "1", "principal axis, strongest spring first"),
        "cutoff": _entry("cutoff", [0.5, 1.0], "1", "cutoff over R_s"),
        "space": SPACE,
    }
    title = "Laboratory swarms of Chironomus riparius"
    return xr.Dataset(variables, coords, {"title": title, "source": CREDIT})


def _entry(dims: Any, values: Any, units: str, long_name: str) -> tuple[Any, Any, dict[str, str]]:
    return dims, values, {"long_name": long_name, "units": units}
