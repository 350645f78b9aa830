"""The table of simulations: filling the store with its rows, and reading them back."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from agmcore.arrays import Array, Arrays
from agmcore.config.extensions import unpacked
from agmcore.errors import DivergedError, InputError
from agmcore.recordings.inference.design import Design, Model
from agmcore.recordings.inference.statistics import SIZE
from agmcore.recordings.inference.swarms import Swarm
from agmcore.store.layout import Store
from agmcore.store.records import FAILURE, Records, wait_for_records
from agmcore.sweep import costs
from agmcore.sweep.plan import Plan
from agmcore.sweep.steps import work_off
from agmcore.sweep.tasks import AnyTask
from agmcore.workers.backlog import Backlog, Batch, Stopped

if TYPE_CHECKING:
    from distributed import Client

SECONDS_PER_SIMULATION, SECONDS_PER_SAMPLE, SECONDS_PER_PAIR = 0.012, 0.24e-6, 6e-9
MOST_FAILED = 0.2


def seconds_for(model: Model) -> float:
    """The CPU time of one simulation, roughly."""
    n = 0.75 * model.ends("N")[1]
    of_frame = n * SECONDS_PER_SAMPLE + n * n / 2 * SECONDS_PER_PAIR
    return SECONDS_PER_SIMULATION + model.frames * of_frame


def _record_id(model: Model, number: int) -> str:
    return f"{model.id[:16]}{number:08x}"


def row_of(swarm: Swarm, between_calls: Callable[[], None] = lambda: None) -> Arrays:
    """What is kept of a simulation: its parameters and statistics, or why it has none."""
    try:
        statistics = swarm.statistics(between_calls)
    except DivergedError as error:
        return {FAILURE: np.array(str(error))}
    missing = [name for name, value in statistics.items() if not math.isfinite(value)]
    if missing:
        return {FAILURE: np.array(f"The filmed swarm gave no value for: {missing[0]}.")}
    values = [swarm.values.get(name, math.nan) for name in swarm.model.recorded]
    return {"values": np.array(values, float), "statistics": np.array([*statistics.values()])}


@dataclass(frozen=True, kw_only=True)
class Filming(AnyTask):
    """The task of simulating and filming the swarms with these numbers, of one model."""

    name: str
    model: Model
    numbers: Sequence[int]

    def __str__(self) -> str:
        return f"the simulations {self.numbers[0]} to {self.numbers[-1]} of the model {self.name}"

    def complete(self, should_stop: Callable[[], bool]) -> None:
        def stop_if_asked() -> None:
            if should_stop():
                raise Stopped

        extensions, rows = unpacked(*self.extensions), {}
        try:
            for number in self.numbers:
                swarm = Swarm(self.model, number, extensions)
                rows[_record_id(self.model, number)] = row_of(swarm, stop_if_asked)
        finally:
            Records(self.store.filmed / self.model.id).save(rows)


def missing_simulations(design: Design, plan: Plan) -> dict[tuple[str, int], Batch]:
    """The batches that the store lacks, by the id of their model and their first number."""
    store, own = Store(plan.store.root.absolute()), plan.loaded_extensions.packed()
    batches = {}
    for name, model in design.models.items():
        stored, seconds = Records(store.filmed / model.id), seconds_for(model)
        missing = [k for k in range(design.simulations) if _record_id(model, k) not in stored]
        size = math.ceil(costs.SECONDS_PER_TASK / seconds)
        for numbers in (missing[k : k + size] for k in range(0, len(missing), size)):
            task = Filming(store=store, extensions=own, name=name, model=model, numbers=numbers)
            batches[model.id, numbers[0]] = Batch(task, len(numbers), len(numbers) * seconds)
    return batches


def fill_table(design: Design, plan: Plan, cores: int, client: Client | None) -> None:
    """Simulate what the store lacks of a design, as a sweep would."""
    backlog = Backlog(missing_simulations(design, plan).values())
    if backlog.waiting:
        done = design.simulations * len(design.models) - backlog.runs
        backlog.remarks.append(f"{done:,} done before")
        useful = math.ceil(backlog.seconds / costs.SECONDS_TO_START_WORKER)
        work_off(lambda _: backlog, plan, min(cores, useful), client, "Simulations")


class Simulations(NamedTuple):
    """The simulations of one model that gave statistics. Scale-free ones all have the size 1."""

    model: Model
    values: dict[str, Array]  # of each parameter that varies
    statistics: Array  # (simulation, statistic)

    def is_logarithmic(self, name: str) -> bool:
        if name in self.model.drawn:
            return bool(self.model.priors[name].scale == "log")
        return name != "well" and bool(self.values[name].min() > 0)

    def on_scale(self, name: str) -> Array:
        return np.log(self.values[name]) if self.is_logarithmic(name) else self.values[name]

    def off_scale(self, name: str, values: Array) -> Array:
        return np.exp(values) if self.is_logarithmic(name) else values


def read_table(design: Design, name: str, store: Store, statistics: Sequence[str]) -> Simulations:
    model = design.models[name]
    records = Records(store.filmed / model.id)
    ids = [_record_id(model, number) for number in range(design.simulations)]

    def have_appeared() -> bool:
        records.refresh()
        return all(map(records.find, ids))

    wait_for_records(have_appeared, f"the simulations of the model {name}", store.root)
    rows = [place.load() for place in map(records.find, ids) if place]
    failures = [str(row[FAILURE]) for row in rows if FAILURE in row]
    if len(failures) > MOST_FAILED * len(rows):
        raise InputError(
            f"{len(failures):,} of {len(rows):,} simulations of the model {name} failed, so narrow "
            f"its ranges or those of the camera. The first said: {failures[0]}"
        )
    return table_of(design, model, rows, statistics)


def table_of(
    design: Design, model: Model, rows: Sequence[Arrays], names: Sequence[str]
) -> Simulations:
    rows = [row for row in rows if FAILURE not in row]
    if any(len(row["statistics"]) != len(names) for row in rows):
        raise InputError(
            "One of your statistics gives curves of other lengths for the simulations than for the "
            "recording. Give it fixed coordinates, such as the centres of bins."
        )
    statistics = np.array([row["statistics"] for row in rows]).reshape(-1, len(names))
    columns = np.array([row["values"] for row in rows]).reshape(-1, len(model.recorded)).T
    size, values = np.exp(statistics[:, names.index(SIZE)]), {}
    for name, column in zip(model.recorded, columns, strict=True):
        stretched = column / design.stretch(name, size)
        if np.isfinite(stretched).all() and (name in model.drawn or len(set(stretched)) > 1):
            values[name] = stretched
    if design.scale_free:
        statistics[:, names.index(SIZE)] = 0
    return Simulations(model, values, statistics)
