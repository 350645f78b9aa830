"""Units of length and time, and numbers as people write them."""

from collections.abc import Mapping
from typing import Any

MODEL_UNITS = {"length_unit": "L", "time_unit": "T"}
UNKNOWN = "unknown"
METRES = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048}
SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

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


def units(length_power: float, time_power: float, attrs: Mapping[str, Any] = MODEL_UNITS) -> str:
    """Such as "mm2 s-2", in the units that a dataset's attributes name."""
    powers = {"length_unit": length_power, "time_unit": time_power}
    factors = [(attrs.get(key, UNKNOWN), power) for key, power in powers.items() if power]
    if any(unit == UNKNOWN for unit, _ in factors):
        return UNKNOWN
    return " ".join(unit if power == 1 else f"{unit}{power}" for unit, power in factors) or "1"


def tidy(value: float) -> float:
    """Round a computed value to what a person would type, so that `.sel` finds it."""
    return float(f"{value:.12g}")


def format_bytes(size: float) -> str:
    for unit in ("kB", "MB", "GB", "TB"):
        size /= 1000
        if size < 1000:
            return f"{size:.3g} {unit}" if size < 100 else f"{size:.0f} {unit}"
    return f"{size:,.0f} TB"


def format_seconds(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
