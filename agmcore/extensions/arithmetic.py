"""Stand-ins for the kernel's vectors, which record the arithmetic that a law does with them.

A law is called once for each run, with these in place of r or of x, v and t, and with numbers for
its parameters. What depends on parameters alone is thus plain Python, done once. The rest becomes
a list of steps, which `machine_code` compiles. Nothing here knows any physics.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from agmcore.arrays import Array

# An operation, then the numbers of the steps that it acts on, or else its settings.
Step = tuple[Any, ...]

MAX_STEPS = 5000  # A long loop is better left to numba than unrolled.
MAX_WHOLE_POWER = 32
LOG2_E, LN_2 = math.log2(math.e), math.log(2)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONDITIONS = (*COMPARISONS, "and", "or", "not")
SOURCES = ("constant", "load", "time")  # the steps that act on no others

# A table of powers has an entry for each value of a double's 11 bits of exponent and first 4 bits
# of mantissa. Dropping the other bits shortens a number by less than 1/17 of itself.
TABLE_BITS, DROPPED_BITS = 15, 48
_MANTISSAS, _MOST_DROPPED = 1 + np.arange(16) / 16, 1 / 17
_CHEBYSHEV_NODES = (np.cos(np.pi * (np.arange(6) + 0.5) / 6) - 1) / 2 * _MOST_DROPPED
_POWER_TOLERANCE = 1e-12


class NotArithmetic(BaseException):
    """A law did what vectors cannot, such as `if r < 1`. Its own `except` must not catch this."""


class Recording:
    """Constants are kept apart from the steps, so that one compilation serves a whole grid.

    `with_tables` is for double precision, where a table is the fastest way to a real power of r.
    """

    def __init__(self, with_tables: bool = False) -> None:
        self.with_tables = with_tables
        self.steps: list[Step] = []
        self.constants: list[float] = []
        self._numbers: dict[Any, int] = {}

    def add(self, *step: Any) -> "Vector":
        """Whatever is computed twice is recorded once."""
        if step not in self._numbers:
            self._numbers[step] = len(self.steps)
            self.steps.append(step)
        return Vector(self, self._numbers[step])

    def apply(self, operation: str, *operands: Any) -> "Vector":
        if len(self.steps) > MAX_STEPS and operation not in ("store", "call", "result"):
            raise NotArithmetic
        return self.add(operation, *(self.number(operand).step for operand in operands))

    def number(self, value: Any) -> "Vector":
        if isinstance(value, Vector):
            if self.steps[value.step][0] in CONDITIONS:
                return self.where(value, 1.0, 0.0)
            return value
        if not isinstance(value, float | int) and (
            np.ndim(value) or np.asarray(value).dtype.kind not in "biuf"
        ):
            raise NotArithmetic
        key = float(value).hex()
        if key not in self._numbers:
            self._numbers[key] = self.add("constant", len(self.constants)).step
            self.constants.append(float(value))
        return Vector(self, self._numbers[key])

    def condition(self, value: Any) -> "Vector":
        if isinstance(value, Vector) and self.steps[value.step][0] in CONDITIONS:
            return value
        return self.apply("!=", value, 0.0)

    def where(self, condition: Any, a: Any, b: Any) -> "Vector":
        steps = self.condition(condition).step, self.number(a).step, self.number(b).step
        return self.add("where", *steps)

    def has(self, operation: str) -> bool:
        return any(step[0] == operation for step in self.steps)

    def memory(self) -> Array:
        """What the compiled steps read: the constants, then a table for each "look_up_power"."""
        exponents = [step[2] for step in self.steps if step[0] == "look_up_power"]
        tables = [_table_of_powers(self.constants[self.steps[k][1]]) for k in exponents]
        return np.concatenate([self.constants, *tables])

    def forget_since(self, steps: int) -> None:
        constants = sum(step[0] == "constant" for step in self.steps[:steps])
        del self.steps[steps:], self.constants[constants:]
        self._numbers = {key: number for key, number in self._numbers.items() if number < steps}


def _operator(operation: str, reflected: bool = False) -> Callable[..., "Vector"]:
    def method(*operands: Any) -> "Vector":
        return operands[0].recording.apply(operation, *operands[:: -1 if reflected else 1])

    return method


def _logical(operation: str) -> Callable[..., "Vector"]:
    def method(*operands: Any) -> "Vector":
        recording = operands[0].recording
        return recording.add(operation, *(recording.condition(o).step for o in operands))

    return method


def _refuse(*_: Any, **__: Any) -> Any:
    raise NotArithmetic


class Vector:
    """The result of one recorded step. Arithmetic with it records further steps."""

    is_negative = False  # where that is known

    def __init__(self, recording: Recording, step: int) -> None:
        self.recording, self.step = recording, step

    __add__, __radd__ = _operator("+"), _operator("+", True)
    __sub__, __rsub__ = _operator("-"), _operator("-", True)
    __mul__, __rmul__ = _operator("*"), _operator("*", True)
    __rtruediv__, __neg__, __abs__ = _operator("/", True), _operator("negative"), _operator("fabs")
    __lt__, __le__, __gt__, __ge__ = map(_operator, COMPARISONS[:4])
    __eq__, __ne__ = map(_operator, COMPARISONS[4:])  # type: ignore[assignment]
    __and__ = __rand__ = _logical("and")
    __or__ = __ror__ = _logical("or")
    __invert__ = _logical("not")
    __bool__ = __float__ = __int__ = __index__ = __mod__ = __floordiv__ = __round__ = _refuse

    def __pos__(self) -> "Vector":
        return self

    def __truediv__(self, other: Any) -> "Vector":
        if isinstance(other, PowerOfDistance):
            return other.__rtruediv__(self)
        return self.recording.apply("/", self, other)

    def __pow__(self, power: Any) -> "Vector":
        if isinstance(power, Vector) or not math.isfinite(power):
            return self.recording.apply("pow", self, power)
        if abs(power) > MAX_WHOLE_POWER and power % 1 == 0:  # The base may be negative.
            return self.recording.apply("pow", self, power)
        if abs(power) > MAX_WHOLE_POWER or power % 0.5:
            return self.recording.apply("exp2", power * self.recording.apply("log2", self))
        if power < 0:
            return 1 / self**-power
        if power in (0, 0.5, 1):
            root = self.recording.apply("sqrt", self) if power == 0.5 else None
            return root if root is not None else self.recording.number(self if power else 1.0)
        if power % 2:
            odd = power % 1 or 1
            return Vector.__mul__(self ** (power - odd), self**odd)
        half = self ** (power // 2)
        return Vector.__mul__(half, half)

    def __rpow__(self, base: Any) -> "Vector":
        if 0 < base < math.inf:
            return self.recording.apply("exp2", math.log2(base) * self)
        return self.recording.apply("pow", base, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.__name__ not in _UFUNCS:
            raise NotArithmetic
        if any(not isinstance(o, Vector) and np.ndim(o) for o in operands):
            raise NotArithmetic
        # As Python's own numbers, they hand each operator to the vector.
        plain = [o if isinstance(o, Vector) else float(o) for o in operands]
        operation = _UFUNCS[ufunc.__name__]
        return operation(*plain) if callable(operation) else self.recording.apply(operation, *plain)

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        if function is not np.where or len(args) != 3:
            raise NotArithmetic
        return self.recording.where(*args)


class PowerOfDistance(Vector):
    """r to a whole power. The kernel has r² and 1/r² at hand, so most need no division."""

    def __init__(self, square: Vector, inverse_square: Vector, power: int = 1) -> None:
        self._squares, self._power = (square, inverse_square), power
        value = self._squares[power < 0] ** (abs(power) / 2)
        super().__init__(value.recording, value.step)

    @property
    def fades(self) -> bool:
        """Whether it is 0 at an infinite distance."""
        return self._power < 0

    def __mul__(self, other: Any) -> Vector:
        if isinstance(other, PowerOfDistance):
            return PowerOfDistance(*self._squares, self._power + other._power)
        return Vector.__mul__(self, other)

    def __rmul__(self, factor: Any) -> Vector:
        product = Vector.__rmul__(self, factor)
        # The repulsion's exponential then needs no guard against overflow, which saves 2% of a run.
        product.is_negative = not isinstance(factor, Vector) and bool(factor < 0)
        return product

    def __rtruediv__(self, other: Any) -> Vector:
        inverse = PowerOfDistance(*self._squares, -self._power)
        return inverse if not isinstance(other, Vector) and other == 1 else inverse * other

    def __pow__(self, power: Any) -> Vector:
        if isinstance(power, Vector):
            return Vector.__pow__(self, power)
        total = power * self._power
        if total % 1 == 0 and abs(total) <= MAX_WHOLE_POWER:
            return PowerOfDistance(*self._squares, int(total))
        if total % 1 == 0 or not math.isfinite(total):
            return Vector.__pow__(self, power)
        return _real_power(*self._squares, total / 2)


def _real_power(x: Vector, inverse: Vector, power: float) -> Vector:
    """x to a power, for a positive x whose inverse is at hand.

    That is mᵖ (1 + u)⁻ᵖ, where m is x cut short for a table, and u = m/x − 1 is small enough for a
    short polynomial. Powers that are too steep for that go by way of the logarithm.
    """
    apply = x.recording.apply
    if x.recording.with_tables:
        fit = np.linalg.solve(np.vander(_CHEBYSHEV_NODES), (1 + _CHEBYSHEV_NODES) ** -power)
        if abs(fit[-1] - 1) < _POWER_TOLERANCE:  # The error peaks at the ends, such as u = 0.
            u = apply("cut_short", x) * inverse - 1
            correction = reduce(lambda total, term: total * u + term, fit.tolist())
            return apply("look_up_power", x, power) * correction
    return apply("exp2", power * apply("log2_of_positive", x))


def _table_of_powers(power: float) -> Array:
    octaves = np.ldexp(1.0, np.arange(-1023, 1025))
    return np.outer(octaves**power, _MANTISSAS**power).ravel()


def distance(square: Vector) -> PowerOfDistance:
    return PowerOfDistance(square, 1 / square)


_UFUNCS: dict[str, Any] = {
    **{name: name for name in ("log2", "sin", "cos", "tanh", "minimum", "maximum")},
    "exp2": lambda x: x.recording.apply("exp2_of_negative" if x.is_negative else "exp2", x),
    "sqrt": lambda x: x**0.5,
    "square": lambda x: x**2,
    "exp": lambda x: np.exp2(LOG2_E * x),
    "log": lambda x: LN_2 * np.log2(x),
    "absolute": abs,
    "negative": operator.neg,
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}


def record(function: Any, inputs: Sequence[Vector], parameters: dict[str, Any]) -> list[Any] | None:
    """What a function returns for these vectors, or None if it does more than arithmetic."""
    recording = inputs[0].recording
    before = len(recording.steps)
    try:
        with np.errstate(all="ignore"):
            results = list(function(*inputs, **parameters))
        if not all(isinstance(r, Vector) or recording.number(r) is not None for r in results):
            raise NotArithmetic
    except (NotArithmetic, Exception):  # numba will say what is wrong with it, if anything is.
        recording.forget_since(before)
        return None
    return results
