"""Replicas of a recording: fresh simulations with parameters from its posterior."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import stats

from agmcore.arrays import Array
from agmcore.config.extensions import Extensions
from agmcore.config.grid import COUNTS
from agmcore.errors import DivergedError, InputError
from agmcore.recordings.force_curves.flight import Flight, flight_in
from agmcore.recordings.force_curves.regression import BLOCKS, EDGES, Curves, regress
from agmcore.recordings.inference.design import Design
from agmcore.recordings.inference.statistics import SIZE
from agmcore.recordings.inference.swarms import Swarm, Take
from agmcore.recordings.inference.table import Simulations

REPLICAS, TAKES_OF_THE_BEST_FIT = 12, 3
WITH_CURVES, FEWEST_WITH_CURVES = 8, 4  # Curves take four times as long as the simulation.


class Replica(NamedTuple):
    """One set of parameters that go together, and a take of the swarm that they fly."""

    values: dict[str, float | str]  # in the recording's units
    take: Take
    stretch: float  # from the take's lengths to the recording's


def replica_of(
    table: Simulations,
    on_scale: dict[str, float],
    design: Design,
    extensions: Extensions,
    number: int,
    takes: int = 1,
) -> Replica | None:
    """Fly a swarm with these values of the drawn parameters, unless it fails.

    C, the well and the noise follow from those, as they do in the table. Their own estimates
    would not go together.
    """
    given = {k: float(table.off_scale(k, np.array(v))) for k, v in on_scale.items()}
    given = {k: round(v) if k in COUNTS else v for k, v in given.items()}
    given = {k: v for k, v in given.items() if k in (*table.model.drawn, "R_s")}
    swarm = Swarm(replace(table.model, frames=(design.frames,) * 2), number, extensions, given)
    try:
        taken = [*islice(swarm.takes(), takes)]
    except DivergedError:
        return None
    if not all(math.isfinite(value) for take in taken for value in take.statistics.values()):
        return None
    size = design.scales.size / np.exp(np.mean([take.statistics[SIZE] for take in taken]))
    values = {
        name: value if isinstance(value, str) else value * design.stretch(name, size)
        for name, value in swarm.values.items()
    }
    return Replica(values, taken[0], design.stretch("R_s", size))


def curves_of(replicas: list[Replica], like: Flight, interval: float) -> list[Curves]:
    """The force curves of some of the replicas, at the size of the recording and in its bands."""
    curves = []
    for _, ((position, track), is_measured, _), _ in replicas[:WITH_CURVES]:
        with suppress(InputError):  # The recording has only just enough for curves.
            flight = flight_in(position.swapaxes(1, 2), track, interval, is_measured)
            curves.append(regress(flight._replace(R_s=like.R_s), EDGES * like.R_s))
    return curves


def agreement(recorded: Array, replicas: list[Curves]) -> float:
    """The p-value of "these curves, as (2, band), are like the replicas'". NaN if too few have any.

    It is that of the band which is furthest off, with Bonferroni's correction.
    """
    if len(replicas) < FEWEST_WITH_CURVES:
        return math.nan
    value = np.ma.masked_invalid([one.value for one in replicas])
    by_chance = np.ma.masked_invalid([one.error**2 for one in replicas]).mean(axis=0)
    # A few replicas may happen to scatter by less than each one's own error.
    variance = np.ma.maximum(value.var(axis=0, ddof=1), by_chance) * (1 + 1 / len(replicas))
    off = np.ma.masked_invalid(abs(recorded - value.mean(axis=0)) / variance**0.5)
    known = off[value.count(axis=0) >= FEWEST_WITH_CURVES].compressed()
    return min(1, 2 * known.size * stats.t.sf(known.max(), BLOCKS - 1)) if known.size else math.nan
