"""Errors that users can act on. The command line prints them without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class AgmError(Exception):
    """A failure whose message names the cause and the remedy."""


class InputError(AgmError, ValueError):
    """A bad argument, config or file."""


class DivergedError(AgmError, ArithmeticError):
    """An integration that left the range of floating-point numbers."""


class StoreError(AgmError):
    """Stored results that are damaged, too new, or cannot be written."""


class ClusterError(AgmError):
    """A Dask cluster that cannot do the work."""


class CoarseStepWarning(UserWarning):
    """A run whose time step did not resolve its forces."""


@contextmanager
def refusing_plainly() -> Iterator[None]:
    """Exit with the message alone, where Snakemake would wrap it in a traceback."""
    try:
        yield
    except AgmError as error:
        raise SystemExit(f"Error: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the likely one, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."
