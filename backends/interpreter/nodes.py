"""The things that define variables: equations, loops, and the results of mapped calls."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from xdsl.ir import Operation, SSAValue

from idea.backends import Kernels
from idea.backends.host import RealClock
from idea.backends.interpreter.bodies import Body, Frame
from idea.backends.interpreter.demands import Task
from idea.backends.interpreter.elements import Definition, Element, Elements, split
from idea.backends.interpreter.static import Static
from idea.backends.interpreter.variables import Index, Moment, Parameter, Stream, Variable, View
from idea.dialects import stream
from idea.dialects.ports import Array

if TYPE_CHECKING:
    from idea.backends.interpreter.machines import Machine
    from idea.backends.interpreter.network import Scope
    from idea.backends.interpreter.statements import Statement

Member = tuple[int, ...]


@dataclass(eq=False)
class Branch:
    selector: View
    cases: int
    tolerant: bool = False
    watching: bool = False
    find_awaited: Callable[[], Variable | None] = lambda: None
    restarts: Callable[[int], bool] = lambda firing: False

    def choice(self, place: Place, firing: int, member: Member) -> int:
        variable, at = self.selector
        at += member[: len(self.selector.shape)]
        if isinstance(variable, Parameter):
            return int(variable.get(at)[at])
        return int(place.read(variable, firing, at)[at])

    def has_choice(self, place: Place, firing: int) -> bool:
        """Whether the selector has a token, given that the place around the branch is taken."""
        variable = self.selector.variable
        if self.selector.shape and getattr(variable, "statement", None) is place.statement:
            # Asked directly, it would work out the conditions of other elements too.
            awaited = (v for node in variable.definers for v in node.statement.may_lack(node))
            return all(place.has(v, firing) for v in awaited)
        return place.has(variable, firing)


@dataclass(eq=False)
class Place:
    """Where a node stands: the top level, the body of a loop, or a case of a branch in those."""

    loop: Loop | None = None
    outer: Place | None = None
    branch: Branch | None = None
    case: int = 0
    member: Member | None = None
    """Set where a mapped call has already fixed the member that the selector is asked about."""
    statement: Statement | None = None
    machine: Machine | None = None
    """The innermost machine around it."""
    _runs: dict[Member, list[int]] = field(default_factory=dict)

    def chain(self) -> Iterator[Place]:
        """This case and those around it, up to the loop or the top level."""
        place: Place | None = self
        while place is not None and place.branch is not None:
            yield place
            place = place.outer

    @cached_property
    def selectors(self) -> list[Variable]:
        return [place.branch.selector.variable for place in self.chain() if place.branch]

    def for_member(self, member: Member) -> Place:
        if self.outer is None or self.member is not None:
            return self
        return replace(self, outer=self.outer.for_member(member), member=member, _runs={})

    def taken(self, firing: int | None, member: Member) -> bool:
        """With no firing, only conditions on parameters count."""
        if self.branch is None or self.outer is None:
            return True
        member = member if self.member is None else self.member
        if not self.outer.taken(firing, member):
            return False
        if firing is None and isinstance(self.branch.selector.variable, Stream):
            return True
        if firing is not None and not self.branch.has_choice(self.outer, firing):
            return False
        return self.branch.choice(self.outer, firing or 0, member) == self.case

    def run_length(self, firing: int, member: Member) -> int:
        """For how many firings in a row, up to this one, the place has been taken."""
        key = (self.loop.starts if self.loop else 0, *member)
        runs = self._runs.setdefault(key, [0])
        while len(runs) <= firing + 1:
            known = len(runs)
            run = 0
            if self.taken(known - 1, member):
                restarts = any(p.branch and p.branch.restarts(known - 1) for p in self.chain())
                run = 1 if restarts else runs[-1] + 1
            runs[known:] = runs[known:] or [run]
        return runs[firing + 1]

    def has(self, variable: Variable, firing: int) -> bool:
        """Whether a variable has a token in a firing of the statement around this place."""
        if not isinstance(variable, Stream):
            return True
        if self.loop is not None and variable.loop is not self.loop:
            return self.loop.place.has(variable, self.loop.firing)
        return self.statement is None or self.statement.token_number(variable, firing) is not None

    def read(self, variable: Variable, firing: int, part: Index = ()) -> Array:
        """A stream's token in a firing of the statement around this place, or zeros."""
        assert isinstance(variable, Stream) and self.statement is not None
        if self.loop is not None and variable.loop is not self.loop:
            return self.loop.read(variable, self.loop.firing, 0, (), part)
        if variable.statement is self.statement:
            return variable.at((firing, 0), part)
        number = self.statement.token_number(variable, firing)
        return variable.token(-1 if number is None else number, part)


@dataclass(eq=False)
class Node:
    scope: Scope
    place: Place
    op: Operation
    order: tuple[int, ...]
    """Its position in the source, with calls expanded."""
    once: bool
    reads: list[Variable] = field(default_factory=list)
    polls: set[Variable] = field(default_factory=set)
    """The streams whose absent tokens it takes as 0."""
    delayed: set[Variable] = field(default_factory=set)
    """The streams that it reads only with a time index."""
    remembered: dict[Variable, Callable[[int, Index], Array]] = field(default_factory=dict)
    """The variables for which a machine gives a held value or a retained event, by firing."""
    reads_past: set[Variable] = field(default_factory=set)
    """Those of them that come from earlier firings only."""
    recurrence: Sequence[Node] = ()
    """In a branch: itself, and the nodes that it both needs and is needed by in one firing."""
    writes: list[Variable] = field(default_factory=list)
    effect: bool = False
    statement: Statement = field(init=False)
    elementwise: bool = False
    """It runs an element at a time."""
    _done: set[Moment] = field(default_factory=set)
    _done_elements: set[Task] = field(default_factory=set)

    @property
    def extents(self) -> Sequence[SSAValue]:
        return ()

    @cached_property
    def members(self) -> list[Member]:
        return list(itertools.product(*(range(self.scope.value(e)) for e in self.extents)))

    @cached_property
    def elements(self) -> Elements:
        variable = self.writes[0] if self.writes else None
        return Elements([Element(member, variable) for member in self.members])

    @cached_property
    def is_selective(self) -> bool:
        """Whether a condition chooses among its members."""
        own = (place.branch for place in self.place.chain() if place.member is None)
        return any(branch and branch.selector.shape for branch in own)

    @cached_property
    def awaits(self) -> list[Variable]:
        """The streams without whose token it does not fire."""
        if not any(p.branch and p.branch.tolerant for p in self.place.chain()):
            return []
        own = {variable for node in self.recurrence for variable in node.writes}
        return [v for node in self.recurrence for v in node._direct_awaits() if v not in own]

    def _direct_awaits(self) -> list[Stream]:
        exempt = self.polls | self.remembered.keys()
        streams = [v for v in self.reads if isinstance(v, Stream) and v not in exempt]
        # Feedback within the statement does not keep it from firing.
        return [v for v in streams if v not in self.delayed or v.statement is not self.statement]

    def fires(self, firing: int, member: Member) -> bool:
        if not self.place.taken(None if self.once else firing, member):
            return False
        return all(self.place.has(variable, firing) for variable in self.statement.may_lack(self))

    def tokens_in(self, firing: int) -> int:
        return int(any(self.fires(firing, member) for member in self.members))

    def forget(self) -> None:
        self._done.clear()
        self._done_elements.clear()

    def run(
        self,
        moment: Moment,
        variable: Variable | None = None,
        part: Index = (),
        *,
        always: bool = False,
    ) -> None:
        """Work out at least that part of a variable, or else all that the node sets."""
        if moment in self._done:
            return
        demands = self.scope.network.demands
        if not self.elementwise:
            demands.meet(Task(self, moment, None), always)
        if self.elementwise and moment not in self._done:
            elements = self.elements.every if variable is None else self.elements.of(variable, part)
            for task in (Task(self, moment, element) for element in elements):
                if task not in self._done_elements:
                    demands.meet(task, always)

    def perform(self, moment: Moment, element: Element | None, always: bool) -> None:
        members = self.members if element is None else [element.member]
        members = [m for m in members if always or self.fires(moment[0], m)]
        for member in members:
            if element is None:
                self.compute(moment, member)
            else:
                self.compute_element(moment, element)
        if members or not self.once:
            if element is None:
                self._done.add(moment)
            else:
                self._done_elements.add(Task(self, moment, element))

    def compute(self, moment: Moment, member: Member) -> None:
        raise NotImplementedError

    def compute_element(self, moment: Moment, element: Element) -> None:
        self.compute(moment, element.member)

    def read(
        self, variable: Variable, firing: int, time: int, member: Member, part: Index = ()
    ) -> Array:
        if isinstance(variable, Parameter):
            return variable.get(part)
        assert isinstance(variable, Stream)
        loop = self.place.loop
        if loop is not None and variable.loop is not loop:
            return loop.read(variable, loop.firing, time, (), part)
        if self.place.statement is None:
            return variable.token(firing * self.statement.consumes(variable) + time, part)
        token_at = self.remembered.get(variable) or partial(self.place.read, variable)
        if time == 0:
            return token_at(firing, part)
        # History belongs to the branch: it is this node's firings since the branch was entered.
        entered = firing - self.place.run_length(firing, member)
        earlier: Any = range(firing - 1, entered, -1)
        if self.statement.may_lack(self):
            earlier = list(itertools.islice((n for n in earlier if self.fires(n, member)), -time))
        if -time > len(earlier):
            return variable.zeros()
        return token_at(earlier[-time - 1], part)

    def draft(self, variable: Variable, moment: Moment) -> Array:
        if isinstance(variable, Stream):
            return variable.draft(moment)
        assert isinstance(variable, Parameter)
        if variable.value is None:
            variable.value = variable.zeros()
        return variable.value


class Firing(NamedTuple):
    node: Node
    moment: Moment
    member: Member

    @property
    def number(self) -> int | None:
        node, number = self.node, self.moment[0]
        while node.place.loop is not None and not node.once:
            number = node.place.loop.firing
            node = node.place.loop
        return None if node.once else number

    @property
    def kernels(self) -> Kernels:
        return self.node.scope.network.kernels

    @property
    def time(self) -> tuple[Fraction, float | None, RealClock]:
        node, network = self.node, self.node.scope.network
        while node.place.loop is not None:
            node = node.place.loop
        return network.tokens_per_firing(node.statement), network.rate, network.clock

    def outer(self, value: SSAValue) -> Any:
        return self.node.scope.value(value)

    def source(self, view: View, time: int, at: Index = ()) -> Array:
        whole = self.node.read(view.variable, self.moment[0], time, self.member, view.member + at)
        return view.part(whole)

    def target(self, view: View) -> Array:
        return self.node.draft(view.variable, self.moment)


@dataclass(eq=False)
class Equation(Node):
    op: stream.EquationOp

    @property
    def extents(self) -> Sequence[SSAValue]:
        return self.op.members

    @cached_property
    def body(self) -> Body:
        return self.scope.network.body(self.op.body.block)

    @cached_property
    def static(self) -> Static:
        return Static(self)

    @cached_property
    def definitions(self) -> list[Definition] | None:
        return self.scope.network.definitions(self.op)

    @cached_property
    def elements(self) -> Elements:
        if self.definitions is None:
            return super().elements
        return split(self, self.definitions, Frame(Firing(self, (0, 0), ())))

    @cached_property
    def emits(self) -> int:
        return 1 if self.op.tokens is None else int(self.scope.value(self.op.tokens))

    def tokens_in(self, firing: int) -> int:
        if self.op.slack is None:
            return super().tokens_in(firing) * self.emits
        slack = Firing(self, (firing, 0), ()).source(self.scope.value(self.op.slack), 0)
        return self.emits - int(slack)

    def compute(self, moment: Moment, member: Member) -> None:
        self.body.run(Frame(Firing(self, moment, member)), (*member, moment[1]))

    def compute_element(self, moment: Moment, element: Element) -> None:
        frame = Frame(Firing(self, moment, element.member), self.static.conditions)
        arguments = (*element.member, moment[1])
        if element.definition is None:
            self.body.run(frame, arguments)
        else:
            frame.update(zip(self.body.arguments, arguments))
            element.definition.run(frame, element.point)


@dataclass(eq=False)
class Gather(Node):
    """Puts one result of each instance of a mapped call side by side."""

    op: stream.CallOp
    parts: dict[Member, View] = field(default_factory=dict)

    @property
    def extents(self) -> Sequence[SSAValue]:
        return self.op.members

    def compute(self, moment: Moment, member: Member) -> None:
        part = Firing(self, moment, member).source(self.parts[member], 0)
        self.draft(self.writes[0], moment)[member] = part

    @cached_property
    def elements(self) -> Elements:
        whole, rank = self.writes[0], len(self.extents)
        indices = itertools.product(*map(range, whole.shape))
        return Elements.indexed([Element(index[:rank], whole, index) for index in indices])

    def compute_element(self, moment: Moment, element: Element) -> None:
        at = element.index[len(element.member) :]
        part = Firing(self, moment, element.member).source(self.parts[element.member], 0, at)
        self.draft(self.writes[0], moment)[element.index] = part[at]


class Carry(NamedTuple):
    current: Stream
    start: Variable
    update: Stream
    final: Variable


@dataclass(eq=False)
class Loop(Node):
    """Its body is a statement of its own, which starts again from nothing in each firing."""

    op: stream.LoopOp
    inside: Place = field(init=False)
    condition: Stream = field(init=False)
    carries: list[Carry] = field(default_factory=list)
    locals: list[Stream] = field(default_factory=list)
    nodes: list[Node] = field(default_factory=list)
    """Those directly in its body that are live, effects first."""
    firing: int = 0
    starts: int = 0
    _in_order: int = 0
    _iteration: tuple[int, int] | None = None
    """The firing and the iteration that are under way, for when it has to start again."""

    def forget(self) -> None:
        super().forget()
        self._in_order, self._iteration = 0, None

    def run(
        self,
        moment: Moment,
        variable: Variable | None = None,
        part: Index = (),
        *,
        always: bool = False,
    ) -> None:
        # The body has one set of variables, so no firing may need an earlier one while it runs.
        while self._in_order < moment[0]:
            super().run((self._in_order, 0))
            self._in_order += 1
        super().run(moment, always=always)

    def compute(self, moment: Moment, member: Member) -> None:
        if self._iteration is None or self._iteration[0] != moment[0]:
            values = [self.read(carry.start, moment[0], 0, ()) for carry in self.carries]
            self.firing, self.starts = moment[0], self.starts + 1
            for variable in self.locals:
                variable.forget()
            for node in self.nodes:
                node.forget()
            self._begin(0, values)
        while True:
            assert self._iteration is not None
            now = self._iteration[1], 0
            for node in self.nodes:
                node.run(now)
            values = [carry.update.at(now) for carry in self.carries]
            if not self.condition.at(now):
                break
            self._begin(now[0] + 1, values)
        self._iteration = None
        for carry, value in zip(self.carries, values):
            self.draft(carry.final, moment)[...] = value

    def _begin(self, iteration: int, values: Sequence[Array]) -> None:
        self._iteration = self.firing, iteration
        for carry, value in zip(self.carries, values):
            carry.current.made[iteration, 0] = value
