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
from agmcore.jit import entry_point, inlined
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
