"""Inlines a stage where computing it again costs no more than storing and loading it."""

from collections.abc import Mapping

from xdsl.dialects import func
from xdsl.ir import SSAValue

from idea.base.target import Cpu
from idea.dialects import collapse, ranges, schedule
from idea.dialects.types import bit_width
from idea.dialects.variables import ancestors
from idea.passes.analysis import costs
from idea.passes.analysis.bounds import Bounds, is_integer
from idea.passes.nests.model.footprints import statement_in
from idea.passes.nests.model.loops import Loop, index_of, is_independent
from idea.passes.nests.model.stages import Refused, stages_in
from idea.passes.nests.model.subscripts import element_bytes, is_scratch, length_of
from idea.passes.nests.planner.survey import runs_of, steps_of, stride_along, work_of
from idea.passes.nests.scheduler import Scheduler
from idea.passes.nests.steps.inlining import Definition
from idea.passes.rewriting import walk

_LARGEST_STATIC, _LARGEST_READER = 40, 400
"""Ops."""


def inline_where_cheaper(
    scheduler: Scheduler, function: func.FuncOp, most_ops: int = _LARGEST_READER
) -> None:
    for stage in stages_in(function):
        if not (scheduler.stages.exists(stage) and scheduler.is_free(stage)):
            continue
        store, bounds = scheduler.stages.stores(stage)[0], Bounds()
        if not is_scratch(store.buffer):
            continue
        try:
            definition = Definition.of(store, bounds)
        except Refused:
            continue
        if why := _why(definition, scheduler.target.cpu, bounds, most_ops):
            scheduler.attempt(schedule.InlineOp.of(stage), why)


def _why(definition: Definition, cpu: Cpu, bounds: Bounds, most_ops: int) -> str:
    ops, store, block = definition.ops, definition.store, definition.nest.parent
    size = sum(1 for op in ops for _ in walk(op))
    is_static = all(
        not op.regions and is_integer(op.results[0]) and not isinstance(op, ranges.LoadOp)
        for op in ops
    )
    if is_static and size <= _LARGEST_STATIC:
        return "it depends only on indices"
    readers = {statement_in(block, load) for load in definition.loads}
    grown = size * len(definition.loads) + sum(1 for op in readers if op for _ in walk(op))
    if size > 1 and grown > most_ops:
        return ""
    lanes, made = _lanes(store, cpu), runs_of(store, block, bounds)
    total = length_of(store.buffer) * element_bytes(store.buffer)
    traffic = costs.of_traffic(2 * element_bytes(store.buffer) * lanes, total, cpu)
    own = {d.term: 1 for d in definition.dimensions[-1:]}
    stored, inlined = made * (_cost(definition, own, cpu, bounds) + 1 + traffic), 0.0
    reads = sum(runs_of(load, block, bounds) for load in definition.loads)
    if any(op.regions for op in ops) and 3 * reads > 2 * made:
        # Its own loops suit a collapse best. Fusion joins it with a reader of the same elements.
        return ""
    for load in definition.loads:
        options = [
            _read_costs(definition, load, i, cpu, bounds) for i in _lane_indices(load, bounds)
        ]
        plain, again = map(
            min, zip(*options or [(lanes, lanes * _cost(definition, {}, cpu, bounds))])
        )
        stored += runs_of(load, block, bounds) * plain
        inlined += runs_of(load, block, bounds) * again
    return "that is cheaper than storing it" if inlined <= stored else ""


def _lanes(store: ranges.StoreOp, cpu: Cpu) -> int:
    return cpu.vector_bits // max(bit_width(store.value.type), 16)


def _lane_indices(load: ranges.LoadOp, bounds: Bounds) -> list[SSAValue]:
    """Those that the vectoriser may take, if the load runs once for each lane."""
    found: list[SSAValue] = []
    for around in ancestors(load):
        if isinstance(around, collapse.ReduceOp):
            found.append(around.body.block.args[-1])
        elif isinstance(around, Loop):
            if not is_independent(around):
                break
            if steps_of(around, bounds) > 4:
                has_loops = any(
                    isinstance(op, Loop) and steps_of(op, bounds) > 4 for op in around.body.ops
                )
                return found if has_loops else [*found, index_of(around)]
    return found


def _read_costs(
    definition: Definition, load: ranges.LoadOp, index: SSAValue, cpu: Cpu, bounds: Bounds
) -> tuple[float, float]:
    """For a vector of reads along an index: from memory, and computed again."""
    lanes, stride = _lanes(definition.store, cpu), stride_along(load, index, bounds)
    if stride == 0:
        return 0.5, _cost(definition, {}, cpu, bounds)
    moving: dict[SSAValue, int | None] = dict.fromkeys(d.term for d in definition.dimensions)
    if stride is not None:
        along = next((d for d in definition.dimensions if stride % d.stride == 0), None)
        moving = {along.term: stride // along.stride} if along else {}
    return costs.of_access(stride, lanes, cpu), _cost(definition, moving, cpu, bounds)


def _cost(
    definition: Definition, moving: Mapping[SSAValue, int | None], cpu: Cpu, bounds: Bounds
) -> float:
    """Of one vector, in which these of its indices move by so much from lane to lane."""
    total, lanes = 0.0, _lanes(definition.store, cpu)
    for op in definition.ops:
        if not isinstance(op, ranges.LoadOp):
            total += work_of(op, cpu, bounds)
            continue
        stride: int | None = 0
        for index, step in moving.items():
            if (own := stride_along(op, index, bounds)) != 0:
                stride = (
                    None
                    if None in (own, step, stride)
                    else (stride or 0) + (own or 0) * (step or 0)
                )
        total += costs.of_access(stride, lanes, cpu)
    return total
