"""What a fit found, as values and in words."""

import math
import textwrap
from dataclasses import asdict, dataclass
from typing import Any

from agmcore.analysis.fitting.regression import CONFIDENCE
from agmcore.track_options import UNKNOWN
from agmcore.trajectory import units

# Powers of length and time
DIMENSIONS = {"C": (3, -2), "R_ad": (1, 0), "R_r": (1, 0), "C_over_R_ad2": (1, -2)}
DIMENSIONS |= dict.fromkeys(("K_x", "K_y", "K_z"), (0, -2))
WIDTH = 100
CAVEAT = "Intervals allow for noise in the accelerations, not for a wrong model or missing insects."


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval. If that reaches zero or infinity, the value is NaN."""

    value: float
    low: float
    high: float

    @property
    def identified(self) -> bool:
        return not math.isnan(self.value)

    def __str__(self) -> str:
        if self.identified:
            # Enough digits to tell the ends apart
            precision = abs(self.value) / ((self.high - self.low) or 1)
            digits = min(7, 3 + int(math.log10(max(precision, 1))))
            return f"{self.value:.{digits}g} ({self.low:.{digits}g} to {self.high:.{digits}g})"
        if self.low > 0:
            return f"above {self.low:.3g}"
        return f"below {self.high:.3g}" if self.high < math.inf else "not determined"


@dataclass(frozen=True)
class ModelFit:
    """How one model does on held-out stretches, and its parameters from all stretches."""

    explained: float  # share of the squared acceleration, in a typical held-out stretch
    p_against_leader: float  # small if it does worse than the model that explains most
    p_against_no_force: float  # small if it does better than no force at all
    parameters: dict[str, Estimate]  # empty unless it does


@dataclass(frozen=True)
class Fit:
    """The result of `fit_forces`. Printing it gives the report of `agm fit`."""

    best: str | None  # None if no model explains the data, or several do equally well
    contenders: tuple[str, ...]  # the models that are not significantly worse than the leader
    verdict: str
    models: dict[str, ModelFit]  # the one that explains most comes first
    notes: tuple[str, ...]
    samples: int
    frames: int
    stretches: int
    insects: int  # the median over frames
    t_start: float
    t_stop: float
    length_unit: str
    time_unit: str

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON, which has no NaN or infinity: both become None."""
        return asdict(self, dict_factory=lambda items: {k: _finite(v) for k, v in items})

    def __str__(self) -> str:
        extent = (
            f"{self.samples:,} samples in {self.frames:,} frames of about {self.insects} insects, "
            f"t = {self.t_start:.12g} to {self.t_stop:.12g}, in {self.stretches} stretches."
        )
        heading = f"{'model':<11}{'explains':>8}{'p':>9}   parameters ({CONFIDENCE:.0%} intervals)"
        table = [line for name in self.models for line in self._rows(name)]
        notes = [
            textwrap.fill(f"- {note}", WIDTH, subsequent_indent="  ")
            for note in (*self.notes, CAVEAT)
        ]
        parts = [[extent], [heading, *table], [textwrap.fill(self.verdict, WIDTH)], notes]
        return "\n\n".join("\n".join(lines) for lines in parts)

    def _rows(self, name: str) -> list[str]:
        model = self.models[name]
        p = "" if name == next(iter(self.models)) else f"{model.p_against_leader:.2g}"
        explained = f"{model.explained:.1%}" if model.explained > -1 else "< -100%"
        score = f"{name:<11}{explained:>8}{p:>9}   "
        cells = [self._cell(*item) for item in model.parameters.items()]
        first, *others = cells or ["no better than no force"]
        return [score + first, *(" " * len(score) + cell for cell in others)]

    def _cell(self, name: str, estimate: Estimate) -> str:
        unit = units(*DIMENSIONS[name], vars(self))
        has_unit = unit != UNKNOWN and (estimate.low, estimate.high) != (0, math.inf)
        return f"{name.replace('_over_R_ad2', '/R_ad^2'):<9}{estimate}" + f" {unit}" * has_unit


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
