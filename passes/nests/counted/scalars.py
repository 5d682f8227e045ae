"""Keeps one-element scratch buffers in values, which loops and branches then carry."""

from collections.abc import Sequence

from xdsl.dialects import memref, scf
from xdsl.ir import Block, Operation, Region, SSAValue

from idea.dialects import ranges
from idea.dialects.builder import Build
from idea.dialects.types import buffer_element
from idea.dialects.variables import ancestors
from idea.passes.nests.model.subscripts import is_scratch, length_of, stores_of
from idea.passes.remarks import fired, legal
from idea.passes.rewriting import erase, find, replace

_Values = dict[SSAValue, SSAValue]


def promote_scalars(body: Block) -> bool:
    """Only where there is a loop to count. LLVM does the same for the rest, later."""
    if not find(body, scf.WhileOp):
        return False
    written: dict[Operation, dict[SSAValue, None]] = {}
    cells = set[SSAValue]()
    for alloc in find(body, memref.AllocOp):
        if length_of(cell := alloc.memref) != 1 or not is_scratch(cell):
            continue
        around = {
            op: None for s in stores_of(cell) for op in ancestors(s) if not op.is_ancestor(alloc)
        }
        carriers = scf.IfOp, scf.ForOp, scf.WhileOp
        if legal(all(isinstance(op, carriers) for op in around), "a value can be carried out"):
            fired("a scalar is kept in a value")
            cells.add(cell)
            for op in around:
                written.setdefault(op, {})[cell] = None
    _Promoter(cells, written).visit(body, {})
    for alloc in [op for op in find(body, memref.AllocOp) if op.memref in cells]:
        erase(alloc)
    return True


class _Promoter:
    def __init__(
        self, cells: set[SSAValue], written: dict[Operation, dict[SSAValue, None]]
    ) -> None:
        self.cells, self.written = cells, written

    def visit(self, block: Block, values: _Values) -> _Values:
        for op in list(block.ops):
            if isinstance(op, memref.AllocOp) and op.memref in self.cells:
                values[op.memref] = Build.before(op).zero(buffer_element(op.memref))
            elif isinstance(op, ranges.LoadOp) and op.buffer in self.cells:
                replace(op, [values[op.buffer]])
            elif isinstance(op, ranges.StoreOp) and op.buffer in self.cells:
                values[op.buffer] = op.value
                erase(op)
            elif op in self.written:
                self.carry(op, list(self.written[op]), values)
            else:
                for inner in (inner for region in op.regions for inner in region.blocks):
                    self.visit(inner, dict(values))
        return values

    def carry(self, op: Operation, cells: Sequence[SSAValue], values: _Values) -> None:
        """Give a loop or a branch one more result for each cell that it writes."""
        is_loop, initial = not isinstance(op, scf.IfOp), [values[cell] for cell in cells]
        regions = [op.detach_region(0) for _ in range(len(op.regions))]
        for region in regions:
            if not region.blocks:
                region.add_block(Block([scf.YieldOp()]))
            block, inner = region.block, dict(values)
            for cell, value in zip(cells, initial) if is_loop else ():
                inner[cell] = block.insert_arg(value.type, len(block.args))
                inner[cell].name_hint = cell.name_hint
            self.visit(block, inner)
            assert block.last_op is not None
            block.last_op.operands = [*block.last_op.operands, *(inner[cell] for cell in cells)]
        new = rebuilt(op, [*op.operands, *initial * is_loop], [*op.results, *initial], regions)
        values.update(zip(cells, new.results[len(op.results) :]))
        replace(op, new.results[: len(op.results)])


def rebuilt(
    op: Operation, operands: Sequence[SSAValue], like: Sequence[SSAValue], regions: Sequence[Region]
) -> Operation:
    """An op of the same kind in front of this one, with results of the types of `like`."""
    types = [value.type for value in like]
    new = type(op).create(operands=operands, result_types=types, regions=regions)
    new.attributes.update(op.attributes)
    return Build.before(op).insert(new)
