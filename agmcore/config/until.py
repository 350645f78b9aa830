"""The `until` section of the config: how steady and how precise an answer must be."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import PlainSerializer, PlainValidator

from agmcore.analysis.precision import AXIS_MEAN, DRIFT_TOLERANCE, FOR_STEADINESS, POOLED, sources
from agmcore.analysis.statistics import Statistic
from agmcore.errors import InputError, number, suggest
from agmcore.model.step_size import BIAS_LIMIT
from agmcore.schema import Positive, Section, checked, counting
from agmcore.units import tidy

MAX_RUNS = 1_000_000
FIRST_SAMPLE = 8  # replicates; fewer say too little about their own scatter
# A kurtosis is skewed: a few runs that miss its tail have both a low mean and a small error.
FIRST_SAMPLE_OF_KURTOSIS = 64
CONFIRMATION = 2  # first samples of fresh replicates, which follow the first look at the errors
LONGEST, MOST_REPLICATES = 64, 1000  # the default limits; the first is a multiple of t_end
# What a sweep gets that states no time. The paper's model needs most of these lengths.
OPEN_ENDED = {"steady": 0.1, "max_t_end": 1_024_000.0, "max_replicates": 128, "max_minutes": 2.0}
ZERO_WHEN_STEADY = ("drift", "pressure")
SHIFTED_BY_STEP = ("K", "K_axis", "R_s", "kinetic_energy", "potential_energy")
_TARGET_DIMS = {"space", "principal", "cutoff"}


class Target(NamedTuple):
    """The largest standard error that will do."""

    size: float
    is_relative: bool

    @classmethod
    def parse(cls, name: str, given: Any) -> Self:
        text = given.strip() if isinstance(given, str) else ""
        if text.endswith("%"):
            return cls(tidy(number(name, text[:-1].strip()) / 100), True)
        return cls(number(name, given), False)

    def __str__(self) -> str:
        return f"{100 * self.size:.12g}%" if self.is_relative else f"{self.size:.12g}"


def _tolerance(name: str, given: Any) -> float | None:
    word = str(given).lower()
    if word in ("true", "false", "none"):
        return DRIFT_TOLERANCE if word == "true" else None
    size = Target.parse(name, given).size
    if size >= 1:
        raise InputError(f"{name} is {given!r}. Give a share below 100%, such as 2% or 0.02.")
    return size


def _targets(given: Any) -> dict[str, Target]:
    if not isinstance(given, dict | None):
        raise InputError(f"found {given!r}. Give each statistic its error, as in {{K: 1%}}.")
    return {str(name): Target.parse(str(name), size) for name, size in (given or {}).items()}


def first_sample_for(name: str) -> int:
    """The fewest values of a statistic with which its target can be met."""
    is_kurtosis = sources(name)[0] in (kurtosis for kurtosis, _ in POOLED.values())
    return FIRST_SAMPLE_OF_KURTOSIS if is_kurtosis else FIRST_SAMPLE


class Until(Section):
    """When a grid point has been run for long enough, and often enough."""

    steady: Annotated[float | None, checked(_tolerance)] = None
    error: Annotated[
        dict[str, Target],
        PlainValidator(_targets),
        PlainSerializer(lambda targets: {name: str(t) for name, t in targets.items()}),
    ] = {}  # noqa: RUF012
    max_t_end: Positive | None = None
    max_replicates: Annotated[int, counting(1, MAX_RUNS)] | None = None
    max_minutes: Annotated[float, checked(number, infinite=True)] | None = None
    thin_frames: bool | None = None

    def open_ended(self, replicates: int, points: int, longest: float, thins: bool) -> Self:
        """For a sweep that states no time, and so runs until it is steady.

        `longest` is the length at which a run would have too many frames or steps.
        """
        if "steady" in self.model_fields_set and not self.steady:
            return self
        most = MOST_REPLICATES if self.error else int(OPEN_ENDED["max_replicates"])
        defaults = OPEN_ENDED | {"thin_frames": thins}
        while defaults["max_t_end"] > longest:
            defaults["max_t_end"] /= 2
        defaults["max_replicates"] = max(replicates, FIRST_SAMPLE, min(most, MAX_RUNS // points))
        if self.max_t_end or self.max_replicates:  # The user has said how much work will do.
            del defaults["max_minutes"]
        return self.model_copy(
            update={k: v for k, v in defaults.items() if getattr(self, k) is None}
        )

    def __bool__(self) -> bool:
        return bool(self.steady or self.error)

    @property
    def statistics(self) -> set[str]:
        """The names of those by which it decides."""
        targets = (source for name in self.error for source in sources(name))
        return {*targets, *FOR_STEADINESS} if self.steady else {*targets}

    def bias_limit(self, means: Mapping[str, float]) -> float:
        """The most by which `dt: auto` may let the step bias a statistic, as a share of it.

        An absolute target counts once its statistic is among the `means`.
        """
        shares = [
            target.size / (1 if target.is_relative else abs(means.get(name, 0)) or math.nan)
            for name, target in self.error.items()
            if sources(name)[0] in SHIFTED_BY_STEP
        ]
        return min([BIAS_LIMIT, *(share / 2 for share in shares if share > 0)])

    def lengths(self, t_end: float) -> list[float]:
        """Every t_end that a grid point may come to."""
        lengths, longest = [t_end], self.max_t_end or LONGEST * t_end
        while self.steady and lengths[-1] < longest:
            lengths.append(min(2 * lengths[-1], longest))
        # Frames thin out at each doubling, and a window must not hold two kinds.
        is_doubling = len(lengths) == 1 or lengths[-1] == 2 * lengths[-2]
        return lengths[:-1] if self.thin_frames and not is_doubling else lengths

    def replicates(self, given: int) -> tuple[int, int]:
        """The fewest and the most that a grid point may get."""
        if not self.error:
            most = max(self.max_replicates or 0, given)
            return max(given, min(most, FIRST_SAMPLE)), most
        most = self.max_replicates or max(given, MOST_REPLICATES)
        return max(given, FIRST_SAMPLE, min(most, max(map(first_sample_for, self.error)))), most

    def check(self, t_end: float, replicates: int, statistics: Mapping[str, Statistic]) -> None:
        """Refuse what does not suit the rest of the config."""
        if (self.max_t_end or self.max_replicates or self.max_minutes) and not self:
            raise InputError(
                "until has a limit but no goal. Add `steady: 5%`, or `error: {K: 1%}`."
            )
        if self.max_t_end and self.max_t_end < t_end:
            raise InputError(
                f"until.max_t_end = {self.max_t_end:g} is below simulation.t_end = {t_end:g}, at "
                "which every grid point starts. Raise the first or lower the second."
            )
        if self.max_replicates and self.max_replicates < (fewest := self.replicates(replicates)[0]):
            start = (
                f"replicates = {fewest}"
                if fewest == replicates
                else f"the first sample of {FIRST_SAMPLE}"
            )
            raise InputError(
                f"until.max_replicates = {self.max_replicates} is below {start}, with which every "
                f"grid point starts. Raise it to {fewest} or more."
            )
        if self.steady and self.replicates(replicates)[0] < 2:
            raise InputError(
                "until.steady compares replicates. Set replicates to 8, or at least 2."
            )
        statistics = {
            **statistics,
            **{k: statistics[v] for k, (v, _) in POOLED.items() if v in statistics},
        }
        known = [name for name, one in statistics.items() if _TARGET_DIMS.issuperset(one.dims)]
        known += [name + AXIS_MEAN for name in known if statistics[name].dims == ("space",)]
        for name, target in self.error.items():
            if name not in known:
                what = "is a curve or a tensor" if name in statistics else "is unknown"
                raise InputError(
                    f"until.error: the statistic '{name}' {what}. {suggest(name, known)}"
                )
            if statistics[name.removesuffix(AXIS_MEAN)].period:
                raise InputError(f"until.error: {name} is an angle. Choose another statistic.")
            if target.is_relative and name in ZERO_WHEN_STEADY:
                raise InputError(
                    f"until.error: the mean of {name} is zero in a steady swarm, so an error of "
                    f"{target} of it cannot be reached. Give an absolute error, without the % sign."
                )
