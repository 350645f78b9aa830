"""The laboratory study's config and its files. The Snakefile imports this, so it stays light."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from agmcore.analysis.statistics import ANALYSIS_VERSION
from agmcore.arrays import Array
from agmcore.config.sample import DIGITS, Range
from agmcore.config.sweep import Config, Simulation, validate_config, validated
from agmcore.config.until import Until
from agmcore.config.yaml_files import read_config_file
from agmcore.errors import InputError, real_number, suggest
from agmcore.files import digest
from agmcore.model.params import MAX_N, MAX_SEED, MODEL_VERSIONS
from agmcore.project import own_or_bundled
from agmcore.schema import Positive, Section, checked, counting
from agmcore.store.layout import Outputs
from agmcore.studies.laboratory.measures import MEASURES, ONLY_OF_FINALISTS

GROWTH = "_growth"  # after a parameter's name: the power of N in proportion to which it grows
MOST_MODELS = 6
Seed = Annotated[int, counting(0, MAX_SEED)]


class Target(Section):
    """A measured value. The search does not see one that is `held_out`."""

    value: Annotated[float, checked(real_number)]
    spread: Positive
    held_out: bool = False


class Model(Section):
    """A rival model's fixed parameters, and the ranges of those that are searched."""

    fixed: dict[str, Any] = {}  # noqa: RUF012
    ranges: dict[str, Range]

    def at(self, shares: Array) -> dict[str, Sequence[Any]]:
        """The searched parameters of candidates, from their places in the unit cube."""
        places = zip(sorted(self.ranges), shares.T.tolist(), strict=True)
        return {name: self.ranges[name].at(column) for name, column in places}


class Distance(Section):
    """In spreads: the most for the rms over the searched targets, and for any one of them."""

    rms: Positive
    worst: Positive


class Search(Section):
    """How many candidates are tried, and in how many rounds."""

    seed: Seed
    first: Annotated[int, counting(8, 10_000)]
    rounds: Annotated[int, counting(0, 100)]
    each_round: Annotated[int, counting(1, 10_000)]
    best: Annotated[int, counting(4, 1000)]
    replicates: Annotated[int, counting(1, 100)]


class Judging(Section):
    """How the best candidates are run again, with fresh seeds."""

    seed: Seed
    finalists: Annotated[int, counting(1, 100)]
    replicates: Annotated[int, counting(4, 1000)]
    until: Until
    radians: Positive = 170.0  # the paper's minute, times the root of its typical K


class Study(Section):
    """The whole of config/laboratory.yaml."""

    sizes: list[Annotated[int, counting(2, MAX_N)]]
    targets: dict[str, Target]
    distance: Distance
    every_model: dict[str, Any] = {}  # noqa: RUF012
    models: dict[str, Model]
    simulation: Simulation
    search: Search
    judging: Judging

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        name = min(self.targets.keys() - MEASURES.keys(), default=None)
        if name is not None:
            raise InputError(f"targets has the unknown key '{name}'. {suggest(name, MEASURES)}")
        rules = {
            "Give two or more rising `sizes`.": sorted({*self.sizes}) == self.sizes
            and len(self.sizes) > 1,
            "Give a target that is not held out.": self.searched,
            "Only the finalists have a `trough`, so give it `held_out: true`.": not (
                {*self.searched} & {*ONLY_OF_FINALISTS}
            ),
            f"Give 2 to {MOST_MODELS} `models`.": 2 <= len(self.models) <= MOST_MODELS,
            "Name each model with letters, digits and _.": all(
                re.fullmatch(r"\w+", name, re.ASCII) for name in self.models
            ),
            "Give every model `ranges`.": all(model.ranges for model in self.models.values()),
            "Give `judging` a seed that no round of `search` has. Each round takes the next.": (
                not 0 <= self.judging.seed - self.search.seed <= self.search.rounds + 1
            ),
            "Give judging.until `steady`, and no `error`.": self.judging.until.steady
            and not self.judging.until.error,
        }
        remedies = [remedy for remedy, holds in rules.items() if not holds]
        if remedies:
            raise InputError(remedies[0])
        return self

    @property
    def searched(self) -> list[str]:
        return [name for name, target in self.targets.items() if not target.held_out]

    def deviations(self, measured: Array, names: Sequence[str]) -> Array:
        """In spreads, along the last axis."""
        value, spread = np.array([(self.targets[k].value, self.targets[k].spread) for k in names]).T
        return np.asarray((measured - value) / spread)

    def points(self, model: str, searched: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
        """A row for each size of each candidate. The parameters are stated for the middle size."""
        fixed, count = (
            self.every_model | self.models[model].fixed,
            len(next(iter(searched.values()))),
        )
        twice = searched.keys() & fixed.keys() | {"N"} & {*searched, *fixed}
        if twice:
            raise InputError(f"models.{model} is given {min(twice)} twice. Keep one.")
        given = {name: [value] * count for name, value in fixed.items()} | dict(searched)
        points = {name: [v for v in values for _ in self.sizes] for name, values in given.items()}
        points["N"], middle = self.sizes * count, self.sizes[len(self.sizes) // 2]
        for growth in [name for name in points if name.endswith(GROWTH)]:
            name = growth.removesuffix(GROWTH)
            if name not in given:
                raise InputError(f"models.{model} has {growth}, and no {name}. Give it one.")
            rows = zip(points[name], points["N"], points.pop(growth), strict=True)
            grown = (
                real_number(name, v) * (n / middle) ** real_number(growth, p) for v, n, p in rows
            )
            points[name] = [float(f"{value:.{DIGITS}g}") for value in grown]
        return points


def rms(deviations: Array) -> Array:
    return np.asarray(np.sqrt((deviations**2).mean(axis=-1)))


@dataclass(frozen=True)
class LaboratoryFiles:
    """What lies in the folder results/laboratory."""

    root: Path

    @property
    def table(self) -> Path:
        return self.root / "match.csv"

    @property
    def figure(self) -> Path:
        return self.root / "match.png"

    @property
    def conventions(self) -> Path:
        return self.root / "conventions.csv"

    def observed(self, model: str) -> Path:
        return self.root / "observed" / f"{model}.zarr"

    def candidates(self, model: str) -> Path:
        return self.root / "candidates" / f"{model}.csv"

    def sweep(self, model: str, stage: int | str) -> Outputs:
        """A stage is a round of the search, or JUDGED."""
        return Outputs(self.root / "sweeps" / f"{model}-{stage}")


JUDGED = "judged"


class Laboratory(Section):
    """The study, and the keys of the user's config that say where it is computed and stored."""

    study: Study
    user: dict[str, Any]

    @property
    def files(self) -> LaboratoryFiles:
        return LaboratoryFiles(Outputs(Path(self.user["results"])).laboratory)

    def id_of(self, model: str) -> str:
        """It changes with all that decides a model's runs."""
        values = self.study.model_dump(mode="json", exclude={"distance"})
        values["models"] = values["models"][model]
        values["targets"] = {name: values["targets"][name] for name in self.study.searched}
        return digest([values, self.user["store"], MODEL_VERSIONS, ANALYSIS_VERSION])

    def sweep(self, model: str, stage: int | str, searched: Mapping[str, Sequence[Any]]) -> Config:
        study = self.study
        step = study.judging if stage == JUDGED else study.search
        values = self.user | {
            "results": str(self.files.sweep(model, stage).root),
            "points": study.points(model, searched),
            # Runs of one seed share their luck, which the search would otherwise fit.
            "seed": step.seed + (stage if isinstance(stage, int) else 0),
            "replicates": step.replicates,
            "simulation": study.simulation.model_dump(),
            "analysis": {"t_start": study.simulation.t_end / 2, "windows": 2},
            "until": study.judging.until.model_dump(exclude_none=True) if stage == JUDGED else None,
            "keep_trajectories": "none",
            "allow_incomplete": True,
            "shards": 1,
        }
        return validate_config(values, f"the model `{model}` of the laboratory study")


def load_laboratory(user: Config) -> Laboratory:
    file = own_or_bundled(user.laboratory)
    study = validated(Study, read_config_file(file), str(file))
    where = user.model_dump(include={"results", "checkpoint_seconds"}) | {
        "store": user.store or user.results,
        "dask": user.dask.model_dump(mode="json", exclude_unset=True),
    }
    laboratory = Laboratory.model_construct(study=study, user=where)
    for name, model in study.models.items():  # Bad ranges are refused before any work.
        laboratory.sweep(name, JUDGED, model.at(np.array([[0], [1]]).repeat(len(model.ranges), 1)))
    return laboratory
