"""The force curves of several recordings in each condition, and whether the conditions differ."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from scipy import stats

from agmcore.arrays import Array
from agmcore.errors import InputError, counted
from agmcore.recordings.force_curves.evidence import labelled, systematic_error
from agmcore.recordings.force_curves.flight import Flight
from agmcore.recordings.force_curves.regression import EDGES, Curves, regress
from agmcore.recordings.force_curves.verdict import p_text, verdict

DIFFERENT = 0.05  # Below this p-value the verdict says that the conditions differ.


def pooled_curves(study: Mapping[str, Sequence[Flight]]) -> xr.Dataset:
    """What `fit_forces` returns for a study, in the units of its first recording."""
    for name, flights in study.items():
        if len(flights) < 2:
            raise InputError(
                f"The condition '{name}' has {counted(len(flights), 'recording')}. Its errors come "
                "from the scatter between recordings, so give it two or more."
            )
    first = next(iter(study.values()))[0]
    study = {name: [_like(first, one) for one in flights] for name, flights in study.items()}
    edges = EDGES * np.median([one.R_s for flights in study.values() for one in flights])
    groups = [[regress(one, edges) for one in flights] for flights in study.values()]

    parts = [labelled(_mean(group), edges, first, _scatter(group), len(group)) for group in groups]
    lines = [f"{name}: {verdict(part)}" for name, part in zip(study, parts, strict=True)]
    forces = xr.concat(parts, "condition").assign_coords(condition=np.array([*study], dtype=object))
    if len(groups) > 1:
        p_same = _p_same(groups)
        long_name = "chance of as large a difference between conditions that are alike"
        forces["p_same"] = (), p_same, {"long_name": long_name, "units": "1"}
        finding = "The curves differ" if p_same < DIFFERENT else "No difference shows"
        lines.append(f"{finding} between the conditions ({p_text(p_same)}).")
    return forces.assign_attrs(verdict="\n".join(lines))


def _like(first: Flight, other: Flight) -> Flight:
    other = other.in_units(first.length_unit, first.time_unit)
    kinds = [f"{f.position.shape[2]}D in {f.length_unit} and {f.time_unit}" for f in (first, other)]
    if kinds[0] != kinds[1]:
        raise InputError(
            f"One recording is {kinds[0]}, and another is {kinds[1]}, so they cannot be pooled. "
            "Give them all the same axes, and a length_unit and time_unit that convert."
        )
    return other


def _mean(group: list[Curves]) -> Curves:
    """Each recording counts alike. A band is NaN if any of them has too few pairs there."""
    value, error, speed, trap = (np.array(part) for part in zip(*group, strict=True))
    return Curves(
        value.mean(axis=0), np.linalg.norm(error, axis=0) / len(group), speed.mean(), trap.mean()
    )


def _scatter(group: list[Curves]) -> Array:
    """The standard error of the mean curves, from the differences between the recordings."""
    return np.asarray(stats.sem([one.value for one in group]))


def _p_same(groups: list[list[Curves]]) -> float:
    """An analysis of variance in each band of each curve, with Bonferroni's correction.

    Recordings are taken to differ by their own errors, and beyond that by one amount that all
    conditions share. So a condition with fewer insects may have the larger errors.
    """
    counts = np.array([len(group) for group in groups])[:, None, None]
    means = [_mean(group) for group in groups]
    value, by_chance = np.array([m.value for m in means]), np.array([m.error**2 for m in means])
    scatter = np.array([_scatter(group) ** 2 for group in groups])
    freedom = (counts - 1).sum()
    excess = np.maximum((counts * (counts - 1) * (scatter - by_chance)).sum(axis=0) / freedom, 0)
    weight = 1 / (by_chance + excess / counts + [systematic_error(m) ** 2 for m in means])
    common = (weight * value).sum(axis=0) / weight.sum(axis=0)
    F = (weight * (value - common) ** 2).sum(axis=0) / (len(groups) - 1)
    p_values = stats.f.sf(F[np.isfinite(F)], len(groups) - 1, freedom)
    return float(np.min(p_values.size * p_values, initial=1))
