"""A program as a graph of statements.

A statement is a top-level equation or loop, or an outermost branch with all that it holds. Its
nodes fire together. The body of a loop is a network of one statement.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.types import is_stream
from idea.dialects.variables import has_effects, size_of
from idea.passes.analysis.windows import Window, windows_of
from idea.passes.rewriting import walk

Case = tuple[stream.BranchOp, int]


@dataclass(eq=False)
class Node:
    """An equation, a loop, a `stream.thin` or an input."""

    op: Operation
    cases: tuple[Case, ...] = ()
    once: bool = False
    writes: list[SSAValue] = field(default_factory=list)
    uses: list[Operation] = field(default_factory=list)
    """The ops in it that read a variable from outside it."""
    windows: dict[SSAValue, Window] = field(default_factory=dict)
    """Every stream that it reads."""
    reads: list[SSAValue] = field(default_factory=list)
    """The variables whose values it needs, parameters included."""

    @property
    def produces(self) -> int:
        op = self.op
        return size_of(op.tokens) if isinstance(op, stream.EquationOp) and op.tokens else 1

    @property
    def members(self) -> Sequence[SSAValue]:
        return self.op.members if isinstance(self.op, stream.EquationOp | stream.LoopOp) else ()

    @property
    def member_indices(self) -> Sequence[SSAValue]:
        return self.op.regions[0].block.args[: len(self.members)]

    @property
    def slack(self) -> SSAValue | None:
        return self.op.slack if isinstance(self.op, stream.EquationOp) else None

    @property
    def polls(self) -> set[SSAValue]:
        return {op.variable for op in self.uses if isinstance(op, stream.ReadOp) and op.or_zero}

    @property
    def has_effects(self) -> bool:
        return has_effects(self.op)


@dataclass(eq=False)
class Statement:
    op: Operation
    nodes: list[Node] = field(default_factory=list)
    inputs: dict[SSAValue, int] = field(default_factory=dict)
    """The streams that it reads, each with how many tokens a firing consumes."""
    grouped: bool = False
    """It is a branch or a loop's body: its nodes read each other within a firing."""

    @property
    def produces(self) -> int:
        return 1 if self.grouped else self.nodes[0].produces

    @property
    def writes(self) -> list[SSAValue]:
        return list(dict.fromkeys(variable for node in self.nodes for variable in node.writes))


def node_of(op: Operation, cases: tuple[Case, ...] = ()) -> Node | None:
    if isinstance(op, stream.InputOp):
        return Node(op, once=not is_stream(op.variable), writes=[op.variable])
    if isinstance(op, stream.ThinOp):
        reads = [op.mask, *op.sources]
        windows = dict.fromkeys(reads, Window(op.consumes.value.data))
        return Node(op, writes=list(op.targets), windows=windows, reads=reads)
    if not isinstance(op, stream.EquationOp | stream.LoopOp):
        return None
    node, own = Node(op, cases, op.once is not None), set[SSAValue]()
    reads, writes = list[SSAValue](), list[SSAValue]()
    for inner in walk(op):
        if isinstance(inner, ranges.ReadOp | stream.ReadOp) and inner.variable not in own:
            node.uses.append(inner)
            reads.append(inner.variable)
        elif isinstance(inner, ranges.WriteOp):
            writes.append(inner.variable)
        elif isinstance(inner, ranges.Declaration):
            own.add(inner.results[0])
        elif isinstance(inner, stream.EquationOp):
            reads += [inner.slack] if inner.slack else []
            for variable, window in windows_of(inner).items():
                node.windows[variable] = window.covering(node.windows.get(variable, window))
        elif isinstance(inner, stream.CarryOp):
            reads.append(inner.start)
            writes.append(inner.final)
        elif isinstance(inner, stream.BranchOp):
            reads.append(inner.selector)
        elif isinstance(inner, stream.LoopOp) and inner.guard is not None:
            reads.append(inner.guard)
    node.reads = [variable for variable in dict.fromkeys(reads) if variable not in own]
    node.writes = [variable for variable in dict.fromkeys(writes) if variable not in own]
    unrecorded = {variable: Window() for variable in node.reads if is_stream(variable)}
    node.windows = unrecorded | {v: w for v, w in node.windows.items() if v not in own}
    return node


def nodes_in(block: Block, cases: tuple[Case, ...] = ()) -> Iterator[Node]:
    """The nodes of a program or of a loop's body, those in branches included."""
    for op in block.ops:
        if isinstance(op, stream.BranchOp):
            for number, case in enumerate(op.cases):
                yield from nodes_in(case.block, (*cases, (op, number)))
        elif (node := node_of(op, cases)) is not None:
            yield node


class Network:
    def __init__(self, owner: stream.ProgramOp | stream.LoopOp) -> None:
        self.owner = owner
        self.nodes = list(nodes_in(owner.body.block))
        self.definers: dict[SSAValue, list[Node]] = {}
        for node in self.nodes:
            for variable in node.writes:
                self.definers.setdefault(variable, []).append(node)
        self.statement_of: dict[Node, Statement] = {}
        self.statements = self._group([node for node in self.nodes if not node.once])
        self.source: dict[SSAValue, Statement] = {v: s for s in self.statements for v in s.writes}
        for statement in self.statements:
            for node in statement.nodes:
                controls = [
                    v for branch, _ in node.cases for v in (branch.selector, branch.reset) if v
                ]
                windows = {v: Window() for v in controls if is_stream(v)} | node.windows
                for variable, window in windows.items():
                    if variable in self.source and not (
                        statement.grouped and self.source[variable] is statement
                    ):
                        statement.inputs[variable] = window.consumes

    def _group(self, firing: list[Node]) -> list[Statement]:
        in_loop = isinstance(self.owner, stream.LoopOp)
        # The condition of a `when` is read at the rate of the whole statement.
        outermost = dict.fromkeys(node.cases[0][0] for node in firing if node.cases)
        waiting = {branch.selector: branch for branch in outermost if branch.tolerant}
        statements: dict[Operation, Statement] = {}
        for node in firing:
            op = (
                node.cases[0][0]
                if node.cases
                else next((waiting[v] for v in node.writes if v in waiting), node.op)
            )
            op = self.owner if in_loop else op
            statement = statements.setdefault(op, Statement(op, grouped=op is not node.op))
            statement.nodes.append(node)
            self.statement_of[node] = statement
        return list(statements.values())

    def loops(self) -> Iterator[Network]:
        return (Network(node.op) for node in self.nodes if isinstance(node.op, stream.LoopOp))
