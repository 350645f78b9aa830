"""The least-squares fit of one of the model's interactions."""

import math
from typing import NamedTuple

import numpy as np

from agmcore.analysis.bins import Array
from agmcore.analysis.fitting.forces import Force, Shape
from agmcore.analysis.fitting.regression import Regression

START_R_AD = (0, 0.1, 0.5, 2, 8, math.inf)  # in units of Force.length
START_R_R_FACTOR = 2.0
MAX_STEPS = 60

Held = tuple[str, float]  # a parameter, and the value at which it is kept


class Trial(NamedTuple):
    squared_error: float
    strength: float
    shape: Shape


class Gravity:
    """A scan over shapes finds the valley, and damped Gauss–Newton steps find its floor.

    All steps work on the few dot products that `Regression.products` makes of a shape, so the
    samples are visited once for each shape, whichever stretches are fitted.
    """

    def __init__(self, interaction: str, data: Regression) -> None:
        self.data = data
        self.force = Force(interaction, data.seen)
        self._products: dict[Shape, Array] = {}
        self._everything = np.ones(data.stretches, dtype=bool)
        self.best = self._fit(self._everything)

    def prediction(self, trial: Trial) -> Array:
        return trial.strength * self.data.without_background(self.force.columns(trial.shape)[0])

    def residual(self) -> Array:
        return self.data.target - self.prediction(self.best)

    def held_out_errors(self) -> Array:
        """The squared error of each stretch, under a fit that has not seen it."""
        errors = np.empty(self.data.stretches)
        for held_out in self.data.folds():
            _, strength, shape = self._fit(~held_out)
            weights = np.array([1, -strength, 0, 0])
            errors[held_out] = self._products_at(shape)[held_out] @ weights @ weights
        return errors

    def scan(self, used: Array | None = None) -> list[Trial]:
        """A coarse grid over all shapes, best first."""
        force = self.force
        span = force.lowest.log_R_r, force.highest.log_R_r
        count = min(30, math.ceil((span[1] - span[0]) / math.log(START_R_R_FACTOR)))
        adaptations = [force.adaptation(R_ad * force.length) for R_ad in START_R_AD]
        return sorted(
            self._linearise(Shape(adaptation, log_R_r), used, None)[0]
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
        closest = min(self._linearise(shape, None, held)[0] for shape in shapes)
        return self._descend(closest.shape, None, held)

    def _fit(self, used: Array) -> Trial:
        """Without repulsion the error is flat in R_r, so a second start lies off that plain."""
        trials = self.scan(used)
        plain = math.log(self.data.seen.smallest_distance)
        repelling = next(trial for trial in trials if trial.shape.log_R_r > plain)
        return min(self._descend(shape, used, None) for shape in {trials[0].shape, repelling.shape})

    def _descend(self, shape: Shape, used: Array | None, held: Held | None) -> Trial:
        lowest, highest = np.array(self.force.lowest), np.array(self.force.highest)
        movable = np.array([not held or held[0] != name for name in ("R_ad", "R_r")])
        trial, downhill, curvature = self._linearise(shape, used, held)
        damping = 1e-6
        for _ in range(MAX_STEPS):
            here = np.array(trial.shape)
            has_room = np.where(downhill > 0, here < highest, here > lowest)
            free = movable & has_room & (np.diag(curvature) > 1e-3 * self.data.resolution)
            scale, step = np.sqrt(np.diag(curvature)[free]), np.zeros(2)
            damped = curvature[free][:, free] / np.outer(scale, scale) + damping * np.eye(
                len(scale)
            )
            step[free] = np.linalg.solve(damped, downhill[free] / scale) / scale
            step /= max(1.0, abs(step[1]))  # R_r changes by a factor e at most
            # A gain of one mean squared residual would be a move of one standard error.
            noise = trial.squared_error / self.data.target.size
            if step @ downhill <= 0.01 * noise + 1e-3 * self.data.resolution:
                break
            shape = Shape(*np.clip(here + step, lowest, highest).tolist())
            attempt = self._linearise(shape, used, held)
            if attempt[0].squared_error < trial.squared_error:
                (trial, downhill, curvature), damping = attempt, damping / 5
            else:
                damping = max(10 * damping, 0.3)
        return trial

    def _linearise(
        self, shape: Shape, used: Array | None, held: Held | None
    ) -> tuple[Trial, Array, Array]:
        """The fit at a shape, with Jᵀr and JᵀJ for the Jacobian J by the shape."""
        products = self._products_at(shape)[self._everything if used is None else used].sum(axis=0)
        if held and held[0] in ("C", "C_over_R_ad2"):
            offset, slope = self._strength_line(held)
            strength, strength_slopes = offset + slope * shape.adaptation, np.array([slope, 0])
        else:  # The best strength follows the shape. The model has no negative C.
            per_force = products[1] / (products[1, 1] or math.inf)
            strength = max(float(per_force[0]), 0.0)
            strength_slopes = -strength * per_force[2:]
        # Both as combinations of the target, the force and its two derivatives:
        residual = np.array([1, -strength, 0, 0])
        jacobian = np.column_stack([np.zeros(2), strength_slopes, strength * np.eye(2)])
        trial = Trial(max(float(residual @ products @ residual), 0.0), strength, shape)
        return trial, jacobian @ products @ residual, jacobian @ products @ jacobian.T

    def _strength_line(self, held: Held) -> tuple[float, float]:
        """Holding C or C/R_ad² makes the strength linear in the adaptation: offset and slope."""
        name, value = held
        return (value, -value) if name == "C" else (0.0, value * self.force.length**2)

    def _products_at(self, shape: Shape) -> Array:
        if shape not in self._products:
            self._products[shape] = self.data.products(self.force.columns(shape))
        return self._products[shape]
