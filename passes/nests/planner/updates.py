"""Removes the copies between an array's old value and its new one."""

from xdsl.dialects import func
from xdsl.ir import Operation

from idea.dialects import ranges, schedule
from idea.dialects.lanes import predicate_of
from idea.dialects.variables import ancestors
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.presburger import is_index
from idea.passes.nests.model.loops import slice_of
from idea.passes.nests.model.stages import stages_in
from idea.passes.nests.model.subscripts import length_of, stores_of
from idea.passes.nests.scheduler import Scheduler
from idea.passes.nests.steps.updates.copies import Copy

_FEWEST_SWAPPED = 64
"""Elements. Fewer are as quick to copy, and may then stay in registers."""


def remove_copies(scheduler: Scheduler, function: func.FuncOp) -> None:
    """Those in the innermost loops first, since they run most often."""
    by_depth: dict[int, list[str]] = {}
    for name in stages_in(function):
        store = scheduler.stages.stores(name)[0]
        load = store.value.owner
        if isinstance(load, ranges.LoadOp) and isinstance(source := load.buffer.owner, Operation):
            by_depth.setdefault(len([*ancestors(source)]), []).append(name)
    for depth in sorted(by_depth, reverse=True):
        _remove(scheduler, by_depth[depth])


def _remove(scheduler: Scheduler, left: list[str]) -> None:
    """In place if the dependences allow. A chain of copies goes one link at a time."""
    stages = scheduler.stages

    def copies() -> list[tuple[str, Copy]]:
        found = ((name, Copy.of(stages.stores(name)[0])) for name in left if stages.exists(name))
        return [(name, copy) for name, copy in found if copy is not None]

    while True:
        left = [name for name, _ in copies()]
        steps = [schedule.UpdateOp.of(name, way="in-place") for name in left]
        if not sum(map(scheduler.attempt, steps)):
            break
    for name in left:
        if stages.exists(name) and (copy := Copy.of(stages.stores(name)[0])) is not None:
            if _changes_part(copy) and scheduler.attempt(schedule.UpdateOp.of(name, way="changes")):
                continue
            if (
                length_of(copy.source) >= _FEWEST_SWAPPED
                and copy.target.owner.parent is not copy.nest.parent
            ):
                scheduler.attempt(schedule.UpdateOp.of(name, way="swapping"))


def _changes_part(copy: Copy) -> bool:
    """Whether the elements that change are a line, or move from step to step. Otherwise they are
    most of the array, and swapping touches less."""
    store, bounds = stores_of(copy.source)[0], Bounds()
    if not copy.keeps_some(store.value, store):
        return False
    for op in slice_of([store.value], copy.users[0]):
        if op.name == "arith.cmpi":
            terms = (bounds.form(op.operands[0]) - bounds.form(op.operands[1])).strides
            own = [term for term in terms if is_inside(term, copy.users[0])]
            if (
                own
                and all(map(is_index, own))
                and (len(own) < len(terms) or predicate_of(op) == "eq")
            ):
                return True
    return False
