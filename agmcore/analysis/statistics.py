"""What a statistic is, whether ours or a user's, and the choices that an analysis makes."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from inspect import cleandoc
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from agmcore.arrays import Array
from agmcore.errors import InputError, number
from agmcore.extensions.declarations import Declaration, checked_label, declaration_of
from agmcore.extensions.source_text import own_place, place_of, worded
from agmcore.extensions.watch import calling
from agmcore.files import digest
from agmcore.model.params import PARAMETERS
from agmcore.units import UNKNOWN, tidy, units

if TYPE_CHECKING:
    import xarray as xr

# Part of the name of stored statistics. Raise it when a built-in one changes its values.
ANALYSIS_VERSION = 1

CENTRES = ("frame", "mean")
SERIES_WINDOWS = 20
MAX_SERIES_WINDOWS = 1000
MAX_CURVE_POINTS = 10_000

Sums = dict[str, Array]
DIMENSIONS = "dimensions"  # among the sums: 2 for a swarm in a plane, whose sums have zeros for z


class Curve(NamedTuple):
    """The dimension along which a user's statistic has its values, and its coordinate."""

    dim: str
    points: tuple[Any, ...]
    long_name: str
    units: str

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        dim, points, *about = json.loads(text)
        return cls(dim, tuple(points), *about)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Statistic(Declaration):
    """A user's function takes the trajectory. Ours take its sums, so that they share one pass."""

    long_name: str
    definition: str
    powers: tuple[Any, Any]  # of length and time, or both None if they are unknown
    dims: tuple[str, ...]
    symbol: str = field(default="", metadata={"live": True})  # for figures; only ours have one
    # The rest is for users' statistics. Whether one is a curve shows only in what it returns.
    has_series: bool = False
    period: float | None = None
    is_tracked: bool = True  # unless it reads what its fingerprint cannot follow, as a file
    curve: Curve | None = field(default=None, metadata={"live": True})

    @classmethod
    def declare(cls, function: Any, long_name: str, powers: Any, dims: tuple[str, ...]) -> Self:
        declared = declaration_of(function, "run")
        try:
            long_name, *powers = checked_label(long_name or declared["name"], *powers)
        except InputError as error:
            raise InputError(f"{place_of(declared['function'])}: {error}") from None
        definition = " ".join(cleandoc(function.__doc__ or "").split())
        return cls(
            **declared, long_name=long_name, definition=definition, powers=(*powers,), dims=dims
        )

    @property
    def is_series(self) -> bool:
        return "time" in self.dims

    @property
    def is_of_octaves(self) -> bool:
        return "run_share" in self.dims

    @property
    def is_of_window(self) -> bool:
        """Whether it is of the analysis window as a whole."""
        return not (self.is_series or self.is_of_octaves or "half" in self.dims)

    def pinned(self) -> Self:
        if self.fingerprint:
            return self
        pinned, taken = super().pinned(), (PARAMETERS.get(name) for name in self.arguments)
        assert pinned.provenance
        pinned = replace(pinned, is_tracked=not pinned.provenance.untracked)
        # The plain fingerprint has wrong values stored under it, for such a parameter.
        if any(p and p.acts and p.off is not None for p in taken):
            return replace(pinned, fingerprint=digest(pinned.fingerprint)[:16])
        return pinned

    def keywords(self) -> dict[str, str]:
        length, time = self.powers
        given = {"long_name": self.long_name, "length": length, "time": time}
        given |= {"per_axis": bool(self.dims), "series": self.has_series, "period": self.period}
        return {k: repr(v) for k, v in given.items() if v or (k == "length" and v == 0)}

    def attrs(self, run_attrs: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "long_name": self.long_name,
            "units": units(*self.powers, run_attrs),
            "description": self.definition,
        } | ({"period": self.period} if self.period else {})

    def variables(self, curve: Curve | None) -> list[Self]:
        """What a user's statistic puts into a summary, once it is known if it is a `curve`."""
        dims = (curve.dim, *self.dims) if curve else self.dims
        one, text = replace(self, dims=dims, curve=curve), f"`{self.name}` in consecutive windows."
        series = replace(one, name=f"{self.name}_series", dims=("time", *dims), definition=text)
        return [one, series] if self.has_series else [one]

    def measure(
        self, run: xr.Dataset, window: slice, series: tuple[Array, int]
    ) -> tuple[list[Array], Curve | None]:
        """The values of its `variables`. `series` has each frame's window, and their number."""
        value, curve = self.of(run.isel(time=window))
        if not self.has_series:
            return [value], curve
        window_of_frame, count = series
        parts: list[Array] = [np.array(np.nan)] * count
        for k in np.unique(window_of_frame[window_of_frame >= 0]):
            frames = np.flatnonzero(window_of_frame == k)
            parts[k], other = self.of(run.isel(time=slice(frames[0], frames[-1] + 1)))
            curve = other if not curve and np.isnan(value).all() else curve
            self.require_alike(curve, other, parts[k], "one window of time to another")
        value, *in_windows = np.broadcast_arrays(value, *parts)
        return [np.array(value), np.array(in_windows)], curve

    def require_alike(self, one: Curve | None, other: Curve | None, value: Array, of: str) -> None:
        """A bare NaN stands for any curve."""
        if one != other and (other or not np.isnan(value).all()):
            raise self.error(
                f"{self.name} returns curves whose coordinates differ from {of}, and so cannot "
                "be put side by side. Give them fixed coordinates, such as the centres of bins."
            )

    def of(self, window: xr.Dataset) -> tuple[Array, Curve | None]:
        """A user's statistic of these frames. It is NaN if the run lacks a parameter that it takes.

        The function gets a copy in double precision, which it is free to change.
        """
        shape = (window.sizes["space"],) * len(self.dims)
        if not window.attrs.keys() >= set(self.arguments):
            return np.full(shape, np.nan), None
        floats = (name for name, values in window.items() if values.dtype.kind == "f")
        copy = window.assign({name: window[name].astype(np.float64) for name in floats})
        copy = copy.compute().assign_attrs(window.attrs)
        with calling(self.mention):
            result = self.function(copy, **{name: window.attrs[name] for name in self.arguments})
        if isinstance(result, float) and math.isnan(result):
            return np.full(shape, np.nan), None
        dims, curve = getattr(result, "dims", ()), None
        if self.dims and "space" in dims and result.sizes["space"] == shape[0]:
            result = result.reindex(space=window.space).transpose(..., "space")
        own = [dim for dim in dims if dim != "space"]
        if len(own) == 1 and len(dims) == len(self.dims) + 1:
            curve = self._curve_along(result[own[0]])
            shape = (len(curve.points), *shape)
        is_one = np.isscalar(result) or hasattr(result, "dtype")
        values = np.asarray(result if is_one or self.dims else None)
        if values.shape != shape or values.dtype.kind not in "biuf":
            found = type(result).__name__
            found += f" of shape {values.shape}" if values.shape else ""
            wanted = (
                "one number for each axis"
                if self.dims
                else "one number, or with `per_axis=True` one for each axis"
            ) + ", or else a curve of such: a DataArray with one dimension of its own"
            raise self.error(f"{self.name} returns a {found}. It must return {wanted}.")
        return np.where(np.ma.getmask(result), np.nan, values.astype(np.float64)), curve

    def _curve_along(self, coordinate: xr.DataArray) -> Curve:
        dim, points, about = str(coordinate.name), coordinate.values.tolist(), coordinate.attrs
        # `groupby_bins` labels its bins with intervals.
        points = [getattr(point, "mid", point) for point in points]
        points = [tidy(p) if isinstance(p, float) else p for p in points]
        kinds = {
            str if isinstance(p, str) else isinstance(p, Real) and math.isfinite(p) for p in points
        }
        is_plain = kinds in ({True}, {str}) and len({*points}) == len(points) <= MAX_CURVE_POINTS
        if not (is_plain and dim.isidentifier()):
            raise self.error(
                f"{self.name} returns a curve along '{dim}'. That must be a plain name, and label "
                f"1 to {MAX_CURVE_POINTS:,} points with distinct numbers or words."
            )
        unit = "1" if kinds == {str} else about.get("units", UNKNOWN)
        return Curve(dim, tuple(points), str(about.get("long_name", dim)), str(unit))

    def failure(self, error: BaseException) -> str:
        """What the function raised, and at which of the user's lines."""
        if isinstance(error, InputError) and str(error).startswith(place_of(self.function)):
            return str(error)
        return f"{own_place(error) or place_of(self.function)}: {self.name} raised {worded(error)}"


def statistic(
    function: Any = None,
    /,
    *,
    long_name: str = "",
    length: float | None = None,
    time: float | None = None,
    per_axis: bool = False,
    series: bool = False,
    period: float | None = None,
) -> Any:
    """Declare a number or a curve that describes a run or a recording.

    The function takes the trajectory within the analysis window, and then any of the run's
    parameters by name. Its docstring becomes the statistic's description. For a curve, it returns a
    DataArray with one dimension of its own, whose coordinates are the same for every run.

    Parameters
    ----------
    function : callable, optional
        The function to declare. Python passes it when you write the decorator above a `def`.
    long_name : str, optional
        Its label in datasets and figures. The default is the function's name.
    length, time : float, optional
        The powers of length and time in its units, with `length=0` for a pure number. The units
        are unknown unless one is given.
    per_axis : bool, optional
        Whether it returns a number for each axis, along `space`, in place of one.
    series : bool, optional
        Whether to compute it in consecutive windows of time too, as NAME_series.
    period : float, optional
        For an angle, its full turn, such as 360. It is then averaged on the circle.

    Returns
    -------
    Statistic
        The statistic, to list in the `statistics` of `summarize`.

    Examples
    --------
    >>> import agmcore
    >>> @agmcore.statistic(long_name="mean height", length=1)
    ... def height(run):
    ...     return run.position.sel(space="z").mean()
    >>> run = agmcore.simulate(agmcore.Params(N=10), t_end=100)
    >>> agmcore.summarize(run, statistics=[height]).height.units
    'L'
    """

    def declare(function: Any) -> Statistic:
        powers = (length if period is None else length or 0), time
        one = Statistic.declare(function, long_name, powers, ("space",) if per_axis else ())
        if period is None:
            return replace(one, has_series=bool(series))
        if per_axis or length or time:
            raise one.error("an angle is one pure number. Leave out per_axis, length and time.")
        try:
            return replace(one, has_series=bool(series), period=number("period", period))
        except InputError as error:
            raise one.error(str(error)) from None

    return declare if function is None else declare(function)
