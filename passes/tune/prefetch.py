"""Asks for the caller's data shortly before a vector loop reaches it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from xdsl.dialects import func, memref, scf, vector
from xdsl.dialects.builtin import IntegerAttr, MemRefType, ModuleOp, StringAttr, UnitAttr
from xdsl.ir import Block, SSAValue

from idea.base.target import L1_BYTES, LINE_BYTES
from idea.dialects import lanes, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.dialects.types import INDEX, bit_width, buffer_element
from idea.dialects.variables import enclosing
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import Level, Pass, Stage, functions
from idea.passes.remarks import fired
from idea.passes.rewriting import find, walk
from idea.passes.schedule import SPAN

_NEAR = 256
_MOST_ROWS = 4
"""With more side by side, the processor keeps enough lines in flight by itself."""


@dataclass(frozen=True)
class Prefetch(Pass):
    """Fetch each cache line that a loop streams in from a port, or out to one, ahead of its use.

    The processor's own prefetcher stops at every page. A loop that does little but copy has no
    time to hide a miss in, so its next block is fetched from inside the program's heaviest loop.

        vector.load %x[%t]    ->    memref.prefetch %x[%t + 2048]  vector.load %x[%t]
    """

    name = "prefetch"
    takes = Level.BLOCKS

    distance: int = 8192
    """In bytes, shared among the rows that a loop reads side by side. 0 fetches nothing."""

    def run(self, module: ModuleOp) -> None:
        if not self.distance or find(module, lanes.PrefetchOp):
            return
        bounds, bodies = Bounds(), list(functions(module, Stage.VECTORIZED))
        loops = [loop for function in bodies for loop in find(function, scf.ForOp)]
        blockwise = {loop: _span(loop) for f in bodies for loop in _sweeps(f.body.block)}
        costs = {
            loop: Fraction(effects.work(loop, bounds), span)
            for loop, span in blockwise.items()
            if span and any(isinstance(op, vector.LoadOp | vector.StoreOp) for op in walk(loop))
        }
        host = max(costs, key=costs.__getitem__, default=None)
        for loop in loops:
            streams = _streams(loop, bounds)
            is_light = host is not None and loop in costs and 3 * costs[loop] <= costs[host]
            for stream in streams:
                if host is not None and is_light and stream.has_outer_start:
                    share = Fraction(blockwise[host], blockwise[loop])
                    length = int(effects.trips(loop, bounds) * stream.advance * share)
                    if length * stream.element_bytes <= L1_BYTES // 2:
                        _fetch_from(host, stream, length, module, bounds)
                        continue
                rows = sum(other.buffer is stream.buffer for other in streams)
                if rows <= _MOST_ROWS:
                    stream.fetch_ahead(self.distance // rows, bounds)


def _sweeps(block: Block) -> Iterator[scf.ForOp]:
    """The loops that run once for a block, from its start."""
    for op in block.ops:
        if isinstance(op, scf.ForOp) and integer_of(op.lb) == 0:
            yield op
        elif isinstance(op, scf.IfOp):
            yield from (loop for region in op.regions for b in region.blocks for loop in _sweeps(b))


def _span(loop: scf.ForOp) -> int:
    function = enclosing(loop, func.FuncOp)
    span = function.attributes.get(SPAN) if function else None
    return span.value.data if isinstance(span, IntegerAttr) else 0


@dataclass
class _Stream:
    """Consecutive elements of a port, of which each step of a loop takes `advance`."""

    loop: scf.ForOp
    first: vector.LoadOp | vector.StoreOp
    address: Affine
    advance: int

    @property
    def buffer(self) -> SSAValue:
        return self.first.base

    @property
    def element_bytes(self) -> int:
        return bit_width(buffer_element(self.buffer)) // 8

    @property
    def has_outer_start(self) -> bool:
        rest = self.address.without(self.loop.body.block.args[0])
        return not any(is_inside(term, self.loop) for term in (self.buffer, *rest.strides))

    def fetch_ahead(self, distance: int, bounds: Bounds) -> None:
        fired("a loop fetches ahead")
        ahead = distance // self.element_bytes
        if self.has_outer_start:
            b = Build.at_start(self.loop.body.block)
            _spread(b, self.buffer, self.address + ahead, Fraction(self.advance), bounds)
        else:
            start = Affine.of(self.first.indices[0]) + ahead
            _fetch(Build.before(self.first), self.buffer, start, self.advance)


def _per_line(buffer: SSAValue) -> int:
    return 8 * LINE_BYTES // bit_width(buffer_element(buffer))


def _fetch(b: Build, buffer: SSAValue, start: Affine, count: int) -> None:
    for offset in range(0, max(count, 1), _per_line(buffer)):
        b.insert(lanes.PrefetchOp(buffer, b.index(start + offset)))


def _spread(b: Build, buffer: SSAValue, start: Affine, count: Fraction, bounds: Bounds) -> None:
    """Fetch some elements. A burst would stall, so many go into the heaviest loop that follows."""
    loops = [loop for loop in _sweeps(b.block) if integer_of(loop.ub)]
    if loops and count >= 4 * _per_line(buffer):
        _spread_over(
            max(loops, key=lambda loop: effects.work(loop, bounds)), buffer, start, count, bounds
        )
    else:
        _fetch(b, buffer, start, int(count))


def _spread_over(
    loop: scf.ForOp, buffer: SSAValue, start: Affine, count: Fraction, bounds: Bounds
) -> None:
    each, body = count / effects.trips(loop, bounds), loop.body.block
    b, scale = Build.at_start(body), each / (integer_of(loop.step) or 1)
    travelled = b.index(Affine.of(body.args[0]) * scale.numerator)
    start += b.arith("divui", travelled, scale.denominator)
    _spread(b, buffer, start, each, bounds)


def _streams(loop: scf.ForOp, bounds: Bounds) -> list[_Stream]:
    """One for each stretch of memory. Accesses near each other belong to the same."""
    alike: dict[tuple[SSAValue, Affine], list[_Stream]] = defaultdict(list)
    arms = (op.true_region.ops for op in loop.body.ops if isinstance(op, scf.IfOp))
    for op in (op for ops in (loop.body.ops, *arms) for op in ops):
        if isinstance(op, vector.LoadOp | vector.StoreOp) and isinstance(
            op.base.owner, ranges.SlotOp
        ):
            address = bounds.form(op.indices[0])
            advance = address.stride(loop.body.block.args[0]) * (integer_of(loop.step) or 0)
            if advance > 0:
                alike[op.base, address - address.offset].append(_Stream(loop, op, address, advance))
    stretches: list[list[_Stream]] = []
    for group in alike.values():
        group.sort(key=lambda stream: stream.address.offset)
        for before, stream in zip([None, *group], group):
            gap = stream.address.offset - before.address.offset if before else _NEAR + 1
            if gap * stream.element_bytes > _NEAR:
                stretches.append([])
            stretches[-1].append(stream)
    return [first for first, *_ in filter(_is_dense, stretches)]


def _is_dense(stretch: list[_Stream]) -> bool:
    """Whether a step touches the lines that it passes, as one down a column does not."""
    first, last = stretch[0], stretch[-1]
    skipped = first.advance - (last.address.offset - first.address.offset)
    return skipped * first.element_bytes <= 2 * LINE_BYTES


def _fetch_from(
    host: scf.ForOp, stream: _Stream, length: int, module: ModuleOp, bounds: Bounds
) -> None:
    """Spread over the host's steps the `length` elements after those that the stream has taken."""
    fired("the heaviest loop fetches for a light one")
    name, type = f"fetched.{len(module.ops)}", MemRefType(INDEX, [1])
    Build.at_start(module.body.block).insert(
        memref.GlobalOp.get(StringAttr(name), type, UnitAttr())
    )
    loop, slot = stream.loop, stream.buffer.owner
    assert loop.parent is not None and isinstance(slot, ranges.SlotOp)
    b = Build(loop.parent, loop.next_op, loop.location)
    # As after a whole block, since a copy that is not needed takes no steps.
    start = stream.address.without(loop.body.block.args[0])
    end = b.index(start + effects.trips(loop, bounds) * stream.advance)
    b.store(end, b.insert(memref.GetGlobalOp(name, type)).memref, 0)

    b = Build.before(host)
    start = Affine.of(b.load(b.insert(memref.GetGlobalOp(name, type)).memref, 0))
    buffer = b.insert(ranges.SlotOp(slot.number.value.data, buffer_element(stream.buffer))).result
    _spread_over(host, buffer, start, Fraction(length), bounds)
