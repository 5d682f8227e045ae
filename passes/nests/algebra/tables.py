"""A collapse in its map, and the scratch arrays that the rewrites put in front of that map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.ir import SSAValue

from idea.base.target import Target
from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.model.footprints import stays_unwritten
from idea.passes.nests.model.loops import slice_of
from idea.passes.nests.model.stages import variable_of
from idea.passes.nests.model.subscripts import load_as, new_buffer, store_as
from idea.passes.remarks import legal
from idea.passes.rewriting import find

NAME = "factor-collapses"
MOST_ELEMENTS = 2**28


@dataclass
class Site:
    op: collapse.ReduceOp
    map: ranges.MapOp
    target: Target
    bounds: Bounds

    @staticmethod
    def of(op: collapse.ReduceOp, target: Target) -> Site | None:
        """If the collapse could as well run in front of its map."""
        around = op.parent_op()
        if not isinstance(around, ranges.MapOp) or not op.results:
            return None
        ops = slice_of(op.results, around)
        inputs = {access.buffer for inner in ops for access in effects.accesses(inner)}
        is_free = all(map(effects.is_removable, ops)) and stays_unwritten(inputs, [around])
        is_rectangle = not any(around.is_ancestor(extent.owner) for extent in op.extents)
        if not legal(is_free, "a collapse can move out of its map") or not is_rectangle:
            return None
        return Site(op, around, target, Bounds())

    @property
    def axes(self) -> list[SSAValue]:
        return list(self.map.body.block.args)

    @property
    def collapsed(self) -> list[SSAValue]:
        return list(self.op.body.block.args)

    def size(self, index: SSAValue) -> int:
        return self.bounds.of(index).high + 1

    def name(self, purpose: str) -> str:
        stores = find(self.map, ranges.StoreOp)
        return f"{variable_of(stores[-1].buffer) if stores else 'collapse'}.{purpose}"


class Table:
    def __init__(self, b: Build, like: SSAValue, sizes: Sequence[int], name: str) -> None:
        self.sizes, self.type = sizes, like.type
        self.buffer = new_buffer(b, like, math.prod(sizes), name)

    def address(self, at: Sequence[Index]) -> Affine:
        address = Affine()
        for index, size in zip(at, self.sizes, strict=True):
            address = address * size + index
        return address

    def load(self, b: Build, at: Sequence[Index]) -> SSAValue:
        return load_as(b, self.type, self.buffer, self.address(at))

    def store(self, b: Build, value: SSAValue, at: Sequence[Index]) -> None:
        store_as(b, value, self.buffer, self.address(at))


def hints(indices: Sequence[SSAValue]) -> list[str | None]:
    return [index.name_hint for index in indices]
