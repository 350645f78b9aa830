"""Reading an array of positions whose axes have no names, as SLEAP writes it."""

import numpy as np
import xarray as xr

from agmcore.tracks.datasets import read_positions
from agmcore.tracks.samples import AXES, Samples, Source

DIMENSIONS = {"frame": "time", "animal": "individual", "keypoint": "keypoint", "space": "space"}


def read_array(values: np.ndarray, source: Source) -> Samples:
    """The samples of an array whose order of axes is given, or is plainly the usual one."""
    source.used.add("axes")
    values = np.ma.filled(values.astype(float), np.nan)
    usual = [name for name in DIMENSIONS if name != "keypoint" or values.ndim == len(DIMENSIONS)]
    axes = source.options.axes or (usual if _has_usual_order(values) else [])
    if sorted(axes) != sorted(usual) or values.shape[axes.index("space")] not in (2, 3):
        raise source.error(
            f"the order of the axes is unclear in an array of shape {values.shape}. Give the "
            f"option axes: [...], with {', '.join(sorted(usual))} in the array's order. The axis "
            "space holds x, y and any z."
        )
    space = {"space": list(AXES[: values.shape[axes.index("space")]])}
    position = xr.DataArray(values, space, [DIMENSIONS[name] for name in axes])
    layout = f"an array ({', '.join(axes)})"
    return read_positions(position.to_dataset(name="position"), layout, source)


def _has_usual_order(values: np.ndarray) -> bool:
    """Whether frames are the longest axis, and animals lie further apart than frames or points."""
    if len(values) < max(values.shape) or {len(AXES), values.shape[-1]} & {*values.shape[:-1]}:
        return False
    frames, animals, *points = (_typical_step(values, axis) for axis in range(values.ndim - 1))
    return values.shape[1] == 1 or (
        frames < animals and not any(step >= animals for step in points)
    )


def _typical_step(values: np.ndarray, axis: int) -> float:
    """The median change of x from one place on this axis to the next; NaN if there is none."""
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(values[..., 0], axis=axis))
    steps = steps[np.isfinite(steps)]
    return np.median(steps).item() if steps.size else np.nan
