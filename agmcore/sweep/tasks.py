"""What a worker is told. No trajectory ever crosses the scheduler."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agmcore import __version__
from agmcore.analysis.statistics import ANALYSIS_VERSION
from agmcore.model.params import MODEL_VERSIONS, RunSpec
from agmcore.store.layout import FORMAT_VERSION, Store
from agmcore.sweep.status import Shorter


def installed_versions() -> dict[str, Any]:
    return {
        "agmcore": __version__,
        "model": MODEL_VERSIONS,
        "analysis": ANALYSIS_VERSION,
        "format": FORMAT_VERSION,
    }


@dataclass(frozen=True)
class Run:
    """One run of a task, and what the store already has of it."""

    spec: RunSpec
    name: str  # its id
    keep_trajectory: bool
    is_stored: bool  # whether its trajectory is
    analysed: frozenset[str]  # the ids of the analyses that have been made of that trajectory
    shorter: Shorter | None


@dataclass(frozen=True, kw_only=True)
class AnyTask:
    """What a worker needs of every task."""

    store: Store
    extensions: tuple[str, bytes]  # packed
    notes: Path | None = None  # the folder in which calls of the user's functions are watched
    versions: dict[str, Any] = field(default_factory=installed_versions)


@dataclass(frozen=True, kw_only=True)
class Task(AnyTask):
    """One long run, or many short ones with the same N and stepping."""

    runs: Sequence[Run]
    is_short: bool
    analysis: dict[str, Any]
    settings_id: str
    statistics: tuple[str, ...]  # the names of the built-in ones
    statistic_ids: dict[str, str]  # of the user's
    checkpoint_seconds: float
    pilots_limit: float | None = None  # If it has one, its runs are pilots with this bias limit.

    def __str__(self) -> str:
        return runs_in_words(self.runs)


def runs_in_words(runs: Sequence[Run]) -> str:
    rest = f" and {len(runs) - 1:,} after it" if len(runs) > 1 else ""
    return f"the run {runs[0].spec}{rest}"
