"""How near each model comes, what the data say of its parameters, and what tells models apart."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from agmcore.analysis.dimensionless import MEASURES as OF_ONE_SWARM
from agmcore.analysis.dimensionless import dimensionless
from agmcore.analysis.intervals import UNDECIDED, Interval
from agmcore.analysis.precision import STEADY
from agmcore.arrays import Array
from agmcore.errors import AgmError
from agmcore.store.datasets import open_dataset
from agmcore.studies.laboratory.config import JUDGED, Laboratory, Study, rms
from agmcore.studies.laboratory.conventions import CONVENTIONS, second_moment_ratios
from agmcore.studies.laboratory.measures import by_candidate, measure, swarms_of

SURVIVES, REJECTED = "survives", "rejected"
MEETS, MISSES, DEPENDS = "meets", "misses", "meets under another convention"
DISTANCE = "distance"
CONSTRAINED, FREE = "constrained", "free"
# A candidate is good if its sum of squared deviations is at most this much above a typical one of
# the best. A parameter is constrained if the good candidates cover under half of its range.
MARGIN, WIDEST = 4, 0.5


@dataclass(frozen=True, order=True)
class Finding(Interval):
    """An interval, and the word that the report has for it."""

    verdict: str = ""


@dataclass(frozen=True)
class ModelFindings:
    """A model's best finalist, under the convention that suits it best."""

    distance: Finding
    convention: str
    steady_finalists: int
    failed_candidates: float  # their share
    targets: dict[str, Finding]
    by_convention: dict[str, list[Finding]]  # each target and the distance, for all CONVENTIONS
    parameters: dict[str, Finding]
    swarms: dict[str, Array]  # of the middle size, as (finalist, replicate), with the best first


def model_findings(laboratory: Laboratory, name: str) -> ModelFindings:
    """How near a model has come, once its search is done."""
    study, files = laboratory.study, laboratory.files
    observed, sizes, names = (
        open_dataset(files.observed(name)).load(),
        len(study.sizes),
        [*study.targets],
    )
    swarms, count = swarms_of(observed, sizes), observed.sizes["replicate"]
    # As (sample, convention, finalist, target). The first sample has all replicates, and each
    # other lacks one.
    measured = np.array([measure(swarms, names, without) for without in (None, *range(count))])
    measured = measured.reshape(count + 1, len(CONVENTIONS), -1, len(names))
    deviations = study.deviations(measured, names)
    searched = deviations[..., [names.index(target) for target in study.searched]]
    steadiness = open_dataset(files.sweep(name, JUDGED).ensemble).steadiness.values
    is_steady, distances = (steadiness.reshape(-1, sizes) == STEADY).all(axis=1), rms(searched)
    least = np.fmin.reduce(distances[0])
    order = np.lexsort((least, ~is_steady))
    order = order[np.isfinite(least[order])]
    if not order.size:
        raise AgmError(
            f"Every finalist of the model `{name}` has a failed run or an undefined target. "
            "Use `dt: auto`, or raise judging.finalists."
        )
    best = order[0]
    chosen = int(np.nanargmin(distances[0, :, best]))

    candidates = pd.read_csv(files.candidates(name))
    verdict = _verdict(study, searched[:, chosen, best]) if is_steady[best] else UNDECIDED
    if verdict == REJECTED and not _all_fail(study, searched, candidates):
        verdict = UNDECIDED
    by_convention = {
        k: [_beside(study, k, samples) for samples in measured[:, :, best, n].T]
        for n, k in enumerate(names)
    }
    targets = {k: _over_conventions(results, chosen) for k, results in by_convention.items()}
    of_distance = map(_jackknife, distances[:, :, best].T)
    by_convention[DISTANCE] = [
        Finding(value, max(low, 0), high) for value, low, high in of_distance
    ]
    return ModelFindings(
        replace(by_convention[DISTANCE][chosen], verdict=verdict),
        CONVENTIONS[chosen],
        int(is_steady[order].sum()),
        candidates.distance.isna().mean(),
        targets,
        by_convention,
        dict(_parameters(study, name, candidates, best)),
        {
            str(k): by_candidate(v, sizes)[order, sizes // 2]
            for k, v in dimensionless(observed.isel(convention=0)).items()
        },
    )


def has_come_near(study: Study, candidates: pd.DataFrame) -> bool:
    """Whether any candidate did, if only by luck. Such a model is never rejected.

    The search measures shapes by mechanical inertia, so the other tensor gets its chance here.
    """
    readings = [candidates]
    if {"eta_1", "eta_2"} <= set(study.searched):
        eta_1, eta_2 = second_moment_ratios(candidates.eta_1, candidates.eta_2)
        readings.append(candidates.assign(eta_1=eta_1, eta_2=eta_2))
    measured = np.array([one[study.searched] for one in readings])
    return bool((rms(study.deviations(measured, study.searched)) <= study.distance.rms).any())


def _all_fail(study: Study, deviations: Array, candidates: pd.DataFrame) -> bool:
    """Every candidate of the search, and every finalist that is defined, under every convention."""
    cases = deviations.reshape(len(deviations), -1, deviations.shape[-1]).swapaxes(0, 1)
    verdicts = {_verdict(study, case) for case in cases if np.isfinite(case[0]).all()}
    return verdicts == {REJECTED} and not has_come_near(study, candidates)


def _over_conventions(results: list[Finding], chosen: int) -> Finding:
    """A target is missed only if it is missed under every convention."""
    verdicts = {result.verdict for result in results if np.isfinite(result.value)}
    if results[chosen].verdict == MEETS or verdicts == {MISSES}:
        return results[chosen]
    return replace(results[chosen], verdict=DEPENDS if MEETS in verdicts else UNDECIDED)


def _verdict(study: Study, deviations: Array) -> str:
    """From deviations as (sample, target). The first sample has all replicates."""
    distances = np.column_stack([rms(deviations), abs(deviations).max(axis=-1)])
    limits = [study.distance.rms, study.distance.worst]
    return str(_jackknife(distances).decide(-np.inf, limits, SURVIVES, REJECTED))


def _beside(study: Study, name: str, samples: Array) -> Finding:
    """Whether a measure lies near its target."""
    target, found = study.targets[name], _jackknife(samples)
    near = Interval.around(target.value, study.distance.rms * target.spread)
    verdict = found.decide(near.low, near.high, MEETS, MISSES)
    return Finding(found.value, found.low, found.high, verdict)


def _jackknife(samples: Array) -> Interval:
    return Interval.jackknife(samples[0], samples[1:])


def _parameters(
    study: Study, model: str, candidates: pd.DataFrame, best: int
) -> Iterator[tuple[str, Finding]]:
    squares = len(study.searched) * candidates.distance**2
    good = candidates[squares <= squares[: study.search.best].median() + MARGIN]
    for name, span in study.models[model].ranges.items():
        low, high = good[name].min(), good[name].max()
        is_narrow = span.share_of(high) - span.share_of(low) < WIDEST
        yield name, Finding(candidates[name][best], low, high, CONSTRAINED if is_narrow else FREE)


def rivals(models: dict[str, ModelFindings]) -> list[str]:
    """The names of the models that survive, or else the two nearest."""
    ranked = sorted(models, key=lambda name: models[name].distance)
    survivors = [name for name in ranked if models[name].distance.verdict == SURVIVES]
    return survivors if len(survivors) > 1 else ranked[:2]


def of_one_swarm(model: ModelFindings, statistic: str) -> tuple[float, float]:
    """What an experiment would find for one swarm: the mean, and the standard deviation.

    That has the differences between the finalists too, since the data leave the choice open.
    """
    values = model.swarms[statistic]
    between = ((values.mean(axis=1) - values[0].mean()) ** 2).mean()
    return values[0].mean(), np.sqrt(values[0].var(ddof=1) + between)


def separations(models: dict[str, ModelFindings]) -> pd.DataFrame:
    """How far apart each pair of rivals is in each statistic, over the scatter of one swarm."""

    def apart(statistic: str, pair: tuple[str, str]) -> float:
        (one, scatter), (other, other_scatter) = (of_one_swarm(models[k], statistic) for k in pair)
        return float(abs(one - other) / np.sqrt((scatter**2 + other_scatter**2) / 2))

    pairs = combinations(rivals(models), 2)
    return pd.DataFrame({" and ".join(p): {k: apart(k, p) for k in OF_ONE_SWARM} for p in pairs})
