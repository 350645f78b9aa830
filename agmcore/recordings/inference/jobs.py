"""Snakemake's job for each recording. The Snakefile imports this, so it stays light."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from agmcore.config.inference import INFERENCE_VERSION, MOST_THREADS
from agmcore.config.sweep import Config
from agmcore.files import digest
from agmcore.model.params import MODEL_VERSIONS
from agmcore.store.layout import Outputs
from agmcore.store.manifest import Manifest
from agmcore.sweep.costs import PROCESS_MB, job_minutes

MEMORY_PER_WORKER = 8  # for each byte of the recording's files, which is generous
MINUTES_TO_LEARN, MB_PER_SIMULATION = 15, 0.03


class InferenceJob(NamedTuple):
    """A config with one recording, and the file that says that it has been answered."""

    config: str
    mark: Path
    simulations: int
    recording: Any  # its job among the sweep's recordings

    def memory_mb(self, threads: int) -> int:
        worker = PROCESS_MB + MEMORY_PER_WORKER * self.recording.size / 1e6
        learning = MB_PER_SIMULATION * self.simulations * min(threads, MOST_THREADS)
        return math.ceil(self.recording.memory_mb + threads * worker + learning)

    def minutes(self, cost: str, threads: int, attempt: int) -> int:
        """`cost` is the file that holds the CPU time of the simulations."""
        seconds = float(Path(cost).read_text()) / threads
        return attempt * MINUTES_TO_LEARN + job_minutes(seconds, attempt)


def inference_jobs(config: Config, recordings: Iterable[Any]) -> dict[str, InferenceJob]:
    """By an id of all that decides their answers."""
    keys = {"results", "store", "extensions", "declared", "seed", "infer"}
    shared = json.loads(config.model_dump_json(include=keys, exclude_none=True))
    dask = json.loads(config.dask.model_dump_json(exclude_unset=True))
    outputs, jobs = Outputs(Path(config.results)), {}
    simulations = config.infer.simulations * len(config.infer.models)
    for one in recordings:
        own = shared | {"recordings": [{"path": one.path, "name": one.name, **one.options}]}
        id_ = digest(
            [own, [*config.infer.models], one.stamp, MODEL_VERSIONS["verlet"], INFERENCE_VERSION]
        )
        mark = Manifest(outputs.root).mark(outputs.answer(one.name), id_)
        jobs[id_] = InferenceJob(json.dumps(own | {"dask": dask}), mark, simulations, one)
    return jobs
