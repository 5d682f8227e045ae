"""Computes producers inside the loops of their readers, so that what passes between them, and
what both read, is still in the cache."""

from contextlib import suppress

from xdsl.dialects import func
from xdsl.ir import Operation

from idea.dialects import ranges, schedule
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.model.footprints import statement_in
from idea.passes.nests.model.loops import Loop, index_of, is_independent, is_loop
from idea.passes.nests.model.stages import Refused, names_in, unused
from idea.passes.nests.model.subscripts import is_scratch, loads_of
from idea.passes.nests.planner.survey import blocks_in, free_stage, name_of, steps_of, touched_bytes
from idea.passes.nests.scheduler import Scheduler
from idea.passes.nests.steps.context import within_budget
from idea.passes.nests.steps.placement import Placement
from idea.passes.rewriting import find

_LONG_ROW = 2048
"""Bytes. Shorter rows are taken a strip at a time, and longer ones roll through a buffer."""
_ROWS_FOR_A_THREAD = 128
_MOST_REMADE = 1.3
_MOST_ROLLING = 12
"""Rows. Each stage of a chain keeps those that all the later ones need to start a strip."""


class _Host:
    """A reader's outermost loop, once it is ready for producers."""

    def __init__(self, stage: str, loop: Loop, keeper: Loop | None = None) -> None:
        self.stage, self.loop, self.keeper = stage, loop, keeper
        self.bytes = 0
        """That the producers in it keep."""


def place_producers(scheduler: Scheduler, function: func.FuncOp) -> None:
    for block in blocks_in(function):
        hosts: dict[Operation, _Host] = {}
        for op in reversed(list(block.ops)):
            if op.parent is block and isinstance(op, Loop) and is_independent(op):
                with suppress(Refused), within_budget(op, "a stage stays where it is"):
                    _place(scheduler, op, hosts)


def _place(scheduler: Scheduler, nest: Loop, hosts: dict[Operation, _Host]) -> None:
    cpu, bounds = scheduler.target.cpu, Bounds()
    stores = [op for op in find(nest, ranges.StoreOp) if not nest.is_ancestor(op.buffer.owner)]
    if not stores or not all(is_scratch(store.buffer) for store in stores):
        return
    readers = {
        statement_in(nest.parent, load) for store in stores for load in loads_of(store.buffer)
    }
    reader, *others = [*readers - {nest}] or [None]
    if others or not isinstance(reader, Loop) or not is_loop(reader):
        return
    touched = touched_bytes(nest, bounds)
    if touched <= cpu.timing.l2_bytes // 2 or (stage := free_stage(scheduler, nest)) is None:
        return
    if reader not in hosts:
        if (host := _prepare(scheduler, stores[0], reader, touched)) is None:
            return
        reader = host.keeper or host.loop
        hosts[reader] = host
    host = hosts[reader]
    placement = Placement.of(stores[0], host.loop, Bounds())
    rolling = placement.rolling if host.keeper else None
    if (remade := _remade(placement, rolling is not None)) > _MOST_REMADE:
        scheduler.note(
            stage, f"made whole: in its reader's loop it would be made {remade:.1f} times"
        )
        return
    is_full = host.bytes + placement.bytes > cpu.timing.l2_bytes // 2
    if is_full and rolling and rolling.size > _MOST_ROLLING:
        scheduler.note(stage, "made whole: with its readers' rows, its own would outgrow the cache")
        return
    host.bytes += placement.bytes
    rolls = {"keeper": host.stage, "level": name_of(host.keeper)} if rolling and host.keeper else {}
    step = schedule.ComputeAtOp.of(stage, host=host.stage, axis=name_of(host.loop), **rolls)
    scheduler.attempt(step, f"it then takes {placement.bytes:,} bytes")


def _remade(placement: Placement, rolls: bool) -> float:
    """How often each element is made."""
    bounds, host = Bounds(), placement.host
    count = float(steps_of(host, bounds))
    if (around := host.parent_op()) is not None and not around.is_ancestor(placement.nest):
        count *= steps_of(around, bounds)
    for window in placement.windows:
        new = float(window.size)
        if rolls and window is placement.rolling:
            step = max(high.stride(index_of(host)) for high in window.span.highs)
            new = step + (window.size - step) / steps_of(host, bounds)
        count *= new / steps_of(window.loop, bounds)
    return count


def _prepare(
    scheduler: Scheduler, store: ranges.StoreOp, reader: Loop, touched: int
) -> _Host | None:
    """Cut the reader's outermost loop into strips, if its first producer moves with that loop."""
    bounds, cpu = Bounds(), scheduler.target.cpu
    placement, stage = Placement.of(store, reader, bounds), free_stage(scheduler, reader)
    steps, axis = steps_of(reader, bounds), name_of(reader)
    if stage is None or steps < 2 or _remade(placement, rolls=True) > _MOST_REMADE:
        return None
    row, overlap = touched // steps, placement.rolling.size - 1 if placement.rolling else 0
    if not is_independent(reader):
        return None if overlap else _Host(stage, reader)
    rolls = row >= _LONG_ROW
    height = (
        _ROWS_FOR_A_THREAD if rolls else max(cpu.timing.l1_bytes // max(row, 1), 16 * overlap, 1)
    )
    height = 1 << height.bit_length() - 1
    if not rolls and 2 * height > steps:
        return None
    outer, inner = (unused(axis + end, names_in(reader)) for end in "oi")
    split = schedule.SplitOp.of(
        stage, axis=axis, factor=min(height, steps), outer=outer, inner=inner
    )
    if not scheduler.attempt(split, "strips for its producers"):
        return None
    strips = scheduler.stages.loop(stage, outer)
    return _Host(stage, reader, strips) if rolls else _Host(stage, strips)
