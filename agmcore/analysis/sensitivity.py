"""Sobol indices: the shares of a statistic's variance that each parameter accounts for.

SciPy's estimators take a function without noise. Ours is a mean over a few replicates, whose
noise would be credited to every parameter. But the estimators' sums are quadratic in the values,
so the part that noise adds can be measured from the replicates, and taken off.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import sobol_indices

from agmcore.analysis.intervals import Interval, student_factor
from agmcore.arrays import Array

FEWEST_BLOCKS, FEWEST_REPLICATES = 32, 4
MOST_GROUPS = 8  # More replicates than this are averaged in groups first.
RESAMPLES = 200


@dataclass(frozen=True)
class Indices:
    """`first` and `total` are shares of the variance of the true means, one for each parameter.

    They are NaN if that variance is not told from zero. `noise` is the share of the variance of
    single runs that lies between the replicates of a point.
    """

    first: Interval
    total: Interval
    noise: Interval


@np.errstate(invalid="ignore", divide="ignore")
def indices(values: Array) -> Indices:
    """From finite values as (replicate, block, point), on the design `saltelli` of `sample`."""
    replicates, blocks, _ = values.shape
    parts = np.array_split(values, min(replicates, MOST_GROUPS))
    groups = np.array([part.mean(axis=0) for part in parts])
    count, scatter = len(groups), values[..., :2].var(axis=0, ddof=1).mean(axis=-1)

    def shares(groups: Array, rows: Array) -> Array:
        sums = _variances(np.concatenate([[groups.mean(axis=0)], groups])[:, rows])
        *of_parameters, whole = (len(groups) * sums[0] - sums[1:].mean(axis=0)) / (len(groups) - 1)
        noise = scatter[rows].mean()
        return np.array([*np.array(of_parameters) / whole, noise / (noise + max(whole, 0)), whole])

    every, random = np.arange(blocks), np.random.default_rng(0)
    estimate = shares(groups, every)
    # The points share their random numbers, so more points do not average the replicates out.
    # Each source of error is therefore resampled by itself.
    by_blocks = [shares(groups, rows) for rows in random.choice(every, (RESAMPLES, blocks))]
    by_groups = [shares(np.delete(groups, k, axis=0), every) for k in range(count)]
    half_width = np.hypot(
        student_factor(np.inf) * np.std(by_blocks, axis=0),
        Interval.jackknife(estimate, np.array(by_groups)).half_width,
    )
    if not estimate[-1] > half_width[-1]:
        estimate[:-2] = np.nan
    found = Interval.around(estimate, half_width)
    first, total = np.split(np.arange(len(estimate) - 2), 2)
    return Indices(found.at(first), found.at(total), found.at(-2))


def _variances(values: Array) -> Array:
    """For each of (series, block, point): the first-order parts, the total parts, and the whole."""
    f_A, f_B, *f_AB = np.moveaxis(values, -1, 0).copy()  # SciPy changes its arguments.
    whole = np.var([f_A, f_B], axis=(0, -1))[:, None]
    found = sobol_indices(func={"f_A": f_A, "f_B": f_B, "f_AB": np.array(f_AB)}, n=f_A.shape[1])
    first, total = (
        part.reshape(len(values), -1) for part in (found.first_order, found.total_order)
    )
    return np.hstack([first * whole, total * whole, whole])
