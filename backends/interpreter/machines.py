"""State machines, run as the dialect has them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from xdsl.ir import Operation

from idea.backends.interpreter.bodies import Frame
from idea.backends.interpreter.nodes import Branch, Equation, Firing, Member, Node, Place
from idea.backends.interpreter.statements import Statement
from idea.backends.interpreter.variables import Index, Moment, Stream, Variable, View
from idea.dialects import statemachine as sm
from idea.dialects import stream
from idea.dialects.ports import Array
from idea.dialects.types import is_stream
from idea.dialects.variables import written_by

if TYPE_CHECKING:
    from idea.backends.interpreter.network import Scope


class Step(NamedTuple):
    """Where a machine is in one firing."""

    state: int
    entered: bool
    origin: int | None
    """The state of the firing before; None in the first."""


@dataclass(eq=False)
class Rule(Node):
    """Defines a stream by one of a machine's own rules."""

    value: Callable[[int], int] = int
    deciders: Callable[[], list[Place]] = list
    """The transitions of the same firing that the value depends on."""

    @property
    def awaits(self) -> list[Variable]:
        return []

    def compute(self, moment: Moment, member: Member) -> None:
        self.draft(self.writes[0], moment)[...] = self.value(moment[0])


class _Memo:
    """A value for each firing, worked out in order from the one before. A loop forgets them."""

    def __init__(self, place: Place, following: Callable[[int, Any], Any]) -> None:
        self.place, self.following = place, following
        self.values: dict[int, list[Any]] = {}

    def __call__(self, firing: int) -> Any:
        values = self.values.setdefault(self.place.loop.starts if self.place.loop else 0, [])
        while (known := len(values)) <= firing:
            run = self.place.run_length(known, ())
            value = self.following(known, values[-1] if run > 1 else None) if run else None
            values[known:] = values[known:] or [value]
        return values[firing]


class Machine:
    def __init__(
        self, scope: Scope, op: sm.MachineOp, place: Place, order: tuple[int, ...]
    ) -> None:
        self.scope, self.op, self.order = scope, op, order
        self.parent = place.machine
        self.is_outermost = place.statement is None
        self.statement = place.statement or Statement()
        self.place = place if place.statement else Place(statement=self.statement)
        self.step: Callable[[int], Step] = _Memo(self.place, self._next_step)
        self.transitions: list[tuple[Place, int]] = []
        self.rules: list[Rule] = []
        self.ended = len(op.states)

        states = self._branch(self.place, lambda n: self.step(n).state, self.ended + op.can_end)
        states.restarts = lambda firing: self.step(firing).entered
        variable = scope.variable(op.state)
        for number, part in enumerate(op.body.ops):
            if not isinstance(part, sm.StateOp):
                self.declare(part, self.place, (*order, number))
                continue
            index = op.number(part.label)
            inside = self._case(self.place, states, index)
            scope.add(
                Rule(scope, inside, op, order, False, value=partial(_always, index)), [variable]
            )
            scope.declare(part.body.block, inside, (*order, number))

    def _branch(
        self,
        place: Place,
        choice: Callable[[int], int],
        cases: int = 2,
        deciders: Callable[[], list[Place]] = list,
    ) -> Branch:
        selector = Stream(np.dtype(np.int32), tuple, name="condition", loop=place.loop)
        if place.loop is not None:
            place.loop.locals.append(selector)
        self.rules.append(
            Rule(self.scope, place, self.op, self.order, False, value=choice, deciders=deciders)
        )
        self.scope.add(self.rules[-1], [selector])
        return Branch(View(selector), cases, tolerant=True, watching=True)

    def _case(self, outer: Place, branch: Branch, case: int) -> Place:
        return Place(outer.loop, outer, branch, case, statement=self.statement, machine=self)

    def declare(self, op: Operation, place: Place, order: tuple[int, ...]) -> None:
        """A section or a transition."""
        if isinstance(op, sm.TransitionOp):
            self.transitions.append((place, self.op.number(op.target)))
            return
        of_machine = op.parent_op() is self.op

        def section(
            scope: Scope, runs: Callable[[int], bool], deciders: Callable[[], list[Place]] = list
        ) -> None:
            branch = self._branch(place, lambda n: int(runs(n)), deciders=deciders)
            scope.declare(op.regions[0].block, self._case(place, branch, 1), (*order, 0))

        if isinstance(op, sm.BeginOp):
            section(
                self.scope,
                lambda n: self.step(n).origin is None if of_machine else self.step(n).entered,
            )
        elif isinstance(op, sm.FromOp):
            origins = [*map(self.op.number, op.origins), *([None] if op.start else [])]
            branch = self._branch(place, lambda n: int(self.step(n).origin in origins))
            if not isinstance(op.parent_op(), sm.FromOp):
                entered = self._branch(place, lambda n: int(self.step(n).entered))
                place = self._case(place, entered, 1)
            for case, region in ((1, op.body), (0, op.otherwise)):
                self.scope.declare(region.block, self._case(place, branch, case), (*order, case))
        else:

            def ends(firing: int) -> bool:
                chosen = self.chosen(firing)
                return chosen == self.ended if of_machine else chosen is not None

            def is_cut_short(firing: int) -> bool:
                return (
                    self.step(firing).state != self.ended
                    and not ends(firing)
                    and self._is_left(firing)
                )

            def leaving() -> list[Place]:
                if of_machine:
                    return [start for start, target in self.transitions if target == self.ended]
                return [start for start, _ in self.transitions if place in start.chain()]

            section(self.scope, lambda n: self._takes(leaving(), n), leaving)
            if self.parent is not None:
                shadow = self.scope.without_tokens(op)
                for variable in _set_in(op):
                    original = self.scope.value(variable)
                    shadow.new_variable(variable, lambda view=original: view.shape, place)
                section(shadow, is_cut_short, self._transitions_around)

    @staticmethod
    def _takes(transitions: Sequence[Place], firing: int) -> bool:
        return any(place.taken(firing, ()) for place in transitions)

    def _transitions_around(self) -> list[Place]:
        own = [place for place, _ in self.transitions]
        return own + (self.parent._transitions_around() if self.parent else [])

    def _is_left(self, firing: int) -> bool:
        """Whether a state around this machine is left in this firing."""
        parent = self.parent
        if parent is None:
            return False
        return parent.chosen(firing) is not None or parent._is_left(firing)

    def chosen(self, firing: int) -> int | None:
        """The state that a transition in this firing leads to."""
        return next((target for place, target in self.transitions if place.taken(firing, ())), None)

    def _next_step(self, firing: int, before: Step | None) -> Step:
        if before is None:
            return Step(self.op.number(self.op.initial), True, None)
        chosen = self.chosen(firing - 1)
        return Step(before.state if chosen is None else chosen, chosen is not None, before.state)

    def has_ended(self, firings: int) -> bool:
        return self.step(firings).state == self.ended

    def link(self, nodes: Sequence[Node]) -> None:
        """Once every node knows what it reads: give the nodes of this machine what it remembers."""
        machine: Machine | None = self
        controls: list[Variable] = []
        while machine is not None:
            places = (place for start, _ in machine.transitions for place in start.chain())
            controls += (place.branch.selector.variable for place in places if place.branch)
            machine = machine.parent
        own = {
            n: None
            for n in nodes
            if self.op.is_ancestor(n.op) and n.op is not self.op and self._runs(n)
        }
        testers: dict[Stream, list[Equation]] = {}
        for node in own:
            for variable in _streams_read(node):
                parts = [self._part(definer) for definer in variable.definers if definer in own]
                here = sm.part_of(node.op, self.op)
                if not parts or len(parts) < len(variable.definers) or here in parts:
                    continue
                if variable not in node.polls:
                    earlier = any(part.runs_before(here) for part in parts)
                    held = partial(self._held, self._latest(variable), variable, earlier)
                    _remember(node, variable, held, is_past=not earlier)
                elif (
                    isinstance(node, Equation)
                    and not variable.shape
                    and all(s not in (None, here.state) for s, _ in parts)
                ):
                    testers.setdefault(variable, []).append(node)
        for variable, tests in testers.items():
            count = _Memo(self.place, partial(self._count, variable, tests))
            for node in tests:
                _remember(node, variable, partial(_as_event, variable, count), is_past=True)
                controls += node.writes
        for rule in self.rules:
            rule.reads = controls

    def _runs(self, node: Node) -> bool:
        """Whether the node belongs to this instance of the machine."""
        machine = node.place.machine
        while machine is not None and machine is not self:
            machine = machine.parent
        return machine is self

    def _part(self, node: Node) -> sm.Part:
        return sm.part_of(node.op, self.op)

    def _latest(self, variable: Stream) -> _Memo:
        """The last firing, up to each one, in which a variable got a token."""
        return _Memo(
            self.place, lambda firing, before: firing if variable.tokens_in(firing) else before
        )

    def _held(
        self, latest: _Memo, variable: Stream, set_earlier: bool, firing: int, part: Index
    ) -> Array:
        if not set_earlier and self.place.run_length(firing, ()) == 1:
            return variable.zeros()
        last = latest(firing if set_earlier else firing - 1)
        return variable.zeros() if last is None else variable.at((last, 0), part)

    def _count(
        self, variable: Stream, tests: Sequence[Equation], firing: int, before: int | None
    ) -> int:
        """How many of a variable's tokens are waiting when a firing starts."""
        if before is None:
            return 0
        last = firing - 1
        arrived = bool(variable.tokens_in(last) and variable.at((last, 0)))
        used = before > 0 and any(_needs(test, variable, last) for test in tests)
        return before + arrived - used


def _always(value: int, firing: int) -> int:
    return value


def _remember(
    node: Node, variable: Stream, token: Callable[[int, Index], Array], *, is_past: bool
) -> None:
    if variable not in node.remembered:
        node.remembered[variable] = token
        if is_past:
            node.reads_past.add(variable)


def _as_event(variable: Stream, count: _Memo, firing: int, part: Index) -> Array:
    return np.array(count(firing) > 0, variable.dtype)


def _streams_read(node: Node) -> list[Stream]:
    return [variable for variable in node.reads if isinstance(variable, Stream)]


def _set_in(section: Operation) -> list[Any]:
    finals = [op.final for op in section.walk() if isinstance(op, stream.CarryOp)]
    outside = (v for v in (*written_by(section), *finals) if not section.is_ancestor(v.owner))
    return [variable for variable in outside if is_stream(variable)]


class _Without(Firing):
    """A firing of a condition in which one variable has no event. What it writes is kept aside."""

    variable: Variable
    result: Array

    def source(self, view: View, time: int, at: Index = ()) -> Array:
        if view.variable is self.variable:
            return view.variable.zeros()
        return super().source(view, time, at)

    def target(self, view: View) -> Array:
        return self.result


def _needs(test: Equation, variable: Stream, firing: int) -> bool:
    """Whether a `when` takes its branch in this firing, and would not without the variable."""
    selector = test.writes[0]
    assert isinstance(selector, Stream)
    if not test.fires(firing, ()) or not selector.at((firing, 0)):
        return False
    trial = _Without(test, (firing, 0), ())
    trial.variable, trial.result = variable, selector.zeros()
    test.body.run(Frame(trial))
    return not trial.result


def deciding_the_end(
    nodes: Iterable[Node], outputs: Sequence[Stream], may_be_fed: Iterable[Node] = ()
) -> set[Machine]:
    """Machines after whose ends none of the nodes fires again; none if some node outlives them.

    A kernel whose results reach a machine's nodes among `may_be_fed` stops with that machine.
    """
    known: dict[Node, set[Machine]] = {}

    def ending(node: Node) -> set[Machine]:
        if node not in known:
            known[node] = set()
            if (machine := _stopping(node)) is not None:
                known[node] = {machine}
            elif not any(p.branch and p.branch.tolerant for p in node.place.chain()):
                selectors = [p.branch.selector.variable for p in node.place.chain() if p.branch]
                needed = selectors[-1:] or [v for v in node.reads if v not in node.polls]
                known[node] = next(filter(None, (of_all(v.definers) for v in needed)), set())
        return known[node]

    def of_all(group: Iterable[Node]) -> set[Machine]:
        each = [ending(node) for node in group]
        return set().union(*each) if all(each) else set()

    fed = _fed_machines(may_be_fed)
    each = [ending(node) or fed.get(node, set()) for node in nodes]
    can_end = all(each) and all(of_all(output.definers) for output in outputs)
    return set().union(*each) if can_end else set()


def _stopping(node: Node) -> Machine | None:
    """The outermost machine around a node, if that can end."""
    machine = node.place.machine
    while machine is not None and machine.parent is not None:
        machine = machine.parent
    return machine if machine is not None and machine.is_outermost and machine.op.can_end else None


def _fed_machines(nodes: Iterable[Node]) -> dict[Node, set[Machine]]:
    """For each call of a kernel, the machines that can end and that its results reach."""
    reached: dict[Node, set[Machine]] = {}
    pending = [(node, machine) for node in nodes if (machine := _stopping(node))]
    while pending:
        node, machine = pending.pop()
        if machine not in reached.setdefault(node, set()):
            reached[node].add(machine)
            selectors = [p.branch.selector.variable for p in node.place.chain() if p.branch]
            streams = (v for v in (*node.reads, *selectors) if isinstance(v, Stream))
            pending += ((definer, machine) for v in streams for definer in v.definers)
    return {n: m for n, m in reached.items() if n.effect and isinstance(n.op, stream.EquationOp)}
