"""Cuts the loops of a nest from the outside in, and folds each piece under what holds in it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from xdsl.dialects import scf
from xdsl.dialects.builtin import i1
from xdsl.ir import Block, Operation, Region, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.passes.analysis import accumulators
from idea.passes.analysis.bounds import Bounds, is_integer
from idea.passes.analysis.presburger import is_index
from idea.passes.nests.domains.cuts import CLAMPS, Cut, choose_cut
from idea.passes.nests.domains.facts import Facts, apart, holding
from idea.passes.nests.domains.pieces import NAME, cut_collapse, cut_loop
from idea.passes.nests.model.loops import (
    Loop,
    close_loops,
    index_of,
    open_maps,
    size_of,
)
from idea.passes.remarks import fired, remark
from idea.passes.rewriting import move, replace, splice, walk
from idea.passes.simplify import simplify
from idea.passes.simplify.forwarding import forward_stores

_MOST_COPIED, _GROWTH = 3000, 12
"""Ops for each nest, and for each of its own. Past that its other conditions stay."""
_DEEPEST = 16
"""Cuts of pieces of pieces. Each makes the bounds of the next a longer expression."""
_PIECE = 100
"""What a piece counts for beside its own ops, since vectorising multiplies them."""


def split_domains(body: Block) -> bool:
    facts, nests = Facts(), [op for op in _nests(body) if _tests_an_index(op)]
    for nest in nests:
        # In a block of its own, the nest can be replaced and its pieces still be found.
        b, always = Build.before(nest), Build.before(nest).constant(1, i1)
        holder = b.insert(scf.IfOp(always, nest.result_types, Region(Block()), Region()))
        for old, new in zip(nest.results, holder.results):
            old.replace_all_uses_with(new)
        b.cursor = holder
        with b.inside(block := holder.true_region.block):
            move([nest], b)
            b.insert(scf.YieldOp(*nest.results))
        open_maps(holder)
        simplify(block)
        _Splitter(_MOST_COPIED + _GROWTH * sum(1 for _ in walk(holder))).fold(block, facts)
        close_loops(holder)
        replace(holder, splice(block, b))
    return bool(nests)


def _nests(block: Block) -> Iterator[Operation]:
    for op in list(block.ops):
        if isinstance(op, ranges.MapOp | collapse.ReduceOp | Loop):
            yield op
        else:
            for inner in (inner for region in op.regions for inner in region.blocks):
                yield from _nests(inner)


def _tests_an_index(nest: Operation) -> bool:
    bounds = Bounds()
    tests = (op for op in walk(nest) if op.name == "arith.cmpi" or op.name in CLAMPS)
    operands = (operand for op in tests for operand in op.operands if is_integer(operand))
    return any(any(map(is_index, bounds.form(operand).strides)) for operand in operands)


class _Splitter:
    def __init__(self, room: int) -> None:
        self.room, self.depth = room, 0

    def nested(self, op: Operation, facts: Facts) -> None:
        bounds = Bounds()
        if isinstance(op, scf.IfOp):
            for region, wanted in zip(op.regions, (True, False)):
                for block in region.blocks:
                    self.fold(block, facts.adding(holding(op.cond, wanted, bounds), bounds))
            return
        if not isinstance(op, collapse.ReduceOp) and not _counts_by_one(op):
            for block in (block for region in op.regions for block in region.blocks):
                self.fold(block, facts)
            return
        spaces = list(_spaces(op, facts, bounds))
        lengths = (part for _, start, stop in spaces for part in apart(stop - start - 1, bounds))
        if any(facts.imply(length * -1 - 1, bounds) for length in lengths):
            _remove(op)
            return
        limits = (f for i, start, stop in spaces for f in (Affine.of(i) - start, stop - i - 1))
        inner = facts.adding((part for form in limits for part in apart(form, bounds)), bounds)
        body, indices = op.regions[0].block, [index for index, _, _ in spaces]
        if self.room > 0 and self.depth < _DEEPEST and any(_cuts(op, indices, inner)):
            # What holds here may already settle the tests.
            _Splitter(0).fold(body, inner)
            if any(self.cut(op, index, cut, facts) for index, cut in _cuts(op, indices, inner)):
                return
        self.fold(body, inner)

    def fold(self, block: Block, facts: Facts) -> None:
        """Its own values first, since they may settle the conditions of the loops in it."""
        bounds, is_changed = Bounds(), False
        for op in list(block.ops):
            if op.results and not op.regions and (value := _folded(op, facts, bounds)) is not None:
                fired("a test is settled by its domain")
                replace(op, [value])
                is_changed = True
        if is_changed or not any(op.regions for op in block.ops):
            _tidy(block)
        nested = [op for op in block.ops if op.regions]
        for op in nested:
            self.nested(op, facts)
        if any(op.results for op in nested):
            _tidy(block)

    def cut(self, op: Operation, index: SSAValue, cut: Cut, facts: Facts) -> bool:
        b, bounds = Build.before(op), Bounds()
        points = [point.value(b, bounds) for point in dict.fromkeys(cut)]
        self.room -= len(points) * (_PIECE + sum(1 for _ in walk(op)))
        self.depth += 1
        if self.room <= 0 or self.depth == _DEEPEST:
            remark(op, NAME, "some conditions stay: more pieces would be too much code", done=False)
        pieces = list(zip([None, *points], [*points, None]))
        # Between two points the test depends on inner indices, and stays as a mask.
        splitters = [self, _Splitter(0), self] if len(points) > 1 else [self, self]
        folds = [partial(splitter.nested, facts=facts) for splitter in splitters]
        if isinstance(op, Loop):
            cut_loop(op, pieces, folds)
        is_cut = not isinstance(op, collapse.ReduceOp) or cut_collapse(op, index, pieces, folds)
        self.depth -= 1
        return is_cut


def _tidy(block: Block) -> None:
    simplify(block)
    if forward_stores(block):
        simplify(block)


def _cuts(op: Operation, indices: list[SSAValue], facts: Facts) -> Iterator[tuple[SSAValue, Cut]]:
    bounds = Bounds()
    for index in indices:
        size = size_of(op, bounds) if isinstance(op, Loop) else bounds.of(index).high + 1
        if (cut := choose_cut(op, index, size, facts, bounds)) is not None:
            yield index, cut


def _counts_by_one(op: Operation) -> bool:
    return isinstance(op, Loop) and integer_of(op.step) == 1


def _spaces(
    op: Operation, facts: Facts, bounds: Bounds
) -> Iterator[tuple[SSAValue, Affine, Affine]]:
    """Each index, with its first value and the one after its last."""

    def count(limit: SSAValue) -> Affine:
        # One that is kept from being too small is its own value wherever the loop runs.
        maker = limit.owner
        if isinstance(maker, Operation) and maker.name == "arith.maxsi":
            own, least = bounds.form(maker.operands[0]), integer_of(maker.operands[1])
            if least is not None and (least <= 0 or facts.imply(own - least, bounds)):
                return own
        return bounds.form(limit)

    if isinstance(op, Loop):
        yield (
            index_of(op),
            bounds.form(op.lb),
            (count if integer_of(op.lb) == 0 else bounds.form)(op.ub),
        )
    else:
        for index, extent in zip(op.regions[0].block.args, op.operands):
            yield index, Affine(), count(extent)


def _remove(op: Operation) -> None:
    if isinstance(op, collapse.ReduceOp):
        b, kinds = Build.before(op), zip(op.operators, op.result_types)
        replace(op, [b.constant(accumulators.start(*kind), kind[1]) for kind in kinds])
    else:
        replace(op, op.operands[3:])


def _folded(op: Operation, facts: Facts, bounds: Bounds) -> SSAValue | None:
    if op.name == "arith.cmpi" and (outcome := facts.decide(op, bounds)) is not None:
        return Build.before(op).constant(outcome, op.results[0].type)
    if op.name not in CLAMPS or not is_integer(op.results[0]):
        return None
    if op.name == "arith.minui" and not all(
        facts.imply(bounds.form(v), bounds) for v in op.operands
    ):
        return None
    for low, high in (op.operands, op.operands[::-1]):
        if facts.imply(bounds.form(high) - bounds.form(low), bounds):
            return high if op.name == "arith.maxsi" else low
    return None
