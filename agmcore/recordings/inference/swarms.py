"""One simulation: draw a swarm and a camera from the priors, then fly and film."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from agmcore.arrays import Array
from agmcore.config.extensions import Extensions
from agmcore.config.grid import COUNTS
from agmcore.errors import DivergedError, InputError
from agmcore.model.integration import Integration
from agmcore.model.params import MAX_STEP_ERROR, PARAMETERS, Params, RunSpec, Stepping
from agmcore.model.simulation import Snapshots
from agmcore.recordings.inference.design import CAMERA, GAIN, Model
from agmcore.recordings.inference.scales import LAG
from agmcore.recordings.inference.statistics import statistics_of
from agmcore.tracks.camera import Camera
from agmcore.tracks.filming import Footage, film

SIZE_OVER_WIDTH = math.sqrt(8 / math.pi)  # R_s over the rms along one axis, in a Gaussian cloud
SETTLING = 20  # radians of a swing, before the filming starts
STEPS_PER_NOISE_TIME, STEPS_PER_RADIAN, REFINEMENTS = 4, 50, 3
DRAWS, SIZE_TOLERANCE = 6, 1.6


class Swarm:
    """The simulation of a model with this number, which decides all of its random numbers."""

    def __init__(
        self, model: Model, number: int, extensions: Extensions, shares: Array | None = None
    ) -> None:
        """`shares` says where in its range each drawn parameter lies, if not by chance."""
        self.model, self._number, self._extensions = model, number, extensions
        self._seed = int(model.id[:12], 16)
        self._rng = np.random.default_rng([self._seed, number])
        self._shares = shares

    def _draw(self) -> None:
        model = self.model
        shares = self._rng.random(len(model.drawn)) if self._shares is None else self._shares
        self.values = dict(model.priors)
        for name, share in zip(model.drawn, shares, strict=True):
            (self.values[name],) = model.priors[name].at([share], name in COUNTS)
        for name, prior in model.priors.items():
            if isinstance(prior, tuple):
                self.values[name] = prior[self._rng.integers(len(prior))]
        self._width = self.values["R_s"] / SIZE_OVER_WIDTH
        try:
            self.params = self._aimed()
        except InputError as error:
            raise InputError(
                f"The priors gave an impossible swarm: {error} If you gave no such value, rescale "
                "the tracks to units such as mm and s."
            ) from None
        self.values |= {name: getattr(self.params, name) for name in ("C", "well", "noise")}

    def _aimed(self) -> Params:
        """With the C, well and noise that would give a Gaussian cloud its drawn R_s and K."""
        values, extensions = self.values, self._extensions
        K, share, drag, memory = (
            values[k] for k in ("K", "interaction_share", "drag", "noise_time")
        )
        given = {"R_ad": values["R_s"], "well": _unless_tiny((1 - share) * K, K)}
        given |= {name: value for name, value in values.items() if name in PARAMETERS}
        given["interaction"] = extensions.pair_laws.get(given["interaction"], given["interaction"])
        own = [(name, values[name]) for name in extensions.parameters]

        # The variance of a damped oscillator under an Ornstein–Uhlenbeck force.
        vertical = share * values.get("vertical_gain", 1) + (1 - share) * values["vertical_well"]
        spread = (2 + values["vertical_noise"] ** 2 / max(vertical, 0.1)) / 3
        damping = drag or math.sqrt(K)  # Without drag, another force must take the energy away.
        response = memory / (damping * K * (1 + K * memory**2 / (1 + damping * memory)))
        given.setdefault("noise", self._width / math.sqrt(spread * response))
        if "C" not in given and share:
            alone = {**given, "C": 1, "well": 0, "vertical_gain": 1, "R_marker": math.inf}
            given["C"] = share * K / _stiffness(Params(**alone, law_values=own), self._width)
        return Params(**{"C": 0} | given, forces=extensions.forces.values(), law_values=own)

    def statistics(self, between_calls: Callable[[], None] = lambda: None) -> dict[str, float]:
        """Draw the swarm's `values`, fly it, and measure the `footage` that is taken of it.

        One that collapses or evaporates is drawn again, unless it seems that all of them do.
        """
        for left in reversed(range(DRAWS)):
            self._draw()
            position = self._flown(between_calls, may_give_up=left > 0)
            if position is not None:
                break
        assert position is not None
        if self.params.interaction == "adaptive" and GAIN not in self._extensions.parameters:
            self.values[GAIN] = _typical_gain(position, self.params)
        flaws = {k.removeprefix(CAMERA): v for k, v in self.values.items() if k.startswith(CAMERA)}
        footage = film(position, self.model.interval, Camera(**flaws), self._rng)
        self.footage = footage.bridged() if flaws.get("dropped") else footage
        own = own_statistics(self.footage, self.model.interval, self._extensions)
        return statistics_of(self.footage, self.model.lag) | own

    @property
    def steps_per_frame(self) -> int:
        rates = STEPS_PER_RADIAN * math.sqrt(self.values["K"]), 10 * self.params.drag
        rate = max(*rates, STEPS_PER_NOISE_TIME / self.params.noise_time)
        return math.ceil(self.model.interval * rate)

    def _flown(self, between_calls: Callable[[], None], may_give_up: bool) -> Array | None:
        model, n = self.model, self.params.N
        frames = model.frames + math.ceil(SETTLING / LAG) * model.lag
        x, v = self._rng.normal(0, self._width, (2, n, 3))
        start = x, v * math.sqrt(self.values["K"])
        for refinement in range(REFINEMENTS + 1):
            dt = model.interval / (self.steps_per_frame * 2**refinement)
            stepping = Stepping(
                (frames - 1) * model.interval, dt, model.interval, "verlet", "single"
            )
            run = Integration(RunSpec(self.params, stepping, self._seed, self._number), start)
            parts = []
            while not run.finished:
                parts.append(run.advance()[:, 0].copy())
                between_calls()
                if may_give_up and not self._has_its_size(parts[-1][-len(parts[-1]) // 3 :]):
                    return None
            if run.step_error <= MAX_STEP_ERROR:
                return np.concatenate(parts)[-model.frames :]
        raise DivergedError(f"Even dt = {dt:g} is too coarse for {run.spec}.")

    def _has_its_size(self, position: Array) -> bool:
        if not len(position):
            return True
        x = position[:: 1 + len(position) // 20]
        size = np.linalg.norm(x - x.mean(axis=2, keepdims=True), axis=1).mean()
        return bool(1 / SIZE_TOLERANCE < size / self.values["R_s"] < SIZE_TOLERANCE)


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
