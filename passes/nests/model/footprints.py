"""Which buffers whole statements touch, and so whether one can move past another."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from xdsl.dialects.builtin import MemRefType
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.builder import Build
from idea.dialects.module import ERRORS_IN_ORDER
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_hidden, names_for
from idea.passes.nests.model.loops import free_values
from idea.passes.rewriting import find, move, walk


def ordered_checks(root: Operation) -> list[ranges.CheckOp]:
    """Those that may not pass each other, since the language reports the first error."""
    module = root.get_toplevel_object()
    is_ordered = isinstance(module, Operation) and ERRORS_IN_ORDER in module.attributes
    return find(root, ranges.CheckOp) if is_ordered else []


class Footprint:
    def __init__(self, ops: Iterable[Operation]) -> None:
        self.used, self.written = set[SSAValue](), set[SSAValue]()
        self.is_opaque, self.can_fail_first, self.size = False, False, 0
        for op in (inner for root in ops for inner in walk(root)):
            self.size += 1
            if op.name.startswith(("arith.", "math.")):
                continue
            self.is_opaque |= effects.is_opaque(op)
            self.can_fail_first |= isinstance(op, ranges.CheckOp) and bool(ordered_checks(op))
            buffers = (v for v in op.operands if isinstance(v.type, MemRefType))
            names = {name for buffer in buffers for name in names_for(buffer)}
            self.used |= names
            if not isinstance(op, ranges.LoadOp | ranges.EitherOp):
                self.written |= names

    def meets(self, other: Footprint) -> bool:
        """Whether the order of the two can matter."""
        if self.can_fail_first and other.can_fail_first:
            return True
        if self.is_opaque or other.is_opaque:
            return bool(self.used or self.is_opaque) and bool(other.used or other.is_opaque)
        return not (self.written.isdisjoint(other.used) and self.used.isdisjoint(other.written))


def between(earlier: Operation, later: Operation) -> Iterator[Operation]:
    op = earlier.next_op
    while op is not later and op is not None:
        yield op
        op = op.next_op


def statement_in(block: Block | None, op: Operation) -> Operation | None:
    """The op of a block that is this one or holds it."""
    around: Operation | None = op
    while around is not None and around.parent is not block:
        around = around.parent_op()
    return around


def siblings(one: Operation, other: Operation) -> tuple[Operation, Operation]:
    """The ops around two that share a block, or one op twice if it holds both."""
    around: Operation | None = one
    while around is not None:
        if (beside := statement_in(around.parent, other)) is not None:
            return around, beside
        around = around.parent_op()
    raise ValueError("the ops are in different modules")


def stays_unwritten(buffers: set[SSAValue], ops: Iterable[Operation]) -> bool:
    """Scratch is safe from a call that is not given it."""
    footprint = Footprint(ops)
    names = {name for buffer in buffers for name in names_for(buffer)}
    is_fenced = footprint.is_opaque and not all(map(is_hidden, names))
    return not is_fenced and names.isdisjoint(footprint.written)


def inputs_between(earlier: Operation, later: Operation) -> list[Operation]:
    """The ops after `earlier` whose values `later` needs, in order."""
    needed, found = {value.owner for value in free_values(later)}, []
    for op in reversed(list(between(earlier, later))):
        if op in needed:
            found.append(op)
            needed.update(value.owner for value in free_values(op))
    return found[::-1]


def can_rise(later: Operation, earlier: Operation) -> bool:
    """Whether a statement can move up to follow another, with its inputs in front of both."""
    inputs = inputs_between(earlier, later)
    passed = [op for op in between(earlier, later) if op not in inputs]
    if not all(effects.is_removable(op) and not op.regions for op in inputs):
        return False
    if not {op for op in (earlier, *passed) if op.results}.isdisjoint(
        value.owner for op in (*inputs, later) for value in free_values(op)
    ):
        return False
    in_the_way = Footprint(passed)
    loads = Footprint(inputs)
    is_blocked = bool(loads.used) and (loads.meets(in_the_way) or loads.meets(Footprint([earlier])))
    return not is_blocked and not Footprint([later]).meets(in_the_way)


def rise(later: Operation, earlier: Operation) -> None:
    move(inputs_between(earlier, later), Build.before(earlier))
    if (following := earlier.next_op) is not later and following is not None:
        move([later], Build.before(following))


def can_sink(earlier: Operation, later: Operation) -> bool:
    """Whether a statement can move down to just before another."""
    return not earlier.results and not Footprint([earlier]).meets(
        Footprint(between(earlier, later))
    )
