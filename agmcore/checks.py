"""Checks of single values, shared by the Python interface and the config."""

import math
from collections.abc import Collection
from typing import Any

from agmcore.errors import InputError, suggest

# Squares and cubes of values in this range stay well inside double precision.
SMALLEST, LARGEST = 1e-12, 1e12


def number(name: str, value: Any, *, zero: bool = False, infinite: bool = False) -> float:
    """A positive float, or zero or infinity where allowed. Text such as "1e-3" is accepted."""
    result = _as_float(name, value)
    if (zero and result == 0) or (infinite and result == math.inf):
        return abs(result)  # -0.0 must not be a value of its own
    if not SMALLEST <= result <= LARGEST:
        also = ", or 0" * zero + ", or inf" * infinite
        raise InputError(
            f"{name} is {value}. Give a positive number from {SMALLEST:g} to {LARGEST:g}{also}."
        )
    return result


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    result = _as_float(name, value)
    if not (result.is_integer() and lowest <= result <= highest):
        raise InputError(f"{name} is {value}. Give a whole number from {lowest} to {highest:,}.")
    return int(result)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    word = str(value).strip().lower()
    if word not in choices:
        raise InputError(f"{name} is {value!r}, which is unknown. {suggest(word, choices)}")
    return word


def tidy(value: float) -> float:
    """Round a computed value to what a person would type, so that `.sel` finds it."""
    return float(f"{value:.12g}")


def _as_float(name: str, value: Any) -> float:
    if isinstance(value, str) and value.strip().lower() == ".inf":
        return math.inf
    try:
        if not isinstance(value, bool):
            return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is {value!r}. Give a number, such as 2, 0.5 or 1e-3.")
