"""Units: reading them as people spell them, and bringing a file's columns to one pair."""

import re
import unicodedata
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from agmcore.tracks.options import LengthUnit, TimeUnit, TrackOptions
from agmcore.tracks.samples import AXES, VECTORS, Samples, Source
from agmcore.units import METRES, SECONDS, UNKNOWN, unit_symbol

_ORDER = {role: order for order, roles in enumerate(VECTORS.values()) for role in roles}


class Unit(NamedTuple):
    """The length and the time that a heading names."""

    length: str | None = None
    time: str | None = None


def parse_unit(text: str, role: str) -> Unit | None:
    """The unit that `text` spells, or None if it is not one that suits the role."""
    text = unicodedata.normalize("NFKC", text).casefold()
    words = [unit_symbol(word) for word in re.findall(r"[^\W\d_]+", text) if word != "per"]
    powers = "".join(re.findall(r"\d", text))
    if role not in _ORDER:
        suits = len(words) == 1 and words[0] in get_args(TimeUnit) and not powers
        return Unit(time=words[0]) if suits else None
    if text.startswith("/") and _ORDER[role]:  # in the unit of the positions
        length, per = None, words
    elif words and words[0] in get_args(LengthUnit):
        length, *per = words
    else:
        return None
    if _ORDER[role] == 0:
        return None if per or powers else Unit(length)
    if len(set(per)) != 1 or per[0] not in get_args(TimeUnit):
        return None
    order = {"": len(per), "1": 1, "2": 2}.get(powers)
    return Unit(length, per[0]) if order == _ORDER[role] else None


def in_seconds(column: pd.Series) -> np.ndarray | None:
    """Durations, or dates since 1970 in UTC. None if the column holds neither.

    Of dates in text only ISO 8601 counts, since 01/02/2024 could be in either month.
    """
    if column.dtype.kind == "O":
        text = column.dropna().astype(str)
        if text.empty or not text.str.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d").all():
            return None
    elif column.dtype.kind not in "mM":
        return None
    if column.dtype.kind != "m":
        try:
            column = pd.to_datetime(column, format="ISO8601", utc=True) - pd.Timestamp(0, tz="UTC")
        except ValueError:
            return None
    return (column / pd.Timedelta(1, "s")).to_numpy(dtype=float, na_value=np.nan, copy=True)


def counts_frames(samples: Samples, options: TrackOptions) -> bool:
    """Whether the file's times are frame numbers."""
    unit = parse_unit(samples.units.get("time", ""), "time")
    return (unit.time if unit else options.time_unit) == "frame"


def settle_units(samples: Samples, source: Source) -> None:
    """Set the attributes `length_unit` and `time_unit`, and convert columns that use others."""
    stated: dict[str, Unit] = {}
    for role, text in samples.units.items():
        unit = parse_unit(text, role)
        if unit:
            stated[role] = unit
        else:
            source.note(f"'{text}' is not a known unit of {role}, and was ignored.")
    length = _choose("length", AXES, source.options.length_unit, stated, source)
    time = _settle_clock(samples, stated, source)
    samples.attrs |= {"length_unit": length, "time_unit": time}

    converted = []
    for name, values in samples.vectors.items():
        for axis, role in enumerate(VECTORS[name]):
            unit = stated.get(role)
            if unit is None:
                continue
            factor = _factor(unit.length, length, METRES, role, source)
            if unit.time == "frame" and source.options.frame_rate:
                factor *= source.options.frame_rate ** _ORDER[role]
                unit = Unit(unit.length, "s")
            factor /= _factor(unit.time, time, SECONDS, role, source) ** _ORDER[role]
            if factor != 1:
                values[:, axis] *= factor
                converted.append(f"{role} from {samples.units[role]}")
    if converted:
        target = " and ".join(unit for unit in (length, time) if unit != UNKNOWN)
        source.note(f"Converted to {target}: {', '.join(converted)}.")


def _settle_clock(samples: Samples, stated: dict[str, Unit], source: Source) -> str:
    """The unit of time, after turning frame numbers into seconds where the rate is known."""
    if not counts_frames(samples, source.options):
        return _choose("time", ("time",), source.options.time_unit, stated, source)
    rate = source.options.frame_rate
    if rate:
        if source.options.time_unit not in (None, "frame", "s", samples.attrs.get("time_unit")):
            raise source.error("frame_rate gives times in seconds. Leave time_unit out.")
        samples.time = samples.time / rate
        source.note(f"Times are frame numbers divided by {rate:g} frames per second.")
        return "s"
    derivatives = [role for name in samples.vectors for role in VECTORS[name] if _ORDER[role]]
    per_frame = all(stated.get(role, Unit()).time == "frame" for role in derivatives)
    if source.options.time_unit != "frame" and (source.options.time_unit or not per_frame):
        raise source.error(
            "the file counts frames, and nothing says how long a frame is. Set frame_rate."
        )
    source.note("Time is counted in frames. Set frame_rate to get seconds.")
    return "frame"


def _choose(
    kind: str, roles: tuple[str, ...], option: str | None, stated: dict[str, Unit], source: Source
) -> str:
    """The unit of length or time: from its own columns, the option, or else the derivatives."""
    units = {role: getattr(unit, kind) for role, unit in stated.items() if getattr(unit, kind)}
    own = [units[role] for role in roles if role in units]
    if option and own and option not in own:
        raise source.error(
            f"the file gives {kind}s in {own[0]}, but {kind}_unit is {option}. The option states "
            "a unit and converts nothing: leave it out, or correct the file."
        )
    if option or own:
        return option or own[0]
    if units:
        role, unit = next(iter(units.items()))
        source.note(f"The unit of {kind} is taken to be {unit}, as in {role}. Set {kind}_unit.")
        return unit
    source.note(f"The file does not state its unit of {kind}. Set {kind}_unit.")
    return UNKNOWN


def _factor(
    unit: str | None, target: str, sizes: dict[str, float], role: str, source: Source
) -> float:
    if unit is None or unit == target:
        return 1.0
    if unit not in sizes or target not in sizes:
        raise source.error(
            f"{role} uses {unit}, which cannot be converted to the {target} of the other "
            "columns. Give all columns in the same units."
        )
    return sizes[unit] / sizes[target]
