"""The physics: pair laws, forces and sources, and the equations that make an acceleration.

A law is plain arithmetic, which serves numbers, NumPy arrays and the kernel's vectors alike.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from agmcore.extensions.arithmetic import distance
from agmcore.extensions.laws import ExternalForce, PairLaw, external_force, pair_law

Value = Any  # a number, an array or a vector
LOG2_E = math.log2(math.e)


@pair_law()
def adaptive(r: Value) -> tuple[Value, Value]:
    """The paper's model: attraction and loudness both fall as 1/r²."""
    return r**-2, r**-2


pairwise = replace(adaptive, name="pairwise", adapts_to="partner")  # the control whose forces add
newtonian = replace(adaptive, name="newtonian", adapts_to="nothing")


@external_force()
def marker(
    x: Value, y: Value, z: Value, vx: Value, vy: Value, vz: Value, t: Value, R_marker: float
) -> tuple[Value, Value, Value]:
    """Minus the gradient of the potential (|x|/R_marker)¹²."""
    q = (x * x + y * y + z * z) * R_marker**-2
    pull = -12 * R_marker**-2 * q * q**2 * q**2
    return pull * x, pull * y, pull * z


@external_force()
def friction(
    x: Value, y: Value, z: Value, vx: Value, vy: Value, vz: Value, t: Value, drag: float
) -> tuple[Value, Value, Value]:
    return -drag * vx, -drag * vy, -drag * vz


@external_force()
def spring(
    x: Value,
    y: Value,
    z: Value,
    vx: Value,
    vy: Value,
    vz: Value,
    t: Value,
    well: float,
    vertical_well: float,
) -> tuple[Value, Value, Value]:
    return -well * x, -well * y, -well * vertical_well * z


INTERACTIONS: dict[str, PairLaw] = {law.name: law for law in (adaptive, pairwise, newtonian)}
# Each acts unless its first parameter is off.
BUILT_IN_FORCES: tuple[ExternalForce, ...] = (marker, friction, spring)


def pair_terms(
    law: PairLaw, evaluate: Callable[[Value], Sequence[Value]], r: Value, p: Mapping[str, Any]
) -> tuple[Value, Value]:
    """What a partner adds to a midge's pull, for each unit of separation, and to its sound.

    `evaluate` gives the law's attraction and loudness at a distance.
    """
    is_softened = p["softening"] and "softening" not in law.arguments
    s = distance(r**2 + p["softening"] ** 2) if is_softened else r
    attraction, loudness = evaluate(s)
    pull = attraction / s
    if p["R_r"]:
        pull = pull * (1 - 2 * np.exp2(-LOG2_E / p["R_r"] ** 2 * r**2))
    if law.adapts_to == "partner":
        pull = pull / (1 + p["R_ad"] ** 2 * loudness)
    return pull, loudness


def interaction(
    law: PairLaw, pull: Sequence[Value], sound: Value, p: Mapping[str, Any]
) -> list[Value]:
    """A midge's acceleration by its partners and the sources, from the sums of `pair_terms`."""
    gain = p["C"]
    if law.adapts_to == "swarm":
        gain = gain / (1 + p["R_ad"] ** 2 * (sound + p["background"] if p["background"] else sound))
    vertical = gain if p["vertical_gain"] == 1 else p["vertical_gain"] * gain
    return [gain * pull[0], gain * pull[1], vertical * pull[2]]
