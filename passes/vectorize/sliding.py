"""Orders the terms of a collapse so that a sliding window loads each vector once.

Accumulator `u` of a convolution reads `x[t + u*W - k]` for tap `k`. So does accumulator `u + 1`
for tap `k + W`. Taking taps `k`, `k + W`, `k + 2W`... together lets `U` accumulators and `J` taps
share `U + J - 1` loads in place of `U * J`. Unaligned loads otherwise halve the speed.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from xdsl.ir import SSAValue

from idea.base.target import Cpu
from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values, integer_of
from idea.passes.analysis import accumulators
from idea.passes.remarks import fired
from idea.passes.rewriting import find


class Sweep(NamedTuple):
    """Nested loops, whose indices add up to a value of the sliding index."""

    loops: Sequence[range]
    order: Sequence[tuple[int, int]]
    """The terms of one step: a copy, and what to add to the sliding index."""

    def run(
        self,
        b: Build,
        totals: Values,
        step: Callable[[Sequence[tuple[int, int]], Affine, Values], Values],
    ) -> Values:
        def nest(loops: Sequence[range], base: Affine, totals: Values) -> Values:
            if not loops:
                return step(self.order, base, totals)
            first, rest = loops[0], loops[1:]
            if len(first) == 1:
                return nest(rest, base + first.start, totals)
            return b.fold_loop(
                first.start, first.stop, first.step, totals, lambda i, t: nest(rest, base + i, t)
            )

        return nest(self.loops, Affine(), totals)


def sliding_index(
    op: collapse.ReduceOp, lane_index: SSAValue, lanes: int
) -> tuple[SSAValue, int] | None:
    """An index of the collapse that moves a window along the lanes, and its stride."""
    if lanes == 1 or not accumulators.may_reorder(op):
        return None
    for index, extent in reversed(list(zip(op.body.block.args, op.extents))):
        for load in find(op, ranges.LoadOp):
            along, across = load.address.stride(index), load.address.stride(lane_index)
            if (
                abs(across) == 1
                and along
                and lanes % along == 0
                and (integer_of(extent) or 0) > lanes // abs(along)
            ):
                return index, along * across
    return None


def sweeps(
    op: collapse.ReduceOp, lane_index: SSAValue, lanes: int, starts: Sequence[Affine], cpu: Cpu
) -> tuple[SSAValue | None, list[Sweep]]:
    """`starts` has the lane index's first value in each copy."""
    found = sliding_index(op, lane_index, lanes) if len(set(starts)) > 1 else None
    if found is None:
        return None, [Sweep([], [(copy, 0) for copy in range(len(starts))])]
    fired("a window shares its loads")
    index, stride = found
    taps = integer_of(op.extents[op.body.block.args.index(index)])
    assert taps is not None
    offsets = [start.offset for start in starts]
    return index, plan_sweeps(taps, stride, lanes, offsets, len(op.results), cpu)


def plan_sweeps(
    taps: int, stride: int, lanes: int, starts: Sequence[int], width: int, cpu: Cpu
) -> list[Sweep]:
    """Each tap moves the window by `stride`. Each copy has `width` accumulators."""
    spacing = lanes // abs(stride)
    # Each tap in flight holds its coefficients in registers, beside the accumulators.
    room = max(2, min(8, (cpu.registers - 2 * width - len(starts) * width) // width - 1))
    rows = -(-taps // spacing)
    together = -(-rows // -(-rows // room))

    def order(count: int) -> list[tuple[int, int]]:
        terms = [(copy, tap * spacing) for copy in range(len(starts)) for tap in range(count)]
        return sorted(terms, key=lambda term: starts[term[0]] + stride * term[1])

    chunk = together * spacing
    whole = taps - taps % chunk
    deep, longer = divmod(taps - whole, spacing)
    plan = [
        Sweep([range(0, whole, chunk), range(spacing)], order(together)),
        Sweep([range(whole, whole + longer)], order(deep + 1)),
        Sweep([range(whole + longer, whole + spacing)], order(deep)),
    ]
    return [sweep for sweep in plan if sweep.order and all(sweep.loops)]
