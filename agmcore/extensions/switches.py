"""Switches: the parameters of a force that turn it off when they are 0.

A force that is off stays out of a run's id. So it must give exactly 0, and 0/0 is not 0.
"""

import json
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from agmcore.extensions.arithmetic import COMPARISONS, CONDITIONS, Recording, record

# A number, or None for any ordinary one, as a position is. NaN stands for all that is in doubt.
Value = float | None

_UFUNCS = {
    **dict(zip("+-*/", ("add", "subtract", "multiply", "divide"), strict=True)),
    **dict(zip(COMPARISONS[:4], ("less", "less_equal", "greater", "greater_equal"), strict=True)),
    **{"==": "equal", "!=": "not_equal", "pow": "power"},
    **{name: f"logical_{name}" for name in ("and", "or", "not")},
}


def formula_at_zero(
    function: Any, inputs: int, parameters: Sequence[str], zero: str, outputs: slice
) -> str:
    """The arithmetic of these outputs when one parameter is 0, or nothing if there is more to them.

    It is JSON, so that a plan can tell where a force is off without running the user's files.
    """
    recording = Recording()
    unknown = [recording.add("load", 0, k) for k in range(-inputs, len(parameters))]
    values = dict(zip(parameters, unknown[inputs:], strict=True)) | {zero: np.float64(0)}
    results = (record(function, unknown[:inputs], values) or [])[outputs]
    steps = [recording.number(result).step for result in results]
    return json.dumps([recording.steps, recording.constants, steps]) if steps else ""


@lru_cache(maxsize=1024)
def vanishes(formula: str, parameters: tuple[Value, ...]) -> bool:
    """Whether a formula gives 0 with these parameters, at any place, velocity and time."""
    steps, constants, outputs = json.loads(formula)
    values: list[Value] = []
    for operation, *operands in steps:
        if operation == "constant":
            values.append(constants[operands[0]])
        elif operation == "load":
            values.append(parameters[operands[1]] if operands[1] >= 0 else None)
        else:
            values.append(_result(operation, [values[k] for k in operands]))
    return all(values[k] == 0 for k in outputs)


def _result(operation: str, operands: list[Value]) -> Value:
    if operation == "where":
        condition, a, b = operands
        if condition is not None:
            return a if condition else b
        return a if a == b else _ordinary_if_finite([a, b])
    if None not in operands:
        with np.errstate(all="ignore"):
            return float(getattr(np, _UFUNCS.get(operation, operation))(*operands))
    if operation in CONDITIONS:
        return None
    if operation == "/" and operands[1] == 0:
        return math.nan
    if operation == "/" and operands[1] in (math.inf, -math.inf):
        return 0.0
    if operation in ("*", "/") and 0 in operands:
        return 0.0
    return _ordinary_if_finite(operands)


def _ordinary_if_finite(operands: list[Value]) -> Value:
    return None if all(value is None or math.isfinite(value) for value in operands) else math.nan
