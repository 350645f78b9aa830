"""How parameters and units are written, and where the values of a parameter lie along an axis."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from agmcore.arrays import Array
from agmcore.model.params import RATIO_SUFFIX
from agmcore.units import MODEL_UNITS, UNKNOWN

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
MAX_EVENLY_SPACED = 12
CRAMPED = 0.015  # of an axis: the smallest gap at which markers stay apart


def symbol(parameter: str) -> str:
    """As in the config. Plain text, since typesetting mathematics doubles the cost of a figure."""
    return parameter.replace(RATIO_SUFFIX, "/R_ad")


def value_text(value: Any, digits: int = 6) -> str:
    if isinstance(value, str):
        return value
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    return f"{value:.{digits}g}" if not 100 <= value < 1e5 else f"{value:.{max(5, digits)}g}"


def setting(parameter: str, value: Any, units: str = "1") -> str:
    """Such as "N = 15" or "R_r = 60 mm", with spaces at which no line breaks."""
    text = value if parameter == "interaction" else f"{symbol(parameter)} = {value_text(value)}"
    return (text + unit_suffix(units)).replace(" ", "\N{NO-BREAK SPACE}")


def unit_suffix(units: str) -> str:
    """What follows a parameter's value: " mm", but nothing in the model's units."""
    if set(re.findall("[a-zA-Z]+", units)) <= {*MODEL_UNITS.values(), UNKNOWN}:
        return ""
    return " " + units.translate(_SUPERSCRIPTS)


def plain(text: str) -> str:
    """A user's words, which matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def with_units(text: str, units: str) -> str:
    return text if units in ("1", UNKNOWN) else f"{text} ({units.translate(_SUPERSCRIPTS)})"


def power_of_ten(value: float) -> str:
    """Such as "10³", in plain text."""
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


@dataclass(frozen=True)
class Scale:
    """Where the values of a parameter lie along a plot's axis."""

    values: Sequence[Any]
    positions: Array
    label: str

    def ticks(self, room: int) -> tuple[list[float], list[str]]:
        """The places and labels of the values that fit on an axis of so many characters."""
        for digits in range(3, 13):
            texts = [value_text(value, digits) for value in self.values]
            chosen = self._that_fit(texts, room)
            if all(texts.count(texts[k]) == 1 for k in chosen):  # A tick names one value alone.
                break
        return [self.positions[k] for k in chosen], [texts[k] for k in chosen]

    def _that_fit(self, texts: Sequence[str], room: int) -> list[int]:
        places = room * (self.positions - self.positions[0]) / (np.ptp(self.positions) or 1)
        chosen, free_from = [], -math.inf
        for k, (place, text) in enumerate(zip(places.tolist(), texts, strict=True)):
            half_width = len(text) * 0.55 + 0.5
            if place - half_width >= free_from:
                chosen.append(k)
                free_from = place + half_width
        return chosen


def cell_scale(axis: xr.DataArray) -> Scale:
    """One step for each value."""
    label = with_units(symbol(str(axis.name)), axis.units)
    return Scale(axis.values.tolist(), np.arange(axis.size), label)


def curve_scale(axis: xr.DataArray) -> Scale:
    """Linear or logarithmic, whichever keeps the values further apart; else one step for each."""
    values, cells = axis.values.tolist(), cell_scale(axis)
    if isinstance(values[0], str):
        return cells
    meaning = axis.long_name.removesuffix(" over R_ad")
    label = cells.label if meaning == axis.name else f"{plain(meaning)} {cells.label}"
    if axis.size == 1:
        return Scale(values, cells.positions, label)
    scales = [Scale(values, axis.values, label)] if np.isfinite(values).all() else []
    if scales and 0 < 5 * values[0] < values[-1]:
        scales.append(Scale(values, np.log(axis.values), f"{label}, log\N{NO-BREAK SPACE}scale"))
    best = max(scales, key=_smallest_gap, default=None)
    if best and (_smallest_gap(best) > CRAMPED or axis.size > MAX_EVENLY_SPACED):
        return best
    return Scale(values, cells.positions, f"{label}, not to scale")


def _smallest_gap(scale: Scale) -> float:
    return float(np.diff(scale.positions).min() / np.ptp(scale.positions))
