"""Estimates with confidence intervals, and the one rule that turns them into verdicts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.stats import t as student

CONFIDENCE = 0.95
FEWEST_REPLICATES = 8
# Runs fail for a reason, such as a close encounter, so those that remain are a biased sample.
MOST_FAILED = 0.1

HOLDS, FAILS, UNDECIDED = "holds", "fails", "undecided"


class Estimate(NamedTuple):
    """Each part is a number, or an array for a claim about several swarms."""

    measured: Any
    low: Any
    high: Any


def with_interval(value: Any, error: Any, degrees_of_freedom: Any) -> Estimate:
    half_width = student.ppf((1 + CONFIDENCE) / 2, degrees_of_freedom) * error
    return Estimate(value, value - half_width, value + half_width)


def jackknife(runs: Any, statistic: Callable[[Any], xr.DataArray] = lambda mean: mean) -> Estimate:
    """A statistic of the means over replicates of a DataArray or Dataset.

    Grid points share their random starts, so a replicate is left out at all of them at once. There
    is no interval where replicates are too few, or too many of them are NaN.
    """
    n, count, total = runs.sizes["replicate"], runs.count("replicate"), runs.sum("replicate")
    enough = (count >= FEWEST_REPLICATES) & (count >= (1 - MOST_FAILED) * n)
    without_one = ((total - runs.fillna(0)) / (count - runs.notnull())).where(enough)
    with np.errstate(divide="ignore", invalid="ignore"):
        value, others = statistic(total / count.where(count > 0)), statistic(without_one)
    deviations = others - others.mean("replicate", skipna=False)
    variance = (n - 1) * (deviations**2).mean("replicate", skipna=False)
    return with_interval(value, np.sqrt(variance), n - 1)


def slope(x: Any, y: xr.DataArray, dim: str) -> xr.DataArray:
    """Of the least-squares line. NaN if any point is."""
    dx = x - x.mean(dim, skipna=False)
    return (dx * y).sum(dim, skipna=False) / (dx**2).sum(dim, skipna=False)


def exponent(x: Any, y: xr.DataArray, dim: str) -> xr.DataArray:
    """The log-log slope. NaN if a value is not positive."""
    return slope(np.log(x), xr.apply_ufunc(np.log, y.where(y > 0)), dim)


def judge(estimate: Estimate, lowest: float, highest: float) -> tuple[str, Estimate]:
    """The verdict on "every value lies between lowest and highest", and the value that decides it.

    An interval inside that range holds, one outside it fails, and any other is undecided. The
    value shown is the least favourable, so that its own interval gives the same verdict.
    """
    measured, low, high = (np.ravel(part) for part in estimate)
    if not measured.size:
        return UNDECIDED, Estimate(np.nan, np.nan, np.nan)
    beyond = np.maximum(lowest - high, low - highest)
    margin = np.minimum(low - lowest, highest - high)
    if (beyond > 0).any():
        verdict, worst = FAILS, np.nanargmax(beyond)
    else:
        verdict, worst = HOLDS if (margin > 0).all() else UNDECIDED, np.argmin(margin)
    return verdict, Estimate(*(float(part[worst]) for part in (measured, low, high)))
