"""A user's force on the whole swarm, as numba compiles it for the kernel to call.

The function gets copies of the positions and velocities, in double precision. Every index is
checked. After an error the copies are left as they are, so that Python can find the line at fault.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numba
import numpy as np

from agmcore.arrays import Array
from agmcore.compiler.lane_by_lane import not_compilable, require_alike, with_helpers
from agmcore.errors import InputError
from agmcore.extensions.laws import SwarmForce
from agmcore.extensions.source_text import own_place, place_of, worded

# The start of a force's memory. Its parameters follow, and then the two copies.
HAS_FAILED, TIME, SIZE, HEADER = range(4)
TRIAL_SIZE = 7

_loops: dict[Any, Any] = {}

_LOOP = """
def over_swarm(count, t, memory, x, x_row, v, v_row, a, a_row):
    n = int(memory[SIZE])
    rows = carray(memory, ({first} + 2 * n, 3))
    position, velocity = rows[{first} : {first} + n], rows[{first} + n :]
    if not memory[HAS_FAILED]:
        memory[TIME], memory[HAS_FAILED] = t, 1.0
        for i in range(n):
            for k in range(3):
                position[i, k], velocity[i, k] = x[k * x_row + i], v[k * v_row + i]
        try:
            result = force(position, velocity, t, {arguments})
            if len(result) == n and result.shape[1] == 3:
                for i in range(n):
                    for k in range(3):
                        a[k * a_row + i] += result[i, k]
                memory[HAS_FAILED] = 0.0
        except Exception:
            pass
    if memory[HAS_FAILED]:
        a[0] = nan
"""


def swarm_loop(law: SwarmForce, dtype: Any) -> Any:
    """A C function like those of `machine_code`, which adds the force to the accelerations."""
    assert law.provenance
    key = (law.fingerprint, law.provenance.codes, np.dtype(dtype))
    if key not in _loops:
        named = (f"{name}=memory[{k}]" for k, name in enumerate(law.arguments, HEADER))
        source = _LOOP.format(first=_first_row(law), arguments=", ".join(named))
        scope = globals() | {"force": _compiled(law), "carray": numba.carray, "nan": np.nan}
        exec(source, scope)
        rows = [numba.types.CPointer(numba.from_dtype(np.dtype(dtype))), numba.intp] * 3
        memory = numba.types.CPointer(numba.float64)
        signature = numba.void(numba.intp, numba.float64, memory, *rows)
        _loops[key] = numba.cfunc(signature, error_model="numpy")(scope["over_swarm"])
    return _loops[key]


def _first_row(law: SwarmForce) -> int:
    """Where the copies begin, if the memory is read in rows of three."""
    return -(-(HEADER + len(law.arguments)) // 3)


def _compiled(law: SwarmForce) -> Any:
    assert law.provenance
    key = (law.fingerprint, law.provenance.codes)
    if key in _loops:
        return _loops[key]
    compiled = with_helpers(law.function, numba.njit(error_model="numpy", boundscheck=True))
    vectors = numba.types.Array(numba.float64, 2, "C", readonly=True)
    try:
        compiled.compile((vectors, vectors, *(numba.float64,) * (1 + len(law.arguments))))
    except Exception as error:  # Not all of numba's refusals are NumbaErrors.
        raise not_compilable(law, error) from None
    compiled.disable_compile()  # so that it is always given arrays that it cannot write to
    returned = compiled.nopython_signatures[0].return_type
    is_real = isinstance(getattr(returned, "dtype", None), numba.types.Float | numba.types.Integer)
    if not (isinstance(returned, numba.types.Array) and returned.ndim == 2 and is_real):
        raise law.error(f"{law.name} returns {returned}. {law.SHAPE}")
    _loops[key] = compiled
    return compiled


def memories(laws: Sequence[SwarmForce], values: Mapping[str, Any]) -> Array:
    """A row for each force."""
    n, most = int(values["N"]), max(map(_first_row, laws), default=0)
    rows = np.zeros((len(laws), 3 * (most + 2 * n)))
    for row, law in zip(rows, laws, strict=True):
        row[SIZE : HEADER + len(law.arguments)] = n, *(values[name] for name in law.arguments)
    return rows


def failure_in(law: SwarmForce, memory: Array) -> tuple[float, str] | None:
    """When a force failed, if it did, and why. Its memory can then serve another run."""
    if not memory[HAS_FAILED]:
        return None
    memory[HAS_FAILED], n, first = 0, int(memory[SIZE]), 3 * _first_row(law)
    parameters = dict(zip(law.arguments, memory[HEADER:], strict=False))
    swarm = memory[first : first + 6 * n].reshape(2, n, 3)
    _, mistake = _in_python(law, swarm, memory[TIME], parameters)
    unknown = f"{place_of(law.function)}: {law.name} fails once numba has compiled it."
    return memory[TIME], mistake or unknown


def check_swarm_force(law: SwarmForce, values: Mapping[str, Any]) -> None:
    """Refuse one that numba cannot compile, or reads otherwise than Python does."""
    swarm, t = np.random.default_rng(0).normal(size=(2, TRIAL_SIZE, 3)), 1.0
    parameters = {name: values[name] for name in law.arguments}
    parameters |= {"N": np.float64(TRIAL_SIZE)} if "N" in parameters else {}
    expected, mistake = _in_python(law, swarm, t, parameters)
    # A force may be written for one N, so any other mistake is left to the runs.
    if "read-only" in mistake or (expected is not None and expected.shape[1:] != (3,)):
        raise InputError(mistake)
    compiled = _compiled(law)
    if expected is not None:
        require_alike(law, expected, compiled(*swarm, t, *parameters.values()), lambda *_: "")


def _in_python(
    law: SwarmForce, swarm: Array, t: float, parameters: Mapping[str, Any]
) -> tuple[Array | None, str]:
    """The force as Python computes it, and what is wrong with it."""
    swarm = swarm.copy()
    swarm.flags.writeable = False
    try:
        with np.errstate(all="ignore"):
            result = np.asarray(with_helpers(law.function, lambda f: f)(*swarm, t, **parameters))
    except Exception as error:
        remedy = "Correct it."
        if "read-only" in str(error):
            remedy = "It must not write into x or v. Work on a copy, such as `v.copy()`."
        where = own_place(error) or place_of(law.function)
        return None, f"{where}: {law.name} raised {worded(error)} {remedy}"
    if result.shape != swarm.shape[1:]:
        found = f"the shape {result.shape} for N = {swarm.shape[1]}"
        return result, str(law.error(f"{law.name} returns {found}. {law.SHAPE}"))
    return result, ""
