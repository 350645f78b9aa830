"""Replicas of a recording: fresh simulations with parameters from its posterior."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from agmcore.arrays import Array
from agmcore.config.extensions import Extensions
from agmcore.config.grid import COUNTS
from agmcore.errors import DivergedError, InputError
from agmcore.recordings.force_curves.flight import Flight, flight_in
from agmcore.recordings.force_curves.regression import BLOCKS, EDGES, Curves, regress
from agmcore.recordings.inference.design import DERIVED, Design
from agmcore.recordings.inference.statistics import PACE, SIZE
from agmcore.recordings.inference.swarms import Swarm, Take
from agmcore.recordings.inference.table import Simulations
from agmcore.tracks.filming import Footage

REPLICAS, ADJUSTMENTS = 12, 7
WITH_CURVES, FEWEST_WITH_CURVES = 8, 4  # Curves take four times as long as the simulation.


class Replica(NamedTuple):
    """One set of parameters that go together, and what is kept of the swarm that they fly."""

    values: dict[str, Any]  # in the recording's units
    curves: Curves | None = None  # at the size of the recording, and in its bands
    footage: Footage | None = None


class Replicator(NamedTuple):
    """It flies swarms of one model for one recording. Parameters come on their own scale."""

    table: Simulations
    design: Design
    extensions: Extensions

    def replicas(self, draws: dict[str, Array], like: Flight | None) -> Iterator[Replica]:
        """C, the well and the noise follow from the drawn parameters, as they do in the table.

        The first few have force curves, if there is a recorded flight to compare them with.
        """
        names = {*self.table.model.drawn, "R_s"} & draws.keys()
        for number in range(REPLICAS):
            if flown := self._flown(self._off_scale({k: draws[k][number] for k in names}), number):
                values, take = flown
                curves = self._curves(take, like) if like and number < WITH_CURVES else None
                factor = self.design.scales.size / math.exp(take.statistics[SIZE])
                yield Replica(self._stretched(values, factor), curves)

    def best_fit(self, medians: dict[str, float], recorded: dict[str, float]) -> Replica | None:
        """The medians, with their forces scaled until the swarm has the recording's size and speed.

        C, R_ad and the well err together, and so do the noise and its memory. So their medians
        alone fly another swarm. `recorded` holds the recording's statistics.
        """
        values = self._off_scale({k: v for k, v in medians.items() if k not in DERIVED})
        size, stretch = self.design.scales.size, float(self.design.stretch("R_s"))
        for step in range(1, ADJUSTMENTS + 1):
            if trial := self._flown(values, REPLICAS + step):
                flown = trial[1].statistics
                larger = math.exp(flown[SIZE]) * stretch / size
                faster = larger * math.exp((flown[PACE] - recorded[PACE]) / 2)
                calmer = 1 / faster if "noise" in values else 1  # That shrinks the swarm too.
                factors = {"noise": calmer, "C": larger * calmer, "well": larger * calmer}
                power = min(1, 2.5 / step)  # Shorter steps average out the chance.
                values |= {k: values[k] * factors[k] ** power for k in factors if k in values}
        if not (last := self._flown(values, REPLICAS)):
            return None
        position, track = last[1].footage
        return Replica(self._stretched(last[0], size), footage=Footage(position * stretch, track))

    def _off_scale(self, on_scale: dict[str, float]) -> dict[str, float]:
        values = {k: float(self.table.off_scale(k, np.array(v))) for k, v in on_scale.items()}
        return {name: round(value) if name in COUNTS else value for name, value in values.items()}

    def _flown(self, values: dict[str, float], number: int) -> tuple[dict[str, Any], Take] | None:
        model = replace(self.table.model, frames=(self.design.frames,) * 2)
        swarm = Swarm(model, number, self.extensions, values)
        with suppress(DivergedError):
            if all(map(math.isfinite, (take := next(swarm.takes())).statistics.values())):
                return swarm.values, take
        return None

    def _stretched(self, values: dict[str, Any], factor: float) -> dict[str, Any]:
        """With every length so many times as long, if the design is free of scale."""
        return {
            name: value if isinstance(value, str) else value * self.design.stretch(name, factor)
            for name, value in values.items()
        }

    def _curves(self, take: Take, like: Flight) -> Curves | None:
        (position, track), interval = take.footage, self.design.scales.interval
        try:
            flight = flight_in(position.swapaxes(1, 2), track, interval, take.is_measured)
        except InputError:  # The recording has only just enough for curves.
            return None
        return regress(flight._replace(R_s=like.R_s), EDGES * like.R_s)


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
