"""The form of a trajectory, shared by simulated, stored and measured tracks."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

DIMS = ("time", "space", "individual")
SPACE = np.array(["x", "y", "z"], dtype=object)
# Each quantity with its power of time; all have one power of length.
QUANTITIES = {"position": 0, "velocity": -1, "acceleration": -2}
MODEL_UNITS = {"length_unit": "L", "time_unit": "T"}


def units(length_power: int, time_power: int, attrs: Mapping[str, Any] = MODEL_UNITS) -> str:
    """Such as "mm2 s-2", in the units that a dataset's attributes name."""
    powers = {"length_unit": length_power, "time_unit": time_power}
    factors = [(attrs.get(key, "unknown"), power) for key, power in powers.items() if power]
    if any(unit == "unknown" for unit, _ in factors):
        return "unknown"
    return " ".join(unit if power == 1 else f"{unit}{power}" for unit, power in factors) or "1"


def frame_times(frames: int, save_every: float) -> NDArray[np.float64]:
    """Rounded, so that `.sel(time=0.3)` finds the frame that prints as 0.3."""
    decimals = 14 - math.ceil(math.log10(frames * save_every))
    return np.round(np.arange(frames) * save_every, decimals)


def simulated_dataset(arrays: Mapping[str, Any], attrs: Mapping[str, Any]) -> xr.Dataset:
    """Label the arrays of a run. They may be lazy."""
    frames, _, n = arrays["position"].shape
    return xr.Dataset(
        {
            name: (DIMS, arrays[name], {"long_name": name, "units": units(1, power)})
            for name, power in QUANTITIES.items()
        },
        coords={
            "time": ("time", frame_times(frames, attrs["save_every"]), {"units": units(0, 1)}),
            "space": SPACE,
            "individual": np.arange(n),
        },
        attrs={**attrs, **MODEL_UNITS},
    )
