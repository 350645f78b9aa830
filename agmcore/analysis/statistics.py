"""What a statistic is, and the choices that an analysis makes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import cleandoc
from typing import Any

from agmcore.analysis.bins import Array
from agmcore.units import units

# Part of the name of stored statistics. Raise it when an estimator changes or is added.
ANALYSIS_VERSION = 1

CENTRES = ("frame", "mean")
SERIES_WINDOWS = 20
MAX_SERIES_WINDOWS = 1000


Sums = dict[str, Array]
Estimator = Callable[[Sums], Array]


@dataclass(frozen=True)
class Variable:
    name: str
    long_name: str
    definition: str
    dims: tuple[str, ...]
    powers: tuple[int, int]  # of length and time
    estimate: Estimator

    @property
    def is_series(self) -> bool:
        return "time" in self.dims

    def attrs(self, run_attrs: Mapping[str, Any]) -> dict[str, str]:
        return {
            "long_name": self.long_name,
            "units": units(*self.powers, run_attrs),
            "description": self.definition,
        }


class Registry(dict[str, Variable]):
    def add(
        self,
        long_name: str,
        powers: tuple[int, int] = (0, 0),
        dims: tuple[str, ...] = (),
        *,
        series: bool = False,
    ) -> Callable[[Estimator], Estimator]:
        """Register an estimator under its own name, with its docstring as the definition.

        With `series`, also as NAME_series, in consecutive windows over the whole run.
        """

        def register(estimate: Estimator) -> Estimator:
            name = estimate.__name__
            definition = " ".join(cleandoc(estimate.__doc__ or "").split())
            self[name] = Variable(name, long_name, definition, dims, powers, estimate)
            if series:
                in_windows = f"`{name}` in consecutive windows over the whole run."
                self[f"{name}_series"] = Variable(
                    f"{name}_series", long_name, in_windows, ("time", *dims), powers, estimate
                )
            return estimate

        return register

    def markdown_table(self) -> str:
        rows = ["| variable | dimensions | units | definition |", "|---|---|---|---|"]
        for v in sorted(self.values(), key=lambda v: v.is_series):
            definition = v.definition.replace("|", r"\|")
            rows.append(f"| `{v.name}` | {', '.join(v.dims)} | {units(*v.powers)} | {definition} |")
        return "\n".join(rows)
