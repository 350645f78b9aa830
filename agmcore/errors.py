"""Errors that users can act on, and the checks and phrases that they are made with.

The command line prints these errors without a traceback.
"""

import errno
import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, SupportsIndex


class AgmError(Exception):
    """The base of all of agmcore's errors. Its message names the cause and the remedy.

    Examples
    --------
    >>> import agmcore
    >>> try:
    ...     agmcore.Params(interaction="adaptiv")
    ... except agmcore.AgmError as error:
    ...     print(error)
    interaction is 'adaptiv', which is unknown. Did you mean 'adaptive'?
    """


class InputError(AgmError, ValueError):
    """A bad argument, config or file. It is also a `ValueError`.

    Examples
    --------
    >>> import agmcore
    >>> agmcore.Params(N=0)
    Traceback (most recent call last):
    agmcore.errors.InputError: N is 0. Give a whole number from 1 to 20,000.
    """


class DivergedError(AgmError, ArithmeticError):
    """A run whose numbers overflowed. It is also an `ArithmeticError`.

    Examples
    --------
    >>> import agmcore
    >>> agmcore.simulate(agmcore.Params(N=5, v_max="inf"), dt=100, save_every=100)
    Traceback (most recent call last):
    agmcore.errors.DivergedError: Positions, velocities or accelerations overflowed ...
    """


class StoreError(AgmError):
    """Stored results that are missing, damaged or too new, or that cannot be written.

    Examples
    --------
    >>> import agmcore
    >>> agmcore.open_trajectory("nowhere")
    Traceback (most recent call last):
    agmcore.errors.StoreError: nowhere holds no sweep. ...
    """

    @staticmethod
    def from_os(error: OSError) -> "StoreError":
        where = error.filename or "a file"
        return StoreError(f"Cannot use {where}: {error.strerror or error}. {remedy_for(error)}")


class DamageError(StoreError):
    """A stored file that is missing, cut short or altered. It is a kind of `StoreError`.

    Parameters
    ----------
    path : path
        The file.
    symptom : str
        What is wrong with it, in words that follow "it".

    Examples
    --------
    >>> import agmcore
    >>> print(agmcore.DamageError("manifest.json", "is missing"))
    manifest.json is damaged: it is missing. Run `agm verify --set-aside`, then the sweep again.
    """

    def __init__(self, path: object, symptom: str) -> None:
        super().__init__(path, symptom)  # so that it survives the trip from a Dask worker
        self.finding = f"{path} is damaged: it {symptom}."

    def __str__(self) -> str:
        return f"{self.finding} Run `agm verify --set-aside`, then the sweep again."


class ClusterError(AgmError):
    """A Dask cluster that cannot do the work of a sweep.

    Examples
    --------
    >>> import agmcore
    >>> issubclass(agmcore.ClusterError, agmcore.AgmError)
    True
    """


class CoarseStepWarning(UserWarning):
    """A warning that the time step of a run was too long to follow its forces.

    Examples
    --------
    >>> import warnings
    >>> import agmcore
    >>> with warnings.catch_warnings(action="error", category=agmcore.CoarseStepWarning):
    ...     agmcore.simulate(agmcore.Params(N=15, C=1000), t_end=100, dt=2)
    Traceback (most recent call last):
    agmcore.errors.CoarseStepWarning: dt = 2 is too coarse ...
    """


@contextmanager
def refusing_plainly() -> Iterator[None]:
    """Exit with the message alone, where Snakemake would wrap it in a traceback."""
    try:
        yield
    except AgmError as error:
        raise SystemExit(f"Error: {error}") from None


def remedy_for(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "Make room on that disk."
    if isinstance(error, PermissionError):
        return (
            "Check its permissions. In a folder that a group shares, its owner should run "
            "`chmod -R g+w` on it, and everybody should work with `umask 002`."
        )
    return "Check the path, and that it can be written to."


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the likely one, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


def counted(number: SupportsIndex, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: list[str], most: int = 20) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


# Squares and cubes of values in this range stay well inside double precision.
SMALLEST, LARGEST = 1e-12, 1e12


def number(
    name: str, value: Any, *, zero: bool = False, infinite: bool = False, signed: bool = False
) -> float:
    """A positive float, or what else is allowed. Text such as "1e-3" is accepted."""
    result = _as_float(name, value)
    if (zero and result == 0) or (infinite and result == math.inf):
        return abs(result)  # -0.0 must not be a value of its own
    if not SMALLEST <= (abs(result) if signed else result) <= LARGEST:
        options = {"minus that": signed, "0": zero, "inf": infinite}
        also = "".join(f", or {option}" for option, is_allowed in options.items() if is_allowed)
        raise InputError(
            f"{name} is {value}. Give a positive number from {SMALLEST:g} to {LARGEST:g}{also}."
        )
    return result


def real_number(name: str, value: Any) -> float:
    """A float of any sign, which may be infinite."""
    result = _as_float(name, value)
    if math.isnan(result):
        raise InputError(f"{name} is {value!r}. Give a number, such as 2, 0.5 or 1e-3.")
    return result + 0.0  # -0.0 must not be a value of its own


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    result = _as_float(name, value)
    if not (result.is_integer() and lowest <= result <= highest):
        raise InputError(f"{name} is {value}. Give a whole number from {lowest} to {highest:,}.")
    return int(result)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    word = str(value).strip().lower()
    for known in choices:
        if word == known.lower():
            return known
    raise InputError(f"{name} is {value!r}, which is unknown. {suggest(word, choices)}")


def _as_float(name: str, value: Any) -> float:
    if isinstance(value, str) and value.strip().lower() in (".inf", "-.inf"):
        return float(value.replace(".", ""))
    try:
        if not isinstance(value, bool):
            return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is {value!r}. Give a number, such as 2, 0.5 or 1e-3.")
