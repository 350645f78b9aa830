"""What is to be simulated for a recording: the priors that follow from its scales.

The scales are rounded, so that recordings which are alike get one design and share simulations.
"""

import math
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from agmcore.config.grid import Grid
from agmcore.config.inference import INDEPENDENT, INFERENCE_VERSION, TARGETS, Infer
from agmcore.config.sample import Range
from agmcore.errors import InputError
from agmcore.extensions.declarations import Parameter
from agmcore.files import digest
from agmcore.model.laws import INTERACTIONS
from agmcore.model.params import MAX_N, MODEL_VERSIONS
from agmcore.recordings.inference.scales import LAG, Scales
from agmcore.tracks.camera import FLAWS, KERNELS
from agmcore.units import units

FEWEST_DROPPED = 0.005  # of the rows. Fewer bridged ones change no statistic.
CAMERA = "camera."  # before the names of its flaws, which a user's parameter may have too
GAIN = "gain"
BEYOND_THE_VIEW = 1.6  # how much larger than it looks a swarm may be, if the view is limited
WIDEST_SMOOTHING = 8  # lags

USUAL_PACE = 0.02  # radians in a frame, for midges at 100 frames/s. Paces round to its doublings.


@dataclass(frozen=True)
class Model:
    """All that decides the simulations of one model."""

    priors: dict[str, Any]  # for each parameter and flaw, a value, a Range or a tuple of choices
    frames: int
    interval: float
    lag: int  # in frames
    seed: int
    extensions: str  # their fingerprints

    @cached_property
    def id(self) -> str:
        priors = {k: dict(v) if isinstance(v, Range) else v for k, v in self.priors.items()}
        others = [self.frames, self.interval, self.lag, self.seed, self.extensions]
        return digest([priors, *others, MODEL_VERSIONS["verlet"], INFERENCE_VERSION])

    @cached_property
    def drawn(self) -> list[str]:
        return sorted(name for name, prior in self.priors.items() if isinstance(prior, Range))

    @property
    def recorded(self) -> list[str]:
        """The parameters whose values are kept."""
        return sorted({*self.drawn, "C", "well", "noise", GAIN})

    @property
    def has_interaction(self) -> bool:
        return 0 not in (self.priors["interaction_share"], self.priors.get("C"))

    def ends(self, name: str) -> tuple[float, float]:
        return _ends(self.priors[name])


def _ends(prior: Range | float) -> tuple[float, float]:
    return (prior.start, prior.stop) if isinstance(prior, Range) else (prior, prior)


@dataclass(frozen=True)
class Design:
    """The models for one recording.

    If nothing in them fixes a length, they are `scale_free`. They are then simulated at the size 1,
    and each simulation is stretched to the size of the recording.
    """

    scales: Scales
    models: dict[str, Model]
    parameters: dict[str, Parameter]  # all that may be drawn or derived
    simulations: int
    scale_free: bool

    @property
    def frames(self) -> int:
        return next(iter(self.models.values())).frames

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


def design_for(scales: Scales, settings: Infer, known: Grid, seed: int) -> Design:
    """The user's overrides are in the recording's units."""
    taken = TARGETS.keys() & known.extensions.parameters
    if taken:
        raise InputError(f"Inference needs the name '{min(taken)}'. Rename your law's parameter.")
    parameters = {name: known.parameters[name] for name in ("N", "C")}
    parameters[GAIN] = Parameter(None, "C/(1 + R_ad² S) at the median sound S", 3, -2)
    parameters |= known.parameters | TARGETS | {CAMERA + k: p for k, p in FLAWS.items()}
    camera = {CAMERA + name: prior for name, prior in settings.camera.items()}
    overrides = {name: one | camera for name, one in settings.overrides(known).items()}
    scale_free = not known.extensions.declarations and not any(
        parameters[name].length and prior not in (0, math.inf)
        for given in overrides.values()
        for name, prior in given.items()
    )
    interval = float(f"{scales.interval:.4g}")
    frequency = _rounded(scales.frequency * interval / USUAL_PACE, 2) * USUAL_PACE / interval
    frames = int(2 ** (math.floor(4 * math.log2(scales.frames)) / 4))  # never more than there are
    lag = max(1, round(LAG / (frequency * interval)))
    size = 1.0 if scale_free else _rounded(scales.size, math.sqrt(2))
    extensions = digest([[one.name, one.fingerprint] for one in known.extensions.declarations])
    if not known.extensions.are_tracked:  # No stored simulation can be shown to be fresh.
        extensions = uuid.uuid4().hex
    defaults = {name: p.default for name, p in known.extensions.parameters.items()}

    models = {}
    for name, given in overrides.items():
        priors = _camera_priors(scales, size, frequency, interval) | camera
        priors |= _swarm_priors(settings.models[name].like or name, size, frequency, given)
        beyond = 1 if camera.get(CAMERA + "view", math.inf) == math.inf else BEYOND_THE_VIEW
        priors["R_s"] = size if scale_free else _log(0.6 * size, 1.6 * beyond * size)
        priors["N"] = _head_counts(scales.head_count, priors[CAMERA + "missed"], beyond**2)
        models[name] = Model(defaults | priors | given, frames, interval, lag, seed, extensions)
        if not {*models[name].drawn} - {*TARGETS}:
            raise InputError(f"The model {name} has nothing to infer. Give a parameter a range.")
        _require_possible(name, models[name])
    return Design(scales, models, parameters, settings.simulations, scale_free)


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


def _rounded(value: float, factor: float) -> float:
    """To the nearest power of the factor."""
    return float(factor ** round(math.log(value, factor)))


def _linear(start: float, stop: float) -> Range:
    return Range(start=float(f"{start:.3g}"), stop=float(f"{stop:.3g}"))


def _log(start: float, stop: float) -> Range:
    return _linear(start, stop).model_copy(update={"scale": "log"})


def _swarm_priors(
    like: str, size: float, frequency: float, given: Mapping[str, Any]
) -> dict[str, Any]:
    priors: dict[str, Any] = {
        "K": _log(0.35 * frequency**2, 6 * frequency**2),
        "drag": _log(0.2 * frequency, 4 * frequency),
        "noise_time": _log(0.03 / frequency, 0.3 / frequency),
        "vertical_well": _linear(0.25, 1.25),
        "vertical_noise": _log(0.25, 2),
        "v_max": math.inf,
        "R_marker": math.inf,
    }
    if like == INDEPENDENT:
        return priors | {"interaction": "newtonian", "interaction_share": 0.0, "R_r": 0.0}
    priors |= {
        "interaction": like,
        "interaction_share": _linear(0.25, 1),
        "R_r": _linear(0, 0.7 * size),
        "vertical_gain": _linear(0.25, 1.25),
    }
    interaction = given.get("interaction", like)
    if interaction != "newtonian":
        priors["R_ad"] = _log(0.05 * size, 3 * size)
    if interaction in INTERACTIONS:  # Others may know no softening.
        priors["softening"] = _log(0.05 * size, 0.2 * size)
    return priors


def _camera_priors(
    scales: Scales, size: float, frequency: float, interval: float
) -> dict[str, Any]:
    duration = _rounded(scales.track_duration / interval, 4) * interval
    priors = {
        "position_noise": _log(1e-4 * size, 0.015 * size),
        "noise_memory": _linear(0, 2 * interval),
        "smoothing": _linear(0, 4 * interval),
        "kernel": KERNELS,
        "track_duration": _log(max(duration / 3, 2 * interval), 3 * duration),
        "missed": _linear(0, 0.3),
        "swap_distance": _linear(0, 0.05 * size),
        "wander": _linear(0, 0.3 * size),
        "wander_time": _log(1.5 / frequency, 15 / frequency),
    }
    if scales.dropped > FEWEST_DROPPED:  # Rounded, so that like recordings share simulations.
        priors["dropped"] = round(_rounded(scales.dropped, 2**0.25), 3)
        priors["dropout_frames"] = round(_rounded(scales.dropout_frames, 10**0.1), 2)
    if scales.resolution:
        step = _rounded(scales.resolution / scales.size, 2) * size
        priors["resolution"] = _log(step / 1.8, step * 1.8)
    return {CAMERA + name: prior for name, prior in priors.items()}


def _head_counts(seen: float, missed: Range | float, beyond: float) -> Range:
    fewest, most = _ends(missed)
    seen = _rounded(seen, math.sqrt(2))
    start, stop = (
        math.floor(seen / 1.25 / (1 - fewest)),
        math.ceil(seen * 1.25 * beyond / (1 - most)),
    )
    return Range(start=min(start, MAX_N - 1), stop=min(stop, MAX_N))
