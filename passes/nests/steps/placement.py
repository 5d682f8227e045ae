"""Computes a stage inside a loop of its readers: only the elements that one step reads."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.dialects.types import INDEX
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.dependences import shared_accesses, two_runs
from idea.passes.analysis.presburger import Solver
from idea.passes.nests.model.footprints import between, siblings, stays_unwritten
from idea.passes.nests.model.loops import (
    THREADS,
    Loop,
    band,
    index_of,
    is_independent,
    is_loop,
    is_plain,
    loops_around,
    set_independent,
)
from idea.passes.nests.model.regions import Regions, Span
from idea.passes.nests.model.stages import Refused, variable_of
from idea.passes.nests.model.subscripts import (
    accesses_of,
    element_bytes,
    is_scratch,
    length_of,
    new_buffer,
    stores_of,
    subscripts,
)
from idea.passes.nests.steps.context import Apply, Context
from idea.passes.remarks import legal
from idea.passes.rewriting import erase, find, move


class Layout:
    """The first dimensions of a buffer, as far as every access has linear subscripts."""

    def __init__(self, buffer: SSAValue, bounds: Bounds) -> None:
        self.buffer, first = buffer, stores_of(buffer)[0].address
        strides = sorted({abs(stride) for stride in first.strides.values()}, reverse=True)
        chain = itertools.takewhile(
            lambda pair: pair[0] % pair[1] == 0, itertools.pairwise(strides)
        )
        strides = strides[: len(list(chain)) + 1]
        addresses = {access: _expanded(access.address, bounds) for access in accesses_of(buffer)}
        counts = (len(subscripts(address, strides, bounds)[0]) for address in addresses.values())
        self.strides = strides[: min(counts)]
        self.split = {op: subscripts(at, self.strides, bounds) for op, at in addresses.items()}
        outer = [length_of(buffer), *self.strides]
        self.sizes = [-(-whole // stride) for whole, stride in zip(outer, self.strides)]
        self.rest = outer[-1]
        """How many elements lie within the last of these dimensions."""

    def dimension_of(self, index: SSAValue) -> int | None:
        """The one whose subscript is this index in every store."""
        stored = [self.split[store][0] for store in stores_of(self.buffer)]
        fitting = range(len(self.strides))
        return next((n for n in fitting if all(s[n] == Affine.of(index) for s in stored)), None)


def _expanded(address: Affine, bounds: Bounds) -> Affine:
    return address.substitute({term: bounds.form(term) for term in address.strides})


class Window(NamedTuple):
    """The values of one of the producer's loops that a step of the reader needs."""

    loop: Loop
    span: Span
    size: int


@dataclass
class Placement:
    nest: Loop
    host: Loop
    layouts: list[Layout]
    windows: list[Window]

    @staticmethod
    def of(store: ranges.StoreOp, host: Loop, bounds: Bounds) -> Placement:
        (nest, reader), name = siblings(store, host), variable_of(store.buffer)
        if nest is reader or not nest.is_before_in_block(reader):
            raise Refused(f"'{name}' is not made in front of that loop")
        if not isinstance(nest, Loop) or not is_loop(nest) or not is_plain(nest):
            raise Refused(f"'{name}' is not made by a plain loop nest")
        accesses = shared_accesses(nest)
        made = list(dict.fromkeys(op.buffer for op in accesses if isinstance(op, ranges.StoreOp)))
        for buffer in made:
            _require_private(buffer, nest, host)
        inputs = {op.buffer for op in accesses} - set(made)
        passed = [*between(nest, reader), reader]
        if not legal(stays_unwritten(inputs, passed), "the inputs of what is moved stay"):
            raise Refused(f"what '{name}' is made from changes before it is read")
        if not legal(not _can_fail(nest, bounds), "no check is left out"):
            raise Refused(f"making an element of '{name}' can be a run error, read or not")
        layouts, regions = [Layout(buffer, bounds) for buffer in made], Regions(host, bounds)
        windows = []
        for loop in itertools.takewhile(is_independent, band(nest)):
            places = [(layout, layout.dimension_of(index_of(loop))) for layout in layouts]
            if all(place is not None for _, place in places):
                span = regions.span(
                    parts[0][place]
                    for layout, place in places
                    for access, parts in layout.split.items()
                    if place is not None and not nest.is_ancestor(access)
                )
                if (size := span.size(bounds)) <= bounds.of(index_of(loop)).high:
                    windows.append(Window(loop, span, size))
        return Placement(nest, host, layouts, windows)

    @property
    def rolling(self) -> Window | None:
        """The one window that moves with the host, if it goes forwards and overlaps itself."""
        index = index_of(self.host)
        steps = {
            w.loop: [f.stride(index) for f in (*w.span.lows, *w.span.highs)] for w in self.windows
        }
        moving = [window for window in self.windows if any(steps[window.loop])]
        if len(moving) != 1 or min(steps[moving[0].loop]) < 0:
            return None
        return moving[0] if moving[0].size > max(steps[moving[0].loop]) else None

    def sizes(self, layout: Layout) -> list[int]:
        own = {layout.dimension_of(index_of(window.loop)): window.size for window in self.windows}
        return [own.get(number, size) for number, size in enumerate(layout.sizes)]

    @property
    def bytes(self) -> int:
        each = ((math.prod(self.sizes(layout)), layout) for layout in self.layouts)
        return sum(count * layout.rest * element_bytes(layout.buffer) for count, layout in each)

    def apply(self, keeper: Loop) -> None:
        rolling = self.rolling if keeper is not self.host else None
        b, origins = Build.at_start(self.host.body.block), dict[Loop, Affine]()
        limits = {}
        for window in self.windows:
            low = window.span.low(b)
            origins[window.loop] = (
                window.span.lows[0] if len(window.span.lows) == 1 else Affine.of(low)
            )
            start = (
                b.arith("maxsi", low, self._not_yet_made(b, window)) if window is rolling else low
            )
            limits[window.loop] = start, b.arith("addi", window.span.high(b), 1)
        storage = b if rolling is None else Build.at_start(keeper.body.block)
        for layout in self.layouts:
            self._shrink(layout, storage, origins, rolling)
        move([self.nest], b)
        for loop, (start, stop) in limits.items():
            before = Build.before(loop)
            loop.operands[0] = before.arith("maxsi", start, loop.lb)
            loop.operands[1] = before.arith("minsi", stop, loop.ub)
        for loop in (*loops_around(self.host), self.host) if rolling else ():
            if loop is not keeper and keeper.is_ancestor(loop):
                set_independent(loop, False)

    def _not_yet_made(self, b: Build, window: Window) -> SSAValue:
        index = index_of(self.host)
        earlier = [high.substitute({index: Affine.of(index) - 1}) + 1 for high in window.span.highs]
        # In the first step nothing has been made. A select would have that step peeled.
        has_begun = b.arith("minui", b.arith("subi", index, self.host.lb), 1)
        return b.index((Affine.of(has_begun) - 1) * window.size + Span([], earlier).high(b))

    def _shrink(
        self, layout: Layout, b: Build, origins: dict[Loop, Affine], rolling: Window | None
    ) -> None:
        sizes, old = self.sizes(layout), layout.buffer
        starts = {layout.dimension_of(index_of(loop)): start for loop, start in origins.items()}
        folded = rolling and layout.dimension_of(index_of(rolling.loop))
        if folded is not None:
            sizes[folded] = 1 << (sizes[folded] - 1).bit_length()
        buffer = new_buffer(b, old, math.prod(sizes) * layout.rest, old.name_hint)
        for access, (parts, rest) in layout.split.items():
            address, here = Affine(), Build.before(access)
            for number, (part, size) in enumerate(zip(parts, sizes)):
                if number == folded:
                    part = Affine.of(here.arith("andi", here.index(part), size - 1))
                else:
                    part -= starts.get(number, Affine())
                address = address * size + part
            address = address * layout.rest + rest
            access.set_address(
                address.substitute({t: here.resize(t, INDEX) for t in address.strides})
            )
        old.replace_all_uses_with(buffer)
        assert isinstance(old.owner, Operation) and isinstance(buffer.owner, Operation)
        buffer.owner.location = old.owner.location
        erase(old.owner)


def _require_private(buffer: SSAValue, nest: Loop, host: Loop) -> None:
    name = variable_of(buffer)
    if not is_scratch(buffer):
        raise Refused(f"'{name}' is an output, or has history, so all of it must be made")
    assert isinstance(buffer.owner, Operation)
    others = [access for access in accesses_of(buffer) if not nest.is_ancestor(access)]
    is_read_there = all(isinstance(op, ranges.LoadOp) and host.is_ancestor(op) for op in others)
    is_fresh = (
        loops_around(buffer.owner) == loops_around(nest) and buffer.owner.parent is nest.parent
    )
    if not legal(others and is_read_there and is_fresh, "all readers are in the loop"):
        hint = "compute its other readers at the same loop"
        raise Refused(f"'{name}' is also used outside that loop", hint)


def _can_fail(nest: Loop, bounds: Bounds) -> bool:
    if not (checks := find(nest, ranges.CheckOp)):
        return False
    solver = Solver()
    run = two_runs(solver, bounds, [nest])[0]
    with solver.budget():
        return not all(
            run.truth(op.ok, False).intersect(run.domain(op)).is_empty() for op in checks
        )


def compute_at(
    context: Context,
    stage: str,
    host: str,
    axis: str,
    keeper: str | None = None,
    level: str | None = None,
) -> Apply:
    loop = storage = context.stages.loop(host, axis)
    if keeper is not None and level is not None:
        storage = context.stages.loop(keeper, level)
    if not is_loop(loop):
        raise Refused(f"the loop over '{axis}' carries values from step to step")
    placement = Placement.of(context.stages.stores(stage)[0], loop, Bounds())
    if not storage.is_ancestor(loop) or storage.is_ancestor(placement.nest):
        raise Refused(
            f"the loop over '{level}' is not between '{stage}' and the loop over '{axis}'"
        )
    if storage is not loop and placement.rolling is not None:
        for inner in (*loops_around(loop), loop):
            if THREADS in inner.attributes and inner is not storage and storage.is_ancestor(inner):
                name = index_of(inner).name_hint
                raise Refused(f"the parallel steps of '{name}' would share a rolling buffer")
    return lambda: placement.apply(storage)
