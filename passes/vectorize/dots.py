"""Makes a vector of collapses at once, each of them with lanes along its terms.

This suits a decimating filter, or a matrix times a vector: terms are next to each other in memory,
but neighbouring results are not. The totals are joined in a transposing tree, and windows that lie
whole vectors apart share their loads.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from xdsl.dialects import memref
from xdsl.dialects.builtin import MemRefType, i1
from xdsl.ir import SSAValue

from idea.base.target import Cpu
from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.types import lane_count
from idea.passes.analysis import accumulators, effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.uniformity import dependents, obstacle
from idea.passes.remarks import fired, legal
from idea.passes.rewriting import find, walk
from idea.passes.vectorize import memory
from idea.passes.vectorize.cost import Costs, natural_lanes
from idea.passes.vectorize.memory import shuffle
from idea.passes.vectorize.widen import Copy, Widener

_LARGEST_TERM = 12
"""Ops. A term is copied over a hundred times."""
_MOST_TURNED = 4096


@dataclass
class Dots:
    around: ranges.MapOp
    op: collapse.ReduceOp
    window: ranges.LoadOp
    cpu: Cpu
    bounds: Bounds
    lanes: int
    size: int

    def cost(self) -> float:
        body = self.op.body.block
        varying = frozenset(dependents(body, body.args))
        term = Costs(self.cpu, self.bounds, body.args[0], self.lanes, varying).of_block(body)
        each = -(-self.size // self.lanes) * term / 2 + 2 * len(self.op.results)
        return effects.trips(self.around, self.bounds) * each

    def apply(self) -> None:
        fired("a vector of dot products")
        self.prepare()
        terms = self.op.body.block
        self.terms = Widener(
            self.b, self.cpu, terms, terms.args[0], self.lanes, dependents(terms, terms.args)
        )
        self.cover(1, lambda first: self.joined(first, range(self.lanes), 1))

    def prepare(self) -> None:
        self.b = Build.before(self.around)
        if self.window.address.stride(self.op.body.block.args[0]) < 0:
            self.turn_round()
        for load in find(self.op, ranges.LoadOp):
            self.read_forwards(load)

    def read_forwards(self, load: ranges.LoadOp) -> None:
        """Reverse the taps once for the block, and not each time that they are loaded."""
        b, (index,) = self.b, self.op.body.block.args
        start = load.address.without(index)
        shared = not any(is_inside(term, self.around) for term in start.strides)
        if load.address.stride(index) != -1 or not shared or self.size > _MOST_TURNED:
            return
        fired("taps are reversed once")
        turned = b.insert(memref.AllocOp([], [], MemRefType(load.result.type, [self.size]))).memref
        turned.name_hint = "turned"
        with b.loop(0, self.size, self.lanes) as step:
            at = Affine.of(b.arith("minsi", step, self.size - self.lanes))
            taps = memory.load(b, load.buffer, start - at, -1, self.lanes, shared=False)
            memory.store(b, taps, turned, at, 1)
        load.operands[0] = turned
        load.set_address(Affine.of(index))

    def cover(self, vectors: int, results: Callable[[Affine], list[Values]]) -> None:
        """In tiles, of which the last may overlap. The map stays, to take a shorter block."""
        b, (count,), body = self.b, self.around.extents, self.around.body.block
        size, skipped = vectors * self.lanes, frozenset([self.op])
        fills, last = b.compare("sge", count, size), b.arith("subi", count, size)
        varying = dependents(body, body.args)
        rest = Widener(b, self.cpu, body, body.args[0], self.lanes, varying, skipped)
        with b.loop(0, b.select(fills, count, 0), size) as at:
            first = Affine.of(b.arith("minsi", at, last))
            copies = [
                Copy({body.args[0]: first + n * self.lanes}, dict(zip(self.op.results, totals)))
                for n, totals in enumerate(results(first))
            ]
            rest.emit(body, copies)
        left = b.select(fills, b.constant(0), count)
        self.around.operands = [b.arith("minsi", left, size - 1)]

    def turn_round(self) -> None:
        """Take the terms backwards, so that what has to be reversed is what all results share."""
        fired("terms are taken backwards")
        block = self.op.body.block
        (index,), b = block.args, Build.at_start(block)
        uses = list(index.uses)
        turned = Affine(self.size - 1) - index
        for user in {use.operation for use in uses}:
            if isinstance(user, ranges.LoadOp):
                user.set_address(user.address.substitute({index: turned}))
            else:
                user.operands = [b.index(turned) if v is index else v for v in user.operands]

    def joined(self, first: Affine, results: range, count: int) -> list[Values]:
        """`count` sets of totals. Set `n` has every `count`-th of the results, from the `n`-th."""
        if count == len(results):
            return self.accumulated(first, results)
        if len(results) * len(self.op.results) > self.cpu.registers // 2:
            halves = [self.joined(first, results[n::2], 1)[0] for n in (0, 1)]
        else:
            halves = self.joined(first, results, 2 * count)
        return [
            [
                _transposed(self.b, operator, low, high, results.step * count)
                for operator, low, high in zip(self.op.operators, halves[n], halves[n + count])
            ]
            for n in range(count)
        ]

    def accumulated(self, first: Affine, results: range) -> list[Values]:
        b, op, lanes, width = self.b, self.op, self.lanes, len(self.op.results)
        (time,), (index,) = self.around.body.block.args, op.body.block.args
        apart = self.window.address.stride(time)

        def take(base: Affine, offsets: Sequence[int], totals: Values) -> Values:
            updated = list(totals)
            places = [(n, offset) for n in range(len(results)) for offset in offsets]
            # In order of address, so that a shared load is soon done with.
            for n, offset in sorted(places, key=lambda p: results[p[0]] * apart + p[1]):
                own = slice(n * width, (n + 1) * width)
                copy = Copy({time: first + results[n], index: base + offset})
                updated[own] = self.terms.accumulate(op, copy, updated[own])
            return updated

        chunk = self.cpu.registers // 4 * lanes
        looped = self.size - self.size % chunk if self.size >= 2 * chunk else 0
        totals: Values = self.terms.starts(op, [True] * width) * len(results)
        if looped:
            fired("a loop over chunks of terms")
            offsets = range(0, chunk, lanes)
            totals = b.fold_loop(
                0, looped, chunk, totals, lambda at, t: take(Affine.of(at), offsets, t)
            )
        for start in range(looped, self.size, chunk):
            stop = min(start + chunk, self.size - lanes + 1)
            totals = take(Affine(), range(start, stop, lanes), totals)
        if spare := -self.size % lanes:
            fired("a masked last vector of terms")
            # The last vector overlaps the one before, and only its new lanes count.
            new = b.lane_constants([lane >= spare for lane in range(lanes)], i1)
            taken = take(Affine(), [self.size - lanes], totals)
            totals = [b.select(new, *pair) for pair in zip(taken, totals)]
        return [totals[n : n + width] for n in range(0, len(totals), width)]


def _transposed(
    b: Build, operator: collapse.Operator, low: SSAValue, high: SSAValue, bit: int
) -> SSAValue:
    """Join the lanes that differ in this bit. Those of `low` go where it is 0."""
    lanes = lane_count(low.type)
    picks = [lane + lanes * bool(lane & bit) for lane in range(lanes)]
    halves = (shuffle(b, low, high, [pick ^ flip for pick in picks]) for flip in (0, bit))
    return accumulators.merge(b, operator, *halves)


def dots_for(around: ranges.MapOp, cpu: Cpu, bounds: Bounds) -> Dots | None:
    body, reduces = around.body.block, find(around, collapse.ReduceOp)
    if len(reduces) != 1 or len(around.extents) != 1 or len((op := reduces[0]).extents) != 1:
        return None
    terms, size, stored = op.body.block, integer_of(op.extents[0]) or 0, effects.stores(around)
    (time,), (index,) = body.args, terms.args
    if op.parent is not body or stored is None or not accumulators.may_reorder(op):
        return None
    inside = list(walk(terms))
    if len(inside) > _LARGEST_TERM or any(o.regions or o.name == "range.check" for o in inside):
        return None
    used = {v for inner in inside for v in inner.operands} - {time}
    needs_result = any(is_inside(v, around) and not is_inside(v, op) for v in used)
    if not legal(not needs_result, "the terms use no value of their result"):
        return None
    varying = dependents(terms, [index])
    if obstacle(terms, varying) or obstacle(body, dependents(body, [time])):
        return None
    loads = find(op, ranges.LoadOp)
    windows = [load for load in loads if time in load.terms]
    contiguous = all(
        varying.intersection(load.terms) == {index} and abs(load.address.stride(index)) == 1
        for load in loads
    )
    if (
        not windows
        or not legal(contiguous, "the terms are neighbours")
        or min(w.address.stride(time) for w in windows) < 2
    ):
        return None
    lanes = natural_lanes(body, dependents(body, [time]), cpu)
    if (
        min(size, bounds.of(around.extents[0]).high) < lanes
        or not 2 * len(op.results) <= lanes <= 16
    ):
        return None
    # The last vector of results may overlap the one before.
    if any(load.buffer in stored for load in find(around, ranges.LoadOp)):
        return None
    return Dots(around, op, windows[0], cpu, bounds, lanes, size)
