"""The form of a trajectory, shared by simulated, stored and measured tracks."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from agmcore.units import MODEL_UNITS, units

DIMS = ("time", "space", "individual")
SPACE = np.array(["x", "y", "z"], dtype=object)
# Each quantity with its power of time; all have one power of length.
QUANTITIES = {"position": 0, "velocity": -1, "acceleration": -2}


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
