"""What is to be simulated for some recordings: their models, with the user's changes."""

import math
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from agmcore.config.grid import Grid
from agmcore.config.inference import (
    AVOIDING,
    INFERENCE_VERSION,
    OWN_PARAMETERS,
    TARGETS,
    Infer,
)
from agmcore.config.sample import Range
from agmcore.errors import InputError
from agmcore.extensions.declarations import Parameter
from agmcore.files import digest
from agmcore.model.params import MODEL_VERSIONS
from agmcore.recordings.inference.priors import (
    CAMERA,
    alike_groups,
    default_priors,
    ends_of,
    span_of,
    whole_frames,
)
from agmcore.recordings.inference.scales import LAG, Scales
from agmcore.tracks.camera import FLAWS
from agmcore.units import units

GAIN, GREATEST_PULL = "gain", "greatest_pull"
DERIVED = {
    GREATEST_PULL: Parameter(None, "greatest pull of one neighbour", 1, -2),  # C/R_ad²
    GAIN: Parameter(None, "C as the median sound of this swarm weakens it", 3, -2),
}
WIDEST_SMOOTHING = 8  # lags


@dataclass(frozen=True)
class Model:
    """All that decides the simulations of one model."""

    like: str  # the built-in model that it starts from
    priors: dict[str, Any]  # for each parameter and flaw, a value, a Range or a tuple of choices
    frames: tuple[int, int]  # the fewest and the most
    interval: float
    lag: int  # in frames
    seed: int
    extensions: str  # their fingerprints
    relative: tuple[str, ...] = ()  # the drawn parameters whose ranges are in units of the size

    @cached_property
    def id(self) -> str:
        priors = {k: dict(v) if isinstance(v, Range) else v for k, v in self.priors.items()}
        others = [self.frames, self.interval, self.lag, self.seed, self.extensions, self.relative]
        return digest([priors, *others, MODEL_VERSIONS["verlet"], INFERENCE_VERSION])

    @cached_property
    def drawn(self) -> list[str]:
        return sorted(name for name, prior in self.priors.items() if isinstance(prior, Range))

    @property
    def recorded(self) -> list[str]:
        """The parameters whose values are kept."""
        return sorted({*self.drawn, "R_s", "C", "well", "noise", *DERIVED})

    @property
    def has_pair_force(self) -> bool:
        pulls = 0 not in (self.priors["interaction_share"], self.priors.get("C"))
        return pulls or self.like == AVOIDING

    def ends(self, name: str) -> tuple[float, float]:
        return ends_of(self.priors[name])


@dataclass(frozen=True)
class Design:
    """The models for one recording, which others may share.

    If nothing in them fixes a length, they are `scale_free`. They are then simulated at the size 1,
    and each simulation is stretched to the size of the recording.
    """

    scales: Scales
    models: dict[str, Model]
    parameters: dict[str, Parameter]  # all that may be drawn or derived
    simulations: int
    scale_free: bool

    @property
    def id(self) -> tuple[str, ...]:
        return tuple(model.id for model in self.models.values())

    @property
    def frames(self) -> int:
        """How many of the recording's are used."""
        return whole_frames(self.scales)

    @property
    def lag(self) -> int:
        return next(iter(self.models.values())).lag

    def stretch(self, name: str, size: Any = None) -> Any:
        """The factor that takes a parameter from the size 1 to this size, or to the recording's."""
        if not self.scale_free:
            return 1.0
        return (self.scales.size if size is None else size) ** (self.parameters[name].length or 0)

    def units_of(self, name: str, attrs: Mapping[str, Any]) -> str:
        """`attrs` are those of the recording."""
        length, time = self.parameters[name].length, self.parameters[name].time
        return units(length, time, attrs)


def designs_for(
    recordings: Sequence[Scales], settings: Infer, known: Grid, seed: int
) -> list[Design]:
    """A design for each of the recordings. The user's overrides are in their units."""
    taken = (OWN_PARAMETERS.keys() | {GREATEST_PULL}) & known.extensions.parameters.keys()
    if taken:
        raise InputError(f"Inference needs the name '{min(taken)}'. Rename your law's parameter.")
    parameters = {name: known.parameters[name] for name in ("N", "C")} | DERIVED | known.parameters
    parameters |= OWN_PARAMETERS | {CAMERA + k: p for k, p in FLAWS.items()}
    camera = {CAMERA + name: prior for name, prior in settings.camera.items()}
    overrides = {name: one | camera for name, one in settings.overrides(known).items()}
    scale_free = not known.extensions.declarations and not any(
        parameters[name].length and prior not in (0, math.inf)
        for given in overrides.values()
        for name, prior in given.items()
    )
    extensions = digest([[one.name, one.fingerprint] for one in known.extensions.declarations])
    if not known.extensions.are_tracked:  # No stored simulation can be shown to be fresh.
        extensions = uuid.uuid4().hex
    defaults = {name: p.default for name, p in known.extensions.parameters.items()}
    lengths = {name for name, p in parameters.items() if p.length and scale_free}

    designs: dict[Scales, Design] = {}
    for group in alike_groups(recordings, scale_free):
        span, models = span_of(group, scale_free), {}
        for name, given in overrides.items():
            like = settings.models[name].like or name
            priors = defaults | default_priors(like, group, span, given, scale_free) | given
            drawn = [k for k, prior in priors.items() if isinstance(prior, Range)]
            if not {*drawn} - {*TARGETS}:
                raise InputError(
                    f"The model {name} has nothing to infer. Give a parameter a range."
                )
            timing = span.frames, span.interval, max(1, round(LAG / (span.pace * span.interval)))
            relative = tuple(sorted(lengths.intersection(drawn)))
            models[name] = Model(like, priors, *timing, seed, extensions, relative)
            _require_possible(name, models[name])
        designs |= {
            k: Design(k, models, parameters, settings.simulations, scale_free) for k in group
        }
    return [designs[scales] for scales in recordings]


def _require_possible(name: str, model: Model) -> None:
    """Else one end of a range would fail only when it is drawn, after minutes of simulations."""
    (fewest, _), (shortest, _) = model.ends("N"), model.ends(CAMERA + "track_duration")
    if "minority" in model.priors and model.ends("minority")[1] > fewest:
        raise InputError(
            f"In the model {name}, N may be as low as {fewest:g}, and the minority may be larger. "
            "Lower `minority`, or give N a higher range."
        )
    if shortest < model.interval:
        raise InputError(
            f"infer.camera.track_duration may be {shortest:g}, which is less than a frame of "
            f"{model.interval:g}. Give it in the recording's unit of time."
        )
    widest = model.ends(CAMERA + "smoothing")[1]
    if widest > WIDEST_SMOOTHING * model.lag * model.interval:
        raise InputError(
            f"infer.camera.smoothing may be {widest:g}, which would wipe out the swarm's motion. "
            f"Give it in the recording's unit of time, in which a frame lasts {model.interval:g}."
        )
