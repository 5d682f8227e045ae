"""The full convolution of two arrays, as maps of collapses.

Where the shorter operand lies wholly on the longer, it is the sliding sum of a filter. The two ends
have shorter sums: padding with zeros would make NaN of an infinite factor.
"""

from collections.abc import Callable, Sequence

from xdsl.dialects.builtin import IntegerType
from xdsl.ir import SSAValue

from idea.dialects.affine import Affine
from idea.dialects.builder import Index, Values
from idea.dialects.collapse import Operator
from idea.frontend.arithmetic import Typed
from idea.frontend.dspl.arrays import Arrays, Elements
from idea.frontend.dspl.operators import Operators

_BLOCK = 128
"""Elements of an end that share a register tile."""
_FEWEST_BLOCKS = 4


def convolve(arrays: Arrays, left: Elements, right: Elements, target: SSAValue) -> None:
    taps, signal = sorted((right, left), key=lambda operand: operand.type.shape)
    convolution = _Convolution(arrays, taps, signal, target)
    arrays.work += convolution.n * convolution.m
    with arrays.in_order(taps.type.can_overflow):
        convolution.middle()
        for is_last in (False, True) if convolution.m > 1 else ():
            convolution.end(is_last)


class _Convolution:
    """Of `m` taps with a signal of `n` elements, where `m <= n`."""

    def __init__(self, arrays: Arrays, taps: Elements, signal: Elements, target: SSAValue) -> None:
        self.arrays, self.b = arrays, arrays.build
        self.operators = Operators(arrays.build, in_lanes=True)
        self.taps, self.signal, self.target = taps, signal, target
        (self.m,), (self.n,) = taps.type.shape, signal.type.shape

    def middle(self) -> None:
        with self.b.map([self.n - self.m + 1], ["i"]) as (i,):
            at = Affine.of(i) + (self.m - 1)
            self.write(self.sum(at, [self.m], Affine.of), at)

    def end(self, is_last: bool) -> None:
        """The element that is `depth` from an end takes the `depth + 1` taps at that end."""
        b, count = self.b, self.m - 1

        def mirrored(depth: Index, size: int) -> Affine:
            return Affine(size - 1) - depth if is_last else Affine.of(depth)

        def blocks(first: int, number: int, size: int) -> None:
            """The taps that every element of a block takes make a sliding sum too."""
            with b.map([number, size], ["block", "i"]) as (block, i):
                before = Affine.of(block) + first
                at = mirrored(before * _BLOCK + mirrored(i, size), self.n + count)
                total = self.sum(
                    at, [before, _BLOCK], lambda j, k: mirrored(Affine.of(j) * _BLOCK + k, self.m)
                )
                self.write(total, at)

        # An integer sum is checked only when it is whole, so it is not made in two parts.
        is_blocked = count >= _FEWEST_BLOCKS * _BLOCK and not self.taps.type.can_overflow
        if is_blocked:
            blocks(0, count // _BLOCK, _BLOCK)
            if count % _BLOCK:
                blocks(count // _BLOCK, 1, count % _BLOCK)
        with b.map([count], ["i"]) as (depth,):
            at = mirrored(depth, self.n + count)
            own = Affine.of(b.arith("remui", depth, _BLOCK) if is_blocked else depth)
            total = self.sum(at, [own + 1], lambda k: mirrored(Affine.of(k) + depth - own, self.m))
            if is_blocked:
                shared = Typed(b.read(self.target, [b.index(at)]), total.type)
                total = self.operators.apply("+", shared, total)
            self.write(total, at)

    def write(self, total: Typed, at: Affine) -> None:
        self.b.write(total.value, self.target, [self.b.index(at)])

    def sum(self, at: Affine, extents: Sequence[Index], tap_at: Callable[..., Affine]) -> Typed:
        """Of the products for one element. `tap_at` turns the indices of a space into a tap."""
        b, operators, type = self.b, self.operators, self.taps.type.scalar

        def factors(indices: Values) -> tuple[Typed, Typed]:
            tap = tap_at(*indices)
            return self.taps.at(b.index(tap)), self.signal.at(b.index(at - tap))

        def product(*indices: SSAValue) -> Values:
            return [operators.apply("*", *factors(indices)).value]

        if not self.taps.type.can_overflow:
            return Typed(
                self.arrays.reduce(extents, [(Operator.ADD, type.value)], product)[0], type
            )

        # Wide enough that a sum of products which each fit cannot wrap.
        bits = 32 if type.bits == 8 and self.m < 2**22 else 64

        def checked_product(*indices: SSAValue) -> Values:
            parts = operators.wide_product(*factors(indices), bits)
            return [*parts, operators.excess(parts, type)]

        joins = [*[Operator.ADD] * (1 + self.taps.type.is_complex), Operator.OR]
        totals = [(join, IntegerType(bits)) for join in joins]
        *sums, excess = self.arrays.reduce(extents, totals, checked_product)
        operators.check_excess(b.arith("ori", excess, operators.excess(sums, type)), "~", type)
        return operators.joined(sums, type)
