"""From the recorded steps of a law to a loop in machine code, which the kernel calls by address.

That takes a few hundredths of a second, so nothing is cached on disk, and nothing can go stale.
Every loop has the signature (count, t, constants, then a pointer and a row length for each array).
"""

from collections.abc import Sequence
from functools import cache
from threading import Lock
from typing import Any

import numba
from llvmlite import binding, ir

from agmcore.compiler.vector_math import DOUBLE, LANE, VectorMath
from agmcore.extensions.arithmetic import TABLE_BITS, Step

INDEX = ir.IntType(64)
_engines: list[Any] = []  # Each owns the memory of its code.
_lock = Lock()


def loop_type(element: ir.Type, arrays: int) -> ir.FunctionType:
    rows = [element.as_pointer(), INDEX] * arrays
    return ir.FunctionType(ir.VoidType(), [INDEX, DOUBLE, DOUBLE.as_pointer(), *rows])


@cache
def _cpu_features() -> str:
    """The features of the CPU that numba compiles for."""
    config: Any = numba.config
    features = config.CPU_FEATURES
    return str(binding.get_host_cpu_features().flatten() if features is None else features)


def register_bits() -> int:
    return 512 if "+avx512f" in _cpu_features() else 256


@cache
def compile_loop(steps: tuple[Step, ...], arrays: int, bits: int, lanes: int) -> int:
    """The address of a loop that does the steps for `count` columns, so many lanes at a time."""
    config: Any = numba.config
    with _lock:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            cpu=config.CPU_NAME or binding.get_host_cpu_name(),
            features=_cpu_features(),
            opt=3,
            jit=True,
        )
        module = binding.parse_assembly(str(_loop(steps, arrays, bits, lanes)))
        module.verify()
        engine = binding.create_mcjit_compiler(module, machine)
        _engines.append(engine)
        engine.finalize_object()
        return int(engine.get_function_address("loop"))


def _loop(steps: Sequence[Step], arrays: int, bits: int, lanes: int) -> ir.Module:
    """What is the same in every lane is found before the loop, in double precision.

    In single precision, the phase of sin(t) would be lost within a long run.
    """
    module, element = ir.Module(), DOUBLE if bits == 64 else ir.FloatType()
    module.triple = binding.get_process_triple()
    function = ir.Function(module, loop_type(element, arrays), "loop")
    count, t, constants, *rows = function.args
    entry, body, end = (function.append_basic_block() for _ in range(3))
    before, within = (
        VectorMath(ir.IRBuilder(entry), 64, 1),
        VectorMath(ir.IRBuilder(body), bits, lanes),
    )
    column = within.builder.phi(INDEX)

    def address(array: int, row: int) -> Any:
        builder = before.builder
        start = builder.gep(rows[2 * array], [builder.mul(rows[2 * array + 1], INDEX(row))])
        return within.builder.bitcast(within.builder.gep(start, [column]), within.type.as_pointer())

    values: list[Any] = []
    uniform: list[bool] = []
    next_table = sum(step[0] == "constant" for step in steps)  # as in `Recording.memory`

    @cache
    def in_every_lane(k: int) -> Any:
        return _spread(values[k], before.builder, within.type) if uniform[k] else values[k]

    for operation, *operands in steps:
        is_uniform = operation in ("constant", "time")
        if operation == "constant":
            value = before.vector(
                [before.builder.load(before.builder.gep(constants, [INDEX(*operands)]))]
            )
        elif operation == "time":
            value = before.vector([t])
        elif operation == "load":
            value = within.builder.load(address(*operands), align=4)
        elif operation == "store":
            value = within.builder.store(in_every_lane(operands[2]), address(*operands[:2]), 4)
        elif operation == "call":
            target, outputs, *inputs = operands
            buffer = before.builder.alloca(DOUBLE, max(len(inputs), outputs))
            value = _call_by_lane(target, [values[k] for k in inputs], outputs, buffer, within)
        elif operation == "look_up_power":
            table = before.builder.gep(constants, [INDEX(next_table)])
            value = within.look_up(table, values[operands[0]])
            next_table += 2**TABLE_BITS
        elif operation == "result":
            value = values[operands[0]][operands[1]]
        elif is_uniform := all(uniform[k] for k in operands):
            value = before.apply(operation, *(values[k] for k in operands))
        else:
            value = within.apply(operation, *map(in_every_lane, operands))
        values.append(value)
        uniform.append(is_uniform)

    before.builder.branch(body)
    following = within.builder.add(column, INDEX(lanes))
    column.add_incoming(INDEX(0), entry)
    column.add_incoming(following, body)
    within.builder.cbranch(within.builder.icmp_signed("<", following, count), body, end)
    ir.IRBuilder(end).ret_void()
    return module


def _spread(value: Any, builder: ir.IRBuilder, vector: ir.VectorType) -> Any:
    """Copy a number or a condition from its one lane into all those of a vector."""
    if value.type.element == DOUBLE:
        value = builder.fptrunc(value, ir.VectorType(vector.element, 1))
    first_lane = ir.VectorType(LANE, vector.count)([0] * vector.count)
    return builder.shuffle_vector(value, value, first_lane)


def _call_by_lane(
    address: int, inputs: Sequence[Any], outputs: int, buffer: Any, within: VectorMath
) -> list[Any]:
    """Call a function that replaces the inputs in a buffer of doubles with its outputs."""
    builder, results = within.builder, []
    kind = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()])
    function = builder.inttoptr(INDEX(address), kind.as_pointer())
    for lane in range(within.lanes):
        for k, value in enumerate(inputs):
            scalar = builder.extract_element(value, LANE(lane % value.type.count))
            builder.store(builder.fpext(scalar, DOUBLE), builder.gep(buffer, [INDEX(k)]))
        builder.call(function, [buffer])
        doubles = [builder.load(builder.gep(buffer, [INDEX(k)])) for k in range(outputs)]
        results.append([builder.fptrunc(value, within.type.element) for value in doubles])
    return [within.vector(lanes) for lanes in zip(*results, strict=True)]
