"""Solves the balance equations: how often each statement fires, relative to the others."""

from __future__ import annotations

from collections import deque
from fractions import Fraction
from typing import NamedTuple

from xdsl.ir import Operation, SSAValue

from idea.base import limits
from idea.base.diagnostics import CompileError, Note
from idea.dialects import stream
from idea.dialects.locations import span_of
from idea.dialects.variables import name_of
from idea.passes.analysis.clocks import Clocks, Level, Thinning
from idea.passes.analysis.network import Network, Statement

Source = Statement | Thinning


class Link(NamedTuple):
    """`reader` fires `ratio` times for each firing of `source`."""

    source: Source
    reader: Statement
    variable: SSAValue
    ratio: Fraction


class Rates:
    """Raises a `rate` error if there is no solution."""

    def __init__(self, network: Network) -> None:
        self.network, self.clocks = network, Clocks(network)
        self._check_levels()
        self._solve()
        # A stream that depends on no input takes the rate of its readers.
        free = {
            s: self._level_of(self.root[s])
            for s in network.statements
            if s not in self.clocks.levels
        }
        if any(free.values()):
            self.clocks.assume(free)
            self._check_levels()
            self._solve()

    def _level_of(self, root: Source) -> Level:
        return self.clocks.level(root.example) or () if isinstance(root, Thinning) else ()

    def of(self, variable: SSAValue) -> tuple[Source, Fraction]:
        """The stream has this many tokens for each firing of the root of its group."""
        if (thinning := self.clocks.thinning.get(variable)) is not None:
            return thinning, Fraction(1)
        statement = self.network.source[variable]
        return self.root[statement], self.rate[statement] * statement.produces

    def describe(self, variable: SSAValue) -> str:
        return _per(*self.of(variable))

    def _check_levels(self) -> None:
        clocks = self.clocks
        for statement in self.network.statements:
            own = clocks.levels.get(statement)
            polls = {variable for node in statement.nodes for variable in node.polls}
            for variable in statement.inputs:
                level = clocks.level(variable)
                if level is None or level == own:
                    continue
                thinned = level[: len(own or ())] == (own or ())
                if not (thinned and (statement.grouped or variable in polls)):
                    others = (v for v in statement.inputs if clocks.level(v) not in (None, level))
                    raise self._mixed(statement, variable, next(others, None))

    def _mixed(self, statement: Statement, one: SSAValue, other: SSAValue | None) -> CompileError:
        notes: list[Note] = []
        for variable in (one, other) if other else (one,):
            level, name = self.clocks.level(variable), name_of(variable)
            if level:
                notes.append(
                    (
                        span_of(level[-1].statement.op),
                        f"'{name}' has the dynamic rate that this makes",
                    )
                )
            else:
                notes.append(
                    (span_of(self.network.source[variable].op), f"'{name}' has a static rate")
                )
        names = (
            f"'{name_of(one)}' and '{name_of(other)}'"
            if other
            else f"'{name_of(one)}' and its source"
        )
        hint = "dynamic streams combine only when the same branches of one statement set them"
        message = f"{names} have different rates"
        return CompileError(
            "rate", message, span_of(reader_of(statement, one)), notes=notes, hint=hint
        )

    def _links(self) -> dict[Source, list[Link]]:
        links: dict[Source, list[Link]] = {statement: [] for statement in self.network.statements}
        for reader in self.network.statements:
            for variable, consumed in reader.inputs.items():
                source: Source = self.network.source[variable]
                ratio = Fraction(self.network.source[variable].produces, consumed)
                if self.clocks.is_sparse(variable, reader):
                    level = self.clocks.level(variable) or ()
                    source, ratio = level[self.clocks.depth(reader)].statement, Fraction(1)
                elif variable in self.clocks.thinning:
                    source, ratio = self.clocks.thinning[variable], Fraction(1, consumed)
                link = Link(source, reader, variable, ratio)
                links.setdefault(source, []).append(link)
                links[reader].append(link)
        return links

    def _solve(self) -> None:
        links = self._links()
        self.rate: dict[Source, Fraction] = {}
        self.root: dict[Source, Source] = {}
        self._via: dict[Source, Link] = {}
        inputs = [s for s in self.network.statements if isinstance(s.op, stream.InputOp)]
        for root in (*inputs, *(s for s in links if isinstance(s, Thinning)), *links):
            if root in self.rate:
                continue
            self.rate[root], self.root[root] = Fraction(1), root
            # Links are followed downstream first, so that an error is found where two paths meet.
            downstream, upstream = deque(links[root]), deque[Link]()
            while downstream or upstream:
                link = downstream.popleft() if downstream else upstream.popleft()
                other: Source
                if link.source in self.rate:
                    other, rate = link.reader, self.rate[link.source] * link.ratio
                else:
                    other, rate = link.source, self.rate[link.reader] / link.ratio
                limits.RATE_RATIO.check(
                    max(rate.numerator, rate.denominator), span_of(link.reader.op)
                )
                if other not in self.rate:
                    self._require_same_kind(root, other, link)
                    self.rate[other], self.root[other], self._via[other] = rate, root, link
                    for onward in links[other]:
                        (downstream if onward.source == other else upstream).append(onward)
                elif self.rate[other] != rate:
                    raise self._unbalanced(link)

    def _require_same_kind(self, root: Source, other: Source, link: Link) -> None:
        """A stream that depends on no input can take one rate only."""
        if isinstance(other, Thinning) or (isinstance(root, Thinning) and other is root.statement):
            dynamic = other if isinstance(other, Thinning) else root
            assert isinstance(dynamic, Thinning)
            notes = [(span_of(dynamic.statement.op), "the dynamic rate is made here")]
            message = (
                f"a stream that meets '{name_of(dynamic.example)}' is also used at another rate"
            )
            hint = "give each rate a stream of its own"
            raise CompileError("rate", message, span_of(link.reader.op), notes=notes, hint=hint)

    def _trail(self, end: Source) -> list[Link]:
        trail = []
        while end in self._via:
            trail.append(link := self._via[end])
            end = link.source if link.reader is end else link.reader
        return trail[::-1]

    def _unbalanced(self, link: Link) -> CompileError:
        reader, root = link.reader, self.root[link.reader]
        label = f"'{name_of(reader.writes[0])}'" if reader.writes else "this statement"
        notes: list[Note] = []
        paths = (
            (self._trail(reader), self.rate[reader]),
            ([*self._trail(link.source), link], self.rate[link.source] * link.ratio),
        )
        for trail, rate in paths:
            names = [name_of(step.variable) for step in trail]
            path = " -> ".join([*dict.fromkeys(names), label.strip("'")])
            changes = [step for step in trail if step.ratio != 1]
            at = reader_of(changes[-1].reader, changes[-1].variable) if changes else None
            notes.append((span_of(at), f"through {path} it fires {_per(root, rate)}"))
        hint = "decimate the faster path, or hold the slower one with 'y(p) = ...'"
        message = f"the rates of the streams that {label} reads do not balance"
        return CompileError(
            "rate", message, span_of(reader_of(reader, link.variable)), notes=notes, hint=hint
        )


def reader_of(statement: Statement, variable: SSAValue) -> Operation:
    uses = (op for node in statement.nodes for op in node.uses if op.operands[0] is variable)
    return next(uses, statement.op)


def _per(root: Source, rate: Fraction) -> str:
    variables = [root.example] if isinstance(root, Thinning) else root.writes
    if not isinstance(root, Thinning):
        rate /= root.produces
    name = name_of(variables[0]) if variables else "its source"
    return f"{rate} per token of {name}" + (" (dynamic)" if isinstance(root, Thinning) else "")
