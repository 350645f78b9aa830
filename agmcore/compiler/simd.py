"""Short vectors of floats for numba, as portable LLVM types. Nothing here knows any physics.

A *block* has four lanes, and a *wide* vector has eight. LLVM fits both to any CPU's registers, so a
wide vector of doubles fills one with AVX-512 and two with AVX2.
Vectors support + - * / among themselves and with scalars. Loads and stores are unchecked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from agmcore.compiler.machine_code import loop_type
from agmcore.compiler.numba_internals import get_item_pointer, get_or_insert_function, unpack_tuple

BLOCK = 4
WIDE = 2 * BLOCK
CACHE_LINE_BYTES = 64

_INDEX = ir.IntType(32)
# Callers leave out the first argument, the typing context, which mypy cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class Register(types.Type):
    """numba's type for so many floats in one register."""

    def __init__(self, dtype: types.Float, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        self.llvm = ir.VectorType(
            ir.DoubleType() if dtype.bitwidth == 64 else ir.FloatType(), lanes
        )
        super().__init__(f"Register({dtype}, {lanes})")


@register_model(Register)
class _VectorModel(models.PrimitiveModel):
    """Tells numba that a `Register` is LLVM's own."""

    def __init__(self, manager: Any, vector: Register) -> None:
        super().__init__(manager, vector, vector.llvm)


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
    return builder.shuffle_vector(value, value, order)


def _as_vector(context: Any, builder: Any, value: Any, source: Any, vector: Register) -> Any:
    if isinstance(source, Register):
        return value
    scalar = context.cast(builder, value, source, vector.dtype)
    first_lane = builder.insert_element(vector.llvm(ir.Undefined), scalar, _INDEX(0))
    return _shuffle(builder, first_lane, [0] * vector.lanes)


def _call(builder: Any, name: str, vector: Register, *arguments: Any) -> Any:
    function = get_or_insert_function(
        builder.module,
        ir.FunctionType(vector.llvm, [vector.llvm] * len(arguments)),
        f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}",
    )
    return builder.call(function, arguments)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Register) -> Any:
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = [context.cast(builder, arguments[k], signature.args[k], types.intp) for k in (1, 2)]
    element = get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(element, vector.llvm.as_pointer())


def loader(lanes: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, row: Any, column: Any) -> Any:
        vector = Register(array.dtype, lanes)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, signature, arguments, vector), align=4)

        return vector(array, row, column), generate

    return load


load_block, load_wide = loader(BLOCK), loader(WIDE)


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments, value), 4)

    return types.void(array, row, column, value), generate


@intrinsic
def is_single(_: Any, array: Any) -> Any:
    """Whether an array has 32 bits. It is a constant, so a branch on it costs nothing."""
    answer = array.dtype.bitwidth == 32
    return types.boolean(array), lambda context, *_: context.get_constant(types.boolean, answer)


@intrinsic
def zeros_like(_: Any, vector: Any) -> Any:
    return vector(vector), lambda *_: vector.llvm([0.0] * vector.lanes)


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    return vector.dtype(vector, index), lambda _c, builder, _s, v: builder.extract_element(*v)


def _picker(*lanes: int) -> Any:
    """A function that makes a vector from these lanes of another."""

    @intrinsic
    def pick(_: Any, vector: Any) -> Any:
        picked = Register(vector.dtype, len(lanes))
        return picked(vector), lambda _c, builder, _s, v: _shuffle(builder, v[0], list(lanes))

    return pick


rotate_left, rotate_right = _picker(1, 2, 3, 0), _picker(3, 0, 1, 2)
first_block, second_block = _picker(0, 1, 2, 3), _picker(4, 5, 6, 7)
twice = _picker(0, 1, 2, 3, 0, 1, 2, 3)
straight_and_rotated = _picker(0, 1, 2, 3, 3, 0, 1, 2)  # a block, and then its `rotate_right`
straightened = _picker(0, 1, 2, 3, 5, 6, 7, 4)  # with the second block rotated back


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    return vector(vector), lambda _c, builder, _s, values: _call(builder, "sqrt", vector, *values)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, in one instruction where the CPU has one."""
    return a(a, b, c), lambda _c, builder, _s, values: _call(builder, "fmuladd", a, *values)


@intrinsic
def call_loop(_: Any, address: Any, count: Any, t: Any, constants: Any, arrays: Any) -> Any:
    """Call what `machine_code.compile_loop` made, on a tuple of two-dimensional arrays."""

    def generate(context: Any, builder: Any, _s: Any, values: Any) -> None:
        arguments = [*values[1:3], context.make_array(constants)(context, builder, values[3]).data]
        for kind, value in zip(arrays, unpack_tuple(builder, values[4]), strict=True):
            array = context.make_array(kind)(context, builder, value)
            arguments += [array.data, builder.extract_value(array.shape, 1)]
        loop = loop_type(context.get_value_type(arrays[0].dtype), len(arrays))
        builder.call(builder.inttoptr(values[0], loop.as_pointer()), arguments)

    return types.void(types.intp, types.intp, types.float64, constants, arrays), generate


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def maximum(a: Any, b: Any) -> Any:
    """The larger of the two in each lane, or `b` where either is NaN."""
    raise TypeError("only compiled code can call this")


def _define(operation: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    """Give a two-argument operation its lane-by-lane meaning."""

    @type_callable(operation)
    def result_type(_: Any) -> Any:
        return lambda left, right: next((t for t in (left, right) if isinstance(t, Register)), None)

    @lower_builtin(operation, Register, Register)
    @lower_builtin(operation, Register, types.Number)
    @lower_builtin(operation, types.Number, Register)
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
