"""How parameters and statistics are written, and spread along an axis or a colour bar."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.ticker import FixedLocator

from agmcore.arrays import Array
from agmcore.figures.style import WIDE_RANGE, plain_log_ticks, plain_numbers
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
        """Those values that fit on an axis with room for this many characters, and their places."""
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


NARROW = 0.2  # of the values: the least that an axis spans, so that close values look close
DECADES = 3  # at most, on either side of zero


@dataclass(frozen=True)
class Range:
    """A "symlog" scale is linear within `linear` of zero, and logarithmic beyond."""

    low: float
    high: float
    scale: Literal["linear", "log", "symlog"] = "linear"
    linear: float = 1.0

    @classmethod
    def of(cls, values: Array, signed: bool) -> Self | None:
        """None if no value is defined. `signed` values are pure numbers, of order one."""
        values = values[np.isfinite(values)]
        if not values.size:
            return None
        low, high, largest = values.min(), values.max(), abs(values).max()
        if low > 0 and not signed:
            return cls(low, high, "log" if high > WIDE_RANGE * low else "linear")
        small = 0.5 if signed else np.quantile(abs(values), 0.25)
        if largest <= WIDE_RANGE * small or not largest:
            return cls(low, high)
        decade = math.ceil(math.log10(max(small, largest / 10**DECADES)))
        return cls(low, high, "symlog", 10.0**decade)

    def apply_to_y(self, axes: Axes) -> None:
        """Error bars do not widen a logarithmic axis, since they may reach zero."""
        if self.scale == "log":
            axes.set_yscale("log")
            axes.set_ylim(self.low / 3, self.high * 3)
        elif self.scale == "symlog":
            axes.set_yscale("symlog", linthresh=self.linear, linscale=0.7)
            axes.set_ylim(min(2 * self.low, -self.linear), max(2 * self.high, self.linear))
        else:
            middle = (self.low + self.high) / 2
            axes.update_datalim([(0, middle * (1 + side * NARROW / 2)) for side in (-1, 1)], False)
            axes.autoscale_view(scalex=False)
        self.set_ticks(axes.yaxis)

    def norm(self, centred: bool) -> Normalize:
        reach = max(-self.low, self.high)
        low, high = (-reach, reach) if centred else (self.low, self.high)
        if self.scale == "symlog":
            return SymLogNorm(self.linear, 0.7, low, high)
        return (LogNorm if self.scale == "log" else Normalize)(low, high)

    def set_ticks(self, axis: Any) -> None:
        if self.scale == "log":
            plain_log_ticks(axis)
        elif self.scale == "symlog":
            powers = self.linear * 10.0 ** np.arange(DECADES + 1)
            axis.set_major_locator(FixedLocator([*-powers, 0, *powers]))
            plain_numbers(axis)
        else:  # Longer numbers would push the label off the page.
            axis.get_major_formatter().set_powerlimits((-4, 5))
