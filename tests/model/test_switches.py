"""A force is left out of a run only where it is exactly 0."""

import json
import math

import numpy as np
import pytest

from agmcore import DivergedError, Params, external_force, simulate
from agmcore.config.extensions import Extensions
from agmcore.extensions.laws import ExternalForce
from agmcore.store import migrate


def force_of(formula):
    names = {"np": np}
    exec(f"def push(x, y, z, vx, vy, vz, t, a, b):\n    return {formula}, 0.0, 0.0", names)
    return external_force(a=0.0, b=1.0)(names["push"])


@pytest.mark.parametrize(
    "formula",
    [
        "a * x",
        "(np.cos(a) - 1) * x",
        "-0.1 * np.tanh(a * x) / a",
        "a * x * (1 / a)",
        "a * np.log(a) * x",
        "a * np.log(a * x * x)",
        "a * (a * x) ** -2",
        "np.sin(a * x) / (a * x)",
        "np.tanh(a * x) / b",
        "a * x / (a + b)",
        "a * x / (b - 1)",
        "a * x / (1 + b * b)",
        "a * np.sqrt(b) * x",
        "a * x / b + a * b * y",
        "a * np.where(b > 0, x / b, x)",
        "np.where(x > b, a * x, 0.0)",
        "np.where(x > 0, a * x / a, 0.0)",
    ],
)
@pytest.mark.parametrize("b", [0, 1, -1, 2, math.inf])
def test_a_force_that_is_off_gives_zero_in_numpy(formula, b):
    force = force_of(formula)
    with np.errstate(all="ignore"):
        x = np.array([-1.7, 0.3, 2.9])
        is_zero = np.all(force(*[x] * 7, np.float64(0), np.float64(b))[0] == 0)
    # As a plan has it: without the function.
    described = ExternalForce.from_data(force.pinned().as_data())
    is_off = not Params(forces=[described], b=b).acting_laws
    assert is_off == is_zero


def test_zero_over_zero_fails_the_run():
    with pytest.raises(DivergedError, match="push cannot give NaN"):
        simulate(Params(3, forces=[force_of("-0.1 * np.tanh(a * x) / a")]), 10)


def test_a_stored_description_without_formulas_keeps_its_switches():
    data = force_of("a * x").pinned().as_data()
    del data["formulas"]
    stored = Extensions.from_json(migrate.description(json.dumps([[["ExternalForce", data]], []])))
    assert [len(Params(forces=stored.declarations, a=a).acting_laws) for a in (0, 1)] == [0, 1]
