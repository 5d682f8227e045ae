"""Runs a chain of maps over images a strip of rows at a time, so that what passes between them
stays in the cache. Rows at the edge of a strip are made twice, so a chain is cut where that would
cost more than it saves."""

from __future__ import annotations

from dataclasses import dataclass, field

from xdsl.dialects import memref
from xdsl.dialects.builtin import MemRefType, UnitAttr
from xdsl.ir import Block, Operation, SSAValue

from idea.base.target import L1_BYTES, L2_BYTES
from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.dialects.types import bit_width, buffer_element
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds, Interval
from idea.passes.nests.fuse.maps import hoist_inputs, inputs_can_precede
from idea.passes.remarks import remark
from idea.passes.rewriting import erase, find, splice

_MOST_REMADE = 6
"""A strip has this many times as many rows as it makes twice."""


@dataclass
class _Stage:
    op: ranges.MapOp
    rows: Interval
    """For a strip from row `s` to row `e`, it makes the rows from `s + low` to `e + high`."""
    buffer: SSAValue | None = None
    width: int = 0


@dataclass
class _Chain:
    stages: list[_Stage] = field(default_factory=list)

    @property
    def overlap(self) -> int:
        return max(stage.rows.high - stage.rows.low for stage in self.stages)

    @property
    def row_bytes(self) -> int:
        sizes = (
            s.width * bit_width(buffer_element(s.buffer)) // 8 for s in self.stages if s.buffer
        )
        return max(sizes, default=0)

    @property
    def height(self) -> int:
        roomy = min(L2_BYTES // 4 // max(self.row_bytes, 1), 4 * _MOST_REMADE * self.overlap)
        return max(L1_BYTES // 2 // max(self.row_bytes, 1), _MOST_REMADE * self.overlap, roomy, 1)

    @property
    def fits(self) -> bool:
        return (self.height + self.overlap) * self.row_bytes <= L2_BYTES // 2


def fuse_strips(block: Block) -> bool:
    changed = False
    for op in reversed(list(block.ops)):
        if isinstance(op, ranges.MapOp) and op.parent is not None and _is_image(op):
            chain = _Chain([_Stage(op, Interval(0, 0))])
            while (stage := _producer(chain)) is not None and _Chain([stage, *chain.stages]).fits:
                chain.stages.insert(0, stage)
            if len(chain.stages) > 1:
                _rewrite(chain)
                changed = True
        elif op.parent is not None and op.name == "scf.if":
            changed |= any([fuse_strips(b) for r in op.regions for b in r.blocks])  # noqa: C419
    return changed


def _is_image(op: ranges.MapOp) -> bool:
    static = len(op.extents) > 1 and None not in map(integer_of, op.extents)
    return static and len(find(op, ranges.MapOp)) == 1 and effects.stores(op) is not None


def _producer(chain: _Chain) -> _Stage | None:
    """The map before the chain, if it fills one large scratch buffer that only the chain reads."""
    first, bounds = chain.stages[0].op, Bounds()
    op = first.prev_op
    while op is not None and not op.regions and effects.is_removable(op):
        op = op.prev_op
    if not isinstance(op, ranges.MapOp) or not _is_image(op) or not inputs_can_precede(first, op):
        return None
    stores = find(op, ranges.StoreOp)
    if len(stores) != 1 or not isinstance(alloc := stores[0].buffer.owner, memref.AllocOp):
        return None
    (store,), row = stores, op.body.block.args[0]
    width = store.address.stride(row)
    size = alloc.memref.type.element_count() * bit_width(store.value.type) // 8
    if size <= L2_BYTES // 2 or not bounds.of_form(store.address.without(row)).within(0, width - 1):
        return None
    if any(
        a.buffer in (effects.stores(s.op) or ()) for s in chain.stages for a in effects.accesses(op)
    ):
        return None
    needed: Interval | None = None
    for load in (use.operation for use in store.buffer.uses if use.operation is not store):
        reader = next((stage for stage in chain.stages if stage.op.is_ancestor(load)), None)
        if reader is None or not isinstance(load, ranges.LoadOp):
            return None
        if (reach := _rows_read(load, reader.op, width, bounds)) is None:
            return None
        rows = Interval(reader.rows.low + reach.low, reader.rows.high + reach.high)
        needed = rows if needed is None else needed.union(rows)
    # Rows that are never read may have checks, which must still run.
    if needed is None or find(op, ranges.CheckOp):
        return None
    return _Stage(op, needed, store.buffer, width)


def _rows_read(
    load: ranges.LoadOp, reader: ranges.MapOp, width: int, bounds: Bounds
) -> Interval | None:
    """The rows that a load touches, relative to the reader's own."""
    row, address = reader.body.block.args[0], load.address
    for term, stride in address.strides.items():
        if stride == width and is_inside(term, reader) and (near := _relative(term, row, bounds)):
            low, high = bounds.of_form(address.without(term))
            return Interval(near.low + low // width, near.high + high // width)
    return None


def _relative(value: SSAValue, row: SSAValue, bounds: Bounds) -> Interval | None:
    """The interval of `value - row`, through clamps."""
    form, op = bounds.form(value), value.owner
    if form.stride(row) == 1:
        return bounds.of_form(form.without(row))
    if list(form.strides.values()) == [1] and (inner := next(iter(form.strides))) is not value:
        near = _relative(inner, row, bounds)
        return near and Interval(near.low + form.offset, near.high + form.offset)
    if not isinstance(op, Operation) or op.name not in ("arith.minsi", "arith.maxsi"):
        return None
    for moving, limit in (op.operands, op.operands[::-1]):
        if (constant := integer_of(limit)) is not None and (near := _relative(moving, row, bounds)):
            if op.name == "arith.minsi":
                return Interval(min(near.low, constant - bounds.of(row).high), near.high)
            return Interval(near.low, max(near.high, constant))
    return None


def _rewrite(chain: _Chain) -> None:
    first, height = chain.stages[0].op, chain.height
    for stage in chain.stages:
        remark(
            stage.op, "tile", f"fused with {len(chain.stages) - 1} more, in strips of {height} rows"
        )
    for stage in chain.stages[1:]:
        hoist_inputs(stage.op, first)
    b, total = Build.before(first), integer_of(chain.stages[-1].op.extents[0]) or 0
    with b.map([-(-total // height)], ["strip"]) as (strip,):
        start = Affine.of(strip) * height
        for stage in chain.stages:
            op, (low, high) = stage.op, stage.rows
            if stage.buffer is not None:
                _shrink(b, stage, height + high - low, start + low)
            begin = b.arith("maxsi", b.index(start + low), 0) if low < 0 else start + low
            end = b.arith("minsi", b.index(start + height + high), op.extents[0])
            count = b.arith("minsi", b.index(Affine.of(end) - begin), height + high - low)
            inner = b.insert(ranges.MapOp([count, *op.extents[1:]]))
            inner.attributes["tiled"] = UnitAttr()
            with b.inside(inner.body.block) as (row, *rest):
                splice(op.body.block, b, [b.index(Affine.of(begin) + row), *rest])
            erase(op)


def _shrink(b: Build, stage: _Stage, rows: int, first_row: Affine) -> None:
    assert stage.buffer is not None
    type = MemRefType(buffer_element(stage.buffer), [rows * stage.width])
    small = b.insert(memref.AllocOp([], [], type)).memref
    small.name_hint = stage.buffer.name_hint
    for access in [use.operation for use in stage.buffer.uses]:
        assert isinstance(access, ranges.BufferAccess)
        access.set_address(access.address - first_row * stage.width)
    stage.buffer.replace_all_uses_with(small)
