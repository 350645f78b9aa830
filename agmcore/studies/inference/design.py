"""What is to be simulated for a recording: its scales, and the priors that follow from them.

The scales are rounded, so that recordings which are alike get one design and share simulations.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from agmcore.config.grid import Grid
from agmcore.config.inference import INDEPENDENT, INFERENCE_VERSION, TARGETS, Infer
from agmcore.config.sample import Range
from agmcore.errors import InputError
from agmcore.files import digest
from agmcore.model.declarations import Parameter
from agmcore.model.laws import INTERACTIONS
from agmcore.model.params import MAX_N, MODEL_VERSION
from agmcore.studies.inference.motion import Motion, without_jumps
from agmcore.tracks.camera import FLAWS
from agmcore.tracks.filming import Footage, unbroken_tracks
from agmcore.trajectory import DIMS, in_axis_order
from agmcore.units import UNKNOWN, units

CAMERA = "camera."  # before the names of its flaws, which a user's parameter may have too
GAIN = "gain"

LAG = 0.08  # the time over which an acceleration is taken, in radians of a swing
USUAL_PACE = 0.02  # radians in a frame, for midges at 100 frames/s. Paces round to its doublings.
FEWEST_INSECTS, FEWEST_SWINGS, FEWEST_INSECT_SWINGS, FEWEST_FRAMES_PER_SWING = 3, 2, 25, 20
FINEST_RESOLUTION = 3e-4  # of the size
MOST_SAMPLES, MOST_INSECTS = 5_000_000, 1000


class TooLittleData(InputError):
    """The recording is too short or too sparse for an answer."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"Too little data: {reason}")


class Scales(NamedTuple):
    """What a recording shows by itself, in its own units."""

    frames: int
    interval: float
    head_count: float
    size: float
    frequency: float  # at which an insect swings through the swarm, in radians
    track_duration: float
    resolution: float = 0.0  # to which its positions are rounded, if that matters

    @property
    def swings(self) -> float:
        return self.frames * self.interval * self.frequency / (2 * math.pi)


@dataclass(frozen=True)
class Model:
    """All that decides the simulations of one model."""

    priors: dict[str, Any]  # for each parameter and flaw, a value or a Range
    frames: int
    interval: float
    lag: int  # in frames
    seed: int
    extensions: str  # their fingerprints

    @cached_property
    def id(self) -> str:
        priors = {k: dict(v) if isinstance(v, Range) else v for k, v in self.priors.items()}
        others = [self.frames, self.interval, self.lag, self.seed, self.extensions]
        return digest([priors, *others, MODEL_VERSION, INFERENCE_VERSION])

    @cached_property
    def drawn(self) -> list[str]:
        return sorted(name for name, prior in self.priors.items() if isinstance(prior, Range))

    @property
    def recorded(self) -> list[str]:
        """The parameters whose values are kept."""
        return sorted({*self.drawn, "C", "well", "noise", GAIN})

    def largest(self, name: str) -> float:
        prior = self.priors[name]
        return float(prior.stop if isinstance(prior, Range) else prior)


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
        return UNKNOWN if length is time is None else units(length or 0, time or 0, attrs)


def footage_of(tracks: xr.Dataset) -> tuple[Footage, float]:
    """The positions on an even grid of frames, and the time between those."""
    tracks = in_axis_order(tracks).transpose(*DIMS, ...)
    time, slots = tracks.time.values.astype(float), tracks.sizes["individual"]
    interval = float(tracks.attrs["frame_interval"])
    if not interval > 0 or len(time) < 2:
        raise TooLittleData("no track has two frames. Give tracks, and not single positions.")
    interval *= max(1, round(np.median(np.diff(time)) / interval))  # The user may have thinned it.
    # Step by step, since the error in the interval would add up.
    frame = np.r_[0, np.rint(np.diff(time) / interval).cumsum()].astype(int)
    if (frame[-1] + 1) * slots > MOST_SAMPLES or slots > MOST_INSECTS:
        raise InputError(
            f"The recording spans {frame[-1] + 1:,} frames of up to {slots:,} insects. The limits "
            f"are {MOST_SAMPLES:,} positions and {MOST_INSECTS:,} insects. Choose a part with the "
            "option time_window or region."
        )
    values = tracks.position.values
    is_seen = np.isfinite(values).all(axis=1)
    position = np.zeros((frame[-1] + 1, 3, slots), np.float32)
    label = np.full((len(position), slots), -1)
    origin = np.nanmedian(values, axis=(0, 2))[:, None]  # Single precision needs it near.
    position[frame] = np.where(is_seen[:, None], values - origin, 0)
    ids = np.unique(tracks.track.values, return_inverse=True)[1].reshape(is_seen.shape)
    label[frame] = np.where(is_seen, ids, -1)
    return Footage(position, unbroken_tracks(label)), interval


def scales_of(footage: Footage, interval: float, unit: str = UNKNOWN) -> Scales:
    """Measure a recording, and refuse one that cannot give an answer. `unit` is that of time."""
    footage, lag = without_jumps(footage), 1
    seen, frames = np.count_nonzero(footage.track >= 0), len(footage.track)
    if seen < FEWEST_INSECTS * frames:
        raise TooLittleData(
            f"a frame shows {seen / frames:.2g} insects on average, and at least {FEWEST_INSECTS} "
            "are needed. Choose a fuller part with the option time_window."
        )
    for _ in range(3):  # Over too short a lag, errors of position pass for speed.
        with np.errstate(all="ignore"):
            motion = Motion(footage, lag)
            if not motion.frequency > 0:
                raise TooLittleData("the tracks are too short to show motion. Give longer ones.")
        frequency = motion.frequency / lag
        lag = max(1, round(LAG / frequency))
    ends = footage.track.max() + 1 - np.count_nonzero(footage.track[-1] >= 0)
    duration = min(seen / max(ends, 1), frames) * interval
    scales = Scales(frames, interval, seen / frames, motion.size, frequency / interval, duration)
    scales = scales._replace(resolution=_resolution(footage, motion.size))
    _require_enough(scales, motion.is_usable.sum() / len(motion.is_usable), unit)
    return scales


def _resolution(footage: Footage, size: float) -> float:
    """Rounded positions take the same few values again and again."""
    x = footage.position[:, 0][footage.track >= 0]
    steps = np.diff(np.unique(x))
    step = float(np.median(steps)) if 0 < len(steps) < len(x) / 2 else 0.0
    return step if step > FINEST_RESOLUTION * size else 0.0


def _require_enough(scales: Scales, usable: float, unit: str) -> None:
    unit = "units of time" if unit == UNKNOWN else unit
    swing = 2 * math.pi / scales.frequency
    about = f"an insect takes {swing:.3g} {unit} to swing through the swarm and back"
    if swing < FEWEST_FRAMES_PER_SWING * scales.interval:
        raise TooLittleData(
            f"{about}, which is {swing / scales.interval:.0f} frames. Accelerations need at least "
            f"{FEWEST_FRAMES_PER_SWING}. Film at a higher rate."
        )
    needed = max(FEWEST_SWINGS, FEWEST_INSECT_SWINGS / usable)
    if scales.swings < needed:
        raise TooLittleData(
            f"{about}. The recording lasts {scales.swings:.2g} such swings, with {usable:.2g} "
            f"usable tracks in a frame. At that head count it needs at least {needed:.2g} swings, "
            f"or {needed * swing:.3g} {unit}. Give a longer recording, or more of its tracks."
        )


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
    defaults = {name: p.default for name, p in known.extensions.parameters.items()}

    models = {}
    for name, given in overrides.items():
        priors = _camera_priors(scales, size, frequency, interval) | camera
        priors |= _swarm_priors(settings.models[name].like or name, size, frequency, given)
        priors["R_s"] = size if scale_free else _log(0.6 * size, 1.6 * size)
        priors["N"] = _head_counts(scales.head_count, priors[CAMERA + "missed"])
        models[name] = Model(defaults | priors | given, frames, interval, lag, seed, extensions)
        if not {*models[name].drawn} - {*TARGETS}:
            raise InputError(f"The model {name} has nothing to infer. Give a parameter a range.")
    return Design(scales, models, parameters, settings.simulations, scale_free)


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
        "K": _log(0.35 * frequency**2, 4 * frequency**2),
        "drag": _log(0.2 * frequency, 4 * frequency),
        "noise_time": _log(0.03 / frequency, 0.3 / frequency),
        "vertical_well": _linear(0.25, 1.25),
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
        "smoothing": _linear(0, 4 * interval),
        "track_duration": _log(max(duration / 3, 2 * interval), 3 * duration),
        "missed": _linear(0, 0.3),
        "swap_distance": _linear(0, 0.05 * size),
        "wander": _linear(0, 0.3 * size),
        "wander_time": _log(1.5 / frequency, 15 / frequency),
    }
    if scales.resolution:
        step = _rounded(scales.resolution / scales.size, 2) * size
        priors["resolution"] = _log(step / 1.8, step * 1.8)
    return {CAMERA + name: prior for name, prior in priors.items()}


def _head_counts(seen: float, missed: Range | float) -> Range:
    fewest, most = (missed.start, missed.stop) if isinstance(missed, Range) else (missed, missed)
    seen = _rounded(seen, math.sqrt(2))
    start, stop = math.floor(seen / 1.25 / (1 - fewest)), math.ceil(seen * 1.25 / (1 - most))
    return Range(start=min(start, MAX_N - 1), stop=min(stop, MAX_N))
