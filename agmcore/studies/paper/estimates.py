"""The quantities by which the claims are judged, their intervals, and the rule for a verdict."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from scipy.stats import linregress, sem

from agmcore import theory
from agmcore.analysis.intervals import UNDECIDED, Interval
from agmcore.studies.paper.evidence import horizontal

FEWEST_REPLICATES = 8
# Runs fail for a reason, such as a close encounter, so those that remain are a biased sample.
MOST_FAILED = 0.1

HOLDS, FAILS = "holds", "fails"

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def jackknife(runs: Any, statistic: Callable[[Any], xr.DataArray] = lambda mean: mean) -> Interval:
    """A statistic of the means over replicates of a DataArray or Dataset.

    Grid points share their random starts, so a replicate is left out at all of them at once. There
    is no interval where replicates are too few, or too many of them are NaN.
    """
    n, count, total = runs.sizes["replicate"], runs.count("replicate"), runs.sum("replicate")
    enough = (count >= FEWEST_REPLICATES) & (count >= (1 - MOST_FAILED) * n)
    without_one = ((total - runs.fillna(0)) / (count - runs.notnull())).where(enough)
    with np.errstate(divide="ignore", invalid="ignore"):
        value, others = statistic(total / count.where(count > 0)), statistic(without_one)
    return Interval.jackknife(value, others.transpose("replicate", *value.dims).values)


def slope(x: Any, y: xr.DataArray, dim: str) -> xr.DataArray:
    """The slope of the least-squares line of y on x along `dim`. It is NaN if any point is."""
    dx = x - x.mean(dim, skipna=False)
    return (dx * y).sum(dim, skipna=False) / (dx**2).sum(dim, skipna=False)


def exponent(x: Any, y: xr.DataArray, dim: str) -> xr.DataArray:
    """The log-log slope. NaN if a value is not positive."""
    return slope(np.log(x), xr.apply_ufunc(np.log, y.where(y > 0)), dim)


def claim_verdict(found: Interval, lowest: float, highest: float) -> tuple[str, Interval]:
    """The verdict on "every value lies strictly between lowest and highest", and one interval.

    That is the least favourable, and so gives the same verdict by itself.
    """
    found = Interval(*map(np.ravel, found))
    if not found.value.size:
        return UNDECIDED, Interval(np.nan, np.nan, np.nan)
    verdict = found.decide(
        np.nextafter(lowest, highest), np.nextafter(highest, lowest), HOLDS, FAILS
    )
    if verdict == FAILS:
        worst = np.nanargmax(np.maximum(lowest - found.high, found.low - highest))
    else:
        worst = np.argmin(np.minimum(found.low - lowest, highest - found.high))
    return verdict, found.at(worst)


TENSOR = ("space", "space_2")
LARGEST_ELLIPSOID_MM = 100  # The paper excepts its largest swarms from the ellipsoid model.


def straightness(runs: xr.Dataset) -> Interval:
    """The slope of mean a_x on x for 0.4 < |x|/R_s < 0.8, over that for |x|/R_s < 0.4."""
    x = runs.scaled_position
    profile = horizontal(runs.acceleration_profile)

    def slope_between(near: float, far: float) -> xr.DataArray:
        band = x[(near < abs(x)) & (abs(x) < far)]
        return slope(band, profile.sel(scaled_position=band), "scaled_position")

    slopes = xr.Dataset({"inner": slope_between(0, 0.4), "outer": slope_between(0.4, 0.8)})
    return jackknife(slopes, lambda mean: mean.outer / mean.inner)


def size_exponent(values: xr.DataArray) -> Interval:
    return jackknife(values, lambda mean: exponent(mean.N, mean, "N"))


def radius_exponent(runs: xr.Dataset, values: xr.DataArray) -> Interval:
    """The log-log slope on R_s, along the one axis that the runs vary."""
    (axis,) = set(runs.R_s.dims) - {"replicate"}
    pairs = xr.Dataset({"R_s": runs.R_s, "y": values})
    return jackknife(pairs, lambda mean: exponent(mean.R_s, mean.y, str(axis)))


def exponent_at_one_density(runs: xr.Dataset, values: xr.DataArray) -> Interval:
    """3α + β, from a fit of N^α R_s^β: the slope on R_s when N grows as R_s³."""

    def statistic(mean: xr.Dataset) -> xr.DataArray:
        logs = xr.apply_ufunc(np.log, mean.assign(n=mean.N + 0 * mean.R_s))
        centred = logs - logs.mean(axes, skipna=False)
        nn, nr, rr, ny, ry = (
            (centred[a] * centred[b]).sum(axes, skipna=False)
            for a, b in [("n", "n"), ("n", "R_s"), ("R_s", "R_s"), ("n", "y"), ("R_s", "y")]
        )
        return (3 * (rr * ny - nr * ry) + nn * ry - nr * ny) / (nn * rr - nr**2)

    axes = ["N", "R_marker"]
    return jackknife(xr.Dataset({"R_s": runs.R_s, "y": values}), statistic)


def virial_ratio(runs: xr.Dataset) -> Interval:
    energies = runs[["kinetic_energy", "potential_energy"]]
    return jackknife(energies, lambda mean: -mean.potential_energy / (2 * mean.kinetic_energy))


def off_diagonal_share(runs: xr.Dataset) -> Interval:
    """The off-diagonal share of T and W, run by run: the mean would vanish by symmetry alone."""
    tensors = runs[["kinetic_tensor", "potential_tensor"]].to_dataarray()
    diagonal = xr.DataArray(np.eye(3), dims=TENSOR)
    squares = (tensors**2 * (1 - diagonal)).sum(TENSOR, skipna=False) / 6
    return jackknife(squares**0.5 / abs((tensors * diagonal).sum(TENSOR, skipna=False) / 3))


def unsteadiness(runs: xr.Dataset) -> Interval:
    rms = (runs.stationarity_tensor**2).mean(TENSOR, skipna=False) ** 0.5
    return jackknife(rms / runs.angular_momentum)


def flatness_ratio(runs: xr.Dataset) -> Interval:
    """m4/m2² of the acceleration, over that of the smallest swarm."""
    return jackknife(
        horizontal(runs.kurtosis_acceleration) + 3,
        lambda mean: mean.isel(N=slice(1, None)) / mean.isel(N=0, drop=True),
    )


def kurtosis_trend(kurtosis: xr.DataArray) -> Interval:
    return jackknife(kurtosis, slope_on_log_N)


def slope_on_log_N(values: xr.DataArray) -> xr.DataArray:
    return slope(np.log(values.N), values, "N")


def pooled_kurtosis(
    runs: xr.Dataset, quantity: str, statistic: Callable[[Any], Any] = lambda kurtosis: kurtosis
) -> Interval:
    """The kurtosis of the horizontal components, from moments averaged over the replicates."""
    kurtosis = runs[f"kurtosis_{quantity}"]
    m2 = runs.get(f"m2_{quantity}", np.nan * kurtosis)  # which older summaries lack
    moments = xr.Dataset({"m2": m2, "m4": (kurtosis + 3) * m2**2})
    return jackknife(moments, lambda mean: statistic(horizontal(mean.m4 / mean.m2**2 - 3)))


def at(values: Labelled, **point: float) -> Labelled:
    """One point of a grid, which is NaN if the config leaves it out."""
    chosen = values.reindex({axis: [value] for axis, value in point.items()})
    return chosen.squeeze(list(point), drop=True)


def pairing_without_repulsion(runs: xr.Dataset) -> Interval:
    paired = at(runs.paired_fraction, N=50, R_marker=np.inf)
    return jackknife(at(paired, R_r=0) - at(paired, R_r=3))


def table_slope(principal: int) -> Interval:
    K = theory.published().K.sel(principal=principal)
    fit = linregress(np.log(K.R_s), np.log(K))
    return Interval.student(fit.slope, fit.stderr, K.size - 2)


def table_ratios() -> dict[str, tuple[Any, Any]]:
    """Each ratio of Table 1's spring constants: as measured, and as the swarm's shape predicts."""
    table = theory.published()
    K1, K2, K3 = (table.K.sel(principal=k, drop=True) for k in (1, 2, 3))
    k12, k13 = theory.spring_ratios(table.eta_1, table.eta_2)
    return {"K1/K2": (K1 / K2, k12), "K1/K3": (K1 / K3, k13), "K2/K3": (K2 / K3, k13 / k12)}


def table_mismatch(ratio: str) -> Interval:
    """Predicted over measured, as a geometric mean over rows."""
    measured, predicted = table_ratios()[ratio]
    logs = np.log(predicted / measured).sel(R_s=slice(LARGEST_ELLIPSOID_MM)).values
    return Interval(*map(np.exp, Interval.student(logs.mean(), sem(logs), logs.size - 1)))
