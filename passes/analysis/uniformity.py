"""Which values differ from lane to lane, and whether a body can run in lanes at all."""

from collections.abc import Iterable

from xdsl.dialects import scf
from xdsl.dialects.builtin import VectorType
from xdsl.ir import Block, SSAValue

from idea.dialects import collapse, ranges
from idea.passes.analysis import effects
from idea.passes.rewriting import walk

SHORTCUT = "shortcut"
"""Marks an `scf.if` whose second arm is always right, so a vector may take it for all lanes."""


def dependents(body: Block, indices: Iterable[SSAValue]) -> set[SSAValue]:
    """The values in a body that depend on the given indices."""
    found = set(indices)

    def visit(block: Block) -> None:
        for op in block.ops:
            inner = [b for region in op.regions for b in region.blocks]
            if isinstance(op, scf.ForOp) and any(v in found for o in walk(op) for v in o.operands):
                found.update(op.body.block.args[1:])
            for nested in inner:
                visit(nested)
            ends = [nested.last_op for nested in inner if nested.last_op is not None]
            if any(operand in found for source in (op, *ends) for operand in source.operands):
                found.update(op.results)
            if isinstance(op, scf.ForOp) and any(arg in found for arg in op.body.block.args):
                found.update(op.results)

    visit(body)
    return found


def obstacle(body: Block, varying: set[SSAValue]) -> str | None:
    """Why the body cannot run in lanes, if it cannot."""
    for op in walk(body):
        if any(isinstance(type, VectorType) for type in op.result_types):
            return "it already has vectors"
        if isinstance(op, collapse.ReduceOp):
            if not varying.isdisjoint(op.extents):
                return "the size of a range differs from lane to lane"
        elif isinstance(op, scf.ForOp):
            if not varying.isdisjoint(op.operands[:3]):
                return "the length of a loop differs from lane to lane"
        elif isinstance(op, scf.IfOp):
            if op.cond in varying and SHORTCUT not in op.attributes:
                return "it branches differently from lane to lane"
        elif isinstance(op, ranges.StoreOp):
            if op.value in varying and varying.isdisjoint(op.terms):
                return "every lane stores to the same place"
        elif not (
            effects.is_pure(op)
            or op.name.endswith(".yield")
            or isinstance(op, ranges.LoadOp | ranges.CheckOp)
        ):
            return f"it has a '{op.name}'"
    return None
