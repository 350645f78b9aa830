"""The `grid` section of the config: the values that each parameter takes."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

from agmcore.config.extensions import Extensions
from agmcore.config.yaml_files import merged
from agmcore.errors import InputError, choice, number, suggest, whole_number
from agmcore.extensions.declarations import Parameter
from agmcore.model.laws import INTERACTIONS
from agmcore.model.params import PARAMETERS, RATIO_SUFFIX, RATIOS_TO_R_AD, Params
from agmcore.units import tidy

MAX_VALUES_PER_AXIS = 100_000
ALWAYS_AXES = ("N", "R_ad", "R_r", "v_max")
COUNTS = ("N", "minority")
RANGE_KEYS = ("start", "stop", "num", "scale")

POINT = "point"

Values = tuple[Any, ...]
Columns = dict[str, Values]


def parameter_of(axis: str) -> str:
    return axis.removesuffix(RATIO_SUFFIX)


def as_values(entry: Any) -> Values:
    return entry if isinstance(entry, tuple) else (entry,)


class Grid:
    """Its keys are the built-in parameters, their ratios to R_ad, and the extensions' parameters.

    `stated` holds what the config gives. `entries` has every parameter that the sweep has,
    defaults included: a tuple for an axis, and else one value. But the parameters of the config's
    `points` or `sample` are in `columns`, and the axis `point` in `entries` numbers their rows.
    """

    model_fields = (*PARAMETERS, *(name + RATIO_SUFFIX for name in RATIOS_TO_R_AD))

    def __init__(self, given: Any, extensions: Extensions, columns: Columns | None = None) -> None:
        self.extensions = extensions
        self.parameters: dict[str, Parameter] = {**PARAMETERS, **extensions.parameters}
        self.keys = (*self.model_fields, *extensions.parameters)
        self.stated = self._checked_entries({} if given is None else given)
        self.columns = {key: columns[key] for key in self.keys if key in columns} if columns else {}
        self._refuse_repeats()
        self.entries = self._with_defaults()
        # A ratio times R_ad must be in range too, and each law must suit the other parameters.
        for extreme, law in product((min, max), set(self.values_of("interaction"))):
            point = {name: extreme(as_values(v)) for name, v in self.entries.items()}
            point |= {name: extreme(self._under(law, v)) for name, v in self.columns.items()}
            # Points pair their sizes row by row, and those are checked below.
            self.params_at(point | {"interaction": law, "minority": 0})
        sizes, minorities = self.values_of("N"), self.values_of("minority") or (0,)
        is_paired = self.columns.keys() >= set(COUNTS)
        pairs = (
            zip(sizes, minorities, strict=True) if is_paired else [(min(sizes), max(minorities))]
        )
        n, minority = min(pairs, key=lambda pair: pair[0] - pair[1])
        Params(N=n, minority=minority)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Grid) and (self.entries, self.columns) == (
            other.entries,
            other.columns,
        )

    def __reduce__(self) -> Any:
        return Grid, (self.stated, self.extensions, self.columns)

    def points(self) -> int:
        return math.prod(len(as_values(entry)) for entry in self.entries.values())

    def values_of(self, key: str) -> Values:
        """All that a key takes, on its own axis or among the points."""
        return self.columns.get(key) or as_values(self.entries.get(key, ()))

    def is_listed(self, axis: str) -> bool:
        """Whether the config gives a list or a range for it, if only of one value."""
        return axis == POINT or isinstance(self.stated.get(axis), tuple)

    def row(self, point: int) -> dict[str, Any]:
        return {key: values[point] for key, values in self.columns.items()}

    def checked(self, key: str, value: Any, label: str = "") -> Any:
        if key == POINT:
            return whole_number(key, value, 0, self.entries.get(key, [MAX_VALUES_PER_AXIS])[-1])
        if key == "interaction":
            return choice(label or key, value, [*INTERACTIONS, *self.extensions.pair_laws])
        return self.parameters[parameter_of(key)].checked(label or key, value)

    def params_at(self, point: Mapping[str, Any]) -> Params:
        """The parameters at one value of each key. Those of other pair laws are left out."""
        if POINT in point:
            point = merged(self.row(point[POINT]), {k: v for k, v in point.items() if k != POINT})
        values = {name: value for name, value in point.items() if name == parameter_of(name)}
        for name in point.keys() - values.keys():
            values[parameter_of(name)] = tidy(point[name] * point["R_ad"])
        if not self.extensions.declarations:
            return Params(**values)
        own = [(name, values.pop(name)) for name in self.extensions.parameters if name in values]
        law = self.extensions.pair_laws.get(values["interaction"], values["interaction"])
        forces = self.extensions.forces.values()
        return Params(**values | {"interaction": law}, forces=forces, law_values=own)

    def has_idle_axes(self) -> bool:
        """Whether two points may differ only in a parameter that does not act on them."""
        axes = (key for key in self.keys if len(self.values_of(key)) > 1)
        return any(getattr(self.parameters[parameter_of(name)], "acts", True) for name in axes)

    def has_repeated_rows(self) -> bool:
        rows = len(self.entries.get(POINT, ()))
        return len(set(map(hash, zip(*self.columns.values(), strict=True)))) < rows

    def unused_pair_laws(self) -> list[str]:
        used = self._given("interaction", None)
        return [name for name in self.extensions.pair_laws if name not in used]

    def _given(self, key: str, default: Any) -> Values:
        return self.columns.get(key) or as_values(self.stated.get(key, default))

    def _under(self, law: str, column: Values) -> Values:
        """The part of a column whose points have this interaction."""
        laws = self.columns.get("interaction")
        if not laws:
            return column
        return tuple(value for value, one in zip(column, laws, strict=True) if one == law)

    def _refuse_repeats(self) -> None:
        twice = [key for key in self.stated if key in self.columns]
        if twice:
            raise InputError(
                f"{twice[0]} is given both here and among the points of `points` or `sample`. "
                "Keep one."
            )
        for name in RATIOS_TO_R_AD:
            if {name, name + RATIO_SUFFIX} <= {*self.stated, *self.columns}:
                raise InputError(f"both {name} and {name}{RATIO_SUFFIX} are given. Keep one.")

    def _checked_entries(self, given: Any) -> dict[str, Any]:
        if not isinstance(given, dict):
            raise InputError(f"found {given!r}. Give keys from: {', '.join(self.keys)}.")
        for key in given:
            if key not in self.keys:
                raise InputError(f"unknown key '{key}'. {suggest(str(key), self.keys)}")
        entries, problems = {}, []
        for key, entry in given.items():
            try:
                entries[key] = self._entry(key, entry)
            except InputError as error:
                problems.append(str(error))
        if problems:
            raise InputError("\n  ".join(problems))
        return entries

    def _entry(self, key: str, given: Any) -> Any:
        """A single value stays single. A list or range becomes sorted, distinct values."""
        label = f"grid.{key}"
        if isinstance(given, dict):
            given = _expand_range(label, given, signed=key in self.extensions.parameters)
            given = [round(value) for value in given] if key in COUNTS else given
        if given is None or given in ([], (), ""):
            raise InputError(f"{label} is empty. Give at least one value, or leave the key out.")
        if not isinstance(given, list | tuple):
            return self.checked(key, given, label)
        if len(given) > MAX_VALUES_PER_AXIS:
            raise InputError(
                f"{label} has {len(given):,} values. The limit is {MAX_VALUES_PER_AXIS:,}."
            )
        return tuple(sorted({self.checked(key, value, label) for value in given}))

    def _with_defaults(self) -> dict[str, Any]:
        """Every parameter's entry, whether the config states it or not."""
        R_ad = self._given("R_ad", PARAMETERS["R_ad"].default)
        unused = self.unused_pair_laws()
        laws = [*self.extensions.pair_laws.values(), *self.extensions.forces.values()]
        noise = max(self._given("noise", 0))  # which brings its noise_time
        defaults = Params(R_ad=R_ad[0], noise=noise).acting_values() | {
            name: parameter.default
            for law in laws
            if law.name not in unused
            for name, parameter in law.parameters.items()
        }
        entries = {}
        for name in self.parameters:
            ratio = name + RATIO_SUFFIX
            if self.columns.keys() & {name, ratio}:
                continue
            given = self.stated.keys() & {name, ratio}
            if given:
                key = given.pop()
                value = self.stated[key]
            elif name in RATIOS_TO_R_AD and len(R_ad) > 1:
                key, value = ratio, RATIOS_TO_R_AD[name]
            elif name in defaults:
                key, value = name, defaults[name]
            else:
                continue
            entries[key] = as_values(value) if name in ALWAYS_AXES else value
        if self.columns:
            entries[POINT] = tuple(range(len(next(iter(self.columns.values())))))
        return entries


def _expand_range(name: str, given: dict[str, Any], signed: bool) -> list[float]:
    unknown = [str(key) for key in given if key not in RANGE_KEYS]
    if unknown:
        key = unknown[0]
        raise InputError(f"{name} has the unknown key '{key}'. {suggest(key, RANGE_KEYS)}")
    missing = [key for key in RANGE_KEYS[:3] if key not in given]
    if missing:
        raise InputError(f"{name} lacks {' and '.join(missing)}. A range is {{start, stop, num}}.")
    logarithmic = choice(f"{name}.scale", given.get("scale", "linear"), ("linear", "log")) == "log"
    start, stop = (
        number(f"{name}.{k}", given[k], zero=not logarithmic, signed=signed and not logarithmic)
        for k in RANGE_KEYS[:2]
    )
    num = whole_number(f"{name}.num", given["num"], 1, MAX_VALUES_PER_AXIS)
    shares = [k / max(1, num - 1) for k in range(num)]
    if logarithmic:
        return [tidy(start * (stop / start) ** share) for share in shares]
    values = [start + (stop - start) * share for share in shares]
    # On the way through zero, rounding error would pass for a tiny value.
    return [tidy(v) if abs(v) > 1e-14 * abs(start) or start > 0 else 0.0 for v in values]
