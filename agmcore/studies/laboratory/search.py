"""Finding a model's best parameters, and running the finalists on fresh seeds until steady."""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from agmcore.arrays import Array
from agmcore.config.sample import sobol
from agmcore.errors import AgmError
from agmcore.files import write_text
from agmcore.store.datasets import write_zarr
from agmcore.store.locks import in_use
from agmcore.store.manifest import Manifest
from agmcore.studies.laboratory.config import JUDGED, Laboratory, LaboratoryFiles, rms
from agmcore.studies.laboratory.conventions import observe_finalists
from agmcore.studies.laboratory.measures import measure, swarms_of
from agmcore.sweep.plan import Plan
from agmcore.sweep.steps import bring_up_to_date, fill_store
from agmcore.sweep.summary import reduce

# Of the best candidates' covariance, so that the rounds do not close in too early.
WIDENING = 2
LEAST_WIDTH = 0.01  # of a range
SCAN_STEPS = 9


def search(laboratory: Laboratory, name: str, threads: int) -> None:
    """Each round is an ordinary sweep, so a search that was stopped simulates nothing twice."""
    study, files = laboratory.study, laboratory.files
    for number, candidates in enumerate(rounds(laboratory, name, threads)):
        print(
            f"{name}, round {number} of {study.search.rounds + 1}: the least distance of "
            f"{len(candidates):,} candidates is {candidates.distance.min():.2f}",
            file=sys.stderr,
            flush=True,
        )
    finalists = candidates[: study.judging.finalists]
    observed, model = run_finalists(laboratory, name, finalists, threads), laboratory.id_of(name)
    with Manifest(files.root).writing(files.observed(name), model) as dataset:
        write_zarr(observed, dataset)
        table = LaboratoryFiles(dataset.parents[1]).candidates(name)
        write_text(table, candidates.to_csv(index=False))


def rounds(laboratory: Laboratory, name: str, threads: int) -> Iterator[pd.DataFrame]:
    """After each round, yield all the candidates so far, the best first."""
    study, model = laboratory.study, laboratory.study.models[name]
    settings, dimensions = study.search, len(model.ranges)
    shares, measured = np.empty((0, dimensions)), np.empty((0, len(study.searched)))
    new, numbers = sobol(dimensions, settings.first, settings.seed), list[int]()
    last = settings.rounds + 1
    for number in range(last + 1):
        plan = Plan(laboratory.sweep(name, number, model.at(new)))
        fill_store(plan, threads)
        found = measure(swarms_of(reduce(plan), len(study.sizes)), study.searched)
        shares, measured = np.vstack([shares, new]), np.vstack([measured, found])
        numbers += [number] * len(new)
        distance = rms(study.deviations(measured, study.searched))
        # The last round comes last, since its near copies of one candidate would fill the final.
        ranking = np.lexsort((distance, np.equal(numbers, last)))
        usable = np.isfinite(distance).sum()
        if usable < max(settings.best, study.judging.finalists):
            raise AgmError(
                f"Only {usable} of {distance.size} candidates of the model `{name}` define every "
                "target, without a failed run. Use `dt: auto`, or change its ranges."
            )
        columns = {"distance": distance, "round": numbers, **model.at(shares)}
        table = pd.DataFrame(columns | dict(zip(study.searched, measured.T, strict=True)))
        yield table.iloc[ranking]
        best = shares[ranking[: settings.best]]
        new = around(best, settings.each_round, number) if number + 1 < last else across(best[0])


def run_finalists(
    laboratory: Laboratory, name: str, finalists: pd.DataFrame, threads: int
) -> xr.Dataset:
    """Run these candidates until they are steady, and then observe each for one window."""
    study = laboratory.study
    searched = {key: finalists[key].tolist() for key in sorted(study.models[name].ranges)}
    plan = Plan(laboratory.sweep(name, JUDGED, searched))
    K = bring_up_to_date(plan, threads)[0].K.values.reshape(len(finalists), -1)
    with in_use(plan.store):
        return observe_finalists(plan, K, study.judging.radians)


def around(best: Array, num: int, seed: int) -> Array:
    """Places in the unit cube from a Gaussian over the `best`, folded back at the cube's faces."""
    dimensions = best.shape[1]
    covariance = WIDENING * np.cov(best.T) + LEAST_WIDTH**2 * np.eye(dimensions)
    normal = ndtri(sobol(dimensions, num, seed).clip(1e-9, 1 - 1e-9))
    places = best.mean(axis=0) + normal @ np.linalg.cholesky(covariance).T
    return np.asarray(1 - abs(places % 2 - 1))


def across(best: Array) -> Array:
    """The last round moves one parameter at a time through its whole range.

    A search closes in by chance on a parameter that does not matter, and this sets it free again.
    """
    steps = np.linspace(0, 1, SCAN_STEPS)[:, None, None]
    return np.where(np.eye(best.size, dtype=bool), steps, best).reshape(-1, best.size)
