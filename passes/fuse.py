"""Fuses loops over the same space, and keeps what passes between them in registers."""

from dataclasses import dataclass

from xdsl.dialects import memref, scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.passes.analysis import effects
from idea.passes.base import Pass, functions
from idea.passes.rewriting import erase, find, replace, splice, walk
from idea.passes.schedule import ScheduleBlocks
from idea.passes.simplify import remove_dead, simplify

_LOOK_BACK = 8
"""How many independent loops a map may be moved past."""


@dataclass(frozen=True)
class Fuse(Pass):
    """Join maps over one space when each element of the later needs only the same element of the
    earlier. Nothing is ever computed twice. A buffer that is then never loaded disappears.

        range.map (%t < %n) { store %a, %v[%t] }            range.map (%t < %n) {
        range.map (%t < %n) { %b = load %v[%t] ... }   ->     ... %a ... }
    """

    name = "fuse"
    follows = ScheduleBlocks

    most_ops: int = 300
    """A fused body is no larger than this, which bounds register pressure and compile time."""

    def run(self, module: ModuleOp) -> None:
        for function in functions(module):
            simplify(function.body.block)
            self.fuse_in(function.body.block)
            forward_stores(function.body.block, {})
            remove_unread(function.body.block)

    def fuse_in(self, block: Block) -> None:
        for op in list(block.ops):
            if isinstance(op, ranges.MapOp) and (partner := self.partner(op)) is not None:
                _join(partner, op)
        for op in block.ops:
            for region in op.regions:
                for inner in region.blocks:
                    self.fuse_in(inner)

    def partner(self, later: ranges.MapOp) -> ranges.MapOp | None:
        """The nearest earlier map that this one can be moved up to and joined with."""
        earlier, passed, mine = later.prev_op, 0, _Footprint(later)
        while earlier is not None and passed <= _LOOK_BACK and not mine.is_opaque:
            if earlier.regions or not effects.is_removable(earlier):
                theirs, passed = _Footprint(earlier), passed + 1
                if isinstance(earlier, ranges.MapOp) and list(earlier.extents) == list(
                    later.extents
                ):
                    small = mine.size + theirs.size <= self.most_ops
                    if (
                        small
                        and mine.meets_pointwise(theirs)
                        and _inputs_can_precede(later, earlier)
                    ):
                        return earlier
                if mine.conflicts(theirs):
                    return None
            earlier = earlier.prev_op
        return None


class _Footprint:
    def __init__(self, op: Operation) -> None:
        self.op, self.size = op, sum(1 for _ in walk(op))
        written = effects.stores(op)
        self.is_opaque, self.written = written is None, written or set()
        self.used = self.written | {access.buffer for access in effects.accesses(op)}

    def conflicts(self, other: "_Footprint") -> set[SSAValue] | bool:
        return other.is_opaque or self.written & other.used or self.used & other.written

    def meets_pointwise(self, other: "_Footprint") -> bool:
        """Whether each index touches only its own element of every buffer that they share."""
        if other.is_opaque:
            return False
        rename: dict[SSAValue, SSAValue] = dict(
            zip(self.op.regions[0].block.args, other.op.regions[0].block.args)
        )
        for buffer in self.written & other.used | self.used & other.written:
            accesses = [
                a for op in (self.op, other.op) for a in effects.accesses(op) if a.buffer is buffer
            ]
            stored = {
                a.address.substitute(rename) for a in accesses if isinstance(a, ranges.StoreOp)
            }
            if len(stored) != 1 or any(
                a.address.substitute(rename) not in stored for a in accesses
            ):
                return False
            # The one address must tell the indices apart, and depend on nothing else inside.
            terms = next(iter(stored)).strides
            inside = [
                t for t in terms if self.op.is_ancestor(t.owner) or other.op.is_ancestor(t.owner)
            ]
            if set(inside) != set(rename.values()):
                return False
        return True


def _inputs_between(later: Operation, earlier: Operation) -> list[Operation]:
    """The ops after `earlier` that `later` needs, in order."""
    needed, found = {operand.owner for op in walk(later) for operand in op.operands}, []
    op = later.prev_op
    while op is not earlier and op is not None:
        if op in needed:
            found.append(op)
            needed.update(operand.owner for inner in walk(op) for operand in inner.operands)
        op = op.prev_op
    return found[::-1]


def _inputs_can_precede(later: Operation, earlier: Operation) -> bool:
    inputs = _inputs_between(later, earlier)
    loaded = {op.buffer for op in inputs if isinstance(op, ranges.LoadOp)}
    op: Operation | None = earlier
    while loaded and op is not later and op is not None:
        if (written := effects.stores(op)) is None or written & loaded:
            return False
        op = op.next_op
    return not any(op.regions or not effects.is_removable(op) for op in inputs)


def _join(earlier: ranges.MapOp, later: ranges.MapOp) -> None:
    for op in _inputs_between(later, earlier):
        op.detach()
        Build.before(earlier).insert(op)
    splice(later.body.block, Build(earlier.body.block), earlier.body.block.args)
    erase(later)


def forward_stores(block: Block, known: dict[SSAValue, dict[Affine, SSAValue]]) -> None:
    """Replace each load of what was just stored with the value itself."""
    for op in list(block.ops):
        if isinstance(op, ranges.LoadOp):
            if (value := known.get(op.buffer, {}).get(op.address)) is not None:
                replace(op, [value])
        elif isinstance(op, ranges.StoreOp):
            address, before = op.address, known.get(op.buffer, {})
            apart = {other: value for other, value in before.items() if (other - address).constant}
            known[op.buffer] = {**apart, address: op.value}
        elif op.regions or not effects.is_removable(op):
            written = effects.stores(op)
            survivors = (
                {} if written is None else {b: v for b, v in known.items() if b not in written}
            )
            for inner in (inner for region in op.regions for inner in region.blocks):
                forward_stores(inner, dict(known if isinstance(op, scf.IfOp) else survivors))
            known = survivors


def remove_unread(body: Block) -> None:
    """Remove the scratch buffers that nothing loads, with all that only fills them."""
    while True:
        remove_dead(body)
        unread = [
            [use.operation for use in op.memref.uses]
            for op in find(body, memref.AllocOp)
            if all(isinstance(use.operation, ranges.StoreOp) for use in op.memref.uses)
        ]
        if not any(unread):
            return
        for store in (store for stores in unread for store in stores):
            erase(store)
