"""Rewrites a body that waits as a state machine, which keeps its structure.

One word says where the body is: `RUNNING`, `SUSPENDED`, or the number of the wait that it is on
its way back to. Plain ops run only while it is running. The conditions of the branches around a
wait are saved, so a resumed body takes the same way in.
"""

import itertools
from collections.abc import Callable

from xdsl.dialects import scf
from xdsl.dialects.builtin import i64
from xdsl.ir import Block, Operation, SSAValue
from xdsl.traits import IsTerminator

from idea.dialects import ranges, timed
from idea.dialects.builder import Build, constant_of
from idea.dialects.variables import ancestors
from idea.passes.flatten.lower_timed.state import get, put
from idea.passes.rewriting import erase, find, move, walk

RUNNING, SUSPENDED = 0, -1


class Resumable:
    def __init__(self, task: timed.TaskOp, at: SSAValue) -> None:
        self.task, self.at = task, at
        self.points = {wait: n for n, wait in enumerate(find(task, timed.WaitOp), 1)}
        self.inside: dict[Operation, list[int]] = {}
        """The waits that each op is or holds."""
        for wait, point in self.points.items():
            for op in (wait, *ancestors(wait)):
                self.inside.setdefault(op, []).append(point)
        self.stretches: list[Operation] = []

    def rewrite(self, suspend: Callable[[Build, SSAValue, int], None]) -> list[ranges.ArrayOp]:
        """Gives the arrays whose contents must outlast a wait."""
        body = self.task.body.block
        front = Build.at_start(body)
        front.cursor = marker = front.insert(ranges.FenceOp())
        arrays = find(body, ranges.ArrayOp)
        for array in arrays:
            array.operands = [front.constant(int(constant_of(e) or 0)) for e in array.extents]
            move([array], front)
        self._block(body, suspend, after=marker)
        for stretch in self.stretches:
            arrays += self._save_values(stretch, front)
        erase(marker)
        return [array for array in arrays if self._spans_stretches(array.result)]

    def _is(self, b: Build, state: int) -> SSAValue:
        return b.compare("eq", get(b, self.at), state)

    def _block(
        self,
        block: Block,
        suspend: Callable[[Build, SSAValue, int], None],
        after: Operation | None = None,
    ) -> None:
        ops = list(block.ops)[block.get_operation_index(after) + 1 if after else 0 :]
        statements = [op for op in ops if not op.has_trait(IsTerminator)]
        for waits, group in itertools.groupby(statements, self.inside.__contains__):
            if waits:
                for op in list(group):
                    self._waiting(op, suspend)
                continue
            plain = list(group)
            with (b := Build.before(plain[0])).when(self._is(b, RUNNING)):
                move(plain, b)
                stretch = b.block.parent_op()
            assert stretch is not None
            self.stretches.append(stretch)

    def _waiting(self, op: Operation, suspend: Callable[[Build, SSAValue, int], None]) -> None:
        b, points = Build.before(op), self.inside[op]
        at = get(b, self.at)
        is_running = b.compare("eq", at, RUNNING)
        is_returning = b.compare("ult", b.arith("subi", at, points[0]), len(points))
        if isinstance(op, timed.WaitOp):
            with b.when(is_running):
                suspend(b, op.delay, points[0])
                put(b, SUSPENDED, self.at)
            with b.when(is_returning):
                put(b, RUNNING, self.at)
            erase(op)
            return
        with b.when(b.arith("ori", is_running, is_returning)):
            move([op], b)
        for region in op.regions[: 1 if isinstance(op, scf.WhileOp) else 2]:
            for block in region.blocks:
                self._block(block, suspend)
        if isinstance(op, scf.WhileOp):
            end = op.before_region.block.last_op
            assert end is not None
            b = Build.before(end)
            end.operands = [b.both(self._is(b, RUNNING), end.operands[0])]

    def _save_values(self, stretch: Operation, front: Build) -> list[ranges.ArrayOp]:
        """Pass through memory what one stretch of plain ops makes and another uses."""
        saved = []
        for op in list(stretch.regions[0].block.ops):
            for value in op.results:
                uses = [use for use in value.uses if not stretch.is_ancestor(use.operation)]
                if uses and (number := constant_of(value)) is not None:
                    for use in uses:
                        use.operation.operands[use.index] = front.constant(number, value.type)
                elif uses:
                    cell = front.local("saved", [1], i64)
                    put(Build(stretch.regions[0].block, op.next_op, op.location), value, cell)
                    for use in uses:
                        b = Build.before(use.operation)
                        use.operation.operands[use.index] = b.resize(get(b, cell), value.type)
                    saved += [o for o in walk(cell.owner) if isinstance(o, ranges.ArrayOp)]
        return saved

    def _spans_stretches(self, array: SSAValue) -> bool:
        stretches = set(self.stretches)
        homes = {
            next((op for op in ancestors(use.operation) if op in stretches), None)
            for use in array.uses
        }
        return len(homes) > 1 or None in homes
