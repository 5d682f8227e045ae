"""Vectorises a filter that decimates by a power of two, with no copy of its input.

With a factor of 4, sixteen neighbouring inputs are four taps' worth for each of four outputs. So
the taps repeat across the vector, and the window slides as an undecimated one does. The four
partial sums of each output are joined last.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.dialects.builtin import i1
from xdsl.ir import SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Values
from idea.dialects.types import INDEX
from idea.passes.analysis import accumulators
from idea.passes.analysis.uniformity import dependents
from idea.passes.remarks import fired, legal
from idea.passes.rewriting import find
from idea.passes.vectorize import memory
from idea.passes.vectorize.dots import Dots
from idea.passes.vectorize.sliding import plan_sweeps
from idea.passes.vectorize.widen import Copy, Widener


@dataclass
class _Periodic(Widener):
    """The lane index starts again every `period` lanes, where `time` moves on by one."""

    period: int = 1
    time: SSAValue | None = None

    def steps(self, stride: int) -> SSAValue:
        return self.b.lane_constants([n % self.period * stride for n in range(self.lanes)], INDEX)

    def load(self, op: ranges.LoadOp, copy: Copy, *, shared: bool = True) -> SSAValue:
        if self.time in op.terms:
            return super().load(op, copy, shared=shared)
        address, stride, _ = self.address(op, copy)
        few = memory.load(self.b, op.buffer, address, stride, self.period, shared=True)
        return memory.shuffle(self.b, few, few, [n % self.period for n in range(self.lanes)])


class Phased(Dots):
    @staticmethod
    def of(dots: Dots) -> Phased | None:
        (time,), (index,) = dots.around.body.block.args, dots.op.body.block.args
        windows = [load for load in find(dots.op, ranges.LoadOp) if time in load.terms]
        strides = {(load.address.stride(time), load.address.stride(index)) for load in windows}
        users = (use.operation for use in time.uses if dots.op.is_ancestor(use.operation))
        factor = dots.window.address.stride(time)
        if not legal(len(strides) <= 1 and all(u in windows for u in users), "windows move alike"):
            return None
        if factor.bit_count() > 1 or factor >= dots.lanes or dots.size < 2 * dots.lanes:
            return None
        return Phased(**vars(dots))

    @property
    def factor(self) -> int:
        return self.window.address.stride(self.around.body.block.args[0])

    def cost(self) -> float:
        return super().cost() / 2

    def apply(self) -> None:
        fired("taps repeat across the phases")
        self.prepare()
        terms, (time,) = self.op.body.block, self.around.body.block.args
        varying = dependents(terms, terms.args)
        self.terms = _Periodic(
            self.b,
            self.cpu,
            terms,
            terms.args[0],
            self.lanes,
            varying,
            period=self.factor,
            time=time,
        )
        longest = self.bounds.of(self.around.extents[0]).high // self.lanes
        vectors = min(
            max(self.cpu.registers // 2 // len(self.op.results) // self.factor, 1), longest
        )
        for count in dict.fromkeys((vectors, 1)):
            self.cover(count, lambda first, count=count: self._results(first, count))  # type: ignore[misc]

    def _results(self, first: Affine, vectors: int) -> list[Values]:
        sums = self._partial_sums(first, vectors * self.factor)
        while len(sums) > vectors:
            sums = [self._neighbours_joined(*sums[n : n + 2]) for n in range(0, len(sums), 2)]
        return sums

    def _neighbours_joined(self, low: Values, high: Values) -> Values:
        def halves(x: SSAValue, y: SSAValue) -> list[SSAValue]:
            return [memory.shuffle(self.b, x, y, range(odd, 2 * self.lanes, 2)) for odd in (0, 1)]

        return [
            accumulators.merge(self.b, operator, *halves(x, y))
            for operator, x, y in zip(self.op.operators, low, high)
        ]

    def _partial_sums(self, first: Affine, count: int) -> list[Values]:
        b, op, factor, width = self.b, self.op, self.factor, len(self.op.results)
        (time,), (index,), each = (
            self.around.body.block.args,
            op.body.block.args,
            self.lanes // factor,
        )

        def take(order: Sequence[tuple[int, int]], tap: Affine, totals: Values) -> Values:
            updated = list(totals)
            for number, group in order:
                own = slice(number * width, (number + 1) * width)
                copy = Copy({time: first + number * each, index: tap + group * factor})
                updated[own] = self.terms.accumulate(op, copy, updated[own])
            return updated

        totals: Values = self.terms.starts(op, [True] * width) * count
        offsets = [number * self.lanes for number in range(count)]
        for sweep in plan_sweeps(self.size // factor, factor, self.lanes, offsets, width, self.cpu):
            totals = sweep.run(b, totals, lambda order, base, t: take(order, base * factor, t))
        if spare := -self.size % factor:
            # The last group overlaps the one before, and only its new taps count.
            new = b.lane_constants([lane % factor >= spare for lane in range(self.lanes)], i1)
            taken = take([(n, 0) for n in range(count)], Affine(self.size - factor), totals)
            totals = [b.select(new, *pair) for pair in zip(taken, totals)]
        return [totals[n : n + width] for n in range(0, len(totals), width)]
