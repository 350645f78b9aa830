"""The least-squares fit of one of the model's interactions, as the kernel itself computes it.

A fit must be able to reach R_ad = 0 and R_ad = ∞, so it works with

    adaptation = R_ad² / (R_ad² + ℓ²)    from 0 (Newtonian) to 1 (fully adapted)
    strength = C (1 − adaptation)        which stays finite at both ends

where 1/ℓ² is the median sound. Then C / (1 + R_ad² S) = strength / (1 + adaptation (ℓ² S − 1)).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from agmcore.arrays import Array
from agmcore.errors import LARGEST, SMALLEST
from agmcore.model.laws import INTERACTIONS
from agmcore.model.params import Params
from agmcore.model.simulation import Snapshots
from agmcore.recordings.fitting.observations import Observations
from agmcore.recordings.fitting.regression import Regression

# A law with further parameters would be fitted at their defaults, which gives a wrong C.
FITTED = [name for name, law in INTERACTIONS.items() if not law.arguments]
OUT_OF_REACH = 6.0  # in units of R_r: beyond it, repulsion is below rounding error
START_R_AD = (0, 0.1, 0.5, 2, 8, math.inf)  # in units of Force.length
START_R_R_FACTOR = 2.0
MAX_STEPS = 60
NUDGE = 1e-7  # of a shape, for its derivatives

Held = tuple[str, float]  # a parameter, and the value at which it is kept


class Shape(NamedTuple):
    """The parameters on which the force depends nonlinearly."""

    adaptation: float
    log_R_r: float


class Force:
    """One interaction, on one set of observations."""

    def __init__(self, interaction: str, seen: Observations) -> None:
        self.interaction = interaction
        self.length = float(np.median(seen.sound)) ** -0.5
        self._frames = Snapshots(seen.position, seen.frame_edges, seen.is_sample)
        # No repulsion at one end, and nothing but repulsion at the other.
        extent = np.linalg.norm(np.ptp(seen.position, axis=0))
        self.lowest = Shape(0.0, math.log(seen.smallest_distance / OUT_OF_REACH))
        adapts = INTERACTIONS[interaction].adapts_to != "nothing"
        self.highest = Shape(float(adapts), math.log(10 * extent))

    def at(self, shape: Shape) -> Array:
        """The force at unit strength, along sample × space."""
        squared = shape.adaptation / max(1 - shape.adaptation, SMALLEST)
        lengths = self.length * math.sqrt(squared), math.exp(shape.log_R_r)
        R_ad, R_r = (min(max(length, SMALLEST), LARGEST) for length in lengths)
        params = Params(R_ad=R_ad, R_r=R_r, C=1, R_marker=math.inf, interaction=self.interaction)
        return (1 + (R_ad / self.length) ** 2) * self._frames.accelerations(params).ravel()

    def columns(self, shape: Shape) -> Array:
        """The force and its derivatives by the two parts of the shape, as three rows."""
        here, rows = np.array(shape), [self.at(shape)]
        for k, nudge in enumerate(np.where(here + NUDGE < self.highest, NUDGE, -NUDGE)):
            there = np.maximum(here + nudge * np.eye(2)[k], self.lowest)
            rows.append((self.at(Shape(*there)) - rows[0]) / nudge)
        return np.array(rows)

    def adaptation(self, R_ad: float) -> float:
        return 1.0 if R_ad == math.inf else R_ad**2 / (R_ad**2 + self.length**2)

    def parameters(self, strength: float, shape: Shape) -> dict[str, float]:
        """The model's own parameters, by name, for a strength and a shape."""
        adapted, unadapted = shape.adaptation, 1 - shape.adaptation
        C, R_r = strength / unadapted if unadapted else math.inf, math.exp(shape.log_R_r)
        if not self.highest.adaptation:
            return {"C": C, "R_r": R_r}
        return {
            "C": C,
            "R_ad": self.length * math.sqrt(adapted / unadapted) if unadapted else math.inf,
            "R_r": R_r,
            "C_over_R_ad2": strength / (adapted * self.length**2) if adapted else math.inf,
        }


class Trial(NamedTuple):
    """A point that the fit has tried. The best sorts first."""

    squared_error: float
    strength: float
    shape: Shape


class Gravity:
    """A scan over shapes finds the valley, and SciPy's least squares finds its floor.

    The strength enters linearly, so each shape gets its best one at once. The dot products that
    this takes are kept for each stretch, so one scan serves whichever stretches are fitted.
    """

    def __init__(self, interaction: str, data: Regression) -> None:
        self.data = data
        self.force = Force(interaction, data.seen)
        self._products: dict[Shape, Array] = {}
        self._everything = np.ones(data.stretches, dtype=bool)
        self.best = self._fit(self._everything)

    def prediction(self, trial: Trial) -> Array:
        return trial.strength * self.data.without_background(self.force.at(trial.shape))

    def residual(self) -> Array:
        return self.data.target - self.prediction(self.best)

    def held_out_errors(self) -> Array:
        """The squared error of each stretch, under a fit that has not seen it."""
        errors = np.empty(self.data.stretches)
        for held_out in self.data.folds():
            _, strength, shape = self._fit(~held_out)
            weights = np.array([1, -strength])
            errors[held_out] = self._products_at(shape)[held_out] @ weights @ weights
        return errors

    def scan(self, used: Array | None = None) -> list[Trial]:
        """A coarse grid over all shapes, best first."""
        force, used = self.force, self._everything if used is None else used
        span = force.lowest.log_R_r, force.highest.log_R_r
        count = min(30, math.ceil((span[1] - span[0]) / math.log(START_R_R_FACTOR)))
        adaptations = [force.adaptation(R_ad * force.length) for R_ad in START_R_AD]
        return sorted(
            self._trial(Shape(adaptation, log_R_r), used, None)
            for log_R_r in np.linspace(*span, count).tolist()
            for adaptation in adaptations
            if adaptation <= force.highest.adaptation
        )

    def refit(self, held: Held, start: Trial) -> Trial:
        """The best fit near `start` in which one parameter has a given value."""
        name, value = held
        shapes = [start.shape]
        if name == "R_ad":
            shapes = [start.shape._replace(adaptation=self.force.adaptation(value))]
        elif name == "R_r":
            shapes = [start.shape._replace(log_R_r=math.log(value))]
        elif self.force.highest.adaptation:  # The data may fix the strength better than the shape.
            offset, slope = self._strength_line(held)
            adaptation = min(max((start.strength - offset) / slope, 0.0), 1.0)
            shapes.append(start.shape._replace(adaptation=adaptation))
        closest = min(self._trial(shape, self._everything, held) for shape in shapes)
        return self._descend(closest, self._everything, held)

    def _fit(self, used: Array) -> Trial:
        """Without repulsion the error is flat in R_r, so a second start lies off that plain."""
        trials = self.scan(used)
        plain = math.log(self.data.seen.smallest_distance)
        repelling = next(trial for trial in trials if trial.shape.log_R_r > plain)
        return min(self._descend(start, used, None) for start in {trials[0], repelling})

    def _descend(self, start: Trial, used: Array, held: Held | None) -> Trial:
        """The best trial that can be reached downhill from `start`."""
        origin, lowest, highest = map(
            np.array, (start.shape, self.force.lowest, self.force.highest)
        )
        free = (lowest < highest) & [not held or held[0] != name for name in ("R_ad", "R_r")]
        if not (free.any() and start.squared_error):
            return start
        rows = self.data.rows_of(used)
        target = self.data.target[rows]

        def shape_after(move: Array) -> Shape:
            return Shape(*np.clip(origin + move @ np.eye(2)[free], lowest, highest).tolist())

        def misfit(move: Array) -> Array:
            shape = shape_after(move)
            force = self.data.without_background(self.force.at(shape))[rows]
            strength = self._strength(shape, force @ target, force @ force, held)
            return (target - strength * force) / math.sqrt(start.squared_error)

        found = least_squares(
            misfit,
            np.zeros(free.sum()),  # so that the first step changes R_r by a factor e at most
            bounds=(np.minimum(lowest - origin, 0)[free], np.maximum(highest - origin, 0)[free]),
            method="dogbox",  # which lands on a bound, where others only approach it
            # A gain of one mean squared residual would be a move of one standard error.
            ftol=0.01 / target.size,
            max_nfev=MAX_STEPS,
        )
        return self._trial(shape_after(found.x), used, held)

    def _trial(self, shape: Shape, used: Array, held: Held | None) -> Trial:
        products = self._products_at(shape)[used].sum(axis=0)
        strength = self._strength(shape, products[1, 0], products[1, 1], held)
        weights = np.array([1, -strength])
        return Trial(max(float(weights @ products @ weights), 0.0), strength, shape)

    def _strength(self, shape: Shape, overlap: Any, norm: Any, held: Held | None) -> float:
        """From the force's dot products with the target and with itself."""
        if held and held[0] in ("C", "C_over_R_ad2"):
            offset, slope = self._strength_line(held)
            return offset + slope * shape.adaptation
        return max(float(overlap / (norm or math.inf)), 0.0)  # The model has no negative C.

    def _strength_line(self, held: Held) -> tuple[float, float]:
        """Holding C or C/R_ad² makes the strength linear in the adaptation: offset and slope."""
        name, value = held
        return (value, -value) if name == "C" else (0.0, value * self.force.length**2)

    def _products_at(self, shape: Shape) -> Array:
        if shape not in self._products:
            self._products[shape] = self.data.products(self.force.at(shape))
        return self._products[shape]
