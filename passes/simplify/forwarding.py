"""Keeps in registers what passes through memory within one step of a loop."""

from typing import TypeVar

from xdsl.dialects import memref, scf
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.types import INDEX, buffer_element
from idea.passes.analysis import effects
from idea.passes.remarks import fired
from idea.passes.rewriting import erase, find, replace, walk
from idea.passes.simplify import remove_dead

T = TypeVar("T")
_Contents = dict[SSAValue, dict[Affine, SSAValue]]


def forward_stores(block: Block, known: _Contents | None = None) -> bool:
    """Replace a load of what was just stored or loaded by that value. Drop a store of what is
    there already, and one that is overwritten unread. Gives whether anything changed."""
    known, changed = {} if known is None else known, False
    unread: dict[SSAValue, dict[Affine, Operation]] = {}
    for op in list(block.ops):
        if isinstance(op, ranges.LoadOp) and not effects.is_opaque(op):
            address, contents = op.address, known.setdefault(op.buffer, {})
            if (value := contents.get(address)) is not None:
                fired("a load is forwarded")
                replace(op, [value])
                changed = True
            else:
                contents[address] = op.result
                unread[op.buffer] = _apart(unread.get(op.buffer, {}), address)
        elif isinstance(op, ranges.StoreOp) and not effects.is_opaque(op):
            address, contents = op.address, known.get(op.buffer, {})
            if contents.get(address) is op.value:
                fired("a store changes nothing")
                erase(op)
                changed = True
                continue
            if (earlier := unread.setdefault(op.buffer, {}).get(address)) is not None:
                erase(earlier)
            unread[op.buffer][address] = op
            known[op.buffer] = {**_apart(contents, address), address: op.value}
        elif not effects.is_pure(op):
            unread, written = {}, effects.stores(op)
            if any(isinstance(inner, ranges.CheckOp | ranges.ProceedOp) for inner in walk(op)):
                # These set the status word.
                known = {b: v for b, v in known.items() if buffer_element(b) != INDEX}
            survivors = {b: v for b, v in known.items() if written is not None and b not in written}
            for inner in (inner for region in op.regions for inner in region.blocks):
                outer = known if isinstance(op, scf.IfOp) else survivors
                changed |= forward_stores(inner, {b: dict(v) for b, v in outer.items()})
            known = survivors
    return changed


def _apart(entries: dict[Affine, T], address: Affine) -> dict[Affine, T]:
    return {
        other: entry
        for other, entry in entries.items()
        if other.strides == address.strides and other.offset != address.offset
    }


def remove_if_unread(buffer: SSAValue) -> bool:
    """Remove the stores to a scratch buffer that nothing loads."""
    users = [use.operation for use in buffer.uses]
    if not isinstance(buffer.owner, memref.AllocOp) or not users:
        return False
    if not all(isinstance(user, ranges.StoreOp) for user in users):
        return False
    for store in users:
        erase(store)
    return True


def remove_unread(body: Block) -> None:
    """Also all that only fills such buffers."""
    remove_dead(body)
    while any([remove_if_unread(op.memref) for op in find(body, memref.AllocOp)]):  # noqa: C419
        remove_dead(body)
