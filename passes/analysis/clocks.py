"""Which streams have a dynamic rate, and what each was thinned from."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from xdsl.ir import SSAValue

from idea.base import graphs
from idea.dialects import stream
from idea.dialects.ranges import declaration_of
from idea.dialects.types import is_stream
from idea.passes.analysis.network import Case, Network, Node, Statement


class Path(NamedTuple):
    """When a node fires: its cases are taken, and the streams that it may lack have tokens."""

    cases: tuple[Case, ...] = ()
    lacking: frozenset[SSAValue] = frozenset()


@dataclass(frozen=True)
class Thinning:
    """Keeps some firings of a statement: a set of paths, or the slack that decides."""

    kept: Hashable
    statement: Statement = field(compare=False)
    example: SSAValue = field(compare=False)
    """A variable that has a token in exactly those firings."""

    @property
    def paths(self) -> frozenset[Path]:
        return self.kept if isinstance(self.kept, frozenset) else frozenset()

    @property
    def member_rank(self) -> int:
        """How many dimensions its conditions have."""
        selectors = (branch.selector for path in self.paths for branch, _ in path.cases)
        return max((len(declaration_of(selector).extents) for selector in selectors), default=0)


Level = tuple[Thinning, ...]
"""The thinnings that lead to a rate from a static one."""


class Clocks:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.levels: dict[Statement, Level] = {}
        """A statement that depends on no input is missing, until `assume` gives it a level."""
        self.thinning: dict[SSAValue, Thinning] = {}
        """For the variables that their own statement thins."""
        self.lacking: dict[Node, list[SSAValue]] = {}
        """The dynamic streams without whose token a node in a tolerant branch does not fire."""
        self._drivers: dict[Statement, SSAValue] = {}
        self._assumed: dict[Statement, Level] = {}
        sources = {s: [network.source[v] for v in s.inputs] for s in network.statements}
        self._order = [statement for group in graphs.components(sources) for statement in group]
        self._recurrences = {s: _recurrences(s, network) for s in self._order if s.grouped}
        self._settle()

    def assume(self, levels: dict[Statement, Level]) -> None:
        self._assumed = levels
        self._settle()

    def _settle(self) -> None:
        for _ in range(2 * len(self.network.nodes) + 2):
            if not any([self._update(statement) for statement in self._order]):  # noqa: C419
                return

    def level(self, variable: SSAValue) -> Level | None:
        source = self.network.source.get(variable)
        level = self.levels.get(source) if source else None
        return (*(level or ()), self.thinning[variable]) if variable in self.thinning else level

    def depth(self, statement: Statement) -> int:
        return len(self.levels.get(statement, ()))

    def is_sparse(self, variable: SSAValue, reader: Statement) -> bool:
        """Whether a stream has tokens in only some of the reader's firings."""
        return len(self.level(variable) or ()) > self.depth(reader)

    def _update(self, statement: Statement) -> bool:
        before = self.levels.get(statement), [self.thinning.get(v) for v in statement.writes]
        level, driver = self._from_inputs(statement)
        level = self._assumed.get(statement) if level is None else level
        if level is not None and level != before[0]:
            self.levels[statement] = level
            if driver is not None:
                self._drivers[statement] = driver
        for group in self._recurrences.get(statement, ()):
            made = {variable for node in group for variable in node.writes}
            lacking = dict.fromkeys(v for node in group for v in self._lacking(node))
            for node in group:
                self.lacking[node] = [variable for variable in lacking if variable not in made]
        for variable in statement.writes:
            if (kept := self._kept(variable)) is None:
                self.thinning.pop(variable, None)
            else:
                self.thinning[variable] = Thinning(kept, statement, variable)
        return before != (
            self.levels.get(statement),
            [self.thinning.get(v) for v in statement.writes],
        )

    def _from_inputs(self, statement: Statement) -> tuple[Level | None, SSAValue | None]:
        """The deepest level from which all the inputs were thinned."""
        op = statement.op
        if isinstance(op, stream.InputOp):
            return (), None
        if (
            isinstance(op, stream.BranchOp)
            and not op.tolerant
            and self.level(op.selector) is not None
        ):
            return self.level(op.selector), op.selector
        polled = {
            variable
            for node in statement.nodes
            for variable in (node.windows if any(b.watching for b, _ in node.cases) else node.polls)
        }
        best: tuple[Level | None, SSAValue | None] = None, None
        for variable in statement.inputs:
            level = self.level(variable)
            if level is None or any(thinning.statement is statement for thinning in level):
                continue
            level = level[:-1] if variable in polled else level
            while best[0] is not None and level != best[0][: len(level)]:
                level = level[:-1]
            if level != best[0]:
                best = level, variable
        return best

    def _lacking(self, node: Node) -> list[SSAValue]:
        if not any(branch.tolerant for branch, _ in node.cases):
            return []
        statement, polls = self.network.statement_of[node], node.polls
        own = {self.thinning[variable] for variable in node.writes if variable in self.thinning}
        delayed = {op.variable for op in node.uses if isinstance(op, stream.ReadOp)}
        delayed -= set(_read_now(node))
        lacking = []
        for variable in node.windows:
            if variable in polls or self.implies(node.cases, variable, statement):
                continue
            # A node's own feedback does not keep it from firing.
            inside = self.network.source[variable] is statement
            if not (variable in delayed if inside else self.in_step(variable) in own):
                lacking.append(variable)
        return lacking + [
            branch.selector
            for depth, (branch, _) in enumerate(node.cases)
            if not self.implies(node.cases[:depth], branch.selector, statement)
        ]

    def _kept(self, variable: SSAValue) -> Hashable:
        """Which firings of its statement give the variable a token; None for all."""
        definers = self.network.definers[variable]
        if definers[0].slack is not None:
            return definers[0].slack
        paths = {Path(node.cases, frozenset(self.lacking.get(node, ()))) for node in definers}
        # Where every case of a branch is there, the place of the branch stands for them.
        while whole := next((p for p in paths if p.cases and _siblings(p) <= paths), None):
            paths = paths - _siblings(whole) | {Path(whole.cases[:-1], whole.lacking)}
        return None if paths == {Path()} else frozenset(paths)

    def in_step(self, variable: SSAValue) -> Thinning | SSAValue:
        """The thinning that the stream has one token for each firing of, or else a stream."""
        seen = set()
        while variable not in self.thinning and variable not in seen:
            seen.add(variable)
            statement = self.network.source[variable]
            driver = self._drivers.get(statement)
            if driver is None or statement.inputs.get(driver) != statement.produces:
                break
            variable = driver
        return self.thinning.get(variable, variable)

    def implies(self, cases: tuple[Case, ...], variable: SSAValue, statement: Statement) -> bool:
        """Whether a variable is sure to have a token whenever the cases are taken."""
        if not is_stream(variable) or not self.is_sparse(variable, statement):
            return True
        step = self.in_step(variable)
        for branch, case in cases:
            awaited = branch.awaited
            if case == 1 and awaited in self.network.source and self.in_step(awaited) == step:
                return True
        paths = step.paths if isinstance(step, Thinning) else ()
        return any(not p.lacking and cases[: len(p.cases)] == p.cases for p in paths)


def _read_now(node: Node) -> list[SSAValue]:
    return [op.variable for op in node.uses if isinstance(op, stream.ReadOp) and op.time is None]


def _recurrences(statement: Statement, network: Network) -> list[list[Node]]:
    """Its nodes, in groups that read each other's elements, and so fire together or not at all."""

    def sources(node: Node) -> list[Node]:
        definers = (other for v in _read_now(node) for other in network.definers.get(v, ()))
        return [other for other in definers if node.cases and other.cases == node.cases]

    return graphs.components({node: sources(node) for node in statement.nodes})


def _siblings(path: Path) -> set[Path]:
    branch = path.cases[-1][0]
    return {Path((*path.cases[:-1], (branch, n)), path.lacking) for n in range(len(branch.cases))}
