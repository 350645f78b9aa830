"""The table of simulations: filling the store with its rows, and reading them back."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from agmcore.arrays import Array, Arrays
from agmcore.config.extensions import Extensions, unpacked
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

MOST_FAILED = 0.2
NUMBERS_PER_TABLE = 10**6  # so that no two tables of a model share a swarm
SECONDS_OF_TRIAL, MOST_TRIALS = 0.3, 8  # for the cost of a model's simulations


class Table(NamedTuple):
    """The simulations that are wanted of one model, in each of which a swarm has so many takes."""

    name: str
    model: Model
    swarms: int
    takes: int = 1

    @property
    def numbers(self) -> range:
        first = (self.takes - 1) * NUMBERS_PER_TABLE
        return range(first, first + self.swarms)

    def record_id(self, number: int) -> str:
        return f"{self.model.id[:16]}{number:08x}"


def tables_of(design: Design) -> list[Table]:
    """Those from which the answers for single recordings are learned."""
    return [Table(name, model, design.simulations) for name, model in design.models.items()]


def seconds_for(model: Model, extensions: Extensions) -> float:
    """The CPU time of one take on this machine, from a trial with the middle head count."""
    middle = {"N": round(sum(model.ends("N")) / 2)}
    model = replace(model, priors=model.priors | middle, frames=(sum(model.frames) // 2,) * 2)
    seconds: list[float] = []  # The first may include compiling.
    while len(seconds) < 2 or (len(seconds) <= MOST_TRIALS and sum(seconds[1:]) < SECONDS_OF_TRIAL):
        start = time.thread_time()
        row_of(Swarm(model, len(seconds), extensions))
        seconds.append(time.thread_time() - start)
    return float(np.mean(seconds[1:]))


def row_of(swarm: Swarm, takes: int = 1) -> Arrays:
    """What is kept of a simulation: its parameters and each take's statistics, or why it failed."""
    try:
        statistics = [take.statistics for take in islice(swarm.takes(), takes)]
    except DivergedError as error:
        return {FAILURE: np.array(str(error))}
    missing = [
        name for one in statistics for name, value in one.items() if not math.isfinite(value)
    ]
    if missing:
        return {FAILURE: np.array(f"The filmed swarm gave no value for: {missing[0]}.")}
    values = [swarm.values.get(name, math.nan) for name in swarm.model.recorded]
    return {
        "values": np.array(values, float),
        "statistics": np.array([[*one.values()] for one in statistics]),
    }


@dataclass(frozen=True, kw_only=True)
class Filming(AnyTask):
    """The task of simulating and filming the swarms with these numbers, of one table."""

    table: Table
    numbers: Sequence[int]

    def __str__(self) -> str:
        first, last, name = self.numbers[0], self.numbers[-1], self.table.name
        return f"the simulations {first} to {last} of the model {name}"

    def complete(self, should_stop: Callable[[], bool]) -> None:
        def stop_if_asked() -> None:
            if should_stop():
                raise Stopped

        table, extensions, rows = self.table, unpacked(*self.extensions), {}
        try:
            for number in self.numbers:
                swarm = Swarm(table.model, number, extensions, between_calls=stop_if_asked)
                rows[table.record_id(number)] = row_of(swarm, table.takes)
        finally:
            Records(self.store.filmed / table.model.id).save(rows)


def missing_simulations(tables: Iterable[Table], plan: Plan, whole: bool = False) -> Backlog:
    """The work that the store lacks of these tables, or with `whole` all of it."""
    store, own = Store(plan.store.root.absolute()), plan.loaded_extensions
    batches, done = [], 0
    for table in tables:
        stored = Records(store.filmed / table.model.id)
        missing = [k for k in table.numbers if whole or table.record_id(k) not in stored]
        done += (table.swarms - len(missing)) * table.takes
        seconds = table.takes * seconds_for(table.model, own) if missing else 1
        size = math.ceil(costs.SECONDS_PER_TASK / seconds)
        for numbers in (missing[k : k + size] for k in range(0, len(missing), size)):
            task = Filming(store=store, extensions=own.packed(), table=table, numbers=numbers)
            batches.append(Batch(task, len(numbers) * table.takes, len(numbers) * seconds))
    backlog = Backlog(batches)
    backlog.remarks += [f"{done:,} done before"] if done else []
    return backlog


def fill(tables: Iterable[Table], plan: Plan, cores: int, client: Client | None) -> None:
    """Simulate what the store lacks of these tables, as a sweep would."""
    backlog = missing_simulations(tables, plan)
    if backlog.waiting:
        useful = math.ceil(backlog.seconds / costs.SECONDS_TO_START_WORKER)
        work_off(lambda _: backlog, plan, min(cores, useful), client, "Simulations")


class Simulations(NamedTuple):
    """A row for each take of the swarms that gave statistics. Scale-free ones have the size 1."""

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


def read_table(
    design: Design, table: Table, store: Store, statistics: Sequence[str]
) -> Simulations:
    """`statistics` are the names of those of the recordings."""
    records = Records(store.filmed / table.model.id)
    ids = [*map(table.record_id, table.numbers)]

    def have_appeared() -> bool:
        records.refresh()
        return all(map(records.find, ids))

    wait_for_records(have_appeared, f"the simulations of the model {table.name}", store.root)
    rows = [place.load() for place in map(records.find, ids) if place]
    failures = [str(row[FAILURE]) for row in rows if FAILURE in row]
    if len(failures) > MOST_FAILED * len(rows):
        raise InputError(
            f"{len(failures):,} of {len(rows):,} simulations of the model {table.name} failed, so "
            f"narrow its ranges or those of the camera. The first said: {failures[0]}"
        )
    rows = [row for row in rows if FAILURE not in row]
    if any(row["statistics"].shape[1] != len(statistics) for row in rows):
        raise InputError(
            "One of your statistics gives curves of other lengths for the simulations than for the "
            "recording. Give it fixed coordinates, such as the centres of bins."
        )
    measured = np.concatenate([row["statistics"] for row in rows])
    columns = np.repeat([row["values"] for row in rows], table.takes, axis=0).T
    size, values = np.exp(measured[:, statistics.index(SIZE)]), {}
    for name, column in zip(table.model.recorded, columns, strict=True):
        stretched = column / design.stretch(name, size)
        if name in table.model.relative:  # The filmed size is not quite the flown one.
            stretched = stretched.clip(*table.model.ends(name))
        if np.isfinite(stretched).all() and (name in table.model.drawn or np.ptp(stretched)):
            values[name] = stretched
    if design.scale_free:
        measured[:, statistics.index(SIZE)] = 0
    return Simulations(table.model, values, measured)
