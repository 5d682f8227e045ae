"""Estimates what a body costs for each element, in roughly cycles."""

from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property

from xdsl.dialects.builtin import IndexType
from xdsl.ir import Block, Operation, SSAValue

from idea.base.target import Cpu
from idea.dialects import collapse, ranges
from idea.dialects.types import bit_width
from idea.passes.analysis import costs, effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.vectorize.groups import load_groups
from idea.passes.vectorize.squares import crosses


def natural_lanes(body: Block, varying: set[SSAValue], cpu: Cpu) -> int:
    """As many as fit a register in the widest type that is loaded, stored or accumulated."""
    data = [
        op.result if isinstance(op, ranges.LoadOp) else op.value for op in effects.accesses(body)
    ]
    data += [v for v in varying if isinstance(v.owner, collapse.ReduceOp)]
    owner = body.parent_op()
    data += owner.results if owner else ()
    widths = [bit_width(value.type) for value in data if not isinstance(value.type, IndexType)]
    return cpu.vector_bits // max(8, *widths or [32])


@dataclass
class Costs:
    cpu: Cpu
    bounds: Bounds
    lane_index: SSAValue | None = None
    lanes: int = 1
    varying: frozenset[SSAValue] = frozenset()
    chains: int = 1
    """How many accumulators are in flight."""
    square_rows: SSAValue | None = None
    """The other index of a tile that transposes."""

    @cached_property
    def grouped(self) -> Container[Operation]:
        body = self.lane_index.owner if self.lane_index else None
        return (
            load_groups(body, self.lane_index, set(self.varying))
            if isinstance(body, Block) and self.lane_index
            else ()
        )

    def of_block(self, block: Block) -> float:
        return sum(map(self.of_op, block.ops))

    def of_op(self, op: Operation) -> float:
        if op.regions:
            inside = sum(self.of_block(block) for region in op.regions for block in region.blocks)
            if isinstance(op, collapse.ReduceOp):
                inside = max(inside + 0.5, self.cpu.timing.latency / self.chains)
            return effects.trips(op, self.bounds) * inside
        if isinstance(op, ranges.LoadOp | ranges.StoreOp):
            return self._of_access(op)
        each = costs.of_arithmetic(op, self.cpu) or self.cpu.timing.simple
        if not op.results or op.results[0] not in self.varying:
            return each
        if op.name in costs.INTEGER_DIVISIONS:
            is_constant = self.bounds.form(op.operands[1]).constant is not None
            each = self.cpu.timing.simple if is_constant else each * self.lanes
        return each * max(1, self.lanes * bit_width(op.results[0].type) // self.cpu.vector_bits)

    def _of_access(self, op: ranges.LoadOp | ranges.StoreOp) -> float:
        moving = self.varying.intersection(op.terms)
        if not moving:
            return 0.5
        assert self.lane_index is not None
        stride = abs(op.address.stride(self.lane_index))
        if op in self.grouped:
            return stride.bit_length()
        if self.square_rows and crosses(op, self.lane_index, self.square_rows, set(moving)):
            # A store that crosses leaves more lines half written than a load leaves half read.
            return self.lanes.bit_length() + isinstance(op, ranges.StoreOp)
        return costs.of_access(
            stride if moving == {self.lane_index} else None, self.lanes, self.cpu
        )
