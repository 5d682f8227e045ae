"""Cuts maps into tiles."""

from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp, UnitAttr
from xdsl.ir import Operation, SSAValue

from idea.base.diagnostics import OptionError
from idea.base.target import L2_BYTES
from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.dialects.module import target_of
from idea.dialects.types import bit_width
from idea.passes.analysis.bounds import Bounds, extent_of
from idea.passes.base import Level, Pass, functions
from idea.passes.nests.tile.panels import pack_panels
from idea.passes.nests.tile.row_groups import group_rows
from idea.passes.nests.tile.strips import fuse_strips
from idea.passes.remarks import remark
from idea.passes.rewriting import erase, find, splice
from idea.passes.simplify import simplify

_TILED = "tiled"
_SMALLEST = 64
"""Narrower tiles would starve the vectoriser's register tile."""


@dataclass(frozen=True)
class Tile(Pass):
    """Cut a map into tiles, so that the data which its rows share stays in the second cache. The
    shared operand of a contraction is packed in panels. Two light maps over an image become one, on
    groups of rows, and a longer chain runs a strip at a time.

    range.map (%i < 1000, %j < 1000) { ... }
    ->  range.map (%a < 8) { range.map (%i < 1000, %j < min(128, 1000 - 128 * %a)) { ... } }
    """

    name = "tile"
    takes = Level.BLOCKS

    size: int | None = None
    """Cut every dimension of every map to this size, whether or not it pays."""

    def run(self, module: ModuleOp) -> None:
        if self.size is not None and self.size < 1:
            raise OptionError(f"a tile has at least one element, not {self.size}")
        for function in functions(module):
            bounds, changed = Bounds(), False
            if self.size is None:
                cpu = target_of(module).cpu
                changed = any([pack_panels(op, cpu) for op in _untiled(function)])  # noqa: C419
                changed |= group_rows(function.body.block)
                changed |= fuse_strips(function.body.block)
            for op in _untiled(function):
                extents = [bounds.of(extent).high for extent in op.extents]
                sizes = [self.size] * len(extents) if self.size else _sizes(op, extents, bounds)
                if not any(size < extent for size, extent in zip(sizes, extents)):
                    remark(op, "tile", "not tiled: what it reads again fits the cache", done=False)
                else:
                    remark(op, "tile", f"tiled by {' x '.join(map(str, sizes))}")
                    tile(
                        op,
                        [size if size < extent else None for size, extent in zip(sizes, extents)],
                    )
                    changed = True
            if changed:
                simplify(function.body.block)


def _untiled(function: Operation) -> list[ranges.MapOp]:
    innermost = (op for op in find(function, ranges.MapOp) if len(find(op, ranges.MapOp)) == 1)
    return [op for op in innermost if _TILED not in op.attributes]


def _sizes(op: ranges.MapOp, extents: Sequence[int], bounds: Bounds) -> list[int]:
    """Halve the inner dimensions until what one step of the first reads again fits the cache."""
    indices, sizes = op.body.block.args, list(extents)
    loads = [load for reduce in find(op, collapse.ReduceOp) for load in find(reduce, ranges.LoadOp)]
    shared = [load for load in loads if not load.address.stride(indices[0])]

    def span(index: SSAValue) -> int:
        if index in indices:
            return sizes[indices.index(index)]
        return bounds.of(index).high + 1 if extent_of(index) and op.is_ancestor(index.owner) else 1

    def footprint() -> int:
        total = 0
        for load in shared:
            points = 1
            for index in load.address.strides:
                points *= span(index)
            # Overlapping windows touch less than the product of their sizes.
            reach = 1 + sum(abs(s) * (span(index) - 1) for index, s in load.address.strides.items())
            total += min(points, reach) * bit_width(load.result.type) // 8
        return total

    while len(sizes) > 1 and footprint() > L2_BYTES // 2 and max(sizes[1:]) > _SMALLEST:
        widest = max(range(1, len(sizes)), key=sizes.__getitem__)
        sizes[widest] = max(_SMALLEST, 1 << (sizes[widest] - 1).bit_length() - 1)
    return sizes


def tile(op: ranges.MapOp, sizes: Sequence[int | None]) -> ranges.MapOp:
    """Cut each dimension that has a size. The last tile may be short. Gives the outer map."""
    b = Build.before(op)
    cut = [(extent, size) for extent, size in zip(op.extents, sizes) if size is not None]
    counts = [
        b.arith("divsi", b.index(Affine.of(extent) + (size - 1)), size) for extent, size in cut
    ]
    with b.map(counts, ["tile"] * len(counts)) as tiles:
        numbers = iter(tiles)
        starts = [Affine() if size is None else Affine.of(next(numbers)) * size for size in sizes]
        extents = [
            extent if size is None else b.arith("minsi", b.index(Affine.of(extent) - start), size)
            for extent, size, start in zip(op.extents, sizes, starts)
        ]
        inner = b.insert(ranges.MapOp(extents))
        inner.attributes[_TILED] = UnitAttr()
        with b.inside(inner.body.block) as offsets:
            for offset, index in zip(offsets, op.body.block.args):
                offset.name_hint = index.name_hint
            splice(
                op.body.block,
                b,
                [b.index(start + offset) for start, offset in zip(starts, offsets)],
            )
    erase(op)
    outer = inner.parent_op()
    assert isinstance(outer, ranges.MapOp)
    return outer
