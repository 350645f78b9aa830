"""Units of length and time, and numbers as people write them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from agmcore.errors import InputError, number

MODEL_UNITS = {"length_unit": "L", "time_unit": "T"}
UNKNOWN = "unknown"
METRES = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048}
SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
SIZES = {"length": METRES, "time": SECONDS}

_SPELLINGS = {
    "um": "μm micron micrometre micrometer",
    "mm": "millimetre millimeter",
    "cm": "centimetre centimeter",
    "m": "metre meter",
    "in": "inch inches",
    "ft": "foot feet",
    "px": "pixel",
    "L": "l",
    "us": "μs microsecond",
    "ms": "msec millisecond",
    "s": "sec second",
    "min": "minute",
    "h": "hour",
    "frame": "frame",
    "T": "t",
}
_SYMBOLS = {
    word + plural: symbol
    for symbol, words in _SPELLINGS.items()
    for word in words.split()
    for plural in (("", "s") if len(word) > 2 else ("",))
}


def unit_symbol(spelling: Any) -> str:
    """The symbol for a unit however it is spelled: "mm" for "Millimetres"."""
    word = str(spelling).strip().casefold()
    return _SYMBOLS.get(word, word)


def units(
    length_power: float | None, time_power: float | None, attrs: Mapping[str, Any] = MODEL_UNITS
) -> str:
    """Units such as "mm2 s-2", in those that a dataset's attributes name. No power: unknown."""
    if length_power is None and time_power is None:
        return UNKNOWN
    powers = {"length_unit": length_power, "time_unit": time_power}
    factors = [(attrs.get(key, UNKNOWN), power) for key, power in powers.items() if power]
    if any(unit == UNKNOWN for unit, _ in factors):
        return UNKNOWN
    return " ".join(unit if power == 1 else f"{unit}{power}" for unit, power in factors) or "1"


def factor_of(unit: str, factors: Mapping[str, float]) -> float | None:
    """The factor for a unit such as "L2 T-1", from those for L and T. None if it has others."""
    total = 1.0
    for part in unit.removeprefix("1").split():
        match = re.fullmatch(r"([a-zA-Z]+)(-?\d+\.?\d*)?", part)
        if not match or match[1] not in factors:
            return None
        total *= factors[match[1]] ** float(match[2] or 1)
    return total


def relabelled(unit: str, symbols: Mapping[str, str]) -> str:
    """With other symbols: "mm2 s-1" for "L2 T-1"."""
    return re.sub("[a-zA-Z]+", lambda match: symbols.get(match[0], match[0]), unit)


def parse_size(kind: str, given: Any) -> tuple[float | None, str]:
    """The number and the symbol in a length or time such as "20 mm", "1/30 s" or just "mm"."""
    match = re.fullmatch(r"\s*([+-]?[\d.]+(?:/\d+|[eE][+-]?\d{1,3})?)?\s*(\D+)", str(given))
    if match and unit_symbol(match[2]) in SIZES[kind]:
        with suppress(ValueError, ArithmeticError):
            size = number(kind, float(Fraction(match[1]))) if match[1] else None
            return size, unit_symbol(match[2])
    example = "20 mm" if kind == "length" else "0.04 s"
    raise InputError(
        f'{kind} is {given!r}. Give a positive number and a unit, such as "{example}". The units '
        f"are {', '.join(SIZES[kind])}."
    )


def tidy(value: float) -> float:
    """Round a computed value to what a person would type, so that `.sel` finds it."""
    return float(f"{value:.12g}")


def format_bytes(size: float) -> str:
    """Such as "1.5 MB"."""
    for unit in ("kB", "MB", "GB", "TB"):
        size /= 1000
        if size < 1000:
            return f"{size:.3g} {unit}" if size < 100 else f"{size:.0f} {unit}"
    return f"{size:,.0f} TB"


def format_seconds(seconds: float) -> str:
    """A rough duration, such as "3 min"."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
