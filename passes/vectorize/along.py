"""Vectorises along a collapse: each lane takes different terms, and the lanes are joined last."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.ir import BlockArgument, SSAValue

from idea.base.target import Cpu, Target
from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.types import lane_count
from idea.passes.analysis import accumulators, effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.uniformity import dependents, obstacle
from idea.passes.remarks import fired, legal
from idea.passes.rewriting import find, replace
from idea.passes.vectorize.cost import Costs, natural_lanes
from idea.passes.vectorize.dots import dots_for
from idea.passes.vectorize.memory import shuffle
from idea.passes.vectorize.phased import Phased
from idea.passes.vectorize.strategy import Nest, Plan, Refusal, why_sequential
from idea.passes.vectorize.widen import Copy, Widener


def along(nest: Nest, target: Target, bounds: Bounds) -> Plan | Refusal:
    if isinstance(nest, scf.ForOp):
        return why_sequential(nest)
    cpu = target.cpu
    reduces = [op for op in find(nest, collapse.ReduceOp) if len(find(op, collapse.ReduceOp)) == 1]
    scalar = Costs(cpu, bounds)
    cost, chosen, refusal = (
        scalar.of_op(nest),
        list[_Lanes](),
        Refusal("it has no collapse, or one so short that it was written out"),
    )
    for op in reduces:
        options = [_lanes_for(op, index, cpu, bounds) for index in reversed(op.body.block.args)]
        if possible := [option for option in options if isinstance(option, _Lanes)]:
            chosen.append(best := min(possible, key=_Lanes.cost))
            repeats = effects.trips(nest, bounds) if isinstance(nest, ranges.MapOp) else 1
            cost += repeats * (best.cost() - scalar.of_op(op))
        elif isinstance(options[0], Refusal):
            refusal = options[0]
    if not chosen:
        return refusal

    dots = dots_for(nest, cpu, bounds) if isinstance(nest, ranges.MapOp) else None
    summary = f"{chosen[0].lanes} lanes along '{chosen[0].index.name_hint or 'the collapse'}'"
    if dots is not None and (phased := Phased.of(dots)) is not None:
        dots, cost = phased, phased.cost()
        summary += f", for the {phased.factor} phases of {dots.lanes // phased.factor} results"
    elif dots is not None:
        cost, summary = dots.cost(), f"{summary}, for {dots.lanes} results at a time"

    def apply() -> None:
        if dots is not None:
            dots.apply()
        for one in chosen:
            one.apply()

    return Plan(cost, summary, apply)


@dataclass
class _Lanes:
    op: collapse.ReduceOp
    cpu: Cpu
    bounds: Bounds
    index: BlockArgument
    varying: set[SSAValue]
    lanes: int
    vectors: int

    def cost(self) -> float:
        size, body = self.bounds.of(self.index).high + 1, self.op.body.block
        wide = Costs(self.cpu, self.bounds, self.index, self.lanes, frozenset(self.varying))
        step = max(wide.of_block(body) + 0.5, 4 / self.vectors)
        row = size // self.lanes * step + size % self.lanes * max(
            Costs(self.cpu, self.bounds).of_block(body), 2
        )
        return effects.trips(self.op, self.bounds) / size * row + 3 * self.lanes.bit_length()

    def apply(self) -> None:
        fired("lanes along a collapse")
        op, b = self.op, Build.before(self.op)
        # The body may have been turned round since it was costed.
        self.varying = dependents(op.body.block, [self.index])
        wide, narrow = (
            Widener(b, self.cpu, op.body.block, self.index, n, self.varying)
            for n in (self.lanes, 1)
        )
        width, extent = len(op.results), op.extents[self.index.index]
        outer = [index for index in op.body.block.args if index is not self.index]

        def row(fixed: dict[SSAValue, Affine], totals: Values) -> Values:
            """The totals are those of each vector, then the scalar ones."""
            updated, start = list(totals), b.constant(0)
            for widener, copies in dict.fromkeys([(0, self.vectors), (0, 1), (1, 1)]):
                emitter, first = (wide, narrow)[widener], widener * self.vectors * width
                stride, own = emitter.lanes * copies, slice(first, first + copies * width)
                size = integer_of(extent)
                stop = (
                    b.arith("subi", extent, b.arith("remui", extent, stride))
                    if size is None
                    else b.constant(size - size % stride)
                )

                def step(at: SSAValue, carried: Values, emitter: Widener = emitter) -> Values:
                    starts = range(0, len(carried), width)
                    indices = (
                        {**fixed, self.index: Affine.of(at) + n // width * emitter.lanes}
                        for n in starts
                    )
                    steps = (
                        emitter.accumulate(op, Copy(i), carried[n : n + width])
                        for n, i in zip(starts, indices)
                    )
                    return [total for totals in steps for total in totals]

                if stop is not start:
                    updated[own] = b.fold_loop(start, stop, stride, updated[own], step)
                start = stop
            return updated

        def nest(
            indices: Sequence[BlockArgument], fixed: dict[SSAValue, Affine], totals: Values
        ) -> Values:
            if not indices:
                return row(fixed, totals)
            first, *rest = indices
            return b.fold_loop(
                0,
                op.extents[first.index],
                1,
                totals,
                lambda i, t: nest(rest, {**fixed, first: Affine.of(i)}, t),
            )

        totals = nest(
            outer,
            {},
            wide.starts(op, [True] * width) * self.vectors + narrow.starts(op, [False] * width),
        )
        replace(
            op, [_join(b, operator, totals[n::width]) for n, operator in enumerate(op.operators)]
        )


def _join(b: Build, operator: collapse.Operator, totals: Values) -> SSAValue:
    total, *vectors, scalar = totals
    for vector in vectors:
        total = accumulators.merge(b, operator, total, vector)
    while (half := lane_count(total.type) // 2) > 1:
        halves = [shuffle(b, total, total, range(start, start + half)) for start in (0, half)]
        total = accumulators.merge(b, operator, *halves)
    pair = accumulators.merge(b, operator, b.extract(total, 0), b.extract(total, 1))
    return accumulators.merge(b, operator, pair, scalar)


def _lanes_for(
    op: collapse.ReduceOp, index: BlockArgument, cpu: Cpu, bounds: Bounds
) -> _Lanes | Refusal:
    if not legal(accumulators.may_reorder(op), "the terms may be reordered"):
        return Refusal("its terms must be taken in order")
    body, size = op.body.block, bounds.of(index).high + 1
    varying = dependents(body, [index])
    if reason := obstacle(body, varying):
        return Refusal(reason)
    if size < 2:
        return Refusal("its ranges are too short")
    lanes = min(natural_lanes(body, varying, cpu), 1 << size.bit_length() - 1)
    return _Lanes(op, cpu, bounds, index, varying, lanes, max(1, min(4, size // (2 * lanes))))
