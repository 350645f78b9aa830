"""What the formulas share: checked arguments, broadcasting, and adaptation."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

import numpy as np
import xarray as xr

from agmcore.errors import InputError

Values = Any  # a number, an array or a DataArray
P = ParamSpec("P")
T = TypeVar("T")

# Every other argument is a size, and must be positive.
_SIGNED = {"r", "z", "energy"}
_MAY_BE_ZERO = {"C", "R_ad", "background"}


def formula(outputs: int = 1) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Let a function of float64 arrays take lists and DataArrays too. NaN passes through."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        bind = signature(function).bind

        @wraps(function)
        def broadcasting(*args: P.args, **kwargs: P.kwargs) -> T:
            given = dict(bind(*args, **kwargs).arguments)
            options = (
                {"fully_adapted": given.pop("fully_adapted")} if "fully_adapted" in given else {}
            )

            def on_arrays(*values: Values) -> Any:
                arrays = {name: _checked(name, v) for name, v in zip(given, values, strict=True)}
                # `where` evaluates both branches, and one of them may be singular.
                with np.errstate(divide="ignore", invalid="ignore"):
                    result: Any = function(**arrays, **options)  # type: ignore[call-arg]
                return result[()] if outputs == 1 else tuple(part[()] for part in result)

            results = xr.apply_ufunc(
                on_arrays,
                *given.values(),
                output_core_dims=[()] * outputs,
                keep_attrs=True,  # for the coordinates' sake
                dask="parallelized",
                output_dtypes=[float] * outputs,
            )
            for result in results if outputs > 1 else [results]:
                if isinstance(result, xr.DataArray):  # A force must not wear a radius's label.
                    result.name, result.attrs = function.__name__, {}
            return results

        return broadcasting

    return decorate


def adapted(pull: Values, sound: Values, R_ad: Values, fully_adapted: bool) -> Values:
    """The response to a Newtonian pull, of a midge that hears the given sound."""
    if not fully_adapted:
        return pull / (1 + R_ad**2 * sound)
    if np.any(R_ad == 0):
        raise InputError("R_ad = 0 has no fully adapted limit. Give a positive R_ad.")
    return pull / (R_ad**2 * sound)


def _checked(name: str, value: Values) -> Values:
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}. Give a number or an array of numbers.") from None
    if name in _SIGNED:
        bad, wanted = np.isinf(array), "finite values"
    elif name in _MAY_BE_ZERO:
        bad, wanted = np.isinf(array) | (array < 0), "finite values of 0 or more"
    else:
        bad, wanted = np.isinf(array) | (array <= 0), "finite, positive values"
    if bad.any():
        raise InputError(f"{name} holds {array[bad][0]:g}. Give {wanted}.")
    return array
