"""A user's law as numba compiles it, for one pair or one midge at a time.

Every law is compiled so once, which finds its mistakes. Only one that is more than plain
arithmetic is also run so.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from types import CellType, FunctionType, ModuleType
from typing import Any, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable

from agmcore.arrays import Array
from agmcore.compiler.numba_internals import Dispatcher, DUFunc
from agmcore.errors import InputError
from agmcore.extensions.laws import Law
from agmcore.extensions.provenance import is_from_library
from agmcore.extensions.source_text import is_own_module, place, with_nested

SAMPLES = 64  # at which a compiled law is compared with Python

_lane_functions: dict[Any, Any] = {}

# The first entry of the buffer is 0 for a ghost. An error gives NaN, which stops the run.
_LANE_FUNCTION = """
def in_one_lane(buffer):
    try:
        if buffer[0]:
            {outputs} = law({arguments})
    except Exception:
        {outputs} = {nans}
"""


def lane_function(law: Law) -> Any:
    """A C function that replaces the law's arguments in a buffer of doubles with its results."""
    assert law.provenance
    key = (law.fingerprint, law.provenance.codes)
    if key in _lane_functions:
        return _lane_functions[key]
    inputs, count = len(law.INPUTS.split()), len(law.OUTPUTS)
    names = ["" for _ in range(inputs)] + [f"{name}=" for name in law.arguments]
    source = _LANE_FUNCTION.format(
        arguments=", ".join(f"{name}buffer[{k}]" for k, name in enumerate(names, 1)),
        outputs=", ".join(f"buffer[{k}]" for k in range(count)),
        nans=", ".join(["nan"] * count),
    )
    compiled = with_helpers(law.function, numba.njit(error_model="numpy", boundscheck=True))
    scope = {"law": compiled, "nan": math.nan}
    exec(source, scope)
    try:
        compiled.compile((numba.float64,) * len(names))
    except Exception as error:  # Not all of numba's refusals are NumbaErrors.
        raise not_compilable(law, error) from None
    returned = compiled.nopython_signatures[0].return_type
    if not isinstance(returned, numba.types.Array | numba.types.List):
        found = 0 if returned == numba.types.none else 1
        if isinstance(returned, numba.types.BaseTuple):
            found = len(returned)
        if found != count:
            raise law.wrong_count(found)
    try:
        signature = numba.void(numba.types.CPointer(numba.float64))
        _lane_functions[key] = numba.cfunc(signature, error_model="numpy")(scope["in_one_lane"])
    except numba.NumbaError:
        raise law.error(f"{law.name} returns {returned}. It must return real numbers.") from None
    return _lane_functions[key]


def require_pythons_values(law: Law, values: Mapping[str, Any]) -> None:
    """Refuse a law that means something else to numba, in which 3**-2 is 0 and integers wrap."""
    rng, count = np.random.default_rng(0), len(law.OUTPUTS)
    inputs = 10 ** rng.uniform(-1, 2.5, (SAMPLES, len(law.INPUTS.split())))
    inputs[:, :-1] *= rng.choice([-1, 1], inputs[:, :-1].shape)  # r and t come last
    parameters, plain = (
        {k: values[k] for k in law.arguments},
        with_helpers(law.function, lambda f: f),
    )
    expected, found = np.full((2, SAMPLES, count), np.nan)
    for k, point in enumerate(inputs):
        try:
            with np.errstate(all="ignore"):
                results = np.array(plain(*point, **parameters), float).ravel()
        except Exception:  # A run need never come here.
            continue
        if len(results) != count:
            raise law.wrong_count(len(results))
        buffer = np.r_[1, point, [*parameters.values()], np.zeros(count)]
        lane_function(law).ctypes(np.ctypeslib.as_ctypes(buffer))
        expected[k], found[k] = results, buffer[:count]

    def where(k: int, column: int) -> str:
        named = zip(law.INPUTS.split(), inputs[k], strict=True)
        return f" for {law.OUTPUTS[column]} at {', '.join(f'{n} = {x:.4g}' for n, x in named)}"

    require_alike(law, expected, found, where)


def require_alike(law: Law, expected: Array, found: Array, where: Callable[..., str]) -> None:
    """Compare Python's results with numba's. `where` words a row and a column of them."""
    defined = np.isfinite(expected)
    rounding = 1e-9 * np.ma.median(np.ma.array(abs(expected), mask=~defined), axis=0).filled(0)
    wrong = np.argwhere(defined & ~np.isclose(found, expected, 1e-6, rounding))
    if wrong.size:
        k, column = wrong[0]
        raise law.error(
            f"{law.name} gives {expected[k, column]:.6g}{where(k, column)} in Python, but "
            f"{found[k, column]:.6g} once numba has compiled it. Write its whole numbers as "
            "floats, such as 3.0: numba makes 3**-2 zero, and lets large ones overflow."
        )


def not_compilable(law: Law, error: Exception) -> InputError:
    """numba's message runs to pages. Its first sentence and the user's own line say most."""
    assert law.provenance
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    files = {code.co_filename for code in law.provenance.codes}
    places = [(f, n) for f, n in re.findall(r'File "(.*)", line (\d+)', text) if _among(f, files)]
    lines = [line.strip() for line in text.splitlines()]
    first, second, *_ = [line for line in lines if line and not line.startswith("Failed in")] + [""]
    reason = f"{first} {second}" if first.endswith(":") else first
    advice = (
        f"numba cannot compile {law.name}: {reason.rstrip('.')}. Use arithmetic, and the functions "
        "of NumPy and `math`, on numbers, tuples and arrays."
    )
    if "readonly array" in text and re.search("setitem|modify|[-+*/]=", text):
        advice = f"{law.name} must not write into x or v. Work on a copy, such as `v.copy()`."
    elif re.search(r"\b(mean|norm|std|min|max)\b", text) and "axis" in text:
        advice += " Of its reductions only `sum` takes an axis, so write `v.sum(axis=0) / len(v)`."
    return InputError(f"{place(*places[0])}: {advice}") if places else law.error(advice)


def _among(file: str, files: set[str]) -> bool:
    return any(known.endswith(file.lstrip("./")) for known in files)


def _where(condition: Any, a: Any, b: Any) -> Any:
    return np.where(condition, a, b)


@overload(_where, strict=False)
def _where_in_numba(condition: Any, a: Any, b: Any) -> Any:
    """numba's own turns numbers into an array, which then mixes with no other number."""
    if any(isinstance(value, numba.types.Array) for value in (condition, a, b)):
        return _where
    return lambda condition, a, b: a if condition else b


@register_jitable
def _clip(x: Any, low: Any, high: Any) -> Any:
    """numba's own takes arrays alone."""
    return np.minimum(np.maximum(x, low), high)


_NUMPY = ModuleType("numpy")
vars(_NUMPY).update(vars(np), where=_where, clip=_clip)
_REPLACED = {id(np): _NUMPY, id(np.where): _where, id(np.clip): _clip}


def with_helpers(function: FunctionType, wrap: Callable[[Any], Any]) -> Any:
    """A wrapped copy of a function, which calls wrapped copies of the user's helpers.

    Helpers then need no decorator. One that has numba's loses it, and so any cache of its own.
    """
    copies: dict[int, Any] = {}

    def copy(value: Any, names: Sequence[str]) -> Any:
        if id(value) in _REPLACED:
            return _REPLACED[id(value)]
        if isinstance(value, ModuleType) and is_own_module(value):
            key = hash((id(value), *names))
            if key not in copies:
                copies[key] = module = ModuleType(value.__name__)
                vars(module).update(
                    {k: copy(v, names) for k, v in vars(value).items() if k in names}
                )
            return copies[key]
        if isinstance(value, Law | Dispatcher | DUFunc):
            value = cast(Any, value).__wrapped__
        elif not isinstance(value, FunctionType) or is_from_library(value):
            return value
        if id(value) not in copies:
            scope, cells = dict(value.__globals__), [CellType() for _ in value.__closure__ or ()]
            twin = FunctionType(value.__code__, scope, None, value.__defaults__, tuple(cells))
            twin.__kwdefaults__ = value.__kwdefaults__
            copies[id(value)] = wrap(twin)
            names = [name for code in with_nested(value.__code__) for name in code.co_names]
            scope.update({name: copy(scope[name], names) for name in names if name in scope})
            for cell, original in zip(cells, value.__closure__ or (), strict=True):
                cell.cell_contents = copy(original.cell_contents, names)
        return copies[id(value)]

    return copy(function, ())
