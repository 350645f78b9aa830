"""Parameter sweeps for the adaptive-gravity model of insect swarms."""

import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

from agmcore.errors import (
    AgmError,
    ClusterError,
    CoarseStepWarning,
    DamageError,
    DivergedError,
    InputError,
    StoreError,
)

__version__ = "0.3.0"
IMPORTED_AT = time.time()

if TYPE_CHECKING:
    from agmcore import theory
    from agmcore.analysis.fitting import fit_forces
    from agmcore.analysis.physical_units import in_units
    from agmcore.analysis.statistics import statistic
    from agmcore.analysis.summary import summarize
    from agmcore.model.declarations import Parameter
    from agmcore.model.laws import external_force, pair_law, sound_source, swarm_force
    from agmcore.model.params import Params
    from agmcore.model.simulation import accelerations, simulate
    from agmcore.studies.inference.recordings import infer
    from agmcore.sweep.lookup import open_trajectory
    from agmcore.sweep.steps import run_sweep
    from agmcore.tracks import read_tracks
    from agmcore.tracks.camera import Camera
    from agmcore.tracks.filming import observe

__all__ = [
    "AgmError",
    "Camera",
    "ClusterError",
    "CoarseStepWarning",
    "DamageError",
    "DivergedError",
    "InputError",
    "Parameter",
    "Params",
    "StoreError",
    "accelerations",
    "external_force",
    "fit_forces",
    "in_units",
    "infer",
    "observe",
    "open_trajectory",
    "pair_law",
    "read_tracks",
    "run_sweep",
    "simulate",
    "sound_source",
    "statistic",
    "summarize",
    "swarm_force",
    "theory",
]

# Imported on first use: every cluster job parses the Snakefile, and numba takes a second to load.
_HOMES = {
    "Camera": "tracks.camera",
    "infer": "studies.inference.recordings",
    "observe": "tracks.filming",
    "Parameter": "model.declarations",
    "external_force": "model.laws",
    "pair_law": "model.laws",
    "sound_source": "model.laws",
    "swarm_force": "model.laws",
    "statistic": "analysis.statistics",
    "Params": "model.params",
    "accelerations": "model.simulation",
    "fit_forces": "analysis.fitting",
    "in_units": "analysis.physical_units",
    "open_trajectory": "sweep.lookup",
    "read_tracks": "tracks",
    "run_sweep": "sweep.steps",
    "simulate": "model.simulation",
    "summarize": "analysis.summary",
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("agmcore.theory")
    if name in _HOMES:
        return getattr(import_module(f"agmcore.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'agmcore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
