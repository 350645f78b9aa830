"""The CPU time of a plan's runs, with guesses at what `dt: auto` and `until` will come to."""

from __future__ import annotations

from functools import cache, cached_property
from statistics import fmean
from typing import TYPE_CHECKING

from agmcore.config.until import CONFIRMATION, first_sample_for
from agmcore.extensions.laws import SwarmForce
from agmcore.model.params import Params
from agmcore.sweep import costs

if TYPE_CHECKING:
    from agmcore.sweep.plan import Plan

SAMPLED = 100  # grid points, which stand for all of them


class Forecast:
    """It depends on the config alone, and on nothing that this machine has timed."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.run_seconds, self.point_seconds = cache(self._of_run), cache(self._of_point)

    @cached_property
    def step(self) -> float:
        """The plan's, or before the pilots a guess at the one that gives the same work."""
        stepping = self._plan.stepping
        if not self._plan.awaits_pilots:
            return stepping.dt
        rates = [1 / costs.likely_step(params, stepping) for params in self._sample]
        return len(rates) / sum(rates)

    def _of_run(self, n: int) -> float:
        """The seconds to simulate and analyse a run of n midges."""
        stepping, has_noise = self._plan.stepping, any(self._plan.config.grid.values_of("noise"))
        integration = costs.integration_seconds(n, stepping, self._law_factor, has_noise)
        return integration * stepping.dt / self.step + costs.analysis_seconds(n, stepping)

    def _of_point(self, n: int, dt: float | None = None) -> float:
        """The seconds of a whole grid point of n midges, with all that `until` is likely to add."""
        plan, until = self._plan, self._plan.config.until
        likely = fmean(min(costs.likely_length(one, n), plan.lengths[-1]) for one in self._sample)
        lengths = [plan.lengths[0], *(t for t in plan.lengths[1:] if t < 1.5 * likely)]
        *shorter, last = (plan.stage(t_end, dt) for t_end in lengths)
        each = last.forecast.run_seconds(n)
        each += sum(costs.analysis_seconds(n, stage.stepping) for stage in shorter)
        replicates = [plan.replicates, costs.likely_replicates(n) if until.steady else 0]
        replicates += [(1 + CONFIRMATION) * first_sample_for(name) for name in until.error]
        seconds = min(max(replicates), plan.most_replicates) * each
        return min(seconds, 60 * until.max_minutes) if until.max_minutes else seconds

    @cached_property
    def _sample(self) -> list[Params]:
        points, prime = self._plan.points, 7919  # A prime keeps time with no axis.
        return [self._plan.params(k * prime % points) for k in range(min(points, SAMPLED))]

    @cached_property
    def _law_factor(self) -> float:
        extensions = self._plan.extensions
        used = extensions.pair_laws.keys() - self._plan.config.grid.unused_pair_laws()
        slow = used & set(extensions.lane_by_lane)
        slow |= {name for name, f in extensions.forces.items() if isinstance(f, SwarmForce)}
        return costs.LANE_BY_LANE_FACTOR if slow else costs.OWN_LAW_FACTOR if used else 1
