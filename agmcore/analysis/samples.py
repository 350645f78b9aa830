"""A block of frames, with the quantities that the estimators are built from.

Arrays are (frame, space, individual) or (frame, individual). Missing samples are zero here, and
the `has_` masks say which count, so that plain sums leave them out.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from agmcore.analysis.bins import Array
from agmcore.trajectory import DIMS, QUANTITIES

Sums = dict[str, Array]


def mean(total: Array, count: Array) -> Array:
    """total / count, where `total` may have further trailing axes; NaN where count is zero."""
    count = np.reshape(count, np.shape(count) + (1,) * (np.ndim(total) - np.ndim(count)))
    return total / np.where(count > 0, count, np.nan)


def dot(a: Array, b: Array) -> Array:
    return np.einsum("tki,tki->ti", a, b)


def _complete(vectors: Array) -> Array:
    return np.asarray(np.isfinite(vectors).all(axis=1))


def _masked(vectors: Array, mask: Array) -> Array:
    return vectors if mask.all() else np.where(mask[:, None], vectors, 0.0)


class Samples:
    """`earlier` holds, for each frame, the sums over its window that earlier passes have made."""

    def __init__(self, run: xr.Dataset, frames: slice, centre: str, midtime: float) -> None:
        self.attrs: Mapping[str, Any] = run.attrs
        self.earlier: Sums = {}
        self.is_late = run.variables["time"].values[frames] >= midtime
        self._centre = centre
        x, v, a = (
            np.ascontiguousarray(run.variables[name].isel(time=frames).transpose(*DIMS), np.float64)
            for name in QUANTITIES
        )
        self.has_x = _complete(x)
        self.has_v, self.has_a = self.has_x & _complete(v), self.has_x & _complete(a)
        self.x, self.v, self.a = map(_masked, (x, v, a), (self.has_x, self.has_v, self.has_a))
        self.has_r, self.has_u = map(self._with_centre, (self.has_x, self.has_v))
        self.has_r_and_a = self.has_r & self.has_a

    def _with_centre(self, present: Array) -> Array:
        """A lone individual is its own centre of mass, which says nothing about a swarm."""
        if self._centre == "frame":
            return present & (present.sum(axis=1, keepdims=True) > 1)
        return present

    def window_mean(self, total: str, count: str) -> Array:
        """A mean over each frame's window, with a last axis to broadcast over individuals."""
        return mean(self.earlier[total], self.earlier[count])[..., None]

    def _from_centre(self, name: str, vectors: Array, present: Array) -> Array:
        if self._centre == "frame":
            centre = mean(vectors.sum(axis=2), present.sum(axis=1))[..., None]
        else:
            centre = self.window_mean(name, f"n_{name}")
        return _masked(vectors - centre, present)

    @cached_property
    def r(self) -> Array:
        return self._from_centre("x", self.x, self.has_r)

    @cached_property
    def u(self) -> Array:
        return self._from_centre("v", self.v, self.has_u)

    @cached_property
    def radius(self) -> Array:
        return np.sqrt(dot(self.r, self.r))

    @cached_property
    def speed(self) -> Array:
        return np.sqrt(dot(self.v, self.v))

    @cached_property
    def kinetic(self) -> Array:
        return dot(self.u, self.u) / 2

    @cached_property
    def potential(self) -> Array:
        return dot(self.r, self.a)

    @cached_property
    def v_deviation(self) -> Array:
        return _masked(self.v - self.window_mean("v", "n_v"), self.has_v)

    @cached_property
    def a_deviation(self) -> Array:
        return _masked(self.a - self.window_mean("a", "n_a"), self.has_a)

    @property
    def R_s(self) -> Array:
        return self.window_mean("radius", "n_r")
