"""Turns plain Python formulas into vector loops inside Numba kernels.

A formula is run once, at compile time, on `Lanes` objects that write LLVM vector instructions. LLVM
splits those to fit the processor (SSE2, AVX2, AVX-512, NEON). Unlike auto-vectorisation, this cannot
fall back to scalar code in silence, and it also covers iterative inverses.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Several registers wide, so that independent chains hide the latency of long polynomials.
WIDTH = 32
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_MAX_ITERATIONS = 40


def _binary(instruction: str, swap: bool = False) -> Callable[[Lanes, Lanes | float], Lanes]:
    def operate(self: Lanes, other: Lanes | float) -> Lanes:
        left, right = self.value, self.lift(other).value
        operands = (right, left) if swap else (left, right)
        return self.wrap(getattr(self.builder, instruction)(*operands, flags=("contract",)))

    return operate


class Lanes:
    """WIDTH doubles, or the WIDTH truth values of a comparison."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value

    def wrap(self, value: ir.Value) -> Lanes:
        return Lanes(self.builder, value)

    def lift(self, other: Lanes | float) -> Lanes:
        return other if isinstance(other, Lanes) else self.wrap(ir.Constant(_FLOATS, [float(other)] * WIDTH))

    __add__ = _binary("fadd")
    __radd__ = _binary("fadd")
    __sub__ = _binary("fsub")
    __rsub__ = _binary("fsub", swap=True)
    __mul__ = _binary("fmul")
    __rmul__ = _binary("fmul")
    __truediv__ = _binary("fdiv")
    __rtruediv__ = _binary("fdiv", swap=True)

    def __neg__(self) -> Lanes:
        return self.wrap(self.builder.fneg(self.value))

    def __lt__(self, other: Lanes | float) -> Lanes:
        return self.wrap(self.builder.fcmp_ordered("<", self.value, self.lift(other).value))

    def __gt__(self, other: Lanes | float) -> Lanes:
        return self.lift(other) < self

    def __abs__(self) -> Lanes:
        return self.call("fabs")

    def call(self, name: str, *others: Lanes) -> Lanes:
        """Apply one of LLVM's own vector functions."""
        arguments = [self.value, *(other.value for other in others)]
        signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(arguments))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return self.wrap(self.builder.call(function, arguments))

    def on_bits(self, *steps: tuple[str, int]) -> Lanes:
        """Apply integer instructions, each with a constant operand, to the bit patterns."""
        bits = self.builder.bitcast(self.value, _INTEGERS)
        for instruction, operand in steps:
            bits = getattr(self.builder, instruction)(bits, ir.Constant(_INTEGERS, [operand] * WIDTH))
        return self.wrap(self.builder.bitcast(bits, _FLOATS))


def where(condition: Lanes, yes: Lanes | float, no: Lanes | float) -> Lanes:
    choices = condition.lift(yes).value, condition.lift(no).value
    return condition.wrap(condition.builder.select(condition.value, *choices))


def iterate(start: Lanes, improve: Callable[[Lanes], tuple[Lanes, Lanes]]) -> Lanes:
    """Repeat `improve`, which returns the next value and the lanes still moving, until none moves."""
    builder = start.builder
    current = cgutils.alloca_once(builder, _FLOATS)
    builder.store(start.value, current)
    with cgutils.for_range(builder, cgutils.intp_t(_MAX_ITERATIONS)) as loop:
        value, moving = improve(start.wrap(builder.load(current)))
        builder.store(value.value, current)
        flags = builder.bitcast(moving.value, ir.IntType(WIDTH))
        with builder.if_then(builder.icmp_unsigned("==", flags, flags.type(0))):
            loop.do_break()
    return start.wrap(builder.load(current))


class Constants:
    """The numbers that all lanes share, such as a copula's parameter."""

    def __init__(self, builder: ir.IRBuilder, pointer: ir.Value, before_loop: ir.Block) -> None:
        self._builder, self._pointer, self._before_loop = builder, pointer, before_loop
        self._loaded: dict[int, Lanes] = {}

    def __getitem__(self, index: int) -> Lanes:
        if index not in self._loaded:
            builder, lane = self._builder, ir.IntType(32)
            with builder.goto_block(self._before_loop):
                number = builder.load(builder.gep(self._pointer, [cgutils.intp_t(index)]))
                first = builder.insert_element(ir.Constant(_FLOATS, None), number, lane(0))
                spread = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(lane, WIDTH), None))
            self._loaded[index] = Lanes(builder, spread)
        return self._loaded[index]


Formula = Callable[..., Sequence[Lanes]]


def vector_loop(*formulas: Formula) -> Any:
    """Make `loop(which, constants, work, reads, writes, count)`, callable from Numba code.

    It runs `formulas[which](constants, *inputs)` over `count` elements, a multiple of WIDTH. `reads` and
    `writes` are tuples of offsets into the flat array `work`.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        which, _, _, reads, writes, count = arguments
        constants, work = (
            context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (1, 2)
        )
        reads, writes = cgutils.unpack_tuple(builder, reads), cgutils.unpack_tuple(builder, writes)

        def address(offset: ir.Value, index: ir.Value) -> ir.Value:
            return builder.bitcast(builder.gep(work, [builder.add(offset, index)]), _FLOATS.as_pointer())

        for code, formula in enumerate(formulas):
            with builder.if_then(builder.icmp_signed("==", which, which.type(code))):
                shared = Constants(builder, constants, builder.block)
                with cgutils.for_range_slice(builder, count.type(0), count, count.type(WIDTH)) as (index, _):
                    inputs = [Lanes(builder, builder.load(address(at, index), align=8)) for at in reads]
                    for at, output in zip(writes, formula(shared, *inputs), strict=True):
                        builder.store(output.value, address(at, index), align=8)
        return context.get_dummy_value()

    def loop(typing: Any, which: Any, constants: Any, work: Any, reads: Any, writes: Any, count: Any) -> Any:
        offsets = (types.UniTuple(types.intp, len(group)) for group in (reads, writes))
        return types.void(types.intp, constants, work, *offsets, types.intp), generate

    return intrinsic(loop)
