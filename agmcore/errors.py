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


class DamageError(StoreError):
    """A stored file that is missing, cut short or altered."""

    def __init__(self, path: object, symptom: str) -> None:
        super().__init__(path, symptom)  # so that it survives the trip from a Dask worker
        self.finding = f"{path} is damaged: it {symptom}."

    def __str__(self) -> str:
        return f"{self.finding} Run `agm verify --set-aside`, then the sweep again."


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
