"""Keeps in registers what a fused loop passes from one statement to the next."""

from xdsl.dialects import memref, scf
from xdsl.ir import Block, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.passes.analysis import effects
from idea.passes.rewriting import erase, find, replace
from idea.passes.simplify import remove_dead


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
