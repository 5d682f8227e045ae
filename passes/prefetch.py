"""Asks for the caller's data shortly before a vector loop reaches it."""

from collections import defaultdict
from dataclasses import dataclass

from xdsl.dialects import scf, vector
from xdsl.dialects.builtin import IntegerAttr, ModuleOp, i64
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.builder import integer_of
from idea.dialects.lanes import PREFETCH
from idea.dialects.types import bit_width, buffer_element
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import Pass, Stage, functions
from idea.passes.rewriting import find
from idea.passes.schedule import ScheduleBlocks

_LINE = 64


@dataclass(frozen=True)
class Prefetch(Pass):
    """Mark one access to each cache line that a loop streams in from a port, or out to one.

    The processor's own prefetcher stops at every page, and a loop with much arithmetic does not
    run far enough ahead to hide that.

        vector.load %x[%t]    ->    vector.load %x[%t] {idea.prefetch = 2048}
    """

    name = "prefetch"
    follows = ScheduleBlocks

    distance: int = 2048
    """In bytes. 0 marks nothing."""

    def run(self, module: ModuleOp) -> None:
        for function in functions(module, Stage.VECTORIZED) if self.distance else ():
            bounds = Bounds()
            for loop in find(function, scf.ForOp):
                for op in _leading_accesses(loop, bounds):
                    op.attributes[PREFETCH] = IntegerAttr(self.distance, i64)


def _leading_accesses(loop: scf.ForOp, bounds: Bounds) -> list[Operation]:
    """Those that reach lines which no earlier step of the loop has touched."""
    lines: dict[tuple[SSAValue, int], dict[int, Operation]] = defaultdict(dict)
    arms = (op.true_region.ops for op in loop.body.ops if isinstance(op, scf.IfOp))
    for op in (op for ops in (loop.body.ops, *arms) for op in ops):
        if isinstance(op, vector.LoadOp | vector.StoreOp) and isinstance(
            op.base.owner, ranges.SlotOp
        ):
            address, size = bounds.form(op.indices[0]), bit_width(buffer_element(op.base)) // 8
            advance = address.stride(loop.body.block.args[0]) * (integer_of(loop.step) or 0) * size
            if advance > 0:
                lines[op.base, advance][address.offset * size // _LINE] = op
    return [
        op
        for (_, advance), ops in lines.items()
        for line, op in ops.items()
        if (max(ops) - line) * _LINE < advance
    ]
