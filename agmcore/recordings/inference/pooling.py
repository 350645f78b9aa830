"""One posterior from several recordings of a condition, and whether conditions differ.

Single answers share much of their errors, through the prior and the camera, so their mean has no
error that a formula gives. It is learned from simulated studies, which film one swarm many times.
"""

from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import stats

from agmcore.arrays import Array
from agmcore.recordings.inference.answer import Answer, contraction, edge
from agmcore.recordings.inference.design import Design
from agmcore.recordings.inference.learning import Errors, Posterior, quantiles
from agmcore.recordings.inference.table import Simulations, Table

TAKES = (3, 6, 12)  # in a simulated study. More recordings than the last narrow nothing further.
SIMULATIONS_PER_STUDY, FEWEST_STUDIES = 5, 40
SHARES = (np.arange(500) + 0.5) / 500  # at which a pooled posterior is kept


def studies_for(design: Design, model: str, recordings: int) -> Table:
    """The simulated studies that calibrate the pooling of so many recordings."""
    takes = next((takes for takes in TAKES if takes >= recordings), TAKES[-1])
    swarms = max(FEWEST_STUDIES, design.simulations // SIMULATIONS_PER_STUDY)
    return Table(model, design.models[model], swarms, takes)


class Pooled(NamedTuple):
    """The posterior of a parameter's mean over a condition."""

    values: Array  # its quantiles at `SHARES`, in the recordings' units
    contraction: float
    at_edge: float


class Pooling:
    """What the simulated studies of one model teach."""

    def __init__(self, single: Posterior, studies: Simulations, takes: int) -> None:
        self._single, self._studies, self._takes = single, studies, takes
        self._inputs = single.inputs(studies.statistics)
        self._calibrated = cache(self._calibrate)

    def _calibrate(self, name: str, count: int) -> tuple[Errors, float]:
        """The errors of the mean of so many takes, and their variance in units of their spread."""
        one, table = self._single.estimators[name], self._single.table
        truth = self._studies.values[name]
        truth = np.log(truth) if table.is_logarithmic(name) else truth
        columns = one.centre(self._inputs), one.spread(self._inputs), truth
        centre, spread, _ = takes = np.reshape(columns, (3, -1, self._takes))
        scatter = np.mean(centre.var(axis=1, ddof=1) / np.exp(2 * spread.mean(axis=1)))
        return Errors(*takes[..., :count].mean(axis=2)), float(scatter)

    def __call__(self, answers: Sequence[Answer], name: str) -> Pooled:
        """Pool one parameter over recordings that share these simulations. Each counts alike."""
        one, table, count = self._single.estimators[name], self._single.table, len(answers)
        inputs = self._single.inputs(np.array([answer.statistics for answer in answers]))
        centres, spread = one.centre(inputs), one.spread(inputs).mean()
        stretches = np.array([answer.design.stretch(name) for answer in answers])
        if table.is_logarithmic(name):
            stretch = stats.gmean(stretches)
            centres = centres + np.log(stretches / stretch)
        else:
            stretch = stretches.mean()
            centres = centres * stretches / stretch
        errors, scatter = self._calibrated(name, min(count, self._takes))
        draws = quantiles(errors.draws(centres.mean()[None], spread[None])[0], SHARES)
        if count > 1:  # Real swarms differ among themselves, as the takes of one do not.
            excess = max(centres.var(ddof=1) - scatter * np.exp(2 * spread), 0)
            student = np.random.default_rng(0).permutation(stats.t.ppf(SHARES, count - 1))
            draws = np.sort(draws + np.sqrt(excess / count) * student)
        draws = draws.clip(one.prior.min(), one.prior.max())
        values = table.off_scale(name, draws) * stretch
        return Pooled(values, contraction(draws, one.prior), edge(draws, one.prior))


def p_same(posteriors: Sequence[Array]) -> float:
    """The p-value of "these conditions have one value", from the pair that overlaps least.

    Their errors count as independent, since a tracker need not see two conditions alike.
    """
    below = [np.mean(np.sign(a[:, None] - b)) for a, b in combinations(posteriors, 2)]
    return float(np.clip(len(below) * (1 - np.abs(below).max()), 1 / len(SHARES) ** 2, 1))
