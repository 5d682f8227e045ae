"""The reference interpreter. It runs the front end's IR token by token, and is written to be
plainly right: it shares no scheduling, lowering or folding with the compiled path.

Source-level IR goes in, and an executable comes out. The plain meaning of each op belongs here.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np
from xdsl.dialects.builtin import ModuleOp

from idea.backends import Instance, Kernels, Results
from idea.backends.interpreter import causality
from idea.backends.interpreter.bodies import unsupported
from idea.backends.interpreter.counts import Counts
from idea.backends.interpreter.machines import deciding_the_end
from idea.backends.interpreter.network import Network
from idea.backends.interpreter.nodes import Node
from idea.backends.interpreter.simulation import Simulation
from idea.backends.interpreter.statements import Statement, tokens_within
from idea.backends.interpreter.variables import Parameter, Stream, Variable
from idea.base.recursion import deep_recursion
from idea.dialects import stream, timed
from idea.dialects.ports import Array, Port, trimmed


class Interpreter:
    level: Literal["high"] = "high"

    def build(self, module: ModuleOp) -> "Interpreted":
        program = stream.ProgramOp.find(module)
        if program is None:
            raise unsupported(next(iter(module.ops), module))
        return Interpreted(program)

    def check_causality(self, module: ModuleOp) -> None:
        program = stream.ProgramOp.find(module)
        if program is not None and timed.DesignOp.find(program) is None:
            with np.errstate(all="ignore"):
                causality.check(Network(program, {}, None))


@dataclass
class Interpreted:
    program: stream.ProgramOp

    @deep_recursion()
    def start(self, kernels: Kernels, rate: float | None) -> Instance:
        if (design := timed.DesignOp.find(self.program)) is not None:
            return _Deep(Simulation(self.program, design, kernels))
        return _Deep(Run(self.program, kernels, rate))


@dataclass
class _Deep:
    """An instance that has room to recurse, only while it is at work."""

    instance: Instance

    @property
    def ended(self) -> bool:
        with deep_recursion():
            return self.instance.ended

    @deep_recursion()
    def set(self, parameters: Mapping[str, Array], out: Mapping[str, Array]) -> None:
        self.instance.set(parameters, out)

    @deep_recursion()
    def push(self, streams: Mapping[str, Array], tokens: int, out: Mapping[str, Array]) -> Results:
        return self.instance.push(streams, tokens, out)


class Run:
    def __init__(self, program: stream.ProgramOp, kernels: Kernels, rate: float | None) -> None:
        self.program = program
        self.network = Network(program, kernels, rate)
        variable = self.network.top.variable
        self.inputs: dict[str, Variable] = {
            op.label.data: variable(op.variable) for op in program.inputs
        }
        self.streams = {name: v for name, v in self.inputs.items() if isinstance(v, Stream)}
        self.clock = next((s.statement for s in self.streams.values()), Statement(level=()))
        self.given = dict.fromkeys([self.clock, *(s.statement for s in self.streams.values())], 0)
        self.fired: dict[Statement, int] = defaultdict(int)
        self.dynamic_tokens: dict[Stream, int] = {}
        self.released: dict[str, int] = defaultdict(int)
        self.limited: set[Stream] = set()
        """The outputs that give one token, or one firing, for each tick of the clock."""
        self.nodes: list[Node] | None = None

    def set(self, parameters: Mapping[str, Array], out: Mapping[str, Array]) -> None:
        for node in self.network.nodes:
            if node.once:
                node.forget()
                for variable in node.writes:
                    assert isinstance(variable, Parameter)
                    variable.value = None
        for name, value in parameters.items():
            if isinstance(given := self.inputs.get(name), Parameter):
                given.value = value
        with np.errstate(all="ignore"):
            if self.nodes is None:
                self.nodes = self._connect()
            for node in sorted(self.nodes, key=lambda node: not node.effect):
                places = [node.place, *node.place.chain()]
                waits = any(
                    p.loop or (p.branch and isinstance(p.branch.selector.variable, Stream))
                    for p in places
                )
                # In a loop or a branch on a stream, it runs when something there needs it.
                if node.once and not waits:
                    node.run((0, 0))

    def _connect(self) -> list[Node]:
        self.network.complete()
        variable = self.network.top.variable
        self.outputs = {
            op.label.data: (op, [variable(v) for v in op.operands]) for op in self.program.outputs
        }
        nodes = self.network.connect(v for _, vs in self.outputs.values() for v in vs)
        self.top_nodes = [node for node in nodes if not node.once and node.place.loop is None]
        self.counts = Counts(
            list(dict.fromkeys(n.statement for n in self.top_nodes)), list(self.given)
        )
        self._pace()
        self.network.tokens_per_firing = cache(
            lambda s: self.counts.tokens_per_firing(s, self.clock)
        )
        effects = [node for node in self.top_nodes if node.effect]
        outputs = [vs[0] for _, vs in self.outputs.values() if isinstance(vs[0], Stream)]
        self.last_machines = deciding_the_end(
            [*effects, *(n for v in outputs for n in v.definers)],
            outputs,
            () if self.streams else self.network.nodes,
        )
        return nodes

    def _pace(self) -> None:
        outputs = [vs[0] for _, vs in self.outputs.values() if isinstance(vs[0], Stream)]
        if not self.streams:
            for output in outputs[:1] if self.program.pulled else outputs:
                source = output.level[0].statement if output.level else output.statement
                self.counts.pace(source, self.clock, by_tokens=not output.level)
                self.limited.add(output)
            for node in self.top_nodes if not outputs else ():
                if node.effect:
                    level = node.statement.level
                    source = level[0].statement if level else node.statement
                    self.counts.pace(source, self.clock, by_tokens=False)
        self.counts.spread()
        paced = self.counts.pace_the_rest(self.clock)
        self.limited.update(o for o in outputs if o.statement in paced and not o.level)

    def push(self, streams: Mapping[str, Array], tokens: int, out: Mapping[str, Array]) -> Results:
        arrivals = {self.clock: tokens}
        for name, variable in self.streams.items():
            start, arrivals[variable.statement] = self.given[variable.statement], len(streams[name])
            variable.made.update(((start + n, 0), np.array(t)) for n, t in enumerate(streams[name]))
        longest = max(arrivals.values())
        # Only effects can tell in which order tokens are made.
        stepwise = self.last_machines or any(node.effect for node in self.top_nodes)
        step = 1 if stepwise else max(longest, 1)
        with np.errstate(all="ignore"):
            for done in range(0, longest if self.top_nodes or self.streams else 0, step):
                if self.ended:
                    break
                for statement, count in arrivals.items():
                    self.given[statement] += max(0, min(step, count - done))
                self._advance()
            return {name: self._release(name) for name in self.outputs}

    @property
    def ended(self) -> bool:
        machines = self.last_machines
        return bool(machines) and all(m.has_ended(self.fired[m.statement]) for m in machines)

    def _advance(self) -> None:
        while True:
            counts = self.counts.solve(self.given, self.dynamic_tokens)
            due = [n for n in self.top_nodes if counts[n.statement] > self.fired[n.statement]]
            self._fire([node for node in due if node.effect], counts)
            for node in due:
                for variable in node.writes:
                    assert isinstance(variable, Stream)
                    total = variable.before(counts[node.statement])
                    for number in range(variable.before(self.fired[node.statement]), total):
                        variable.token(number)
                    self.dynamic_tokens[variable] = total
            self.fired.update(counts)
            if not due:
                return

    def _fire(self, effects: list[Node], counts: Mapping[Statement, int]) -> None:
        """Run effects in firing order, and in source order within a firing."""
        events = []
        for position, node in enumerate(effects):
            first, last = self.fired[node.statement], counts[node.statement]
            events += [((n - first + 1) / (last - first), position, n) for n in range(first, last)]
        for _, position, firing in sorted(events):
            effects[position].run((firing, 0))

    def _release(self, name: str) -> Any:
        op, variables = self.outputs[name]
        main = variables[0]
        port = Port(name, main.dtype, main.shape, isinstance(main, Stream), 0, op.dynamic_axes)
        if not isinstance(main, Stream):
            return trimmed(port, main.get(), [slack.get() for slack in variables[1:]])
        total, ticks = main.before(self.fired[main.statement]), self.given[self.clock]
        if main in self.limited:
            total = min(total, tokens_within(main, 0, ticks) if main.level else ticks)
        numbers, self.released[name] = range(self.released[name], total), total
        padded, *slack = (
            np.array([v.token(n) for n in numbers], v.dtype).reshape(len(numbers), *v.shape)
            for v in variables
        )
        return trimmed(port, padded, slack)
