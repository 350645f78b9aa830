"""One job for each recording, named by everything that decides its statistics."""

import json
import sys
from collections.abc import Iterable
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
from agmcore.sweep.targets import Targets
from agmcore.tracks.options import animal_files, folder_format

# Raise it when a change to the reader, the bootstrap or the measures changes a number.
RECORDING_VERSION = 3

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
    """The config's recordings by id, in its order."""
    outputs, analysis = Outputs(Path(config.results)), config.analysis
    jobs, extensions = {}, config.grid.extensions
    declared = Extensions(tuple(extensions.statistics.values())).as_json()
    for one in extensions.declarations if config.recordings else ():
        for name in one.parameters if isinstance(one, Law) else [one.name]:
            refuse_taken_name(one, name, NAMES_IN_USE)
    for recording in expand(config.recordings):
        paths = [recording.path] if isinstance(recording.path, Path) else recording.path
        for path in paths:
            _refuse_own_output(path, outputs)
        stats = {
            str(file): file.stat() for path in paths for file in _files(path) if file.is_file()
        }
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
        )
        if len(job.as_json()) > LONGEST_JOB:
            raise InputError(
                f"recordings: the list of {len(paths):,} files of '{job.name}' is too long for a "
                "command. Put them in a folder, and name that."
            )
        jobs[job.id] = job
    return jobs


def _files(path: Path) -> Iterable[Path]:
    """Every file that a reading of the path depends on."""
    if not path.is_dir():
        return [path]
    return path.rglob("*") if folder_format(path) else animal_files(path)


def print_verdict(sweep: Targets, marker: Path) -> None:
    """Repeat the comparison's verdict, unless the sweep or the recordings have changed since."""
    verdict = sweep.outputs.verdict
    if sweep.is_wanted and all(path.exists() for path in (verdict, marker, sweep.notice)):
        made, *sources = (path.stat().st_mtime for path in (verdict, marker, sweep.notice))
        if made >= max(sources):
            print(verdict.read_text("utf-8"), end="", file=sys.stderr)


def _refuse_own_output(path: Path, outputs: Outputs) -> None:
    """Outputs are deleted before they are made again."""
    summaries = (outputs.summary, *outputs.summary_copies, outputs.recordings)
    folders = (outputs.figures, outputs.measured, outputs.comparison, outputs.chosen_comparison)
    for output in (*summaries, *folders):
        if path.resolve().is_relative_to(output.resolve()):
            raise InputError(
                f"recordings: {path} is among the results ({output}), which a run replaces. Move "
                "it elsewhere, or give a pattern that does not match it."
            )
