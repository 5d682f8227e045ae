"""The full convolution of two arrays, as maps of collapses."""

from collections.abc import Callable

from xdsl.dialects.builtin import IntegerType
from xdsl.ir import SSAValue

from idea.dialects.affine import Affine
from idea.dialects.builder import Index, Values
from idea.dialects.collapse import Operator
from idea.frontend.arithmetic import Typed
from idea.frontend.dspl.arrays import Arrays, Elements
from idea.frontend.dspl.operators import Operators
from idea.frontend.dspl.types import Type

_Factors = Callable[[SSAValue], tuple[Typed, Typed]]


def convolve(arrays: Arrays, left: Elements, right: Elements, target: SSAValue) -> None:
    """Where the shorter operand lies wholly on the longer, this is the sliding sum of a filter.
    The two ends have shorter sums: padding with zeros would make NaN of an infinite factor."""
    b = arrays.build
    taps, signal = sorted((right, left), key=lambda operand: operand.type.shape)
    (m,), (n,) = taps.type.shape, signal.type.shape
    arrays.work += n * m

    def element(at: Affine, first_tap: Index, count: Index) -> None:
        def factors(k: SSAValue) -> tuple[Typed, Typed]:
            tap = Affine.of(k) + first_tap
            return taps.at(b.index(tap)), signal.at(b.index(at - tap))

        b.write(_sum(arrays, count, factors, taps.type), target, [b.index(at)])

    with arrays.in_order(taps.type.can_overflow):
        with b.map([n - m + 1], ["i"]) as (i,):
            element(Affine.of(i) + (m - 1), 0, m)
        if m > 1:
            with b.map([m - 1], ["i"]) as (i,):
                element(Affine.of(i), 0, Affine.of(i) + 1)
            with b.map([m - 1], ["i"]) as (i,):
                element(Affine.of(i) + n, Affine.of(i) + 1, Affine(m - 1) - i)


def _sum(arrays: Arrays, count: Index, factors: _Factors, taps: Type) -> SSAValue:
    b, type = arrays.build, taps.scalar
    operators = Operators(b, in_lanes=True)
    if not taps.can_overflow:
        totals = [(Operator.ADD, type.value)]
        return arrays.reduce(count, totals, lambda k: [operators.apply("*", *factors(k)).value])[0]

    # Wide enough that a sum of products which each fit cannot wrap.
    bits = 32 if type.bits == 8 and taps.shape[0] < 2**22 else 64

    def terms(k: SSAValue) -> Values:
        parts = operators.wide_product(*factors(k), bits)
        return [*parts, operators.excess(parts, type)]

    joins = [*[Operator.ADD] * (1 + taps.is_complex), Operator.OR]
    *sums, excess = arrays.reduce(count, [(join, IntegerType(bits)) for join in joins], terms)
    operators.check_excess(b.arith("ori", excess, operators.excess(sums, type)), "~", type)
    return operators.joined(sums, type).value
