"""Unroll-and-jam for two light stages over an image.

They are bound by memory. As one loop over a few rows at a time they read the input and write the
output at once, and the rows of the first stage that neighbours share stay in registers.
"""

from xdsl.dialects import func

from idea.dialects import ranges, schedule
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.model.footprints import statement_in
from idea.passes.nests.model.loops import Loop, band, fixed_size, index_of, is_independent
from idea.passes.nests.model.stages import Refused, names_in, stages_in, unused
from idea.passes.nests.model.subscripts import element_bytes, is_scratch, length_of
from idea.passes.nests.planner.survey import free_stage, has_inner_loops, name_of
from idea.passes.nests.scheduler import Scheduler
from idea.passes.nests.steps.inlining import Definition

_ROWS = 6
_MOST_REMADE = 4
"""Rows of the first stage that a group makes beyond one for each of its own."""
_LARGEST_STAGE = 40
"""Ops. With more, a stage is bound by arithmetic."""


def jam_light_pairs(scheduler: Scheduler, function: func.FuncOp) -> None:
    for name in stages_in(function):
        if not scheduler.stages.exists(name):
            continue
        store, bounds = scheduler.stages.stores(name)[0], Bounds()
        size = length_of(store.buffer) * element_bytes(store.buffer)
        if size <= scheduler.target.cpu.timing.l2_bytes // 2 or not scheduler.is_free(name):
            continue
        try:
            definition = Definition.of(store, bounds)
        except Refused:
            continue
        reader, *others = {statement_in(definition.nest.parent, op) for op in definition.loads}
        if others or not isinstance(reader, Loop) or not _pays(definition, reader, bounds):
            continue
        stage, (row, column) = free_stage(scheduler, reader), map(name_of, band(reader))
        outer, inner = (unused(row + end, names_in(reader)) for end in "oi")
        steps = stage and [
            schedule.InlineOp.of(name),
            schedule.SplitOp.of(
                stage, axis=row, factor=_ROWS, outer=outer, inner=inner, tail="shifted"
            ),
            schedule.ReorderOp.of(stage, axes=[column, inner]),
            schedule.UnrollOp.of(stage, axis=inner),
        ]
        all(scheduler.attempt(step, "two light stages run as one") for step in steps or ())


def _pays(definition: Definition, reader: Loop, bounds: Bounds) -> bool:
    producer = definition.nest
    if not isinstance(producer, Loop) or not (_is_light(producer) and _is_light(reader)):
        return False
    # In a longer chain, rolling buffers keep more than two stages in the cache.
    ends = [op for op in effects.accesses(producer) if isinstance(op, ranges.LoadOp)]
    if any(
        is_scratch(op.buffer)
        for op in (*ends, *effects.accesses(reader))
        if op not in definition.loads
    ):
        return False
    first, stride = (
        definition.loads[0].address,
        definition.loads[0].address.stride(index_of(reader)),
    )
    offsets = [(load.address - first).constant for load in definition.loads]
    needed = {
        offset + row * stride for offset in offsets if offset is not None for row in range(_ROWS)
    }
    is_tall = (fixed_size(reader, bounds) or 0) >= _ROWS
    return is_tall and None not in offsets and _ROWS < len(needed) <= _ROWS + _MOST_REMADE


def _is_light(nest: Loop) -> bool:
    loops = band(nest)
    is_image = len(loops) == 2 and all(map(is_independent, loops))
    return is_image and not has_inner_loops(loops[-1]) and len(loops[-1].body.ops) <= _LARGEST_STAGE
