"""What the force curves say, in plain words."""

from itertools import groupby

import numpy as np
import xarray as xr

from agmcore.units import UNKNOWN

VERBS = {"repulsion": "repel", "attraction": "attract", "alignment": "align with"}
OPPOSITE = {"repulsion": "attraction", "attraction": "repulsion"}
CLOSE_BANDS = 2  # Their pairs are too rare for a useful limit.
SMALLEST_P = 0.001  # The tests have not been checked further into their tails.


def verdict(forces: xr.Dataset, with_limits: bool = True) -> str:
    """Which forces show and where, and how strong the others would have had to be."""
    if forces.attraction.isnull().all():
        return "Nothing can be said, since the insects are hardly ever near each other."
    shown = [kind for kind in VERBS if forces.shows.sel(kind=kind)]
    absent = [kind for kind in VERBS if kind not in shown]
    sentences = []
    if shown:
        sentences.append(f"The insects {joined([_finding(forces, k) for k in shown], 'and')}.")
    if absent:
        limits = []
        for limit, kinds in groupby(absent, lambda kind: _limit(forces, kind)):
            names = " or ".join(kinds)
            limits.append(f"{'a' if names.startswith('repulsion') else 'an'} {names} {limit}")
        would_have = f"; {', or '.join(limits)} would have" if with_limits else " in the curves"
        sentences.append(f"No {joined(absent, 'or')} shows{would_have}.")
    if closest := forces.band_start.values[forces.attraction.notnull()][0]:
        sentences.append(
            f"Pairs within {_quantity(closest, forces.length_unit)} are too rare to tell."
        )
    if np.flatnonzero(forces.shows_at.sel(kind="repulsion")).tolist() == [0]:
        sentences.append("A tracker that swaps passing insects also gives so short a repulsion.")
    return " ".join(sentences)


def p_text(p_value: float) -> str:
    return (
        f"p < {SMALLEST_P}" if p_value < SMALLEST_P else f"p = {p_value:.{1 + (p_value > 0.01)}g}"
    )


def _finding(forces: xr.Dataset, kind: str) -> str:
    bands = np.flatnonzero(forces.shows_at.sel(kind=kind))
    start, stop = forces.band_start.values[bands[0]], forces.band_stop.values[bands[-1]]
    is_innermost = bands[0] == np.flatnonzero(forces.attraction.notnull())[0]
    where = "within" if is_innermost else f"from {_rounded(start)} to"
    length, p_value = _quantity(stop, forces.length_unit), forces.p_value.sel(kind=kind).item()
    return f"{VERBS[kind]} each other {where} {length} ({p_text(p_value)})"


def detection_limit(forces: xr.Dataset, kind: str) -> tuple[float, float]:
    """The strength and the reach of a force of this kind that would have shown.

    It reaches a band that has enough pairs, and in which no opposite force shows.
    """
    is_hidden = forces.shows_at.sel(kind=OPPOSITE.get(kind, kind))
    is_close = np.arange(forces.distance.size) < CLOSE_BANDS
    band = forces.isel(distance=np.lexsort((is_close, is_hidden, forces.attraction.isnull()))[0])
    limit = band.alignment_limit if kind == "alignment" else band.attraction_limit
    tail = abs(band.attraction) if is_hidden.any() else 0  # of the opposite force, to be overcome
    return float(limit + tail), float(band.band_stop)


def _limit(forces: xr.Dataset, kind: str) -> str:
    strength, reach = detection_limit(forces, kind)
    length, time = forces.length_unit, forces.time_unit
    unit = f"/{time}" if kind == "alignment" else f"{length}/{time}²"
    return f"above {_quantity(strength, unit)} out to {_quantity(reach, length)}"


def _quantity(value: float, unit: str) -> str:
    return _rounded(value) if UNKNOWN in unit else f"{_rounded(value)} {unit}"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def joined(parts: list[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
