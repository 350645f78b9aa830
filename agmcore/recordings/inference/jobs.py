"""Snakemake's job for inference. The Snakefile imports this, so it stays light.

One job answers all the recordings, since they share their simulations.
"""

import json
import math
from collections.abc import Collection
from pathlib import Path

from agmcore.config.inference import INFERENCE_VERSION, MOST_THREADS
from agmcore.config.sweep import Config
from agmcore.files import digest
from agmcore.model.params import MODEL_VERSIONS
from agmcore.recordings.jobs import RecordingJob
from agmcore.store.layout import Outputs
from agmcore.store.manifest import Manifest
from agmcore.sweep.costs import PROCESS_MB, job_minutes

MEMORY_PER_WORKER = 8  # for each byte of the largest recording's files, which is generous
MEMORY_PER_RECORDING = 4  # for each byte of its files: its footage, and its replicas'
MB_PER_SIMULATION = 0.03


class InferenceJob:
    """A `config` for the job, and the `marks` that say that its answers are up to date."""

    def __init__(self, config: Config, recordings: Collection[RecordingJob]) -> None:
        keys = {"results", "store", "extensions", "declared", "seed", "infer"}
        own = json.loads(config.model_dump_json(include=keys, exclude_none=True))
        own["recordings"] = [
            {"path": one.path, "name": one.name, "condition": one.condition or None, **one.options}
            for one in recordings
        ]
        stamps, versions = [k.stamp for k in recordings], (MODEL_VERSIONS, INFERENCE_VERSION)
        self.id = digest([own, [*config.infer.models], stamps, versions])
        dask = json.loads(config.dask.model_dump_json(exclude_unset=True))
        self.config = json.dumps(own | {"dask": dask})
        outputs = Outputs(Path(config.results))
        folders = [outputs.answer(one.name) for one in recordings]
        folders += [outputs.study()] if any(one.condition for one in recordings) else []
        self.marks = [Manifest(outputs.root).mark(folder, self.id) for folder in folders]
        self.minutes_to_read = 10 + sum(one.minutes - 10 for one in recordings) + len(folders) // 10
        self._simulations = config.infer.simulations * len(config.infer.models)
        self._recordings = recordings

    def memory_mb(self, threads: int) -> int:
        largest = max(self._recordings, key=lambda one: one.size)
        worker = PROCESS_MB + MEMORY_PER_WORKER * largest.size / 1e6
        held = MEMORY_PER_RECORDING * sum(one.size for one in self._recordings) / 1e6
        learning = MB_PER_SIMULATION * self._simulations * min(threads, MOST_THREADS)
        return math.ceil(largest.memory_mb + held + threads * worker + learning)

    def minutes(self, cost: str, threads: int, attempt: int) -> int:
        """`cost` is the file that holds the CPU time of all the work."""
        seconds = float(Path(cost).read_text()) / threads
        return attempt * (self.minutes_to_read + len(self.marks)) + job_minutes(seconds, attempt)
