"""Every path under a results folder. The Snakefile imports this, so it stays light."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from agmcore.errors import StoreError
from agmcore.extensions.declarations import Declaration
from agmcore.files import digest, names_in, write_text
from agmcore.model.params import RunSpec

FORMAT_VERSION = 3

RUN_ID = re.compile("[0-9a-f]{24}")
_LENGTH = re.compile(r"\d+(\.\d+)?(e[+-]\d+)?")


def run_id(spec: RunSpec) -> str:
    return digest(spec.as_dict())


def require_known_format(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format version {version}, and this agmcore reads up to "
            f"{FORMAT_VERSION}. Upgrade agmcore, or choose another results folder."
        )


@dataclass(frozen=True)
class Store:
    """Finished runs and their statistics. Snakemake does not know them, so never deletes them.

    Runs are spread over 256 folders by the start of their id, to keep directories short.
    """

    root: Path

    @property
    def format_file(self) -> Path:
        return self.root / "format.json"

    @property
    def lock_file(self) -> Path:
        return self.root / ".lock"

    @property
    def runs(self) -> Path:
        return self.root / "runs"

    @property
    def analyses(self) -> Path:
        return self.root / "statistics"

    @property
    def steps(self) -> Path:
        """The time step that a pilot chose for each grid point under `dt: auto`."""
        return self.root / "steps"

    @property
    def filmed(self) -> Path:
        """The parameters and statistics of inference's simulations, in a folder for each model."""
        return self.root / "filmed"

    @property
    def partial(self) -> Path:
        return self.root / "partial"

    @property
    def damaged(self) -> Path:
        return self.root / "damaged"

    @property
    def diverged(self) -> Path:
        """The cause of each run that diverged, which has nothing else in the store."""
        return self.root / "diverged"

    @property
    def users(self) -> Path:
        """A small file here names each other results folder whose sweeps use the store."""
        return self.root / ".users"

    def trajectory(self, run: str) -> Path:
        return self.runs / run[:2] / run

    def states(self, t_end: float) -> Path:
        """The last state of each run of this length, from which a longer one can continue."""
        return self.root / "states" / repr(t_end)

    def source(self, declaration: Declaration) -> Path:
        """The text of a user's law or statistic. It is a record for people, and is never run."""
        return self.root / "source" / f"{declaration.name}-{declaration.fingerprint}.txt"

    def list_trajectories(self) -> set[str]:
        """The ids of the runs that have a trajectory."""
        return set(filter(RUN_ID.fullmatch, list_spread(self.runs)))

    def list_analyses(self) -> list[str]:
        return sorted(folder.name for folder in self.analyses.glob("*/"))

    def list_lengths(self) -> list[float]:
        """Each t_end that has states, longest first."""
        names = (folder.name for folder in self.root.glob("states/*/"))
        return sorted((float(name) for name in names if _LENGTH.fullmatch(name)), reverse=True)

    def record_folders(self) -> list[Path]:
        of_runs = [
            *self.analyses.glob("*/"),
            *self.root.glob("states/*/"),
            self.steps,
            self.diverged,
        ]
        return sorted([*of_runs, *self.filmed.glob("*/")])

    def check_format(self) -> int:
        """The store's version, which is 0 for a new one."""
        try:
            version = int(json.loads(self.format_file.read_bytes())["format_version"])
        except (FileNotFoundError, NotADirectoryError):
            return 0
        except (ValueError, KeyError, TypeError):
            raise StoreError(
                f"{self.format_file} is damaged. Delete it; each run also records its own format."
            ) from None
        require_known_format(version, self.root)
        return version

    def create(self) -> None:
        """An older store needs no more than the new number, which keeps older code out of it."""
        if self.check_format() < FORMAT_VERSION:
            write_text(self.format_file, json.dumps({"format_version": FORMAT_VERSION}) + "\n")


@dataclass(frozen=True)
class Outputs:
    """What is derived from the store for one sweep, and can always be made again."""

    root: Path

    @property
    def summary(self) -> Path:
        return self.root / "summary.zarr"

    @property
    def ensemble(self) -> Path:
        return self.root / "ensemble.zarr"

    @property
    def netcdf(self) -> Path:
        return self.root / "summary.nc"

    @property
    def table(self) -> Path:
        return self.root / "summary.csv"

    @property
    def closing_message(self) -> Path:
        """What the sweep that made the summary told its user."""
        return self.plans / "closing-message.txt"

    @property
    def figures(self) -> Path:
        return self.root / "figures"

    @property
    def explorer(self) -> Path:
        return self.root / "explore.html"

    @property
    def recordings(self) -> Path:
        return self.root / "recordings.zarr"

    @property
    def measured(self) -> Path:
        """The recordings' own tables and figures."""
        return self.root / "measured"

    @property
    def recording_cache(self) -> Path:
        return self.root / ".readings"

    def recording_statistics(self, job: str) -> Path:
        """The statistics of one recording."""
        return self.recording_cache / f"{job}.json"

    def recording_flight(self, job: str) -> Path:
        """The motion that one recording's force curves are fitted to."""
        return self.recording_cache / f"{job}.npz"

    def readings(self, job: str) -> list[Path]:
        return [self.recording_statistics(job), self.recording_flight(job)]

    @property
    def verdict(self) -> Path:
        return self.comparison / "verdict.txt"

    @property
    def comparison(self) -> Path:
        return self.root / "comparison"

    @property
    def chosen_comparison(self) -> Path:
        """For some recordings or measures only, which must not pass for the whole."""
        return self.root / "comparison-chosen"

    @property
    def paper(self) -> Path:
        return self.root / "paper"

    @property
    def sensitivity(self) -> Path:
        return self.root / "sensitivity"

    @property
    def laboratory(self) -> Path:
        return self.root / "laboratory"

    def answer(self, recording: str) -> Path:
        """The folder of inference's answer, under a name that any file system and rule can take."""
        plain = re.sub(r"[^\w-]", "_", recording)[:60]
        name = recording if plain == recording else f"{plain}-{digest(recording)[:6]}"
        return self.root / "inference" / name

    def study(self, name: str = "") -> Path:
        """The folder in which inference pools recordings and compares their conditions."""
        return self.root / (f"study-{self.answer(name).name}" if name else "study")

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def plans(self) -> Path:
        """Working files: the config of each sweep that was begun, and Snakemake's markers."""
        return self.root / ".plans"

    def plan_config(self, plan: str) -> Path:
        return self.plans / plan / "config.json"

    def shard_marker(self, plan: str, shard: int | str, round_: int | str) -> Path:
        return self.plans / plan / f"shard-{shard}.{round_}.done"

    def shard_progress(self, plan: str, shard: int) -> Path:
        return self.plans / plan / f"shard-{shard}.progress"

    def inference_cost(self, job: str) -> Path:
        """The seconds of CPU time by which Snakemake sizes the job of inference."""
        return self.plans / "costs" / f"{job}.txt"

    def plan_configs(self) -> list[Path]:
        return list(self.plans.glob("*/config.json"))


def list_spread(folder: Path) -> list[str]:
    """The names in a folder's 256 parts that start as their part does. No other is a run's."""
    parts = ((part.name, names_in(part)) for part in folder.glob("??/"))
    return [name for start, names in parts for name in names if name.startswith(start)]
