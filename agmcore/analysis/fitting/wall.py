"""The marker's steep inward force, which a fit would otherwise take for attraction.

It is fitted along with every model, never just subtracted, so that it does no harm where the
accelerations turn out to lack it.
"""

import numpy as np
from scipy.optimize import least_squares

from agmcore.analysis.bins import Array
from agmcore.analysis.fitting.gravity import Gravity
from agmcore.analysis.fitting.observations import Observations
from agmcore.analysis.fitting.regression import Regression
from agmcore.analysis.fitting.trap import springs
from agmcore.model.params import INTERACTIONS

POWER = 10  # the marker pulls with −x |x|^POWER
EVIDENCE = 18.5  # χ² that four idle parameters (strength and centre) exceed once in 1,000 times


def wall_columns(seen: Observations, centre: Array) -> Array:
    """The force of a wall about `centre`, and its changes as the centre moves along each axis."""
    x, r2 = _scaled(seen.sample_position - centre)
    shifts = r2 * np.eye(3)[:, None] + POWER * x.T[:, :, None] * x
    return np.vstack([_push(x, r2), (shifts * r2 ** (POWER // 2 - 1)).reshape(3, -1)])


def find_wall(seen: Observations) -> Array | None:
    """The centre of a wall that explains what neither a trap nor an interaction can, if any."""
    traps = np.vstack(list(springs(seen).values()))
    position = seen.sample_position
    middle = (position.min(axis=0) + position.max(axis=0)) / 2
    # A rough wall gives rough interactions, which are enough to place the wall precisely.
    rough = _locate(Regression(seen, traps), [np.zeros(3), middle])
    walled = Regression(seen, wall_columns(seen, rough))
    models = (Gravity(interaction, walled) for interaction in INTERACTIONS)
    data = Regression(seen, np.vstack([traps, *(m.force.columns(m.best.shape) for m in models)]))
    centre = _locate(data, [np.zeros(3), middle, rough])

    explained = _explained(data, position - centre)
    variance, _ = data.noise(explained, data.target - explained)
    return centre if explained @ explained > EVIDENCE * variance + data.resolution else None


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
    push = data.without_background(_push(*_scaled(offsets)))
    return push * max(push @ data.target, 0.0) / (push @ push or 1.0)


def _scaled(offsets: Array) -> tuple[Array, Array]:
    """Offsets and their squared lengths, in units of the longest: high powers stay in range."""
    r2 = np.einsum("ik,ik->i", offsets, offsets)[:, None]
    return offsets / np.sqrt(r2.max()), r2 / r2.max()


def _push(x: Array, r2: Array) -> Array:
    return (-x * r2 ** (POWER // 2)).ravel()
