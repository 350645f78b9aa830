"""One simulation: draw a swarm and a camera from the priors, then fly and film."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtr

from agmcore.arrays import Array
from agmcore.config.extensions import Extensions
from agmcore.config.grid import COUNTS
from agmcore.config.inference import ALIGNING, AVOIDING
from agmcore.errors import DivergedError, InputError
from agmcore.extensions.laws import Law
from agmcore.model import rivals
from agmcore.model.integration import Integration
from agmcore.model.params import MAX_STEP_ERROR, PARAMETERS, Params, RunSpec, Stepping
from agmcore.model.simulation import Snapshots
from agmcore.recordings.inference.design import GAIN, GREATEST_PULL, Model
from agmcore.recordings.inference.priors import CAMERA
from agmcore.recordings.inference.scales import LAG
from agmcore.recordings.inference.statistics import statistics_of
from agmcore.tracks.camera import Camera
from agmcore.tracks.filming import Footage, film

SIZE_OVER_WIDTH = math.sqrt(8 / math.pi)  # R_s over the rms along one axis, in a Gaussian cloud
SETTLING = 20  # radians of a swing, before the filming starts
STEPS_PER_NOISE_TIME, STEPS_PER_RADIAN, STEPS_PER_DAMPING, REFINEMENTS = 4, 50, 10, 3
DRAWS, SIZE_TOLERANCE = 8, 1.6


class Take(NamedTuple):
    """One flight of a swarm, as its camera filmed it."""

    footage: Footage
    is_measured: Array  # (frame, slot): whether a position was seen, and not bridged
    statistics: dict[str, float]


class Swarm:
    """The simulation of a model with this number, which decides all of its random numbers."""

    def __init__(
        self,
        model: Model,
        number: int,
        extensions: Extensions,
        given: Mapping[str, float] | None = None,
        between_calls: Callable[[], None] = lambda: None,
    ) -> None:
        """`given` has values for all that would be drawn from a range."""
        self.model, self._extensions, self._given = model, extensions, given
        self._between_calls = between_calls
        self._rng = np.random.default_rng([int(model.id[:12], 16), number])

    def takes(self) -> Iterator[Take]:
        """Draw the swarm's `values`, and then fly and film it again and again.

        One that collapses or evaporates is drawn again, unless it seems that all of them do.
        """
        for left in reversed(range(DRAWS)):
            self._draw()
            position = self._flown(may_give_up=left > 0)
            if position is not None and (not left or self._is_in_range(_size(position))):
                break
        assert position is not None
        values, params = self.values, self.params
        if self._given is None:  # The camera's lengths are drawn in units of the flown size.
            size = _size(position)
            values |= {k: values[k] * size for k in self.model.relative if k.startswith(CAMERA)}
        if params.interaction == "adaptive":
            values[GREATEST_PULL] = params.C / params.R_ad**2
            values.setdefault(GAIN, _typical_gain(position, params))
        camera = Camera(**{k[len(CAMERA) :]: v for k, v in values.items() if k.startswith(CAMERA)})
        while position is not None:
            seen = film(position, self.model.interval, camera, self._rng)
            footage = seen.bridged() if camera.dropped else seen
            own = own_statistics(footage, self.model.interval, self._extensions)
            built_in = statistics_of(footage, self.model.lag, camera.dropped)
            yield Take(footage, seen.track >= 0, built_in | own)
            position = self._flown(may_give_up=False)

    def _draw(self) -> None:
        model, rng = self.model, self._rng
        self.values = dict(model.priors)
        for name in model.drawn:
            (self.values[name],) = model.priors[name].at([rng.random()], name in COUNTS)
        for name, prior in model.priors.items():
            if isinstance(prior, tuple):
                self.values[name] = prior[rng.integers(len(prior))]
        self.values |= self._given or {}
        fewest, most = model.frames
        self._frames = round(fewest * (most / fewest) ** rng.random())
        self._width = self.values["R_s"] / SIZE_OVER_WIDTH
        try:
            self.params = self._aimed()
        except InputError as error:
            raise InputError(
                f"The priors gave an impossible swarm: {error} If you gave no such value, rescale "
                "the tracks to units such as mm and s."
            ) from None
        self.values |= {name: getattr(self.params, name) for name in ("well", "noise")}
        if self.model.like != AVOIDING:  # There, C = 1 only switches the law on.
            self.values["C"] = self.params.C

    def _is_in_range(self, size: float) -> bool:
        """Whether its lengths keep to their ranges when it is stretched to the size 1."""
        names = [k for k in self.model.relative if not (self._given or k.startswith(CAMERA))]
        return all(0 <= self.model.priors[k].share_of(self.values[k] / size) <= 1 for k in names)

    def _aimed(self) -> Params:
        """With the C, well and noise that would give a Gaussian cloud its drawn R_s and K."""
        values, extensions = self.values, self._extensions
        K, share, memory = (values[k] for k in ("K", "interaction_share", "noise_time"))
        given = {"R_ad": values["R_s"], "well": _unless_tiny((1 - share) * K, K)}
        given |= {name: value for name, value in values.items() if name in PARAMETERS}
        given["interaction"] = extensions.pair_laws.get(given["interaction"], given["interaction"])
        forces, names = [*extensions.forces.values()], [*extensions.parameters]
        if self.model.like == AVOIDING:
            given |= {"interaction": _rival(AVOIDING), "C": 1}
            names += rivals.avoiding.parameters
        elif self.model.like == ALIGNING:
            forces.append(_rival(ALIGNING))
            names += rivals.aligning.parameters
        own = [(name, values[name]) for name in names]

        # The variance of a damped oscillator under an Ornstein–Uhlenbeck force.
        vertical = share * values.get("vertical_gain", 1) + (1 - share) * values["vertical_well"]
        spread = (2 + values["vertical_noise"] ** 2 / max(vertical, 0.1)) / 3
        damping = self._damping() or math.sqrt(K)  # Another force must then take the energy away.
        response = memory / (damping * K * (1 + K * memory**2 / (1 + damping * memory)))
        given.setdefault("noise", self._width / math.sqrt(spread * response))
        if "C" not in given and share:
            alone = {**given, "C": 1, "well": 0, "vertical_gain": 1, "R_marker": math.inf}
            given["C"] = share * K / _stiffness(Params(**alone, law_values=own), self._width)
        return Params(**{"C": 0} | given, forces=forces, law_values=own)

    def _damping(self) -> float:
        """The drag, and the alignment for as much of the time as an insect has a neighbour."""
        values = self.values
        is_near = chdtr(3, (values.get("alignment_range", 0) / self._width) ** 2 / 2)
        has_neighbour = 1 - (1 - is_near) ** (values["N"] - 1)
        return float(values["drag"] + values.get("alignment_rate", 0) * has_neighbour)

    def _flown(self, may_give_up: bool) -> Array | None:
        """The positions as (frame, space, insect), or None if the swarm lost its size."""
        model, params, K = self.model, self.params, self.values["K"]
        frames = self._frames + math.ceil(SETTLING / LAG) * model.lag
        x, v = self._rng.normal(0, self._width, (2, params.N, 3))
        seed, start = int(self._rng.integers(2**53)), (x, v * math.sqrt(K))
        rates = STEPS_PER_RADIAN * math.sqrt(K), STEPS_PER_DAMPING * self._damping()
        steps = math.ceil(model.interval * max(*rates, STEPS_PER_NOISE_TIME / params.noise_time))
        for refinement in range(REFINEMENTS + 1):
            dt = model.interval / (steps * 2**refinement)
            stepping = Stepping(
                (frames - 1) * model.interval, dt, model.interval, "verlet", "single"
            )
            run, parts = Integration(RunSpec(params, stepping, seed, 0), start), []
            while not run.finished:
                parts.append(part := run.advance()[:, 0].copy())
                self._between_calls()
                size = _size(part[-len(part) // 3 :]) / self.values["R_s"] if len(part) else 1
                if may_give_up and not 1 / SIZE_TOLERANCE < size < SIZE_TOLERANCE:
                    return None
            if run.step_error <= MAX_STEP_ERROR:
                return np.concatenate(parts)[-self._frames :]
        raise DivergedError(f"Even dt = {dt:g} is too coarse for {run.spec}.")


def _size(position: Array) -> float:
    """R_s, from some of the frames."""
    x = position[:: 1 + len(position) // 100]
    return float(np.linalg.norm(x - x.mean(axis=2, keepdims=True), axis=1).mean())


@cache
def _rival(name: str) -> Any:
    law: Law = getattr(rivals, name)
    return law.pinned()


def own_statistics(footage: Footage, interval: float, extensions: Extensions) -> dict[str, float]:
    """The user's statistics, with each number of a curve under a name of its own."""
    # A recording has no parameters to give them.
    usable = [one for one in extensions.statistics.values() if not one.arguments]
    if not usable:
        return {}
    tracks, found = footage.dataset(np.arange(len(footage.track)) * interval, {}), {}
    for statistic in usable:
        try:
            values = statistic.of(tracks)[0]
        except Exception as error:
            raise InputError(statistic.failure(error)) from None
        for place, value in np.ndenumerate(values):
            found[f"your {statistic.name}{list(place) if place else ''}"] = float(value)
    return found


def _unless_tiny(value: float, beside: float) -> float:
    return value if value > 1e-6 * beside else 0.0


@lru_cache(maxsize=64)
def _clouds(n: int) -> Array:
    return np.random.default_rng(n).standard_normal((max(1, 400 // n), n, 3))


def _stiffness(params: Params, width: float) -> float:
    """The spring constant that these forces give a Gaussian cloud at rest, whatever its sign."""
    clouds = width * _clouds(params.N)
    x, edges = clouds.reshape(-1, 3), np.arange(len(clouds) + 1) * params.N
    a = Snapshots(x, edges, np.arange(len(x))).accelerations(params)
    stiffness = abs(float(np.sum(a * x) / np.sum(x * x)))
    if not 0 < stiffness < math.inf:
        raise DivergedError(f"The interaction {params.pair_law.name} gives no finite attraction.")
    return stiffness


def _typical_gain(position: Array, params: Params) -> float:
    """C/(1 + R_ad² S), at the median S of the sounds that the midges hear."""
    x = position[:: max(1, len(position) // 30)]
    squares = np.square(x[..., None] - x[:, :, None]).sum(axis=1) + params.softening**2
    squares[:, np.eye(params.N, dtype=bool)] = np.inf
    sound = np.median((1 / squares).sum(axis=2)) + params.background
    return float(params.C / (1 + params.R_ad**2 * sound))
