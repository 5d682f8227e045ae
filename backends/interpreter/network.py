"""Turns a program into variables and nodes, with an instance of a function for each call."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any

from xdsl.ir import Block, Operation, SSAValue

from idea.backends import Kernels
from idea.backends.host import RealClock
from idea.backends.interpreter import scalars
from idea.backends.interpreter.bodies import Body, unsupported
from idea.backends.interpreter.demands import Demands
from idea.backends.interpreter.elements import definitions_in
from idea.backends.interpreter.machines import Machine, Rule
from idea.backends.interpreter.nodes import Branch, Carry, Equation, Gather, Loop, Node, Place
from idea.backends.interpreter.statements import Statement, assign_levels
from idea.backends.interpreter.trials import consumption
from idea.backends.interpreter.variables import Parameter, Stream, Variable, View
from idea.base import graphs
from idea.dialects import ranges, statemachine, stream
from idea.dialects.types import dtype_of, element_of, is_stream
from idea.dialects.variables import ancestors, filled_value, has_effects, read_by, written_by

_PASSIVE = (
    *(ranges.ExtentOp, ranges.SizeOp, ranges.DimOp, ranges.AgreeOp),
    *(stream.FuncOp, stream.ReturnOp, stream.OutputOp),
    *(stream.CarryOp, stream.RepeatOp),
)


class Network:
    def __init__(self, program: stream.ProgramOp, kernels: Kernels, rate: float | None) -> None:
        self.kernels, self.rate, self.clock = kernels, rate, RealClock()
        self.tokens_per_firing: Callable[[Statement], Fraction] = lambda statement: Fraction(1)
        self.machines: list[Machine] = []
        self.nodes: list[Node] = []
        self.demands = Demands()
        self.body, self.definitions = cache(Body), cache(definitions_in)
        self.top = Scope(self, None)
        self.top.declare(program.body.block, Place(), ())

    def complete(self) -> None:
        """Expand the calls. How many instances there are can depend on the parameters."""
        self.top.complete()
        self.nodes.sort(key=lambda node: node.order)
        for node in reversed(self.nodes):
            if (loop := node.place.loop) is not None and not node.once:
                loop.reads += node.reads
        for machine in self.machines:
            machine.link(self.nodes)
        self._find_recurrences()

    def _find_recurrences(self) -> None:
        """A recurrence in a state waits as one, and not for its own tokens."""

        def sources(node: Node) -> list[Node]:
            exempt = node.delayed | node.polls | node.remembered.keys()
            now = [] if isinstance(node, Rule) else [v for v in node.reads if v not in exempt]
            return [d for v in now for d in v.definers if d.statement is node.statement]

        inside = {node: sources(node) for node in self.nodes if node.place.statement}
        for group in graphs.components(inside):
            for node in group:
                node.recurrence = group

    def connect(self, outputs: Iterable[Variable]) -> list[Node]:
        """Give the statements their live nodes, their inputs and their levels."""
        nodes = self._live(outputs)
        firing = [node for node in nodes if not node.once]
        for node in firing:
            node.statement.nodes.append(node)
        _find_inputs([node for node in firing if node.place.loop is None])
        assign_levels(list(dict.fromkeys(node.statement for node in firing)))
        return nodes

    def _live(self, outputs: Iterable[Variable]) -> list[Node]:
        """The nodes that an output or an effect needs, in source order."""
        found: set[Node] = set()
        seen: set[Variable] = set()
        pending: list[Variable | Node] = [*outputs, *(n for n in self.nodes if n.effect)]
        carries = {
            variable: (node, carry)
            for node in self.nodes
            if isinstance(node, Loop)
            for carry in node.carries
            for variable in (carry.current, carry.final)
        }
        while pending:
            item = pending.pop()
            if isinstance(item, Variable) and item not in seen:
                seen.add(item)
                pending += item.definers
                if item in carries:
                    pending += (carries[item][1].start, carries[item][1].update)
            elif isinstance(item, Node) and item not in found:
                found.add(item)
                pending += [item.condition] if isinstance(item, Loop) else item.reads
                pending += item.place.selectors
                pending += [item.place.loop] if item.place.loop and not item.once else []
        live = [node for node in self.nodes if node in found]
        for loop in (node for node in reversed(live) if isinstance(node, Loop)):
            loop.carries = [c for c in loop.carries if c.current in seen or c.final in seen]
            inside = [node for node in live if node.place.loop is loop and not node.once]
            loop.nodes = sorted(inside, key=lambda node: not node.effect)
            loop.effect = any(node.effect for node in inside)
            loop.reads = [carry.start for carry in loop.carries]
            for node in inside:
                used = (*node.reads, *node.place.selectors)
                loop.reads += [v for v in used if not (isinstance(v, Stream) and v.loop is loop)]
                loop.polls |= node.polls
        return live


def _find_inputs(nodes: list[Node]) -> None:
    shared: dict[Any, dict[Variable, int]] = defaultdict(dict)
    windows = []
    for node in nodes:
        consumed: dict[Variable, int] = {}
        if isinstance(node, Equation) and node.place.statement is None:
            node.statement.produces = node.emits
            consumed = shared[node.scope, node.op.anchor] if node.op.anchor else {}
            for source, count in consumption(node).items():
                consumed[source] = max(count, consumed.get(source, 1))
        windows.append(consumed)
    for node, consumed in zip(nodes, windows):
        for source in (*node.place.selectors, *node.reads):
            own = (
                node.place.statement is not None
                and getattr(source, "statement", None) is node.statement
            )
            if isinstance(source, Stream) and not own:
                node.statement.inputs[source] = consumed.get(source, 1)


@dataclass(eq=False)
class Scope:
    """One instance of a function, or the top level."""

    network: Network
    top: Scope | None
    within: tuple[Scope, Operation] | None = None
    values: dict[SSAValue, Any] = field(default_factory=dict)
    _unexpanded: dict[stream.CallOp, tuple[Place, tuple[int, ...]]] = field(default_factory=dict)
    _unlinked: list[Node] = field(default_factory=list)
    _instances: list[Scope] = field(default_factory=list)

    def value(self, value: SSAValue) -> Any:
        """A view of a variable, or a size."""
        if value not in self.values:
            op = value.owner
            if self.within is not None and not self.within[1].is_ancestor(op):
                return self.within[0].value(value)
            if (
                self.within is None
                and self.top is not None
                and not any(
                    isinstance(o, stream.FuncOp)
                    for o in ancestors(op)  # type: ignore[arg-type]
                )
            ):
                return self.top.value(value)
            assert isinstance(op, Operation)
            if isinstance(op, stream.CallOp):
                self._expand(op)
            else:
                self.values[value] = self._size(op)
        return self.values[value]

    def without_tokens(self, section: Operation) -> Scope:
        """A scope in which what a section sets goes to variables of its own, which no one reads."""
        shadow = Scope(self.network, self.top or self, within=(self, section))
        self._instances.append(shadow)
        return shadow

    def variable(self, value: SSAValue) -> Any:
        return self.value(value).variable

    def _size(self, op: Operation) -> Any:
        if isinstance(op, ranges.SizeOp):
            return int(self.variable(op.parameter).get())
        if isinstance(op, ranges.DimOp):
            return self.value(op.variable).shape[op.axis.value.data]
        if isinstance(op, ranges.ExtentOp):
            agreements = (use.operation for use in op.result.uses)
            sizes = (a.lhs for a in agreements if isinstance(a, ranges.AgreeOp))
            return self.value(next(s for s in sizes if isinstance(s.owner, ranges.DimOp)))
        function = scalars.function_of(op)
        assert function is not None
        return function(*map(self.value, op.operands))

    def declare(self, block: Block, place: Place, order: tuple[int, ...]) -> None:
        for number, op in enumerate(block.ops):
            here = (*order, number)
            match op:
                case ranges.Declaration():
                    self._declare_variable(op, place)
                case stream.InputOp():
                    given = self.variable(op.variable)
                    if isinstance(given, Stream):
                        given.statement, given.level = Statement(level=()), ()
                    else:
                        given.is_input = True
                case ranges.FillOp():
                    parameter = self.variable(op.array)
                    parameter.value = filled_value(op).reshape(parameter.shape)
                case stream.EquationOp():
                    # One that writes nothing is there for its checks.
                    effect = has_effects(op) or bool(op.once and not written_by(op))
                    node = Equation(self, place, op, here, bool(op.once), effect=effect)
                    # If it has to start again, the members before must not repeat their effects.
                    node.elementwise = effect and bool(op.members)
                    self.add(node, [self.variable(v) for v in written_by(op)])
                case stream.BranchOp() if op.reset is None:
                    self._declare_branch(op, place, here)
                case stream.LoopOp() if not op.members and op.guard is None:
                    self._declare_loop(op, place, here)
                case statemachine.MachineOp():
                    self.network.machines.append(Machine(self, op, place, here))
                case statemachine.Section() | statemachine.TransitionOp():
                    assert place.machine is not None
                    place.machine.declare(op, place, here)
                case stream.CallOp():
                    self._unexpanded[op] = place, here
                case _ if not isinstance(op, _PASSIVE) and scalars.function_of(op) is None:
                    raise unsupported(op)

    def new_variable(self, handle: SSAValue, shape: Any, place: Place) -> Variable:
        dtype = dtype_of(element_of(handle))
        variable = (
            Stream(dtype, shape, loop=place.loop) if is_stream(handle) else Parameter(dtype, shape)
        )
        if isinstance(variable, Stream) and place.loop is not None:
            assert place.loop.inside.statement is not None
            variable.statement = place.loop.inside.statement
            place.loop.locals.append(variable)
        self.values[handle] = View(variable)
        return variable

    def _declare_variable(self, op: ranges.Declaration, place: Place) -> None:
        made = self.new_variable(op.results[0], lambda: tuple(map(self.value, op.extents)), place)
        made.name, made.hidden = op.label.data, op.hidden is not None
        made.families = op.families.value.data if op.families else 0

    def add(self, node: Node, writes: list[Variable]) -> None:
        node.writes = writes
        node.statement = node.place.statement or Statement()
        for variable in writes:
            variable.definers.append(node)
            if isinstance(variable, Stream):
                variable.statement = node.statement
        self.network.nodes.append(node)
        self._unlinked.append(node)

    def _declare_branch(self, op: stream.BranchOp, place: Place, order: tuple[int, ...]) -> None:
        branch = Branch(self.value(op.selector), len(op.cases), bool(op.tolerant))
        statement = place.statement or Statement(branch)
        if op.tolerant and place.statement is None:
            # The condition of a `when` is read at the rate of the whole statement.
            for node in branch.selector.variable.definers:
                if not node.once:
                    node.place, node.statement = Place(statement=statement), statement
                    node.writes[0].statement = statement  # type: ignore[attr-defined]
        outer = place if place.statement else Place(statement=statement)
        for number, case in enumerate(op.cases):
            inner = Place(
                place.loop, outer, branch, number, statement=statement, machine=place.machine
            )
            self.declare(case.block, inner, (*order, number))
        if op.awaited is not None:
            branch.find_awaited = lambda: self.variable(op.awaited)  # type: ignore[arg-type]

    def _declare_loop(self, op: stream.LoopOp, place: Place, order: tuple[int, ...]) -> None:
        loop = Loop(self, place, op, order, bool(op.once))
        loop.inside = Place(loop, statement=Statement())
        self.declare(op.body.block, loop.inside, order)
        loop.condition = self.variable(op.condition)
        loop.carries = [Carry(*map(self.variable, carry.operands)) for carry in op.carries]
        self.add(loop, [carry.final for carry in loop.carries])

    def _expand(self, call: stream.CallOp) -> None:
        place, order = self._unexpanded.pop(call)
        function, mapped = call.function, call.mapped_positions
        sizes = tuple(map(self.value, call.members))
        results: list[dict[tuple[int, ...], View]] = [{} for _ in call.results]
        for number, member in enumerate(itertools.product(*map(range, sizes))):
            instance = Scope(self.network, self.top or self)
            self._instances.append(instance)
            for position, (formal, actual) in enumerate(
                zip(function.body.block.args, call.arguments)
            ):
                variable, prefix = self.value(actual)
                instance.values[formal] = View(variable, prefix + member * (position in mapped))
            inner = place.for_member(member) if member else place
            instance.declare(function.body.block, inner, (*order, number))
            for parts, output in zip(results, function.outputs):
                parts[member] = instance.value(output)
        for handle, parts in zip(call.results, results):
            first = next(iter(parts.values()))
            if not sizes:
                self.values[handle] = first
                continue
            whole = self.new_variable(handle, lambda first=first: sizes + first.shape, place)
            node = Gather(self, place, call, order, not is_stream(handle), parts=parts)
            node.reads = [part.variable for part in parts.values()]
            self.add(node, [whole])

    def complete(self) -> None:
        while self._unexpanded:
            self._expand(next(iter(self._unexpanded)))
        for instance in self._instances:
            instance.complete()
        for node in self._unlinked:
            if isinstance(node, Equation):
                node.reads = [self.variable(variable) for variable in read_by(node.op)]
                reads = [op for op in node.op.walk() if isinstance(op, stream.ReadOp)]
                node.polls = {self.variable(read.variable) for read in reads if read.or_zero}
                now = {self.variable(read.variable) for read in reads if read.time is None}
                node.delayed = set(node.reads) - now
