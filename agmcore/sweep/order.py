"""All that a worker needs to know to do one run. No trajectory ever crosses the scheduler."""

from dataclasses import dataclass, field
from typing import Any

from agmcore.analysis.settings import ANALYSIS_VERSION
from agmcore.model.params import MODEL_VERSION, RunSpec
from agmcore.store.layout import FORMAT_VERSION, Store


def installed_versions() -> dict[str, int]:
    return {"model": MODEL_VERSION, "analysis": ANALYSIS_VERSION, "format": FORMAT_VERSION}


@dataclass(frozen=True)
class Order:
    spec: RunSpec
    store: Store
    analysis: dict[str, Any]
    analysis_id: str
    keep_trajectory: bool
    checkpoint_seconds: float
    versions: dict[str, int] = field(default_factory=installed_versions)
