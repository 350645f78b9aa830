"""What a statistic is, whether ours or a user's, and the choices that an analysis makes."""

from __future__ import annotations

import traceback
from collections.abc import Mapping
from dataclasses import dataclass, replace
from inspect import cleandoc
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from agmcore.arrays import Array
from agmcore.errors import InputError
from agmcore.files import digest
from agmcore.model.declarations import Declaration, checked_label, declaration_of
from agmcore.model.params import PARAMETERS
from agmcore.model.source_text import is_library, place, place_of
from agmcore.model.watch import calling
from agmcore.units import units

if TYPE_CHECKING:
    import xarray as xr

# Part of the name of stored statistics. Raise it when a built-in one changes its values.
ANALYSIS_VERSION = 1

CENTRES = ("frame", "mean")
SERIES_WINDOWS = 20
MAX_SERIES_WINDOWS = 1000

Sums = dict[str, Array]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Statistic(Declaration):
    """A user's function takes the trajectory. Ours take its sums, so that they share one pass."""

    long_name: str
    definition: str
    powers: tuple[float, float]  # of length and time
    dims: tuple[str, ...]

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
        # Release 0.2 stored wrong values where such a parameter does not act on a run.
        if any(p and p.acts and p.off is not None for p in taken):
            return replace(pinned, fingerprint=digest(pinned.fingerprint)[:16])
        return pinned

    def keywords(self) -> dict[str, str]:
        length, time = self.powers
        given = {"long_name": self.long_name, "length": length, "time": time}
        given["per_axis"] = bool(self.dims)
        return {name: repr(value) for name, value in given.items() if value}

    def attrs(self, run_attrs: Mapping[str, Any]) -> dict[str, str]:
        return {
            "long_name": self.long_name,
            "units": units(*self.powers, run_attrs),
            "description": self.definition,
        }

    def of(self, window: xr.Dataset) -> Array:
        """A user's statistic of these frames. It is NaN if the run lacks a parameter that it takes.

        The function gets a copy in double precision, which it is free to change.
        """
        shape = (3,) * len(self.dims)
        if not window.attrs.keys() >= set(self.arguments):
            return np.full(shape, np.nan)
        floats = (name for name, values in window.items() if values.dtype.kind == "f")
        copy = window.assign({name: window[name].astype(np.float64) for name in floats})
        copy = copy.compute().assign_attrs(window.attrs)
        with calling(self.mention):
            result = self.function(copy, **{name: window.attrs[name] for name in self.arguments})
        if self.dims and getattr(result, "dims", None) == self.dims and result.size == 3:
            result = result.reindex(space=window.space)
        is_one = np.isscalar(result) or hasattr(result, "dtype")
        values = np.asarray(result if is_one or self.dims else None)
        if values.shape != shape or values.dtype.kind not in "biuf":
            found = type(result).__name__
            found += f" of shape {values.shape}" if values.shape else ""
            wanted = (
                "one number for each axis"
                if self.dims
                else "one number, or with `per_axis=True` one for each axis"
            )
            raise self.error(f"{self.name} returns a {found}. It must return {wanted}.")
        return np.where(np.ma.getmask(result), np.nan, values.astype(np.float64))

    def failure(self, error: BaseException) -> str:
        """What the function raised, and at which of the user's lines."""
        if isinstance(error, InputError) and str(error).startswith(place_of(self.function)):
            return str(error)
        return f"{own_place(error) or place_of(self.function)}: {self.name} raised {worded(error)}"


def own_place(error: BaseException) -> str:
    """The last line of the user's own code that an error passed through, if there is one."""
    own = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not is_library(frame.f_globals.get("__name__"), frame.f_code.co_filename)
        and not frame.f_code.co_filename.startswith("<frozen")
    ]
    return place(*own[-1]) if own else ""


def worded(error: BaseException) -> str:
    text = " ".join(str(error).split()).rstrip(".")
    return f"{type(error).__name__}: {text[:300]}." if text else f"{type(error).__name__}."


def statistic(
    function: Any = None,
    /,
    *,
    long_name: str = "",
    length: float = 0,
    time: float = 0,
    per_axis: bool = False,
) -> Any:
    """Declare a number that describes a run or a recording.

    The function takes the trajectory within the analysis window, and then any of the run's
    parameters by name. Its docstring becomes the statistic's description.

    Parameters
    ----------
    function : callable, optional
        The function to declare. Python passes it when you write the decorator above a `def`.
    long_name : str, optional
        Its label in datasets and figures. The default is the function's name.
    length, time : float, optional
        The powers of length and time in its units. The default is a pure number.
    per_axis : bool, optional
        Whether it returns three numbers, along `space`, in place of one.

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
        return Statistic.declare(
            function, long_name, (length, time), ("space",) if per_axis else ()
        )

    return declare if function is None else declare(function)
