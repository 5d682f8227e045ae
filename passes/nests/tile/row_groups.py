"""Makes a two-stage image filter one map, which computes several rows at once.

The first stage's rows are then made where they are needed and never stored, and input and output
stream through memory at the same time. Neighbouring rows of a group share what they both need.
"""

from xdsl.dialects import memref
from xdsl.ir import Block, Operation, SSAValue

from idea.base.target import L2_BYTES
from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.dialects.types import bit_width
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.remarks import line_of, remark
from idea.passes.rewriting import copy_ops, erase, find

_ROWS = 6
_MOST_REMADE = 4
"""Elements of the first stage that a group makes beyond one for each of its rows."""
_LARGEST_STAGE = 40
"""Ops. With more, a stage is bound by arithmetic and not by memory."""


def group_rows(block: Block) -> bool:
    changed = False
    for op in list(block.ops):
        if op.name == "scf.if":
            changed |= any([group_rows(b) for r in op.regions for b in r.blocks])  # noqa: C419
        elif isinstance(op, ranges.MapOp) and op.parent is not None and (pair := _Pair.at(op)):
            pair.rewrite()
            changed = True
    return changed


def _is_light_image(op: Operation | None) -> bool:
    if (
        not isinstance(op, ranges.MapOp)
        or len(op.extents) != 2
        or len(op.body.ops) > _LARGEST_STAGE
    ):
        return False
    plain = (o for o in op.body.ops if not isinstance(o, ranges.LoadOp | ranges.StoreOp))
    return None not in map(integer_of, op.extents) and all(map(effects.is_pure, plain))


class _Pair:
    def __init__(self, first: ranges.MapOp, second: ranges.MapOp, store: ranges.StoreOp) -> None:
        self.first, self.second, self.store = first, second, store
        self.places: dict[Operation, tuple[int, int]] = {}
        """For each load of the first stage's result: how many rows down, and columns across."""

    @staticmethod
    def at(second: ranges.MapOp) -> "_Pair | None":
        first = second.prev_op
        while first is not None and not first.regions and effects.is_removable(first):
            first = first.prev_op
        if not (_is_light_image(first) and _is_light_image(second)):
            return None
        assert isinstance(first, ranges.MapOp)
        stores = find(first, ranges.StoreOp)
        if len(stores) != 1 or not isinstance(alloc := stores[0].buffer.owner, memref.AllocOp):
            return None
        # In a longer chain, strips keep more than two stages in the cache.
        ends = [load.buffer for load in find(first, ranges.LoadOp)]
        ends += (store.buffer for store in find(second, ranges.StoreOp))
        size = alloc.memref.type.element_count() * bit_width(stores[0].value.type) // 8
        if size <= L2_BYTES // 2 or any(isinstance(end.owner, memref.AllocOp) for end in ends):
            return None
        loaded = {load.buffer for op in (first, second) for load in find(op, ranges.LoadOp)}
        if not loaded.isdisjoint(store.buffer for store in find(second, ranges.StoreOp)):
            return None
        pair = _Pair(first, second, stores[0])
        return pair if pair._find_places() else None

    def _find_places(self) -> bool:
        (row, column), (height, width) = self.first.body.block.args, self._sizes(self.first)
        stored, (r, c) = self.store.address, self.second.body.block.args
        if stored != Affine.of(row) * width + column:
            return False
        for use in (use for use in self.store.buffer.uses if use.operation is not self.store):
            load = use.operation
            if not isinstance(load, ranges.LoadOp) or not is_inside(load.result, self.second):
                return False
            if (offset := (load.address - Affine.of(r) * width - c).constant) is None:
                return False
            down, across = self.places[load] = divmod(offset, width)
            if (
                down < 0
                or Bounds().of(r).high + down >= height
                or Bounds().of(c).high + across >= width
            ):
                return False
        needed = {(n + down, across) for n in range(_ROWS) for down, across in self.places.values()}
        return _ROWS <= len(needed) <= _ROWS + _MOST_REMADE and Bounds().of(r).high >= _ROWS

    @staticmethod
    def _sizes(op: ranges.MapOp) -> list[int]:
        return [integer_of(extent) or 0 for extent in op.extents]

    def rewrite(self) -> None:
        remark(self.first, "tile", f"made inside the map of {line_of(self.second, self.first)}")
        remark(self.second, "tile", f"tiled in groups of {_ROWS} rows")
        b, (height, width) = Build.before(self.second), self._sizes(self.second)
        with b.map([height // _ROWS, width], ["group", "c"]) as (group, column):
            self._rows(b, Affine.of(group) * _ROWS, _ROWS, column)
        if rest := height % _ROWS:
            with b.map([width], ["c"]) as (column,):
                self._rows(b, Affine(height - rest), rest, column)
        erase(self.second)
        erase(self.first)

    def _rows(self, b: Build, top: Affine, count: int, column: SSAValue) -> None:
        made: dict[tuple[int, int], SSAValue] = {}

        def indices(op: ranges.MapOp, down: int, across: int) -> dict[SSAValue, SSAValue]:
            at = b.index(top + down), b.index(Affine.of(column) + across)
            return dict(zip(op.body.block.args, at))

        for n in range(count):
            values = indices(self.second, n, 0)
            for op in self.second.body.ops:
                if op not in self.places:
                    copy_ops([op], b, values)
                    continue
                if (place := (n + self.places[op][0], self.places[op][1])) not in made:
                    inner = indices(self.first, *place)
                    copy_ops((o for o in self.first.body.ops if o is not self.store), b, inner)
                    made[place] = inner.get(self.store.value, self.store.value)
                values[op.results[0]] = made[place]
