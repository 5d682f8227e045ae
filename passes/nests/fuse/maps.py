"""Joins maps over one space."""

from collections.abc import Sequence

from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.builder import Build
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import split
from idea.passes.analysis.bounds import Bounds
from idea.passes.remarks import line_of, remark
from idea.passes.rewriting import erase, move, splice, walk

_LOOK_BACK = 8
"""How many independent loops a map may be moved past."""


def fuse_maps(block: Block, most_ops: int) -> None:
    footprints: dict[Operation, _Footprint] = {}
    for op in list(block.ops):
        if isinstance(op, ranges.MapOp) and (partner := _partner(op, most_ops, footprints)):
            remark(op, "fuse", f"fused with the map of {line_of(partner, op)}")
            _join(partner, op)
            del footprints[partner]
    for op in block.ops:
        for region in op.regions:
            for inner in region.blocks:
                fuse_maps(inner, most_ops)


def _partner(
    later: ranges.MapOp, most_ops: int, footprints: dict[Operation, "_Footprint"]
) -> ranges.MapOp | None:
    """The nearest earlier map that this one can be moved up to and joined with."""
    earlier, passed, mine = later.prev_op, 0, _Footprint(later)
    while earlier is not None and passed <= _LOOK_BACK and not mine.is_opaque:
        if earlier.regions or not effects.is_removable(earlier):
            theirs = footprints[earlier] = footprints.get(earlier) or _Footprint(earlier)
            passed += 1
            if isinstance(earlier, ranges.MapOp) and list(earlier.extents) == list(later.extents):
                small = mine.size + theirs.size <= most_ops
                if small and mine.meets_pointwise(theirs) and inputs_can_precede(later, earlier):
                    return earlier
            if mine.conflicts(theirs):
                if earlier.regions:
                    why = _why_not(later, earlier, mine.size + theirs.size > most_ops)
                    remark(
                        later,
                        "fuse",
                        f"not fused with {line_of(earlier, later)}: {why}",
                        done=False,
                    )
                return None
        earlier = earlier.prev_op
    return None


def _why_not(later: ranges.MapOp, earlier: Operation, too_large: bool) -> str:
    if not isinstance(earlier, ranges.MapOp):
        return "that is not a map"
    if list(earlier.extents) != list(later.extents):
        return "their ranges differ"
    return "the body would be too large" if too_large else "it reads other elements than its own"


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
            if len(stored) != 1:
                return False
            if not all(
                a.address.substitute(rename) in stored or _is_apart(a, accesses, self.op, other.op)
                for a in accesses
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


def _is_apart(
    load: ranges.BufferAccess, accesses: Sequence[ranges.BufferAccess], *maps: Operation
) -> bool:
    """Whether a load reads only what neither map stores, as one of an earlier token does."""
    bounds = Bounds()
    store = next(access for access in accesses if isinstance(access, ranges.StoreOp))
    (base, read), (other_base, written) = (
        split(access, next(op for op in maps if op.is_ancestor(access)), bounds)
        for access in (load, store)
    )
    return base == other_base and (read.high < written.low or read.low > written.high)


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


def inputs_can_precede(later: Operation, earlier: Operation) -> bool:
    inputs = _inputs_between(later, earlier)
    loaded = {op.buffer for op in inputs if isinstance(op, ranges.LoadOp)}
    op: Operation | None = earlier
    while loaded and op is not later and op is not None:
        if (written := effects.stores(op)) is None or written & loaded:
            return False
        op = op.next_op
    return not any(op.regions or not effects.is_removable(op) for op in inputs)


def hoist_inputs(later: Operation, earlier: Operation) -> None:
    move(_inputs_between(later, earlier), Build.before(earlier))


def _join(earlier: ranges.MapOp, later: ranges.MapOp) -> None:
    hoist_inputs(later, earlier)
    splice(later.body.block, Build(earlier.body.block), earlier.body.block.args)
    erase(later)
