"""What can be told from which tasks trigger which."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from xdsl.dialects.builtin import i64

from idea.base.diagnostics import CompileError
from idea.base.graphs import components
from idea.dialects import ranges, timed
from idea.dialects.builder import Build, integer_of
from idea.dialects.timed import Kind, Role
from idea.frontend.ted.values import Memory

if TYPE_CHECKING:
    from idea.frontend.ted.design import Signal

MOST_RUNS = 20_000
"""Of one task at one time, before its signals count as never settling."""
_MOST_NAMED = 8

Group = list[Memory]
"""One task, or those that can trigger each other in a ring."""


def _causes(tasks: Iterable[Memory]) -> dict[Signal, None]:
    return {
        signal.origin: None
        for task in tasks
        for signal in (
            task.reads if task.task.kind in (Kind.CONTINUOUS, Kind.LOOP) else task.triggers
        )
    }


def in_order(tasks: Sequence[Memory]) -> list[Group]:
    """Each after those that can trigger it. Continuous tasks that run so see no stale value."""
    graph: dict[Memory | Signal, list[Memory | Signal]] = {t: [*_causes([t])] for t in tasks}
    for task in tasks:
        for signal in task.writes:
            graph.setdefault(signal, []).append(task)
    groups = ([node for node in nodes if isinstance(node, Memory)] for nodes in components(graph))
    return [group for group in groups if group]


def racing_reads(
    tasks: Sequence[Memory], continuous: Sequence[Group]
) -> Iterator[tuple[Memory, Signal]]:
    """The reads that could see a write of another task before its change is dispatched."""
    writers: dict[Signal, list[Memory]] = defaultdict(list)
    for task in tasks:
        for signal in task.writes:
            writers[signal].append(task)
    roles = {s: max(Role.written_by(t.task.kind) for t in writers[s]) for s in writers}
    for task in (t for t in tasks if t.task.kind in (Kind.LOOP, *timed.HANDLERS)):
        causes = _causes([task])
        for signal in task.reads_inside:
            # What a handler wrote along with the reader's trigger is there to be seen.
            if roles.get(signal) == Role.REGISTER or any(
                writer.task.kind == Kind.CHANGE and causes.keys().isdisjoint(writer.writes)
                for writer in writers[signal]
            ):
                yield task, signal
    # Variables go before registers, and so do the continuous tasks that they reach.
    early = {signal for signal, role in roles.items() if role == Role.VARIABLE}
    for group in continuous:
        if not early.isdisjoint(_causes(group)):
            for task in group:
                early.update(s for s in task.writes if roles[s] == Role.NET)
                registers = (s for s in task.reads if roles.get(s) == Role.REGISTER)
                yield from ((task, signal) for signal in registers if signal not in task.writes)


def require_wakeable(tasks: Sequence[Memory]) -> None:
    running = [task for task in tasks if task.task.kind != Kind.INITIAL]
    written = {signal for task in running for signal in task.writes}
    for task in (task for task in running if task.task.kind == Kind.LOOP):
        ops = list(task.task.walk())
        waits = any(isinstance(op, timed.WaitOp) and integer_of(op.delay) != 0 for op in ops)
        wakes = any(signal in written or signal.is_input for signal in _causes([task]))
        if not (waits or wakes or any(isinstance(op, timed.StopOp) for op in ops)):
            raise CompileError(
                "causality",
                "this loop can never wake: it takes no time, and reads no signal that changes",
                task.span,
                hint="advance time with 'x = v @ +1', or leave it with 'break'",
            )


def count_runs(design: Build, groups: Sequence[Group]) -> None:
    """Only tasks that can trigger each other in a ring can go on for ever at one time."""
    for group in groups:
        causes = _causes(group)
        if signals := {signal for task in group for signal in task.writes if signal in causes}:
            names = sorted(f"'{signal.op.label.data}'" for signal in signals)
            listed = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
            for task in group:
                _count(design, task, f"these signals do not settle at {{}} ps: {listed}")


def _count(design: Build, task: Memory, message: str) -> None:
    runs, b = design.local("runs", [2], i64, kept=True), Build.at_start(task.task.body.block)
    stamp, count = [b.constant(0)], [b.constant(1)]
    now = b.insert(timed.NowOp()).result
    earlier = b.select(b.compare("eq", b.read(runs, stamp), now), b.read(runs, count), 0)
    b.write(now, runs, stamp)
    b.write(b.arith("addi", earlier, 1), runs, count)
    ok = b.compare("slt", earlier, MOST_RUNS)
    b.insert(ranges.CheckOp(ok, message, [b.index(b.arith("maxsi", now, 0))]))
