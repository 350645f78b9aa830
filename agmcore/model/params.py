"""Everything that decides the numbers of a run. The Snakefile imports this, so it stays light."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from agmcore.errors import InputError, choice, number, whole_number
from agmcore.units import tidy

# Part of every run's id. Raise it whenever a change alters the numbers of a run.
MODEL_VERSION = 1

INTERACTIONS = ("adaptive", "pairwise", "newtonian")
INTEGRATORS = {"rk4": 4, "verlet": 1}  # force evaluations a step
PRECISIONS = {"double": "float64", "single": "float32"}
RATIOS_TO_R_AD = {"R_r": 0.3, "R_marker": 1.5}  # the paper's

MAX_N = 20_000
MAX_STEPS = 10**10
MAX_FRAMES = 10**7
MAX_SEED = 2**53 - 1
# A run whose `step_error` is above this did not resolve its forces; docs/model.md has the basis.
MAX_STEP_ERROR = 0.5

PARAMETER_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "N": partial(whole_number, lowest=1, highest=MAX_N),
    "R_ad": number,
    "R_r": partial(number, zero=True),
    "v_max": partial(number, infinite=True),
    "C": partial(number, zero=True),
    "R_marker": partial(number, infinite=True),
    "interaction": partial(choice, choices=INTERACTIONS),
}
# Each with its powers of length and time.
PARAMETER_LABELS = {
    "N": ("number of midges", (0, 0)),
    "R_ad": ("range of adaptation", (1, 0)),
    "R_r": ("range of repulsion", (1, 0)),
    "v_max": ("speed cap", (1, -1)),
    "C": ("strength of attraction", (3, -2)),
    "R_marker": ("radius of the marker", (1, 0)),
    "interaction": ("interaction", (0, 0)),
}


@dataclass(frozen=True, init=False)
class Params:
    """The physical parameters of a swarm of N midges.

    R_ad is the range of adaptation, R_r that of repulsion (0.3 R_ad unless given; 0 for none),
    v_max the speed cap (may be infinite), C the strength of attraction, and R_marker the radius
    of the confining marker (1.5 R_ad unless given; infinite for none).
    """

    N: int
    R_ad: float
    R_r: float
    v_max: float
    C: float
    R_marker: float
    interaction: str

    def __init__(
        self,
        N: int = 50,
        R_ad: float = 10.0,
        R_r: float | None = None,
        v_max: float = 1.0,
        C: float = 10.0,
        R_marker: float | None = None,
        interaction: str = "adaptive",
    ) -> None:
        values = (N, R_ad, R_r, v_max, C, R_marker, interaction)
        for (name, check), value in zip(PARAMETER_CHECKS.items(), values, strict=True):
            if value is None and name in RATIOS_TO_R_AD:
                value = tidy(RATIOS_TO_R_AD[name] * self.R_ad)
            object.__setattr__(self, name, check(name, value))

    @property
    def R_init(self) -> float:
        """The radius within which the midges start."""
        if math.isfinite(self.R_marker):
            return self.R_marker
        return RATIOS_TO_R_AD["R_marker"] * self.R_ad


def run_attributes(attrs: Mapping[str, Any]) -> dict[str, type]:
    """The attributes of a simulated run that stay with its tracks, each with its type."""
    built_in = {name: type(value) for name, value in vars(Params()).items()}
    return built_in | {"dt": float, "seed": int, "replicate": int}


@dataclass(frozen=True)
class Stepping:
    """How a run moves through time. Frames lie at 0, save_every, ... t_end."""

    t_end: float = 1000.0
    dt: float = 0.1
    save_every: float = 2.0
    integrator: str = "rk4"
    precision: str = "double"

    def __post_init__(self) -> None:
        checked = {
            name: number(name, getattr(self, name)) for name in ("t_end", "dt", "save_every")
        }
        for name, value in (
            *checked.items(),
            ("integrator", choice("integrator", self.integrator, INTEGRATORS)),
            ("precision", choice("precision", self.precision, PRECISIONS)),
        ):
            object.__setattr__(self, name, value)
        self._require_multiple("save_every", "dt")
        self._require_multiple("t_end", "save_every")
        if self.steps > MAX_STEPS:
            raise InputError(
                f"t_end / dt is {self.steps:.3g} steps, and the limit is {MAX_STEPS:.0e}. "
                "Lower t_end or raise dt."
            )
        if self.frames > MAX_FRAMES:
            raise InputError(
                f"t_end / save_every is {self.frames:.3g} frames, and the limit is "
                f"{MAX_FRAMES:.0e}. Lower t_end or raise save_every."
            )

    def _require_multiple(self, name: str, unit_name: str) -> None:
        value, unit = getattr(self, name), getattr(self, unit_name)
        nearest = max(1, round(value / unit)) * unit
        if not math.isclose(value, nearest, rel_tol=1e-11):
            raise InputError(
                f"{name} = {value:.12g} is not a whole multiple of {unit_name} = {unit:.12g}. "
                f"Change either; {name} = {nearest:.12g} would do."
            )

    @property
    def steps_per_frame(self) -> int:
        return round(self.save_every / self.dt)

    @property
    def frames(self) -> int:
        return round(self.t_end / self.save_every) + 1

    @property
    def steps(self) -> int:
        return (self.frames - 1) * self.steps_per_frame


@dataclass(frozen=True)
class RunSpec:
    """One run."""

    params: Params
    stepping: Stepping
    seed: int = 0
    replicate: int = 0
    model_version: int = MODEL_VERSION

    def __post_init__(self) -> None:
        if not isinstance(self.params, Params):
            raise InputError(f"params is {self.params!r}. Give an agmcore.Params, as Params(N=50).")

    def as_dict(self) -> dict[str, Any]:
        return {
            **vars(self.params),
            **vars(self.stepping),
            "seed": self.seed,
            "replicate": self.replicate,
            "model_version": self.model_version,
        }

    def __str__(self) -> str:
        values = {**vars(self.params), "replicate": self.replicate}
        return " ".join(
            f"{k}={v if isinstance(v, str) else f'{v:.12g}'}" for k, v in values.items()
        )
