"""The recipe of docs/architecture.md, followed in a copy of the package."""

import json
import shutil
import sys

import numpy as np
import pytest

import agmcore

NEW_LAWS = """
@pair_law()
def screened(r: Value) -> tuple[Value, Value]:
    return 0.01 + 1 / (1 + r), 0.001 + np.exp(-r / 5)


@external_force()
def gravity(x, y, z, vx, vy, vz, t, weight):
    return 0.0, 0.0, -weight


INTERACTIONS: dict"""
EDITS = [
    ("laws.py", "\nINTERACTIONS: dict", NEW_LAWS),
    ("laws.py", "(adaptive, pairwise, newtonian)", "(adaptive, pairwise, newtonian, screened)"),
    ("laws.py", "(marker, friction, spring)", "(marker, friction, spring, gravity)"),
    (
        "params.py",
        "    forces: tuple[ExternalForce, ...] = ()\n",
        '    weight: float = _parameter(0.0, "weight", 1, -2, check=OR_ZERO, off=0)\n'
        "    forces: tuple[ExternalForce, ...] = ()\n",
    ),
]
USE = """
import json, numpy as np, agmcore
from agmcore.model.params import RunSpec, Stepping
params = agmcore.Params(N=7, C=8, R_ad=2, R_r=1, R_marker=15, interaction="screened")
x = np.random.default_rng(0).normal(0, 3, (7, 3))
a = agmcore.accelerations(x, params.replace(R_marker=np.inf, weight=0.25))
print(json.dumps([x.tolist(), a.tolist(), [*RunSpec(params, Stepping()).as_dict()]]))
"""


@pytest.mark.slow
def test_a_law_that_is_built_in_as_the_manual_says_is_right(project):
    """Seven midges leave a lane of padding, and this law does not vanish there."""
    copy = shutil.copytree(agmcore.__path__[0], project.folder / "agmcore")
    for file, old, new in EDITS:
        project.edit(copy / "model" / file, old, new)
    x, found, in_the_id = json.loads(project.run(sys.executable, "-c", USE))

    d = np.array(x)[None] - np.array(x)[:, None]
    others = 1 - np.eye(7)
    r = np.linalg.norm(d, axis=2) + np.eye(7)
    pull = others * (0.01 + 1 / (1 + r)) * (1 - 2 * np.exp(-(r**2))) / r
    sound = (others * (0.001 + np.exp(-r / 5))).sum(axis=1, keepdims=True)
    expected = 8 * np.einsum("ij,ijk->ik", pull, d) / (1 + 4 * sound) - [0, 0, 0.25]
    np.testing.assert_allclose(found, expected, rtol=1e-10)
    assert "weight" not in in_the_id
