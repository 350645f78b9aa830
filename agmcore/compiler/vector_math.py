"""Arithmetic and the elementary functions on vectors, as LLVM instructions.

LLVM would hand exp, log, sin, cos and tanh to the C library one lane at a time, which makes a pair
law eight times slower. Ours are good to 2e-13 in double precision, and 2e-6 in single.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from agmcore.extensions.arithmetic import COMPARISONS, DROPPED_BITS, LOG2_E, TABLE_BITS

DOUBLE, LANE = ir.DoubleType(), ir.IntType(32)
_FUSABLE = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_BUILDERS_OWN = {"negative": "fneg", "where": "select", "and": "and_", "or": "or_", "not": "not_"}
# Parts of π with so few bits that multiples of all but the last are exact.
_PI_PARTS = {
    64: (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16),
    32: (3.140625, 0.0009675025939941406, 1.5099579909783765e-07),
}
_LONGEST_CHAIN = 9  # A polynomial of more terms is faster as two, which the CPU can overlap.
_TANH_SERIES = np.array([1, -1 / 3, 2 / 15, -17 / 315, 62 / 2835, -1382 / 155925])


class VectorMath:
    """Writes the instructions for vectors of one type."""

    def __init__(self, builder: ir.IRBuilder, bits: int, lanes: int) -> None:
        self.builder, self.bits, self.lanes = builder, bits, lanes
        self.type = ir.VectorType(DOUBLE if bits == 64 else ir.FloatType(), lanes)
        self._integers = ir.VectorType(ir.IntType(bits), lanes)
        self._mantissa, self._bias = (52, 1023) if bits == 64 else (23, 127)

    def apply(self, operation: str, *operands: Any) -> Any:
        """Do one of the operations that `vectors` records. An operand may be a number."""
        builder = self.builder
        operands = tuple(o if isinstance(o, ir.Value) else self._all(o) for o in operands)
        if operation in _FUSABLE:
            return getattr(builder, _FUSABLE[operation])(*operands, flags=["contract"])
        if operation in COMPARISONS:  # NaN differs from everything.
            compare = builder.fcmp_unordered if operation == "!=" else builder.fcmp_ordered
            return compare(operation, *operands)
        if operation in _BUILDERS_OWN:
            return getattr(builder, _BUILDERS_OWN[operation])(*operands)
        if hasattr(self, operation):
            return getattr(self, operation)(*operands)
        name = f"llvm.{operation}.v{self.lanes}f{self.bits}"
        kind = ir.FunctionType(self.type, [self.type] * len(operands))
        function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        return builder.call(function, operands)

    def exp2(self, x: Any) -> Any:
        return self._exp2(self._at_most(x, self._bias), 9)  # which gives infinity

    def exp2_of_negative(self, x: Any) -> Any:
        """For the repulsion, where one term less saves 4% of a run. It is good to 1.1e-12."""
        return self._exp2(x, 8)

    def _exp2(self, x: Any, degree_in_double: int) -> Any:
        """With x = n + f and |f| <= 1/2, 2**f is a polynomial, and n goes into an exponent."""
        builder, degree = self.builder, degree_in_double if self.bits == 64 else 5
        fit = Chebyshev.interpolate(np.exp2, degree, domain=[-0.5, 0.5]).convert(kind=Polynomial)
        x = self._at_least(x, -self._bias - 1)  # where the exponent has the bits of 0
        # Adding this rounds x, and leaves the exponent of 2**(n + 1) in the lowest bits.
        rounder = self._all(1.5 * 2**self._mantissa + self._bias + 1)
        rounded = builder.fadd(x, rounder)
        fraction = builder.fsub(x, builder.fsub(rounded, rounder))
        scale = builder.shl(builder.bitcast(rounded, self._integers), self._whole(self._mantissa))
        half = self._polynomial(0.5 * np.array(fit.coef, float), fraction)
        return builder.fmul(half, builder.bitcast(scale, self.type))

    def log2(self, x: Any) -> Any:
        """Numbers that are too small to be normal count as 0."""
        do, result = self.apply, self.log2_of_positive(x)
        result = do("where", do("<", x, 2.0 ** (1 - self._bias)), -math.inf, result)
        result = do("where", do("<", x, 0), math.nan, result)
        return do("where", do("<", x, math.inf), result, x)

    def log2_of_positive(self, x: Any) -> Any:
        """With x = m 2**n and √½ <= m < √2, ln m is the series of 2 artanh((m − 1)/(m + 1))."""
        builder, do, shift = self.builder, self.apply, self._whole(self._mantissa)
        one, root_half, offset = (
            builder.bitcast(self._all(value), self._integers)
            for value in (1.0, math.sqrt(0.5), 2.0**self._mantissa)
        )
        bits = builder.add(builder.bitcast(x, self._integers), builder.sub(one, root_half))
        biased = builder.bitcast(builder.or_(builder.lshr(bits, shift), offset), self.type)
        n = do("-", biased, 2.0**self._mantissa + self._bias)
        low_bits = builder.and_(bits, self._whole(2**self._mantissa - 1))
        m = builder.bitcast(builder.add(low_bits, root_half), self.type)
        s = do("/", do("-", m, 1), do("+", m, 1))
        series = 2 * LOG2_E / np.arange(1, 16 if self.bits == 64 else 8, 2)
        return do("fmuladd", s, self._polynomial(series, do("*", s, s)), n)

    def sin(self, x: Any, shift: float = 0.0) -> Any:
        """The sine of x + shift π. Less k half turns, that lies where Taylor's series is short."""
        do = self.apply
        k = do("rint", do("fmuladd", x, 1 / math.pi, shift))
        for part in _PI_PARTS[self.bits]:
            x = do("fmuladd", do("-", shift, k), part, x)
        x = do("where", do("==", do("*", do("rint", do("*", k, 0.5)), 2), k), x, do("negative", x))
        x = self._at_least(self._at_most(x, 2), -2)  # A huge x has no digits left for its phase.
        powers = range(1, 20 if self.bits == 64 else 12, 2)
        series = np.array([(-1) ** (n // 2) / math.factorial(n) for n in powers])
        return do("*", x, self._polynomial(series, do("*", x, x)))

    def cos(self, x: Any) -> Any:
        return self.sin(x, 0.5)

    def tanh(self, x: Any) -> Any:
        do, size = self.apply, self.apply("fabs", x)
        e = self._exp2(do("*", size, -2 * LOG2_E), 9)
        far = do("copysign", do("/", do("-", 1, e), do("+", 1, e)), x)  # cancels near 0
        near = do("*", x, self._polynomial(_TANH_SERIES, do("*", x, x)))
        return do("where", do("<", size, 0.125), near, far)

    def cut_short(self, x: Any) -> Any:
        """A double with only those bits that find its entry in a table."""
        bits = self.builder.bitcast(x, self._integers)
        kept = self.builder.and_(bits, self._whole(-(2**DROPPED_BITS)))
        return self.builder.bitcast(kept, self.type)

    def look_up(self, table: Any, x: Any) -> Any:
        """The entry of each double. Its sign is ignored, so that even NaN stays in the table."""
        builder, whole, entries = self.builder, self._integers.element, []
        for lane in range(self.lanes):
            bits = builder.extract_element(builder.bitcast(x, self._integers), LANE(lane))
            index = builder.and_(builder.lshr(bits, whole(DROPPED_BITS)), whole(2**TABLE_BITS - 1))
            entries.append(builder.load(builder.gep(table, [index])))
        return self.vector(entries)

    def vector(self, scalars: Sequence[Any]) -> Any:
        vector = self.type(ir.Undefined)
        for lane, scalar in enumerate(scalars):
            vector = self.builder.insert_element(vector, scalar, LANE(lane))
        return vector

    def _at_least(self, x: Any, low: float) -> Any:
        """NaN stays NaN, here and in `_at_most`."""
        return self.apply("where", self.apply("<", x, low), low, x)

    def _at_most(self, x: Any, high: float) -> Any:
        return self.apply("where", self.apply(">", x, high), high, x)

    def _polynomial(self, coefficients: Any, x: Any) -> Any:
        """Horner's rule, from the coefficients in rising order."""
        if len(coefficients) > _LONGEST_CHAIN:
            square = self.builder.fmul(x, x)
            even, odd = (self._polynomial(coefficients[first::2], square) for first in (0, 1))
            return self.apply("fmuladd", odd, x, even)
        total = coefficients[-1]
        for coefficient in coefficients[-2::-1]:
            total = self.apply("fmuladd", total, x, coefficient)
        return total

    def _all(self, value: float) -> Any:
        return self.type([float(value)] * self.lanes)

    def _whole(self, value: int) -> Any:
        return self._integers([value] * self.lanes)
