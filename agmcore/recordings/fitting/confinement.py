"""Forces that hold a swarm without any interaction: a harmonic trap, and the marker's wall.

The trap is a rival to the interactions. The wall, which a fit would otherwise take for attraction,
is fitted along with every model and never just subtracted, so it does no harm where there is none.
"""

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import ConvexHull

from agmcore.arrays import Array
from agmcore.model.laws import marker
from agmcore.recordings.fitting.interactions import FITTED, Gravity
from agmcore.recordings.fitting.observations import Observations
from agmcore.recordings.fitting.regression import Regression
from agmcore.recordings.fitting.result import FittedValue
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

    def estimates(self) -> dict[str, FittedValue]:
        estimates, residual = {}, self.residual()
        # Each constant is the dot product of its `influence` with the accelerations.
        influences = np.linalg.pinv(self._columns).T
        for axis, K, influence in zip(SPACE, self._constants.tolist(), influences, strict=True):
            error = float(np.sqrt(self.data.allowance(influence, residual) * influence @ influence))
            if np.ptp(self.data.seen.position[:, list(SPACE).index(axis)]):
                estimates[f"K_{axis}"] = FittedValue.around(K, error)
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


EVIDENCE = 18.5  # χ² that four idle parameters (strength and centre) exceed once in 1,000 times
MARGIN = 0.1  # how far a wall's centre may lie outside the data, in their standard deviations
NUDGE = 1e-5  # of a centre, for the derivatives by it
UNFELT = 1e-6  # a force below this share of the accelerations


def wall_columns(seen: Observations, centre: Array) -> Array:
    """The force of a wall about `centre`, and its changes as the centre moves along each axis."""
    x = _scaled(seen.sample_position - centre)
    shifts = [(_push(x + nudge) - _push(x - nudge)) / NUDGE for nudge in NUDGE * np.eye(3)]
    return np.array([_push(x), *shifts])


def find_wall(seen: Observations) -> Array | None:
    """The centre of a wall that explains what neither a trap nor an interaction can, if any."""
    traps = np.vstack(list(springs(seen).values()))
    position = seen.sample_position
    middle = (position.min(axis=0) + position.max(axis=0)) / 2
    # A rough wall gives rough interactions, which are enough to place the wall precisely.
    rough = _locate(Regression(seen, traps), [np.zeros(3), middle])
    walled = Regression(seen, wall_columns(seen, rough))
    models = (Gravity(interaction, walled) for interaction in FITTED)
    data = Regression(seen, np.vstack([traps, *(m.force.columns(m.best.shape) for m in models)]))
    centre = _locate(data, [np.zeros(3), middle, rough])

    explained = _explained(data, position - centre)
    variance, _ = data.noise(explained, data.target - explained)
    is_evident = explained @ explained > EVIDENCE * variance + data.resolution
    return centre if is_evident and _surrounds(position, centre) else None


def reaches_marker(seen: Observations, R_marker: float) -> bool:
    """Whether any sample is far enough out to feel a marker about the origin."""
    return bool(abs(_push(seen.sample_position, R_marker)).max() > UNFELT * seen.acceleration.std())


def _surrounds(position: Array, centre: Array) -> bool:
    """About a centre outside the data, a wall is just some force that grows towards one side."""
    # QJ shakes the points a little, so that a flat swarm has a hull too.
    faces = ConvexHull(position - centre, qhull_options="QJ").equations
    return bool(faces[:, -1].max() < MARGIN * position.std(axis=0).max())


def _locate(data: Regression, starts: list[Array]) -> Array:
    position = data.seen.sample_position
    size, spread = position.std(axis=0).max(), np.linalg.norm(data.target) or 1.0

    def misfit(centre: Array) -> Array:
        return (data.target - _explained(data, position - centre)) / spread

    start = min(starts, key=lambda centre: np.sum(misfit(centre) ** 2))
    # Bounded, since a distant wall is no wall: its force is nearly uniform.
    found = least_squares(
        lambda shift: misfit(start + size * shift), np.zeros(3), bounds=(-10, 10), max_nfev=20
    )
    return start + size * found.x


def _explained(data: Regression, offsets: Array) -> Array:
    push = data.without_background(_push(_scaled(offsets)))
    return push * max(push @ data.target, 0.0) / (push @ push or 1.0)


def _scaled(offsets: Array) -> Array:
    """In units of the longest, so that high powers stay in range."""
    return offsets / np.sqrt(np.einsum("ik,ik->i", offsets, offsets).max())


def _push(x: Array, R_marker: float = 1.0) -> Array:
    return np.column_stack(marker(*x.T, 0, 0, 0, 0, R_marker)).ravel()
