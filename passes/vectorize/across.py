"""Vectorises across a free range or across time: each lane makes a different element."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.ir import BlockArgument, SSAValue

from idea.base.target import Cpu, Target
from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.uniformity import dependents, obstacle
from idea.passes.lower.expand_math import FORMULAS
from idea.passes.remarks import fired, legal
from idea.passes.rewriting import erase, find, walk
from idea.passes.vectorize.cost import Costs, natural_lanes
from idea.passes.vectorize.packing import packing
from idea.passes.vectorize.sliding import sliding_index
from idea.passes.vectorize.squares import MOST_LANES, crossing_index
from idea.passes.vectorize.strategy import Nest, Plan, Refusal, request_of
from idea.passes.vectorize.widen import Copy, Widener

_LARGEST_TILE = 600
"""Ops in a register tile, past which more copies cost compile time and gain nothing."""


def across(nest: Nest, target: Target, bounds: Bounds) -> Plan | Refusal:
    if isinstance(nest, scf.ForOp):
        return packing(nest, target, bounds)
    if not isinstance(nest, ranges.MapOp):
        return Refusal("the collapse has no free range")
    indices, request = nest.body.block.args[::-1], request_of(nest)
    asked = [index for index in indices if request and index.name_hint == request.axis]
    options = [tile_for(nest, index, target.cpu, bounds) for index in asked or indices]
    plans = [option.plan() for option in options if isinstance(option, RegisterTile)]
    return min(plans, key=lambda plan: plan.cost) if plans else options[0]  # type: ignore[return-value]


@dataclass
class RegisterTile:
    """`vectors` vectors along one index, by `rows` values of another."""

    op: ranges.MapOp
    cpu: Cpu
    bounds: Bounds
    index: BlockArgument
    varying: set[SSAValue]
    lanes: int
    vectors: int = 1
    row_index: BlockArgument | None = None
    rows: int = 1
    overlap: int = 0
    """A range a little shorter than one vector fills it with two halves that share this much."""
    is_square: bool = False
    """Some accesses are contiguous along the rows, and are transposed in registers."""

    def extent(self, index: BlockArgument) -> SSAValue:
        return self.op.extents[index.index]

    def plan(self) -> Plan:
        size = min(self.bounds.of(self.extent(self.index)).high, 2**31)
        costs = Costs(
            self.cpu,
            self.bounds,
            self.index,
            self.lanes,
            frozenset(self.varying),
            self.vectors * self.rows,
            self.row_index if self.is_square else None,
        )
        steps = effects.trips(self.op, self.bounds) / size * -(-size // self.lanes)
        *outer, name = (self.index.name_hint or str(self.index.index)).split(".")
        summary = f"{self.lanes} lanes across '{name}'"
        if outer:
            summary += f", joined to '{', '.join(outer)}'"
        if self.is_square:
            summary += ", in squares that are transposed in registers"
        elif self.vectors * self.rows > 1:
            summary += f", {self.rows} by {self.vectors} vectors at a time"
        return Plan(steps * costs.of_block(self.op.body.block), summary, self.apply)

    def apply(self) -> None:
        self.b = b = Build.before(self.op)
        with ExitStack() as stack:
            fixed: dict[SSAValue, Affine] = {}
            for index in self.op.body.block.args:
                if index not in (self.index, self.row_index):
                    outer = stack.enter_context(b.loop(0, self.extent(index)))
                    fixed[index], outer.name_hint = Affine.of(outer), index.name_hint
            if self.row_index is None:
                self.sweep([fixed])
            else:
                self.by_rows(self.row_index, fixed)
        erase(self.op)

    def by_rows(self, index: BlockArgument, fixed: dict[SSAValue, Affine]) -> None:
        fired("a tile of several rows")
        b, extent = self.b, self.extent(index)

        def rows(first: Affine, count: int) -> None:
            self.sweep([{**fixed, index: first + row} for row in range(count)])

        whole = _round_down(b, extent, self.rows)
        with b.loop(0, whole, self.rows) as first:
            first.name_hint = index.name_hint
            rows(Affine.of(first), self.rows)
        if (size := integer_of(extent)) is None:
            with b.loop(whole, extent) as first:
                rows(Affine.of(first), 1)
        elif size % self.rows:
            rows(Affine(size - size % self.rows), size % self.rows)

    def sweep(self, rows: Sequence[dict[SSAValue, Affine]]) -> None:
        """Cover the lane index: whole tiles, then vectors of which the last may overlap."""
        b, lanes, extent = self.b, self.lanes, self.extent(self.index)
        body, step = self.op.body.block, self.lanes * self.vectors

        def emit(starts: Sequence[Affine], lanes: int = lanes) -> None:
            copies = [Copy({**row, self.index: start}) for row in rows for start in starts]
            widener = Widener(
                b, self.cpu, body, self.index, lanes, self.varying, overlap=self.overlap
            )
            widener.emit(body, copies)

        def loop(
            start: SSAValue | int, stop: SSAValue, step: int, each: Callable[[SSAValue], None]
        ) -> None:
            with b.loop(start, stop, step) as first:
                first.name_hint = self.index.name_hint
                each(first)

        if self.overlap:
            fired("two halves that overlap")
            emit([Affine()])
            return
        stored, size = effects.stores(body) or set(), integer_of(extent)
        # Making an element twice does no harm, unless it is made from its own old value. Then the
        # two must be in one tile, which loads before it stores.
        in_place = any(load.buffer in stored for load in find(body, ranges.LoadOp))
        whole = _round_down(b, extent, step)
        if size is not None and in_place and 0 < size % step < lanes:
            fired("a tail in place joins the last tile")
            whole = b.constant(size - size % step - step)
        if integer_of(whole) != 0:
            loop(
                0,
                whole,
                step,
                lambda first: emit([Affine.of(first) + n for n in range(0, step, lanes)]),
            )
        if size is not None:
            if rest := range(integer_of(whole) or 0, size, lanes):
                fired("a tail of known length")
                emit([Affine(min(start, size - lanes)) for start in rest])
        elif not legal(not in_place, "a tail may be made twice"):
            loop(whole, extent, 1, lambda first: emit([Affine.of(first)], 1))
        else:
            fired("a tail of unknown length")
            fills, last = b.compare("sge", extent, lanes), b.arith("subi", extent, lanes)
            loop(
                whole,
                b.select(fills, extent, 0),
                lanes,
                lambda first: emit([Affine.of(b.arith("minsi", first, last))]),
            )
            if self.bounds.of(extent).low < lanes:
                loop(0, b.select(fills, 0, extent), 1, lambda first: emit([Affine.of(first)], 1))


def _round_down(b: Build, extent: SSAValue, step: int) -> SSAValue:
    if (size := integer_of(extent)) is not None:
        return b.constant(size - size % step)
    return b.arith("subi", extent, b.arith("remui", extent, step))


def _fit_recurrence(tile: RegisterTile, loop: scf.ForOp, size: int) -> None:
    """It is bound by its latency, which a few vectors side by side hide if registers allow."""
    inside = list(walk(loop))
    products = [op for op in inside if op.name in ("arith.mulf", "math.fma")]
    coefficients = {v for op in products for v in op.operands[:2] if not is_inside(v, loop)}
    most = 1 if 2 * len(coefficients) > tile.cpu.registers else 2 if len(inside) > 30 else 4
    tile.vectors = max(1, min(size // tile.lanes, most))
    is_static = integer_of(tile.extent(tile.index)) is not None
    widest = natural_lanes(tile.op.body.block, tile.varying, tile.cpu)
    if is_static and 2 <= tile.lanes < size < widest:
        tile.lanes, tile.overlap = 2 * tile.lanes, 2 * tile.lanes - size


def _fit_square(tile: RegisterTile, row: BlockArgument) -> None:
    rows = tile.bounds.of(row).high + 1
    lanes = min(tile.lanes, MOST_LANES, 1 << max(rows, 1).bit_length() - 1)
    is_small = lanes * sum(1 for _ in walk(tile.op)) <= 2 * _LARGEST_TILE
    # A tile would look for run errors in another order than its elements have.
    if lanes >= 4 and is_small and not find(tile.op, ranges.CheckOp):
        tile.row_index, tile.lanes, tile.rows, tile.is_square = row, lanes, lanes, True


def tile_for(
    op: ranges.MapOp, index: BlockArgument, cpu: Cpu, bounds: Bounds
) -> RegisterTile | Refusal:
    body, size = op.body.block, bounds.of(op.extents[index.index]).high
    varying = dependents(body, [index])
    if reason := obstacle(body, varying):
        legal(False, "the lanes run in step")
        return Refusal(reason)
    if size < 2:
        return Refusal("its ranges are too short")
    lanes = min(natural_lanes(body, varying, cpu), 1 << size.bit_length() - 1)
    tile = RegisterTile(op, cpu, bounds, index, varying, lanes)
    reduces = [
        reduce for reduce in find(body, collapse.ReduceOp) if varying.intersection(reduce.results)
    ]
    if not reduces:
        if loops := find(body, scf.ForOp):
            _fit_recurrence(tile, loops[0], size)
        elif (row := crossing_index(body, index, varying)) is not None:
            _fit_square(tile, row)
        elif size >= 8 * lanes and any(inner.name in FORMULAS for inner in body.ops):
            # A polynomial is one long chain. LLVM interleaves the halves of a double vector.
            tile.lanes *= 2
        return tile
    # Independent accumulators hide the latency of each addition, and share loads.
    width = max(len(reduce.results) for reduce in reduces)
    affordable = max(1, _LARGEST_TILE // sum(1 for _ in walk(body)))
    chains = min(max(2, (16 if cpu.registers > 16 and width > 1 else 8) // width), affordable)
    tile.vectors = min(chains, size // lanes)
    if tile.vectors > 1 and any(sliding_index(reduce, index, lanes) for reduce in reduces):
        # The longer the tile, the more accumulators share each load of the window.
        tile.vectors = min(max(chains, cpu.registers // 2 // width), affordable, size // lanes)
        return tile
    loads = [
        load for reduce in reduces for load in find(reduce, ranges.LoadOp) if load.result in varying
    ]
    others = [other for other in body.args if other is not index and bounds.of(other).high > 0]
    sharing = [
        other
        for other in others
        if not dependents(body, [other]).issuperset(load.result for load in loads)
    ]
    if sharing:
        tile.row_index, tile.vectors = sharing[-1], min(tile.vectors, cpu.registers // 8)
        chains = min(cpu.registers * 3 // 4 // width, affordable)
    elif others and tile.vectors < chains:
        tile.row_index = others[-1]
    if tile.row_index is not None:
        tile.rows = max(1, min(chains // tile.vectors, 8, bounds.of(tile.row_index).high + 1))
    return tile
