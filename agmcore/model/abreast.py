"""Replicates of a small swarm, integrated together with one in each lane of the vectors."""

from collections.abc import Sequence

import numpy as np

from agmcore.arrays import Array
from agmcore.model.compiler import NOISE
from agmcore.model.kernel import padded
from agmcore.model.pair_table import table_workspace
from agmcore.model.params import RunSpec
from agmcore.model.simd import BLOCK
from agmcore.model.simulation import Integration, is_storable

SWARMS = 2 * BLOCK  # fills the pair law's vectors. The monitor needs a power of two.


def is_quicker_abreast(spec: RunSpec, swarms: int) -> bool:
    """Spare lanes cost as much as used ones, and the gain falls with N, so enough must be used.

    In single precision the ring adds in another order, which the table does not repeat.
    """
    n = spec.params.N
    return n > 1 and swarms >= max(n, BLOCK) and spec.stepping.precision == "double"


def finish_abreast(members: Sequence[Integration]) -> list[list[Array]]:
    """Take up to SWARMS fresh replicates to their end, and return the frames of each, in parts.

    One that diverges stays at its start, with no frames, so that it raises its own error alone.
    """
    together, parts = _Abreast([members[k % len(members)] for k in range(SWARMS)]), []
    while not together.finished:
        parts.append(_apart(together.advance()))
    for k, one in enumerate(members):
        if together.is_sound[k]:
            one.resume(together.checkpoint_of(k))
    return [[part[k] for part in parts if one.finished] for k, one in enumerate(members)]


class _Abreast(Integration):
    def __init__(self, members: Sequence[Integration]) -> None:
        first, n = members[0], members[0].spec.params.N
        self.spec, self.laws = first.spec, first.laws
        keys = _together([one._noise.keys for one in members])
        self._noise, self.is_sound = first._noise._replace(keys=keys), np.ones(SWARMS, bool)
        start = _together([one._state[..., :n] for one in members])
        self._set_up(start, table_workspace(n, SWARMS), SWARMS)

    def __str__(self) -> str:
        return f"{super().__str__()}, or one of the next {SWARMS - 1} replicates"

    def checkpoint_of(self, k: int) -> dict[str, Array]:
        n = self.spec.params.N
        state = np.zeros((3, 3, padded(n)))
        state[..., :n] = _apart(self._state)[k]
        own = {"monitor": self._monitor[:, k], "noise": _apart(self._work.extras[NOISE:])[k]}
        return {"next_step": np.array(self._next_step), "state": state, **own}

    def _check(self, frames: Array) -> None:
        for array in (self._state, frames):
            self.is_sound &= [is_storable(own) for own in _apart(array)]


def _together(arrays: Sequence[Array]) -> Array:
    return np.stack(arrays, -1).reshape(*arrays[0].shape[:-1], -1)


def _apart(array: Array) -> Array:
    """With the swarms along a new first axis."""
    return np.moveaxis(array.reshape(*array.shape[:-1], array.shape[-1] // SWARMS, SWARMS), -1, 0)
