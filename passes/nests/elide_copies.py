"""Works in the caller's buffers, where a copy would only be made of them or to them."""

from dataclasses import dataclass

from xdsl.dialects import memref
from xdsl.dialects.builtin import MemRefType, ModuleOp
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.passes.base import Level, Pass, functions
from idea.passes.remarks import line_of, remark
from idea.passes.rewriting import erase, find, move, replace, walk

_FEWEST_HIDDEN = 1024
"""Elements. A shorter copy takes too little time to be worth hiding."""


@dataclass(frozen=True)
class ElideCopies(Pass):
    """Drop a copy of a whole scratch buffer that ends in an output, or that starts from an input
    and is never changed. An imperative program's variables are such buffers.

        map { %v[%i] = ... }  map { %out[%i] = %v[%i] }    ->    map { %out[%i] = ... }

    A copy from an input to an output has to stay. It joins a map that collapses that input, if
    there is one, where the arithmetic hides its time.
    """

    name = "elide-copies"
    takes = Level.BLOCKS

    def run(self, module: ModuleOp) -> None:
        for body in (function.body.block for function in functions(module)):
            copies = [(op, pair) for op in body.ops if (pair := _whole_copy(op)) is not None]
            order = {op: number for number, op in enumerate(walk(body))} if copies else {}
            for op, (load, store) in copies:
                _elide(op, load, store, body, order)
            for op, (load, store) in copies:
                if op.parent is body:
                    _hide(op, load, store)


def _whole_copy(op: Operation) -> tuple[ranges.LoadOp, ranges.StoreOp] | None:
    """The two accesses of a map that only copies all of a scratch buffer, or fills all of one."""
    if not isinstance(op, ranges.MapOp) or len(op.extents) != 1:
        return None
    inside = [inner for inner in op.body.ops if inner.name != "arith.constant"]
    match inside:
        case [ranges.LoadOp() as load, ranges.StoreOp() as store] if store.value is load.result:
            whole = load.address == store.address == Affine.of(op.body.block.args[0])
            sizes = _scratch_size(load.buffer), _scratch_size(store.buffer)
            if whole and (integer_of(op.extents[0]) or -1) in sizes:
                return load, store
    return None


def _scratch_size(buffer: SSAValue) -> int | None:
    if isinstance(buffer.owner, memref.AllocOp) and isinstance(buffer.type, MemRefType):
        return buffer.type.element_count()
    return None


def _elide(
    copy: Operation,
    load: ranges.LoadOp,
    store: ranges.StoreOp,
    body: Block,
    order: dict[Operation, int],
) -> None:
    """Put the caller's buffer in place of the scratch, if nothing could tell them apart."""
    source_users, target_users = (
        [use.operation for use in access.buffer.uses if use.operation is not access]
        for access in (load, store)
    )
    source, target = load.buffer.owner, store.buffer.owner
    if isinstance(source, ranges.SlotOp) and isinstance(target, memref.AllocOp):
        if not all(isinstance(user, ranges.LoadOp) for user in (*source_users, *target_users)):
            return
        scratch, slot = target, source
    elif isinstance(source, memref.AllocOp) and isinstance(target, ranges.SlotOp):
        if target_users or any(order[user] > order[copy] for user in source_users):
            return
        scratch, slot = source, target
    else:
        return
    # A call that is given the buffer has been declared with the scratch's type.
    accesses = all(isinstance(use.operation, ranges.BufferAccess) for use in scratch.memref.uses)
    if accesses and slot.parent is body and scratch.parent is body:
        remark(copy, "elide-copies", "works in the caller's array, with no copy")
        if order[slot] > order[scratch]:
            move([slot], Build.before(scratch))
        erase(copy)
        replace(scratch, [slot.result])


def _hide(copy: Operation, load: ranges.LoadOp, store: ranges.StoreOp) -> None:
    """Move a copy from an input to an output into an earlier map, as far as that map reaches."""
    source, target = load.buffer, store.buffer
    if not isinstance(source.owner, ranges.SlotOp) or not isinstance(target.owner, ranges.SlotOp):
        return
    only_read = all(isinstance(use.operation, ranges.LoadOp) for use in source.uses)
    size, host = integer_of(copy.operands[0]) or 0, copy.prev_op
    while host is not None and not _can_hide(host, source, size):
        host = host.prev_op
    if not isinstance(host, ranges.MapOp) or not only_read or not target.has_one_use():
        return
    remark(copy, "elide-copies", f"copied by the map of {line_of(host, copy)}")
    move([target.owner], Build.before(host))
    inside, (index,) = Build(host.body.block, location=copy.location), host.body.block.args
    inside.store(inside.load(source, index), target, index)
    b, done = Build.before(copy), integer_of(host.extents[0]) or 0
    if done < size:
        with b.map([size - done]) as (rest,):
            b.store(b.load(source, Affine.of(rest) + done), target, Affine.of(rest) + done)
    erase(copy)


def _can_hide(op: Operation, source: SSAValue, size: int) -> bool:
    if not isinstance(op, ranges.MapOp) or len(op.extents) != 1:
        return False
    if not max(size // 2, _FEWEST_HIDDEN) <= (integer_of(op.extents[0]) or 0) <= size:
        return False
    collapses = (inner for inner in op.body.ops if isinstance(inner, collapse.ReduceOp))
    return any(load.buffer is source for inner in collapses for load in find(inner, ranges.LoadOp))
