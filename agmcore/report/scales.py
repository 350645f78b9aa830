"""How parameters and units are written, and where the values of a parameter lie along an axis."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from agmcore.arrays import Array
from agmcore.model.params import PARAMETERS, RATIO_SUFFIX
from agmcore.units import MODEL_UNITS, UNKNOWN

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
MAX_EVENLY_SPACED = 12
CRAMPED = 0.015  # of an axis: the smallest gap at which markers stay apart


def symbol(parameter: str) -> str:
    """The name of a parameter as the config has it, with a ratio as a fraction."""
    return parameter.replace(RATIO_SUFFIX, "/R_ad")


@dataclass(frozen=True)
class Label:
    """What an axis shows, in plain text. Only the `symbol` is ever set as mathematics."""

    words: str
    units: str = "1"
    symbol: str = ""
    name: str = ""  # of a user's function or parameter, for where its words are too long
    remark: str = ""  # such as ", not to scale"

    def __str__(self) -> str:
        return f"{self.words} {self.symbol}".strip() + self.remark


def label_of(parameter: xr.DataArray) -> Label:
    """The label of a coordinate of a sweep, from its declaration if it is built in."""
    name, units = str(parameter.name), parameter.attrs.get("units", "1")
    if ours := PARAMETERS.get(stem := name.removesuffix(RATIO_SUFFIX)):
        words = ours.meaning if name == stem else f"relative {ours.meaning}"
        return Label(words, units, ours.symbol + symbol(name).removeprefix(stem))
    return Label(parameter.attrs.get("long_name", name), units, name=name)


def value_text(value: Any, digits: int = 6) -> str:
    if isinstance(value, str):
        return value
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    return f"{value:.{digits}g}" if not 100 <= value < 1e5 else f"{value:.{max(5, digits)}g}"


def with_powers(number: str) -> str:
    """A number as it is printed in a paper: "−2×10⁻⁵" for "-2e-05", and "10⁹" for "1e+09"."""
    if found := re.fullmatch(r"(-?)(?:1|([\d.]+))e([+-]\d+)", number):
        power = str(int(found[3])).translate(_SUPERSCRIPTS)
        number = f"{found[1]}{found[2] + '×' if found[2] else ''}10{power}"
    return re.sub("^-", "−", number)


def setting(parameter: str, value: Any, units: str = "1") -> str:
    """Such as "N = 15" or "R_r = 60 mm", with spaces at which no line breaks."""
    text = value if parameter == "interaction" else f"{symbol(parameter)} = {value_text(value)}"
    return (text + unit_suffix(units)).replace(" ", "\N{NO-BREAK SPACE}")


def unit_suffix(units: str) -> str:
    """What follows a parameter's value: " mm", but nothing in the model's units."""
    if set(re.findall("[a-zA-Z]+", units)) <= {*MODEL_UNITS.values(), UNKNOWN}:
        return ""
    return " " + _raised(units)


def plain(text: str) -> str:
    """A user's words, which matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def with_units(text: str, units: str) -> str:
    return text if units in ("1", UNKNOWN) else f"{text} ({_raised(units)})"


def axis_label(text: str, units: str) -> str:
    """A text and its units for matplotlib, where either may be a user's."""
    return plain(with_units(text, units))


def _raised(units: str) -> str:
    """With the powers as superscripts. The 1 of a user's "1/s" is no power."""
    return re.sub(r"(?<=[a-zA-Z])-?[\d.]+", lambda power: power[0].translate(_SUPERSCRIPTS), units)


@dataclass(frozen=True)
class Scale:
    """Where the values of a parameter lie along a plot's axis."""

    values: Sequence[Any]
    positions: Array
    label: Label
    is_log: bool = False

    def ticks(self, room: int) -> tuple[list[float], list[str]]:
        """The places and labels of the values that fit on an axis of so many characters."""
        for digits in range(3, 13):
            texts = [with_powers(value_text(value, digits)) for value in self.values]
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
    return Scale(axis.values.tolist(), np.arange(axis.size), label_of(axis))


def curve_scale(axis: xr.DataArray) -> Scale:
    """Linear or logarithmic, whichever keeps the values further apart; else one step for each."""
    values, cells, label = axis.values.tolist(), cell_scale(axis), label_of(axis)
    if isinstance(values[0], str) or axis.size == 1:
        return cells
    scales = [Scale(values, axis.values, label)] if np.isfinite(values).all() else []
    if scales and 0 < 5 * values[0] < values[-1]:
        scales.append(Scale(values, np.log(axis.values), label, is_log=True))
    best = max(scales, key=_smallest_gap, default=None)
    if best and (_smallest_gap(best) > CRAMPED or axis.size > MAX_EVENLY_SPACED):
        return best
    return replace(cells, label=replace(label, remark=", not to scale"))


def _smallest_gap(scale: Scale) -> float:
    return float(np.diff(scale.positions).min() / np.ptp(scale.positions))
