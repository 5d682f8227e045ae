"""Decides how often the nodes that depend on no input fire."""

from __future__ import annotations

from fractions import Fraction

from xdsl.ir import Operation, SSAValue

from idea.dialects import stream
from idea.dialects.ranges import declaration_of
from idea.dialects.types import element_of, is_stream
from idea.dialects.variables import name_of, shape_of
from idea.passes.analysis.network import Node, node_of, nodes_in
from idea.passes.rewriting import Definitions
from idea.passes.schedule.domains import Domains, Edge


def copy_of(definitions: Definitions, source: SSAValue, target: SSAValue | None = None) -> Node:
    """An equation that copies a variable, into a new one unless a target is given."""
    if target is None:
        target = twin_of(definitions, source)
    with definitions.define(target, 0) as (b, _):
        if is_stream(source):
            b.insert(stream.WindowOp(source))
        with b.map(shape_of(source)) as at:
            b.write(b.read(source, at), target, at)
        equation = b.block.parent_op()
    node = node_of(equation) if equation else None
    assert node is not None
    return node


def twin_of(definitions: Definitions, variable: SSAValue) -> SSAValue:
    like = declaration_of(variable)
    return definitions.declare(
        name_of(variable), like.extents, element_of(variable), fires=is_stream(variable), like=like
    )


class Pacing:
    """Ties everything to a clock: the first stream input, or else the ticks that the caller counts.

    A node is paced by a reader that also takes one tick per firing. Its surplus tokens then wait.
    """

    def __init__(self, program: stream.ProgramOp) -> None:
        self.program, self.definitions = program, Definitions(program.body.block)
        nodes = [node for node in nodes_in(program.body.block) if not node.once]
        inputs = [node for node in nodes if isinstance(node.op, stream.InputOp)]
        self.clock = inputs[0] if inputs else Node(program)
        self.domains = Domains(nodes, inputs or [self.clock])
        self._clocks: dict[Node, Node] = {}
        if not inputs:
            self._pace_results()
        self.domains.spread()
        for node in list(self.domains.nodes):
            if node not in self.domains.places:
                self._pace_group(self._static_origin(node))
                self.domains.spread()

    def _static_origin(self, node: Node) -> Node:
        """The node, or the first `stream.thin` on the way to its dynamic rate."""
        for member in self.domains.rates(node, lambda _: True):
            for edge in self.domains.into[member]:
                if edge.is_dynamic:
                    return self._static_origin(edge.source)
        return node

    def _tick(self, node: Node) -> None:
        """Nodes whose rates differ get a clock each, so that every domain still balances."""
        rates = self.domains.rates(node, lambda other: other not in self._clocks.values())
        same_rate = (clock for paced, clock in self._clocks.items() if rates.get(paced) == 1)
        clock = next(same_rate, None)
        if clock is None:
            clashes = any(paced in rates for paced in self._clocks)
            clock = self.domains.add_input(Node(self.program)) if clashes else self.clock
        self._clocks[node] = clock
        self.domains.link(Edge(clock, node, Fraction(1)))

    def _pace_results(self) -> None:
        ports = [port for port in self.program.outputs if is_stream(port.variable)]
        if self.program.pulled and ports:
            ports = [port for port in ports if _port_name(port) == _port_name(ports[0])]
        for port in ports:
            source = self.domains.definer[port.variable]
            origin = self._static_origin(source)
            if isinstance(origin.op, stream.ThinOp):
                self._tick(origin)
            else:
                self._gate(port)
        for node in self.domains.nodes if not ports else ():
            if node.has_effects:
                self._tick(self._static_origin(node))

    def _gate(self, port: Operation) -> None:
        gate = copy_of(self.definitions, port.operands[0])
        port.operands[0] = gate.writes[0]
        self.domains.add(gate)
        self._tick(gate)

    def _pace_group(self, start: Node) -> None:
        """The fastest stream of a group that nothing ties down gives one token for each tick."""
        domains = self.domains
        rates = domains.rates(start, lambda _: True)
        # The tokens that a dynamic range may leave out do not count.
        padded = {
            e.source for n in rates for e in domains.into[n] if isinstance(n.op, stream.ThinOp)
        }
        speeds = {
            node: rate * (1 if node in padded else node.produces) for node, rate in rates.items()
        }
        top = max(speeds.values())
        fastest = {n: 1 if n in padded else n.produces for n in speeds if speeds[n] == top}
        for node, produces in fastest.items():
            # A firing of several tokens may need its sources to run ahead of the clock.
            if max(fastest.values()) == 1:
                self._tick(node)
                continue
            reader = Node(self.program)
            domains.add(reader)
            domains.link(Edge(node, reader, Fraction(produces)))
            self._tick(reader)
            for port in self.program.outputs:
                if port.variable in node.writes:
                    self._gate(port)


def _port_name(port: stream.OutputOp) -> str:
    return port.label.data.replace("#", ".").split(".")[0]
