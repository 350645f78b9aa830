"""Short vectors of floats for numba, as portable LLVM types. Nothing here knows any physics.

A *block* has four lanes. A *wide* vector fills one AVX2 register: one block of doubles, or two of
singles. LLVM splits both to fit any CPU.
Vectors support + - * / among themselves and with scalars. Loads and stores are unchecked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.polynomial import Chebyshev, Polynomial

BLOCK = 4
WIDE_BYTES = 32  # also with AVX-512, so that a cluster's mixed nodes sum in one order
CACHE_LINE_BYTES = 64

_INDEX = ir.IntType(32)
# Callers leave out the first argument, the typing context, which mypy cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class Vector(types.Type):
    def __init__(self, dtype: types.Float, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        self.llvm = ir.VectorType(
            ir.DoubleType() if dtype.bitwidth == 64 else ir.FloatType(), lanes
        )
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def _wide(dtype: types.Float) -> Vector:
    return Vector(dtype, WIDE_BYTES * 8 // dtype.bitwidth)


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
    return builder.shuffle_vector(value, value, order)


def _as_vector(context: Any, builder: Any, value: Any, source: Any, vector: Vector) -> Any:
    if isinstance(source, Vector):
        return value
    scalar = context.cast(builder, value, source, vector.dtype)
    first_lane = builder.insert_element(vector.llvm(ir.Undefined), scalar, _INDEX(0))
    return _shuffle(builder, first_lane, [0] * vector.lanes)


def _call(builder: Any, name: str, vector: Vector, *arguments: Any) -> Any:
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(vector.llvm, [vector.llvm] * len(arguments)),
        f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}",
    )
    return builder.call(function, arguments)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Vector) -> Any:
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = [context.cast(builder, arguments[k], signature.args[k], types.intp) for k in (1, 2)]
    element = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(element, vector.llvm.as_pointer())


def _loader(vector_of: Callable[[types.Float], Vector]) -> Any:
    @intrinsic
    def load(_: Any, array: Any, row: Any, column: Any) -> Any:
        vector = vector_of(array.dtype)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, signature, arguments, vector), align=4)

        return vector(array, row, column), generate

    return load


load_block = _loader(lambda dtype: Vector(dtype, BLOCK))
load_wide = _loader(_wide)
load_two_wide = _loader(lambda dtype: Vector(dtype, 2 * _wide(dtype).lanes))


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments, value), 4)

    return types.void(array, row, column, value), generate


@intrinsic
def wide_lanes(_: Any, array: Any) -> Any:
    """The number of lanes that `load_wide` takes from this array."""
    lanes = _wide(array.dtype).lanes
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, lanes)


@intrinsic
def zeros_like(_: Any, vector: Any) -> Any:
    return vector(vector), lambda *_: vector.llvm([0.0] * vector.lanes)


@intrinsic
def widen(_: Any, block: Any) -> Any:
    """A wide vector that repeats a block."""
    wide = _wide(block.dtype)
    lanes = [k % BLOCK for k in range(wide.lanes)]
    return wide(block), lambda _c, builder, _s, arguments: _shuffle(builder, arguments[0], lanes)


@intrinsic
def sum_blocks(_: Any, wide: Any) -> Any:
    """The sum of the blocks that make up a wide vector."""

    def generate(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        value = arguments[0]
        while (half := value.type.count // 2) >= BLOCK:
            low, high = (_shuffle(builder, value, [*range(k, k + half)]) for k in (0, half))
            value = builder.fadd(low, high)
        return value

    return Vector(wide.dtype, BLOCK)(wide), generate


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    return vector.dtype(vector, index), lambda _c, builder, _s, v: builder.extract_element(*v)


def _rotation(shift: int) -> Any:
    lanes = [(k + shift) % BLOCK for k in range(BLOCK)]

    @intrinsic
    def rotate(_: Any, block: Any) -> Any:
        return block(block), lambda _c, builder, _s, values: _shuffle(builder, values[0], lanes)

    return rotate


rotate_left, rotate_right = _rotation(1), _rotation(-1)


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    return vector(vector), lambda _c, builder, _s, values: _call(builder, "sqrt", vector, *values)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, in one instruction where the CPU has one."""
    return a(a, b, c), lambda _c, builder, _s, values: _call(builder, "fmuladd", a, *values)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def maximum(a: Any, b: Any) -> Any:
    """The larger of the two in each lane, or `b` where either is NaN."""
    raise TypeError("only compiled code can call this")


@intrinsic
def exp2(_: Any, vector: Any) -> Any:
    """2**x for x <= 0, to 2e-14 (doubles) or 3e-7 (singles); never less than 2**-60.

    numba does not vectorise `exp`. With x = n + f and |f| <= 1/2, 2**f is a polynomial, and n is
    added to the bits of its exponent.
    """
    degree, mantissa_bits = (9, 52) if vector.dtype.bitwidth == 64 else (5, 23)
    fit = Chebyshev.interpolate(np.exp2, degree, domain=[-0.5, 0.5]).convert(kind=Polynomial)
    integers = ir.VectorType(ir.IntType(vector.dtype.bitwidth), vector.lanes)

    def constant(value: float) -> Any:
        return vector.llvm([float(value)] * vector.lanes)

    def generate(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        x = _larger(builder, arguments[0], constant(-60))
        # Adding this rounds x to an integer, and leaves that integer in the lowest bits.
        rounder = constant(1.5 * 2**mantissa_bits)
        rounded = builder.fadd(x, rounder)
        fraction = builder.fsub(x, builder.fsub(rounded, rounder))
        # Horner's rule on pairs of terms halves the chain of dependent instructions.
        pairs = [
            _call(builder, "fmuladd", vector, constant(odd), fraction, constant(even))
            for even, odd in fit.coef.reshape(-1, 2)
        ]
        square, power = builder.fmul(fraction, fraction), pairs.pop()
        for pair in reversed(pairs):
            power = _call(builder, "fmuladd", vector, power, square, pair)
        shift = integers([mantissa_bits] * vector.lanes)
        exponent = builder.shl(builder.bitcast(rounded, integers), shift)
        return builder.bitcast(builder.add(builder.bitcast(power, integers), exponent), vector.llvm)

    return vector(vector), generate


def _define(operation: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    """Give a two-argument operation its lane-by-lane meaning."""

    @type_callable(operation)
    def result_type(_: Any) -> Any:
        return lambda left, right: next((t for t in (left, right) if isinstance(t, Vector)), None)

    @lower_builtin(operation, Vector, Vector)
    @lower_builtin(operation, Vector, types.Number)
    @lower_builtin(operation, types.Number, Vector)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = zip(arguments, signature.args, strict=True)
        vector = signature.return_type
        return instruction(builder, *(_as_vector(context, builder, *o, vector) for o in operands))


def _fusable(name: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


_define(operator.add, _fusable("fadd"))
_define(operator.sub, _fusable("fsub"))
_define(operator.mul, _fusable("fmul"))
_define(operator.truediv, _fusable("fdiv"))
_define(maximum, _larger)
