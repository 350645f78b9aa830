"""What a worker is told. No trajectory ever crosses the scheduler."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from agmcore import __version__
from agmcore.analysis.statistics import ANALYSIS_VERSION
from agmcore.errors import ClusterError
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
    versions: dict[str, Any] = field(default_factory=installed_versions)

    def __call__(self, should_stop: Callable[[], bool] = lambda: False) -> None:
        if self.versions != installed_versions():
            raise ClusterError(
                f"A Dask worker has the versions {installed_versions()}, and the sweep has "
                f"{self.versions}. Install the same agmcore on every worker."
            )
        self.complete(should_stop)

    def complete(self, should_stop: Callable[[], bool]) -> None:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Task(AnyTask):
    """One long run, or many short ones with the same N and stepping."""

    runs: list[Run]
    is_short: bool
    analysis: dict[str, Any]
    settings_id: str
    statistics: tuple[str, ...]  # the names of the built-in ones
    statistic_ids: dict[str, str]  # of the user's
    checkpoint_seconds: float
    pilots_limit: float | None = None  # If it has one, its runs are pilots with this bias limit.

    def __str__(self) -> str:
        rest = f" and {len(self.runs) - 1:,} after it" if len(self.runs) > 1 else ""
        return f"the run {self.runs[0].spec}{rest}"
