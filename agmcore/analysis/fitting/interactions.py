"""The model's force on measured positions, with its derivatives by the parameters.

A fit must be able to reach R_ad = 0 and R_ad = ∞, so it works with

    adaptation = R_ad² / (R_ad² + ℓ²)    from 0 (Newtonian) to 1 (fully adapted)
    strength = C (1 − adaptation)        which stays finite at both ends

where 1/ℓ² is the median sound. Then C / (1 + R_ad² S) = strength / (1 + adaptation (ℓ² S − 1)).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agmcore.analysis.bins import Array
from agmcore.analysis.fitting.observations import Observations
from agmcore.analysis.fitting.regression import Regression
from agmcore.model.jit import entry_point, inlined
from agmcore.model.simd import BLOCK, exp2, load_block, maximum, sqrt, store, zeros_like

OUT_OF_REACH = 6.0  # in units of R_r: beyond it, repulsion is below rounding error
NEAREST_SQUARED = 1e-80  # added to r², so that an insect's pull on itself is 0 and not NaN
LOG2_E = math.log2(math.e)


class Shape(NamedTuple):
    """The parameters on which the force depends nonlinearly."""

    adaptation: float
    log_R_r: float


class Force:
    """One interaction, on one set of observations."""

    def __init__(self, interaction: str, seen: Observations) -> None:
        self.interaction = interaction
        self.length = float(np.median(seen.sound)) ** -0.5
        self._position = np.pad(seen.position, [(0, BLOCK), (0, 0)]).T.copy()
        self._frame_edges, self._samples = seen.frame_edges, np.flatnonzero(seen.is_sample)
        self._excess_sound = np.repeat(seen.sound * self.length**2 - 1, 3)
        self._latest: tuple[Shape, Array] | None = None
        # No repulsion at one end, and nothing but repulsion at the other.
        extent = np.linalg.norm(np.ptp(seen.position, axis=0))
        self.lowest = Shape(0.0, math.log(seen.smallest_distance / OUT_OF_REACH))
        self.highest = Shape(float(interaction != "newtonian"), math.log(10 * extent))

    def columns(self, shape: Shape) -> Array:
        """The force at unit strength and its two derivatives, as (3, sample × space)."""
        if self.interaction != "adaptive":
            return self._pair_sums(shape)
        pull, _, by_log_R_r = self._pair_sums(shape._replace(adaptation=0.0))
        gain = 1 / (1 + shape.adaptation * self._excess_sound)
        return gain * np.array([pull, -pull * gain * self._excess_sound, by_log_R_r])

    def adaptation(self, R_ad: float) -> float:
        return 1.0 if R_ad == math.inf else R_ad**2 / (R_ad**2 + self.length**2)

    def parameters(self, strength: float, shape: Shape) -> dict[str, float]:
        """The same point in the model's own terms."""
        adapted, unadapted = shape.adaptation, 1 - shape.adaptation
        C, R_r = strength / unadapted if unadapted else math.inf, math.exp(shape.log_R_r)
        if self.interaction == "newtonian":
            return {"C": C, "R_r": R_r}
        return {
            "C": C,
            "R_ad": self.length * math.sqrt(adapted / unadapted) if unadapted else math.inf,
            "R_r": R_r,
            "C_over_R_ad2": strength / (adapted * self.length**2) if adapted else math.inf,
        }

    def _pair_sums(self, shape: Shape) -> Array:
        if self._latest is None or self._latest[0] != shape:
            sums, R_r = np.empty((9, self._position.shape[1])), math.exp(shape.log_R_r)
            entry_point(_visit_pairs)(
                self._position, self._frame_edges, float(shape.adaptation), self.length, R_r, sums
            )
            by_term = sums.take(self._samples, axis=1).reshape(3, 3, -1)
            self._latest = shape, by_term.swapaxes(1, 2).reshape(3, -1)
        return self._latest[1]


def _visit_pairs(
    position: Array, frame_edges: Array, adaptation: float, length: float, R_r: float, sums: Array
) -> None:
    """Fill `sums`, (3 × space, insect), with the pairwise force and its two derivatives.

    A frame's last block runs over into the next frame, which then overwrites the surplus.
    """
    for frame in range(len(frame_edges) - 1):
        first, stop = frame_edges[frame], frame_edges[frame + 1]
        for i in range(first, stop, BLOCK):
            x = load_block(position, 0, i)
            y = load_block(position, 1, i)
            z = load_block(position, 2, i)
            force = by_adaptation = by_log_R_r = (zeros_like(x), zeros_like(x), zeros_like(x))
            for j in range(first, stop):
                d = (position[0, j] - x, position[1, j] - y, position[2, j] - z)
                r2 = NEAREST_SQUARED + d[0] * d[0] + d[1] * d[1] + d[2] * d[2]
                r = sqrt(r2)
                attraction = 1.0 / (r * ((1 - adaptation) * r2 + adaptation * length**2))
                exponent = maximum(r2 * (-1 / R_r**2), -(OUT_OF_REACH**2))
                repulsion = 2.0 * attraction * exp2(exponent * LOG2_E)
                pull = attraction - repulsion
                force = _added(force, pull, d)
                by_adaptation = _added(by_adaptation, pull * attraction * r * (r2 - length**2), d)
                by_log_R_r = _added(by_log_R_r, 2.0 * repulsion * exponent, d)
            for row, total in enumerate(force + by_adaptation + by_log_R_r):
                store(sums, row, i, total)


@inlined
def _added(total: Any, factor: Any, d: Any) -> tuple[Any, Any, Any]:
    return total[0] + factor * d[0], total[1] + factor * d[1], total[2] + factor * d[2]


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
