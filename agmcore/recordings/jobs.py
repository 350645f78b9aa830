"""One job for each recording, named by everything that decides its statistics."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from agmcore.analysis.estimators import VARIABLES
from agmcore.analysis.statistics import ANALYSIS_VERSION
from agmcore.config.extensions import Extensions
from agmcore.config.recordings import expand
from agmcore.config.sweep import Config
from agmcore.errors import InputError
from agmcore.extensions.laws import Law
from agmcore.files import digest
from agmcore.model.params import refuse_taken_name
from agmcore.store.layout import Outputs
from agmcore.store.manifest import Manifest

# Raise it when a change to the reader, the bootstrap, the measures or the flight changes a number.
RECORDING_VERSION = 4

# Generous, for a cluster's scheduler: short rows and compressed files cost the most per byte.
MEMORY_PER_BYTE = 15
BYTES_PER_MINUTE = 20_000_000
LONGEST_JOB = 100_000  # characters; a job is one argument of a command

# The recordings and their comparison have these beside a user's parameters and statistics.
NAMES_IN_USE = {
    *("stiffness", "virial_ratio", "velocity_tails", "acceleration_tails", "spacing"),
    *("elongation", "alignment", "K_ordered", "K_ratio", "K1", "K2", "K3", "T"),
    *("recording", "recordings", "path", "options", "number", "lag_number", "bound"),
    *("individuals", "frames", "crossings", "blocks", "speed"),
    *("velocity_tails_bias", "acceleration_tails_bias"),
    *("measure", "rank", "deviation", "distance", "near", "length_scale", "time_scale"),
}


class RecordingJob(NamedTuple):
    """All that decides the statistics of one recording."""

    name: str
    path: str | list[str]
    options: dict[str, Any]
    centre: str
    windows: int
    size: int
    # Snakemake only asks whether an input is newer, and so misses a file restored from a backup.
    stamp: str  # a digest of the name, size and date of every file
    extensions: tuple[str, ...] = ()  # the files that hold the user's statistics
    declared: str = ""  # their description
    extra: tuple[str, ...] = ()
    condition: str = ""

    @property
    def id(self) -> str:
        return digest([self, RECORDING_VERSION, ANALYSIS_VERSION, sorted(VARIABLES)])

    @property
    def memory_mb(self) -> int:
        return 1000 + round(MEMORY_PER_BYTE * self.size / 1e6)

    @property
    def minutes(self) -> int:
        return 10 + self.size // BYTES_PER_MINUTE

    def as_json(self) -> str:
        return json.dumps(self._asdict())


def recording_jobs(config: Config) -> dict[str, RecordingJob]:
    """The config's recordings by id, in its order. Readings that may be stale are deleted."""
    outputs, analysis = Outputs(Path(config.results)), config.analysis
    jobs, extensions = {}, config.grid.extensions
    declared = Extensions(tuple(extensions.statistics.values())).as_json()
    for one in extensions.declarations if config.recordings else ():
        for name in one.parameters if isinstance(one, Law) else [one.name]:
            refuse_taken_name(one, name, NAMES_IN_USE)
    entries = Manifest(outputs.root).entries().values() if config.recordings else ()
    ours = {(outputs.root / name).resolve() for entry in entries for name in entry.files}
    for recording in expand(config.recordings):
        if own := [file for file in recording.files if file.resolve() in ours]:
            raise InputError(
                f"recordings: {own[0]} is among the results that agmcore wrote. Give a pattern "
                "that does not match it."
            )
        stats = {str(file): file.stat() for file in recording.files}
        job = RecordingJob(
            recording.name,
            recording.plain_path,
            recording.options,
            analysis.centre,
            analysis.windows,
            size=sum(stat.st_size for stat in stats.values()),
            stamp=digest(sorted([name, s.st_size, s.st_mtime_ns] for name, s in stats.items())),
            extensions=config.extensions if declared else (),
            declared=declared,
            extra=analysis.extra,
            condition=recording.condition,
        )
        if len(job.as_json()) > LONGEST_JOB:
            raise InputError(
                f"recordings: the list of {len(stats):,} files of '{job.name}' is too long for a "
                "command. Put them in a folder, and name that."
            )
        jobs[job.id] = job
        if not extensions.are_tracked:
            outputs.recording_statistics(job.id).unlink(missing_ok=True)
    return jobs
