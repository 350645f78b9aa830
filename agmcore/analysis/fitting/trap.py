"""The rival without interactions: a harmonic trap, with a spring constant for each axis."""

import numpy as np

from agmcore.analysis.bins import Array
from agmcore.analysis.fitting.observations import Observations
from agmcore.analysis.fitting.regression import Regression
from agmcore.analysis.fitting.result import Estimate
from agmcore.trajectory import SPACE

FIXED, MOVING = "a fixed point", "each frame's centre of mass"


def springs(seen: Observations) -> dict[str, Array]:
    """For each kind of centre, the force of a unit spring along each axis, as three columns."""
    centres = np.add.reduceat(seen.position, seen.frame_edges[:-1])
    centres /= seen.insects_per_frame[:, None]
    # Where a fixed centre lies makes no difference: the regression has a constant.
    pulls = {FIXED: centres.mean(axis=0), MOVING: centres[seen.frame]}
    return {
        kind: (np.eye(3)[:, None] * (centre - seen.sample_position)).reshape(3, -1)
        for kind, centre in pulls.items()
    }


class Trap:
    """Its centre is fixed or moves with the swarm, whichever fits better."""

    def __init__(self, data: Regression) -> None:
        self.data = data
        columns = springs(data.seen)
        self._products = {kind: data.products(columns[kind]) for kind in columns}
        self.centre, self._constants = self._fit(np.ones(data.stretches, dtype=bool))
        self._columns = data.without_background(columns[self.centre])

    def residual(self) -> Array:
        return self.data.target - self._constants @ self._columns

    def held_out_errors(self) -> Array:
        """The squared error of each stretch, under a fit that has not seen it."""
        errors = np.empty(self.data.stretches)
        for held_out in self.data.folds():
            errors[held_out] = self._errors(*self._fit(~held_out))[held_out]
        return errors

    def estimates(self) -> dict[str, Estimate]:
        estimates, residual = {}, self.residual()
        # Each constant is the dot product of its `influence` with the accelerations.
        influences = np.linalg.pinv(self._columns).T
        for axis, K, influence in zip(SPACE, self._constants.tolist(), influences, strict=True):
            error = float(np.sqrt(self.data.allowance(influence, residual) * influence @ influence))
            if np.ptp(self.data.seen.position[:, list(SPACE).index(axis)]):
                estimates[f"K_{axis}"] = Estimate(K, K - error, K + error)
        return estimates

    def _fit(self, used: Array) -> tuple[str, Array]:
        fits = []
        for kind, products in self._products.items():
            total = products[used].sum(axis=0)
            fits.append((kind, np.linalg.lstsq(total[1:, 1:], total[1:, 0])[0]))
        return min(fits, key=lambda fit: self._errors(*fit)[used].sum())

    def _errors(self, kind: str, constants: Array) -> Array:
        weights = np.r_[1, -constants]
        return self._products[kind] @ weights @ weights
