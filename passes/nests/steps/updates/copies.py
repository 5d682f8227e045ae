"""Recognises the copy by which an array takes its next value."""

from __future__ import annotations

import math
from dataclasses import dataclass

from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.model.footprints import Footprint, between, statement_in
from idea.passes.nests.model.loops import (
    Loop,
    band,
    fixed_size,
    is_loop,
    statements,
)
from idea.passes.nests.model.stages import Refused
from idea.passes.nests.model.subscripts import (
    Dimension,
    accesses_of,
    dimensions,
    is_scratch,
    length_of,
)
from idea.passes.remarks import legal


@dataclass
class Copy:
    """A nest that copies all of a scratch buffer, which is made earlier in the same block."""

    nest: Operation
    load: ranges.LoadOp
    store: ranges.StoreOp
    dimensions: list[Dimension]
    users: list[Operation]
    """The other statements of the block that use the source, in order."""

    @staticmethod
    def of(store: ranges.StoreOp) -> Copy | None:
        load, bounds = store.value.owner, Bounds()
        if not isinstance(load, ranges.LoadOp) or load.address != store.address:
            return None
        alloc = load.buffer.owner
        if not is_scratch(load.buffer) or load.buffer is store.buffer:
            return None
        assert isinstance(alloc, Operation) and alloc.parent is not None
        nest = statement_in(alloc.parent, store)
        if not isinstance(nest, Loop) or not is_loop(nest):
            return None
        if statements(band(nest)[-1].body.block) != [store]:
            return None
        found = dimensions(store, nest, bounds)
        is_whole = found and math.prod(fixed_size(loop, bounds) or 0 for loop in band(nest))
        if found is None or found[0] != Affine() or is_whole != length_of(load.buffer):
            return None
        users = {statement_in(nest.parent, access) for access in accesses_of(load.buffer)}
        ordered = [op for op in alloc.parent.ops if op in users and op is not nest]
        is_made_first = bool(ordered) and ordered[0].is_before_in_block(nest)
        return Copy(nest, load, store, found[1], ordered) if is_made_first else None

    @property
    def source(self) -> SSAValue:
        return self.load.buffer

    @property
    def target(self) -> SSAValue:
        return self.store.buffer

    def is_unchanged(self, value: SSAValue, store: ranges.StoreOp) -> bool:
        """Whether a store to the source gives an element the value that it has in the target."""
        op = value.owner
        return isinstance(op, ranges.LoadOp) and (op.buffer, op.address) == (
            self.target,
            store.address,
        )

    def keeps_some(self, value: SSAValue, store: ranges.StoreOp) -> bool:
        op = value.owner
        if isinstance(op, Operation) and op.name == "arith.select":
            return any(self.keeps_some(side, store) for side in op.operands[1:])
        return self.is_unchanged(value, store)

    def require_settled_afterwards(self) -> None:
        """What reads the source after the copy must find the same in the target."""
        if self.nest.is_before_in_block(last := self.users[-1]):
            after = Footprint([*between(self.nest, last), last])
            is_settled = not after.is_opaque and after.written.isdisjoint(
                [self.source, self.target]
            )
            if not legal(is_settled, "neither array changes after the copy"):
                raise Refused("one of the two arrays changes after the copy")
