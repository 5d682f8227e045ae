"""Works in the caller's buffers, where a copy would only be made of them or to them."""

from dataclasses import dataclass

from xdsl.dialects import memref
from xdsl.dialects.builtin import MemRefType, ModuleOp
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.passes.base import Pass, functions
from idea.passes.remarks import remark
from idea.passes.rewriting import erase, move, replace, walk
from idea.passes.schedule import ScheduleBlocks


@dataclass(frozen=True)
class ElideCopies(Pass):
    """Drop a copy of a whole scratch buffer that ends in an output, or that starts from an input
    and is never changed. An imperative program's variables are such buffers.

        map { %v[%i] = ... }  map { %out[%i] = %v[%i] }    ->    map { %out[%i] = ... }
    """

    name = "elide-copies"
    follows = ScheduleBlocks

    def run(self, module: ModuleOp) -> None:
        for body in (function.body.block for function in functions(module)):
            copies = [(op, pair) for op in body.ops if (pair := _whole_copy(op)) is not None]
            order = {op: number for number, op in enumerate(walk(body))} if copies else {}
            for op, (load, store) in copies:
                _elide(op, load, store, body, order)


def _whole_copy(op: Operation) -> tuple[ranges.LoadOp, ranges.StoreOp] | None:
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
    readers, others = (
        [use.operation for use in access.buffer.uses if use.operation is not access]
        for access in (load, store)
    )
    source, target = load.buffer.owner, store.buffer.owner
    if isinstance(source, ranges.SlotOp) and isinstance(target, memref.AllocOp):
        if not all(isinstance(user, ranges.LoadOp) for user in (*readers, *others)):
            return
        scratch, slot = target, source
    elif isinstance(source, memref.AllocOp) and isinstance(target, ranges.SlotOp):
        if others or any(order[user] > order[copy] for user in readers):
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
