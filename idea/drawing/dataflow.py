"""The graph of a program's own variables, calls and effects.

The compiler's temporaries, and the variables inside loops and functions, are not in it: edges go
through them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from xdsl.ir import Operation, SSAValue

from idea.base.diagnostics import CompileError
from idea.dialects import ranges, stream
from idea.dialects.locations import span_of
from idea.dialects.statemachine import MachineOp, StateOp, TransitionOp, machine_of
from idea.dialects.variables import ancestors, read_by, written_by
from idea.inspection.survey import Entry
from idea.passes.analysis.windows import Reach, Window
from idea.passes.rewriting import find, statements


@dataclass(eq=False)
class Vertex:
    name: str
    entry: Entry | None = None
    """None for a call or an effect."""
    function: str = ""
    """Of a variable that is made from the result of one call and nothing else."""
    states: list[str] = field(default_factory=list)
    is_state: bool = False


@dataclass
class Edge:
    window: Window | None
    """None if it depends on a size that is not known."""
    controls: bool
    """It only chooses a branch or a transition."""


class _Use(NamedTuple):
    source: SSAValue | Operation
    reader: Operation | None = None
    controls: bool = False


class Dataflow:
    """Made from the front end's IR. It keeps up with the IR through inlining and specialising."""

    def __init__(self, program: stream.ProgramOp, entries: Sequence[Entry]) -> None:
        declared = (op for op in program.body.ops if isinstance(op, ranges.Declaration))
        self.vertex_of: dict[SSAValue | Operation, Vertex] = {
            op.results[0]: Vertex(entry.name, entry)
            for op, entry in zip((op for op in declared if not op.hidden), entries)
        }
        self.owner_of: dict[SSAValue | Operation, Vertex] = dict(self.vertex_of)
        """Also for each temporary, a vertex that it is computed for."""
        self._uses: dict[SSAValue | Operation, list[_Use]] = defaultdict(list)
        self.calls: list[stream.CallOp] = []
        self._program = program
        for op in statements(program.body.block):
            if not any(isinstance(around, stream.FuncOp) for around in ancestors(op)):
                self._add(op)
        self._name_calls()
        for key, vertex in self.vertex_of.items():
            for path in self._paths(key):
                self.owner_of.setdefault(path[-1].source, vertex)

    @property
    def vertices(self) -> list[Vertex]:
        return list(self.vertex_of.values())

    def _add(self, op: Operation) -> None:
        targets: Sequence[SSAValue | Operation]
        if isinstance(op, stream.EquationOp):
            targets, uses = written_by(op) or [op], [_Use(v, op) for v in read_by(op)]
            if targets == [op]:
                self.vertex_of[op] = self.owner_of[op] = Vertex(f"{op.label.data}()")
        elif isinstance(op, stream.CallOp):
            self.calls.append(op)
            targets, uses = [op], [_Use(argument, op) for argument in op.arguments]
            self._uses.update({result: [_Use(op)] for result in op.results})
        elif isinstance(op, stream.CarryOp):
            loop = op.parent_op()
            assert isinstance(loop, stream.LoopOp)
            targets = [op.current, op.final]
            uses = [_Use(op.start), _Use(op.update), _Use(loop.condition, controls=True)]
        elif isinstance(op, TransitionOp) and (machine := machine_of(op)):
            targets, uses = [machine.state], []
        else:
            if isinstance(op, MachineOp) and op.state in self.vertex_of:
                self.vertex_of[op.state].is_state = True
            return
        around = list(ancestors(op))
        uses += [_Use(b.selector, controls=True) for b in around if isinstance(b, stream.BranchOp)]
        state = next((s.label.data for s in around if isinstance(s, StateOp)), None)
        for target in targets:
            self._uses[target] += uses
            if state and target in self.vertex_of and not isinstance(op, TransitionOp):
                self.vertex_of[target].states.append(state)

    def _name_calls(self) -> None:
        """A call is a vertex of its own, unless it is all that defines one variable."""
        for call in self.calls:
            name = f"{call.callee.string_value().partition('.')[0]}()"
            for key, vertex in self.vertex_of.items():
                sources = {use.source for use in self._uses[key] if not use.controls}
                if vertex.entry and len(sources) == 1 and sources == set(call.results):
                    vertex.function, self.owner_of[call] = name, vertex
                    break
            else:
                self.vertex_of[call] = self.owner_of[call] = Vertex(name)

    def _paths(self, key: SSAValue | Operation) -> Iterator[tuple[_Use, ...]]:
        """Chains of uses from a vertex upstream, through temporaries only."""
        pending: list[tuple[_Use, ...]] = [(use,) for use in self._uses[key]]
        seen: set[tuple[object, bool]] = set()
        while pending:
            yield (path := pending.pop())
            source = path[-1].source
            visit = source, any(use.controls for use in path)
            if source not in self.vertex_of and visit not in seen:
                seen.add(visit)
                pending += [(*path, use) for use in self._uses[source]]

    def edges(self) -> dict[tuple[Vertex, Vertex], Edge]:
        """Once calls are inlined, so that an argument's window is what the function reads."""
        windows, found = self._windows(), dict[tuple[Vertex, Vertex], Edge]()
        for key, target in self.vertex_of.items():
            for path in self._paths(key):
                if (source := self.vertex_of.get(path[-1].source)) is None:
                    continue
                window: Window | None = Window()
                for use in path:
                    window = _chained(window, windows.get(self._reading(use), Window()))
                if source is target and window == Window():
                    continue
                controls = any(use.controls for use in path)
                edge = found.setdefault((source, target), Edge(window, controls))
                edge.window = _covering(edge.window, window)
                edge.controls &= controls
        return found

    def _reading(self, use: _Use) -> tuple[object, object]:
        is_call = isinstance(use.reader, stream.CallOp)
        return use.source, span_of(use.reader) if is_call else use.reader

    def _windows(self) -> dict[tuple[object, object], Window | None]:
        """By the variable and its reader: an equation, or the place of a call."""
        windows, reach = dict[tuple[object, object], Window | None](), Reach()
        for equation in find(self._program, stream.EquationOp):
            for read in find(equation, stream.ReadOp):
                try:
                    low, high = reach.of(read)
                    window = Window(max(high, 0) + 1, max(-low, 0))
                except CompileError:
                    window = None
                key = read.variable, call_site(equation) or equation
                windows[key] = _covering(windows.get(key, window), window)
        return windows


def call_site(op: Operation) -> object:
    """The span of the call in the main program that `op` was inlined from, if any."""
    span, site = span_of(op), None
    while span is not None and span.caller is not None:
        site = span = span.caller
    return site


def _covering(one: Window | None, other: Window | None) -> Window | None:
    return one.covering(other) if one and other else None


def _chained(near: Window | None, far: Window | None) -> Window | None:
    """The window on a source, of reading with `near` what is made from it with `far`."""
    if near is None or far is None:
        return None
    return Window(near.consumes * far.consumes, near.history * far.consumes + far.history)
