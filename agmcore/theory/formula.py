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

# An argument means the same in every formula. These lines fill the docstrings' {parameters}.
_MEANINGS = {
    "r": "The position along a line through the centre, or through the partner, in L.",
    "z": "The position along the axis, measured from the centre, in L.",
    "R": "The radius, in L.",
    "L": "Half of the cylinder's length, in the same unit as R.",
    "R_s": "The mean distance of the midges from the centre, in L.",
    "sigma": "The standard deviation of the positions along each axis, in L.",
    "a": "The first semi-axis, in L.",
    "b": "The second semi-axis, in L.",
    "c": "The third semi-axis, in L.",
    "p": "The spheroid's length along its axis, over its width.",
    "eta_1": "The ratio I1/I2 of the moments of inertia I1 ≥ I2 ≥ I3.",
    "eta_2": "The ratio I1/I3 of the same moments.",
    "N": "The number of midges.",
    "density": "The number of midges in a unit of volume, in L-3.",
    "C": "The strength of attraction, in L3 T-2.",
    "R_ad": "The range of adaptation, in L. The value 0 gives Newtonian gravity.",
    "background": "A constant sound that both midges hear, in L-2.",
    "energy": "The energy of the orbit, in L2 T-2.",
    "beta": "The strength of the centrifugal barrier beta/r², in L4 T-2.",
    "fully_adapted": "Whether to take the limit of a loud swarm, R_ad² × sound ≫ 1.",
}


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

        entries = [
            f"{name} : {'bool' if name == 'fully_adapted' else 'float or array'}\n"
            f"        {_MEANINGS[name]}"
            for name in signature(function).parameters
        ]
        section = "\n    ".join(["Parameters", "-" * 10, *entries])
        broadcasting.__doc__ = (function.__doc__ or "").replace("{parameters}", section)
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
