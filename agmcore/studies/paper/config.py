"""The paper's config and its files. The Snakefile imports this, so it stays light."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationError

from agmcore.config.grid import as_values
from agmcore.config.sweep import Config, validate_config
from agmcore.config.yaml_files import read_config_file
from agmcore.errors import InputError
from agmcore.model.params import MAX_N
from agmcore.project import bundled, own_or_bundled
from agmcore.schema import Section
from agmcore.store.layout import Outputs

# What each sweep varies. The claims and figures count on there being nothing else.
AXES = {
    "size": {"N"},
    "marker": {"N", "R_r", "R_marker"},
    "newtonian": {"R_marker"},
    "fragments": {"N", "R_r", "R_marker"},
    "strength": {"N", "C"},
}

# Each module of `figures`, with its functions. Each has a caption in workflow/report.
FIGURES = {
    "mean_field": (
        "force_profiles",
        "two_body",
        "spring_scaling",
        "prolate_ratio",
        "spring_ratios",
    ),
    "virial": (
        "stationarity",
        "virial_total",
        "virial_diagonal",
        "virial_off_diagonal",
        "virial_cutoffs",
        "closest_approach",
    ),
    "kinematics": ("acceleration_profile", "distributions", "kurtosis", "kurtosis_map"),
    "tracks": ("sample_track", "swarm_ellipsoid", "fragmentation"),
}


class Frozen(Section):
    """The swarms at rest on which the mean-field theory is tested."""

    N: Annotated[
        list[Annotated[int, Field(ge=10, le=MAX_N)]],
        AfterValidator(lambda sizes: sorted(set(sizes))),
        Field(min_length=2),
    ]
    replicates: Annotated[int, Field(ge=1, le=1000)]


@dataclass(frozen=True)
class PaperFiles:
    """What lies in the folder results/paper."""

    root: Path

    @property
    def frozen(self) -> Path:
        return self.root / "frozen.zarr"

    @property
    def claims(self) -> Path:
        return self.root / "claims.csv"

    @property
    def scorecard(self) -> Path:
        return self.root / "claims.html"

    @property
    def figures(self) -> Path:
        return self.root / "figures"

    @property
    def evidence(self) -> list[Path]:
        """The datasets from which the claims and the figures are made."""
        return [self.frozen, *(self.sweep(name).summary for name in AXES)]

    def sweep(self, name: str) -> Outputs:
        return Outputs(self.root / "sweeps" / name)


@dataclass(frozen=True)
class Paper:
    """The sweeps and settings behind the paper's figures."""

    files: PaperFiles
    sweeps: dict[str, Config]
    frozen: Frozen


def load_paper(user: Config) -> Paper:
    file = own_or_bundled(user.paper)
    sections, expected = read_config_file(file), [*AXES, "frozen"]
    if sections.keys() != set(expected) or not all(isinstance(s, dict) for s in sections.values()):
        raise InputError(
            f"{file} is the config of the `paper` target, and needs exactly the sections "
            f"{', '.join(expected)}. Start from {bundled(Config().paper)}, or rename the file."
        )
    files = PaperFiles(Outputs(Path(user.results)).paper)
    sweeps = {name: _sweep(name, sections[name], user, files, file) for name in AXES}
    return Paper(files, sweeps, parse_frozen(json.dumps(sections["frozen"]), f"`frozen` in {file}"))


def parse_frozen(text: str, source: str) -> Frozen:
    try:
        return Frozen.model_validate_json(text)
    except ValidationError:
        raise InputError(
            f"Cannot use {source}. Give N, a list of two or more sizes from 10 to {MAX_N:,}, "
            "and replicates, from 1 to 1000."
        ) from None


def _sweep(name: str, given: dict[str, Any], user: Config, files: PaperFiles, file: Path) -> Config:
    """One of the paper's sweeps, in the user's store and on the user's workers."""
    source = f"`{name}` in {file}"
    fixed = {
        "results": str(files.sweep(name).root),
        "store": user.store or user.results,
        "dask": user.dask.model_dump(exclude_unset=True),
        # Else runs that go on from those of `size` would lack the early cells of kurtosis_map.
        "fill_missing": user.fill_missing or name == "strength",
        "checkpoint_seconds": user.checkpoint_seconds,
        "keep_trajectories": "all" if name == "fragments" else 1,  # what the figures draw
    }
    decided = given.keys() & {*fixed, "until", "points", "sample"}
    if decided:
        raise InputError(
            f"Cannot use {source}: it sets `{min(decided)}`, which the target decides. Omit it."
        )
    # Failed runs are NaN, and the scorecard counts them.
    config = validate_config({"allow_incomplete": True, "until": False, **given, **fixed}, source)
    grid = {axis: as_values(entry) for axis, entry in config.grid.entries.items()}
    if {axis for axis, values in grid.items() if len(values) > 1} != AXES[name]:
        raise InputError(
            f"Cannot use {source}: give several values of {' and '.join(sorted(AXES[name]))}, "
            "and one of every other parameter."
        )
    interaction = "newtonian" if name == "newtonian" else "adaptive"
    if grid["interaction"] != (interaction,):
        raise InputError(f"Cannot use {source}: for its claims, interaction must be {interaction}.")
    if "R_r" in AXES[name] and (len(grid["R_r"]) > 2 or 0 not in grid["R_r"]):
        raise InputError(f"Cannot use {source}: give R_r as 0 and one other value.")
    return config
