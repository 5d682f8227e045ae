"""Frees the work in a sequential loop that its dependences do not tie together."""

from xdsl.dialects import func
from xdsl.ir import Operation

from idea.base.target import Target
from idea.dialects import ranges, schedule
from idea.passes.analysis.bounds import Bounds, Interval
from idea.passes.analysis.dependences import Dependences, clashing, shared_accesses
from idea.passes.nests.model.loops import (
    Loop,
    free_values,
    index_of,
    is_independent,
    is_loop,
    is_plain,
    size_of,
    slice_of,
    statements,
)
from idea.passes.nests.model.stages import names_in, unused
from idea.passes.nests.planner.survey import free_stage, name_of, work_of
from idea.passes.nests.scheduler import Scheduler
from idea.passes.nests.steps.context import within_budget
from idea.passes.nests.steps.loop_fusion import cycles_in
from idea.passes.rewriting import find

_SHORTEST_DISTANCE = 8
_MOST_STATEMENTS = 64
_HIDDEN_WORK = 24
"""Cycles that the latency of a recurrence hides."""


def free_independent_work(scheduler: Scheduler, function: func.FuncOp) -> None:
    """Take as many steps at once as the shortest long dependence allows, and give each cycle of
    statements its own loop. What is in no cycle then runs in lanes."""
    for loop in find(function, Loop):
        if loop.parent is None or is_independent(loop) or not (is_loop(loop) and is_plain(loop)):
            continue
        count, size = len(statements(loop.body.block)), size_of(loop, Bounds())
        # A check stays with its step, so that the first error is the one reported.
        if size < _SHORTEST_DISTANCE or count > _MOST_STATEMENTS or find(loop, ranges.CheckOp):
            continue
        if (stage := free_stage(scheduler, loop)) is not None:
            with within_budget(loop, "a loop stays whole"):
                _free(scheduler, stage, loop, count)


def _free(scheduler: Scheduler, stage: str, loop: Loop, count: int) -> None:
    axis, dependences = name_of(loop), Dependences()
    distances = _long_distances(loop, dependences.bounds)
    if count == 1 and not distances:
        return
    groups = cycles_in(loop, dependences)
    pays = _is_worth_parting(groups, loop, scheduler.target)
    for distance in distances[:1]:
        factor = distance - distance % (32 if distance >= 32 else _SHORTEST_DISTANCE)
        near = cycles_in(loop, dependences, Interval(1, factor - 1))
        if _most_tied(near) < _most_tied(groups):
            outer, inner = (unused(axis + end, names_in(loop)) for end in "oi")
            split = schedule.SplitOp.of(stage, axis=axis, factor=factor, outer=outer, inner=inner)
            if scheduler.attempt(split, f"a dependence spans {distance} steps"):
                axis, pays = inner, len(near) > 1
    if pays and not is_independent(loop):
        scheduler.attempt(schedule.DistributeOp.of(stage, axis=axis))


def _is_worth_parting(
    groups: list[tuple[list[Operation], bool]], loop: Loop, target: Target
) -> bool:
    """A little work costs nothing beside a long cycle, and is better left in registers."""
    bounds = Bounds()

    def work(group: list[Operation]) -> float:
        ops = {*group, *slice_of([v for root in group for v in free_values(root)], loop)}
        return sum(work_of(op, target.cpu, bounds) for op in ops)

    free = sum(work(group) for group, is_cycle in groups if not is_cycle)
    tied = max((work(group) for group, is_cycle in groups if is_cycle), default=0)
    return len(groups) > 1 and (free >= max(tied, _HIDDEN_WORK) or _most_tied(groups) == 1)


def _most_tied(groups: list[tuple[list[Operation], bool]]) -> int:
    return max((len(group) for group, is_cycle in groups if is_cycle), default=0)


def _long_distances(loop: Loop, bounds: Bounds) -> list[int]:
    """Of the dependences with a constant distance, shortest first."""
    accesses, index, found = shared_accesses(loop), index_of(loop), set[int]()
    for store, load in clashing((op for op in accesses if not op.results), accesses):
        stride, apart = store.address.stride(index), (store.address - load.address).constant
        if stride and apart and _SHORTEST_DISTANCE <= apart // stride < size_of(loop, bounds):
            found.add(apart // stride)
    return sorted(found)
