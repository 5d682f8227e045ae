"""Makes the new value of an array in the buffer of its old one."""

from __future__ import annotations

from collections.abc import Iterator

from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.builder import Build
from idea.passes.analysis.accesses import is_hidden
from idea.passes.analysis.dependences import (
    EARLIER,
    LATER,
    SAME,
    Access,
    Conflict,
    Dependences,
    Gap,
)
from idea.passes.analysis.presburger import Run, Set
from idea.passes.nests.model.footprints import Footprint, between, can_sink
from idea.passes.nests.model.loops import (
    Loop,
    index_of,
    is_independent,
    is_plain,
    loops_around,
)
from idea.passes.nests.model.stages import Refused, variable_of
from idea.passes.nests.model.subscripts import (
    loads_of,
    stores_of,
)
from idea.passes.nests.steps.context import Apply, Context
from idea.passes.nests.steps.updates.copies import Copy
from idea.passes.remarks import legal
from idea.passes.rewriting import erase, move, replace, walk


def in_place(context: Context, copy: Copy) -> Apply:
    making, target, maker = _making(copy), copy.target, copy.target.owner
    first, writer = making[0], making[-1]
    name = variable_of(target)
    assert isinstance(maker, Operation)
    if isinstance(maker, ranges.EitherOp) or any(
        isinstance(use.operation, ranges.EitherOp) for use in target.uses
    ):
        raise Refused(f"'{name}' alternates between two buffers")
    copy.require_settled_afterwards()
    passed = list(between(writer, copy.nest))
    last_use = next((op for op in reversed(passed) if target in Footprint([op]).used), None)
    after = last_use.next_op if last_use else None
    is_free = after is None or (first is writer and can_sink(writer, after))
    if not legal(is_free, "the old value is not needed later") or (
        not is_hidden(target) and Footprint([first, *between(first, copy.nest)]).is_opaque
    ):
        raise Refused(f"the old value of '{name}' is still needed after the new one is made")
    if target in (footprint := Footprint(making)).used:
        if target in footprint.written or not all(map(is_plain, making)):
            raise Refused(f"'{name}' is also written where its new value is made")
        conflict = _overwritten(context.dependences(), copy, making)
        if not legal(conflict is None, "no element is read after it is overwritten"):
            raise Refused(f"an element of '{name}' would be overwritten before it is last read")

    def apply() -> None:
        if after is not None:
            move([writer], Build.before(after))
        if maker.parent is first.parent and first.is_before_in_block(maker):
            move([maker], Build.before(first))
        alloc = copy.source.owner
        erase(copy.nest)
        assert isinstance(alloc, Operation)
        replace(alloc, [target])

    return apply


def _making(copy: Copy) -> list[Operation]:
    """The statements that make the new value, one for each case of a branch, and those among them
    that use the old value."""
    first = copy.users[0]
    ops = [first, *between(first, copy.nest)]
    writers = [op for op in copy.users if op in ops and copy.source in Footprint([op]).written]
    among = ops[1 : ops.index(writers[-1]) + 1] if writers else []
    return [first, *(op for op in among if op in writers or copy.target in Footprint([op]).used)]


def _overwritten(dependences: Dependences, copy: Copy, making: list[Operation]) -> Conflict | None:
    """A load of the old value that can come after the store that changes it."""
    position = {op: n for n, op in enumerate(op for root in making for op in walk(root))}

    def changes(value: SSAValue, store: ranges.StoreOp, run: Run) -> Set:
        op, solver = value.owner, run.solver
        if not copy.keeps_some(value, store):
            return solver.everything
        if not isinstance(op, Operation) or op.name != "arith.select":
            return solver.nothing
        sides = zip(op.operands[1:], (True, False))
        each = (
            run.truth(op.operands[0], taken).intersect(changes(v, store, run)) for v, taken in sides
        )
        return solver.any_of(each)

    def narrowing(access: Access, run: Run) -> Set:
        is_store = isinstance(access, ranges.StoreOp)
        return changes(access.operands[0], access, run) if is_store else run.solver.everything  # type: ignore[arg-type]

    for store in (op for op in stores_of(copy.source) if op in position):
        narrow = narrowing if copy.keeps_some(store.value, store) else None
        for load in (op for op in loads_of(copy.target) if op in position):
            common = [
                loop for loop in loops_around(store) if loop in position and loop.is_ancestor(load)
            ]
            for gaps in _orders(common, position[store] < position[load]):
                if conflict := dependences.conflict(making, [(store, load)], gaps, narrow):
                    return conflict
    return None


def _orders(loops: list[Loop], comes_first: bool) -> Iterator[list[Gap]]:
    """Each way in which one run can come before another."""
    same: list[Gap] = []
    for loop in loops:
        index = index_of(loop)
        for distance in (LATER, EARLIER) if is_independent(loop) else (LATER,):
            yield [*same, Gap(index, index, distance)]
        same.append(Gap(index, index, SAME))
    if comes_first:
        yield same
