"""The `grid` section of the config."""

import math
from typing import Annotated, Any, Self

from pydantic import model_validator

from agmcore.errors import InputError, choice, number, suggest, whole_number
from agmcore.model.params import PARAMETER_CHECKS, RATIOS_TO_R_AD, Params
from agmcore.schema import Section, checked
from agmcore.units import tidy

MAX_VALUES_PER_AXIS = 100_000
RATIO_SUFFIX = "_over_R_ad"
ALWAYS_AXES = ("N", "R_ad", "R_r", "v_max")
RANGE_KEYS = ("start", "stop", "num", "scale")

Values = tuple[Any, ...]


def parameter_of(axis: str) -> str:
    return axis.removesuffix(RATIO_SUFFIX)


def params_at(point: dict[str, Any]) -> Params:
    """The parameters at one value of each entry of the grid, ratios included."""
    absolute = {name: value for name, value in point.items() if name == parameter_of(name)}
    for name in point.keys() - absolute.keys():
        absolute[parameter_of(name)] = tidy(point[name] * point.get("R_ad", Params().R_ad))
    return Params(**absolute)


def _entry(name: str, given: Any) -> Any:
    """A single value stays single. A list or range becomes sorted, distinct values."""
    check = PARAMETER_CHECKS[parameter_of(name)]
    if isinstance(given, dict):
        given = _expand_range(name, given)
    if given is None or given in ([], (), ""):
        raise InputError(f"{name} is empty. Give at least one value, or leave the key out.")
    if not isinstance(given, list | tuple):
        return check(name, given)
    if len(given) > MAX_VALUES_PER_AXIS:
        raise InputError(f"{name} has {len(given):,} values. The limit is {MAX_VALUES_PER_AXIS:,}.")
    return tuple(sorted({check(name, value) for value in given}))


def _expand_range(name: str, given: dict[str, Any]) -> list[float]:
    for key in given.keys() - set(RANGE_KEYS):
        raise InputError(f"{name} has the unknown key '{key}'. {suggest(str(key), RANGE_KEYS)}")
    if missing := [key for key in RANGE_KEYS[:3] if key not in given]:
        raise InputError(f"{name} lacks {' and '.join(missing)}. A range is {{start, stop, num}}.")
    logarithmic = choice(f"{name}.scale", given.get("scale", "linear"), ("linear", "log")) == "log"
    start, stop = (number(f"{name}.{k}", given[k], zero=not logarithmic) for k in RANGE_KEYS[:2])
    num = whole_number(f"{name}.num", given["num"], 1, MAX_VALUES_PER_AXIS)
    shares = [k / max(1, num - 1) for k in range(num)]
    values = [
        start * (stop / start) ** s if logarithmic else start + (stop - start) * s for s in shares
    ]
    return [round(value) if name == "N" else tidy(value) for value in values]


Entry = Annotated[Any, checked(_entry)]


class Grid(Section):
    N: Entry = None
    R_ad: Entry = None
    R_r: Entry = None
    R_r_over_R_ad: Entry = None
    v_max: Entry = None
    C: Entry = None
    R_marker: Entry = None
    R_marker_over_R_ad: Entry = None
    interaction: Entry = None

    @model_validator(mode="after")
    def _check_ratios(self) -> Self:
        for name in RATIOS_TO_R_AD:
            if {name, name + RATIO_SUFFIX} <= self.model_fields_set:
                raise InputError(f"both {name} and {name}{RATIO_SUFFIX} are given. Keep one.")
        for extreme in (min, max):  # A ratio times R_ad must be in range too.
            params_at({name: extreme(as_values(v)) for name, v in self.resolved().items()})
        return self

    def resolved(self) -> dict[str, Any]:
        """An entry for each parameter, defaults included: a tuple for an axis, else one value."""
        defaults = Params(R_ad=as_values(self.R_ad or Params().R_ad)[0])
        entries = {}
        for parameter in PARAMETER_CHECKS:
            ratio = parameter + RATIO_SUFFIX
            if given := self.model_fields_set & {parameter, ratio}:
                name = given.pop()
                value = getattr(self, name)
            elif parameter in RATIOS_TO_R_AD and len(as_values(self.R_ad)) > 1:
                name, value = ratio, RATIOS_TO_R_AD[parameter]
            else:
                name, value = parameter, getattr(defaults, parameter)
            entries[name] = as_values(value) if parameter in ALWAYS_AXES else value
        return entries

    def points(self) -> int:
        return math.prod(len(as_values(entry)) for entry in self.resolved().values())


def as_values(entry: Any) -> Values:
    return entry if isinstance(entry, tuple) else (entry,)
