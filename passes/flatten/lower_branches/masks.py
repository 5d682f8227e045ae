"""Masks: streams at a statement's working rate that say where something has a token."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import reduce

from xdsl.dialects.builtin import i8, i32
from xdsl.ir import Operation, SSAValue

from idea.base.diagnostics import CompileError
from idea.dialects import stream
from idea.dialects.builder import Build, Values
from idea.dialects.locations import span_of
from idea.dialects.ranges import declaration_of
from idea.dialects.types import is_stream
from idea.dialects.variables import name_of
from idea.passes.analysis.clocks import Path, Thinning
from idea.passes.analysis.network import Case, Node, Statement
from idea.passes.analysis.rates import Rates
from idea.passes.rewriting import Definitions

Mask = SSAValue | None
"""None is true everywhere."""


def element(b: Build, variable: SSAValue, member: Values, time: int = 0) -> SSAValue:
    """A control variable's value for a member, whose first indices are its dimensions."""
    return b.read(variable, member[: len(declaration_of(variable).extents)], time)


def holds(b: Build, mask: Mask, member: Values) -> SSAValue | None:
    return None if mask is None else b.compare("ne", element(b, mask, member), 0)


def widest(variables: Sequence[Mask]) -> Sequence[SSAValue]:
    return max((declaration_of(v).extents for v in variables if v is not None), key=len, default=())


class Masks:
    """A statement at a dynamic rate normally runs on packed tokens. If something needs to know in
    which firings of a shallower level it fires, it is lifted: it runs at that level, under a mask.
    """

    def __init__(self, rates: Rates, definitions: Definitions, outermost: Definitions) -> None:
        self.rates, self.clocks, self.network = rates, rates.clocks, rates.network
        self.definitions, self.outermost = definitions, outermost
        self.roots: list[tuple[Statement, stream.EquationOp]] = []
        """The equations for the masks of outermost cases."""
        self._made: dict[Hashable, SSAValue] = {}
        self.working = {s: self.clocks.depth(s) for s in self.network.statements}
        """The depth of the level that each statement runs at."""
        self._lift()

    def _lift(self) -> None:
        clocks, working = self.clocks, self.working
        for statement in working:
            level = clocks.levels.get(statement, ())
            # Members that each have their own rate cannot be packed side by side.
            working[statement] = next((d for d, t in enumerate(level) if t.member_rank), len(level))
        changed = True
        while changed:
            changed = False
            for reader in working:
                needed = [*reader.inputs, *(t.example for t in clocks.levels.get(reader, ())[-1:])]
                for variable in needed:
                    source = self.network.source[variable]
                    deeper = len(clocks.level(variable) or ()) > working[reader]
                    if deeper and working[source] != working[reader]:
                        working[source] = working[reader] = min(working[source], working[reader])
                        changed = True

    def is_lifted(self, statement: Statement) -> bool:
        return self.working[statement] < self.clocks.depth(statement)

    def make(
        self,
        key: Hashable,
        label: str,
        like: Operation,
        inputs: Sequence[Mask],
        truth: Callable[[Build, Values], SSAValue],
        *,
        fires: bool = True,
    ) -> SSAValue:
        if key not in self._made:
            definitions = self.definitions if fires else self.outermost
            mask = self._made[key] = definitions.declare(
                label, widest(inputs), i8, fires=fires, like=like
            )
            with definitions.define(mask) as (b, member):
                b.write(b.resize(truth(b, member), i8), mask, member)
        return self._made[key]

    def _join(self, operator: str, masks: Sequence[Mask], like: Operation) -> Mask:
        given = list(dict.fromkeys(mask for mask in masks if mask is not None))
        if len(given) < 2:
            return given[0] if given else None

        def truth(b: Build, member: Values) -> SSAValue:
            tests = [b.compare("ne", element(b, mask, member), 0) for mask in given]
            return reduce(lambda x, y: b.arith(operator, x, y), tests)

        return self.make((operator, frozenset(given)), "mask", like, given, truth)

    def of_statement(self, statement: Statement) -> Mask:
        if not self.is_lifted(statement):
            return None
        thinning, rate = self.clocks.levels[statement][-1], self.rates.rate[statement]
        if rate.numerator != 1 or statement.produces != 1:
            raise _several_tokens(statement.op, thinning)
        every, arrives = rate.denominator, self.of_variable(thinning.example)
        if every == 1 or arrives is None:
            return arrives
        if (arrives, every) not in self._made:
            count = self.definitions.declare(
                "count", widest([arrives]), i32, fires=True, like=statement.op
            )
            with self.definitions.define(count) as (b, member):
                total = b.arith(
                    "addi", b.read(count, member, -1), b.resize(b.read(arrives, member), i32)
                )
                b.write(b.select(b.compare("eq", total, every), 0, total), count, member)

            def completes(b: Build, member: Values) -> SSAValue:
                return b.both(holds(b, arrives, member), b.compare("eq", b.read(count, member), 0))

            self.make((arrives, every), "mask", statement.op, [arrives], completes)
        return self._made[arrives, every]

    def of_cases(self, statement: Statement, cases: tuple[Case, ...]) -> Mask:
        if not cases:
            return self.of_statement(statement)
        if cases not in self._made:
            (branch, number), outer = cases[-1], self.of_cases(statement, cases[:-1])
            if _is_certain(branch):
                return outer
            if not self.clocks.implies(cases[:-1], branch.selector, statement):
                outer = self._join("andi", [outer, self.of_variable(branch.selector)], branch)
            self._case(cases, branch, number, outer, fires=True)
            if all(_is_certain(around) for around, _ in cases[:-1]):
                self.roots.append((statement, _equation_of(self._made[cases])))
        return self._made[cases]

    def of_parameters(self, cases: Sequence[Case], rank: int) -> Mask:
        """For what runs once, only conditions on parameters count."""
        mask: Mask = None
        for branch, number in cases:
            if (
                not is_stream(branch.selector)
                and not _is_certain(branch)
                and len(declaration_of(branch.selector).extents) <= rank
            ):
                mask = self._case((mask, branch, number), branch, number, mask, fires=False)
        return mask

    def _case(
        self, key: Hashable, branch: stream.BranchOp, number: int, outer: Mask, fires: bool
    ) -> SSAValue:
        def truth(b: Build, member: Values) -> SSAValue:
            chosen = b.compare("eq", element(b, branch.selector, member), number)
            return b.both(holds(b, outer, member), chosen)

        return self.make(key, f"case{number}", branch, [branch.selector, outer], truth, fires=fires)

    def of_node(self, node: Node) -> Mask:
        path = Path(node.cases, frozenset(self.clocks.lacking.get(node, ())))
        return self._of_path(self.network.statement_of[node], path, node.op)

    def _of_path(self, statement: Statement, path: Path, like: Operation) -> Mask:
        lacking = path.lacking - {branch.selector for branch, _ in path.cases}
        in_order = (
            (variable for variable in self.network.source if variable in lacking) if lacking else ()
        )
        awaited = [self.of_variable(variable) for variable in in_order]
        return self._join("andi", [self.of_cases(statement, path.cases), *awaited], like)

    def of_variable(self, variable: SSAValue) -> Mask:
        thinning = self.clocks.thinning.get(variable)
        if thinning is None:
            source = self.network.source.get(variable)
            return self.of_statement(source) if source else None
        if not thinning.paths:
            raise _several_tokens(thinning.statement.op, thinning)
        if thinning not in self._made:
            nodes = self.network.definers[variable]
            if (key := ("pending", thinning)) in self._made:
                message = f"whether '{name_of(variable)}' has a token depends on whether it has one"
                raise CompileError("causality", message, span_of(nodes[0].op))
            self._made[key] = variable
            # By its paths, which leave out the conditions that set it either way.
            paths = sorted(thinning.paths, key=lambda path: _first_on(path, nodes))
            each = [self._of_path(thinning.statement, path, nodes[0].op) for path in paths]
            mask = self._join("ori", each, nodes[0].op)
            assert mask is not None
            self._made[thinning] = mask
        return self._made[thinning]


def _first_on(path: Path, nodes: Sequence[Node]) -> int:
    return next(n for n, node in enumerate(nodes) if node.cases[: len(path.cases)] == path.cases)


def _is_certain(branch: stream.BranchOp) -> bool:
    """A branch that only groups its statements needs no mask."""
    return len(branch.cases) == 1 and not is_stream(branch.selector)


def _equation_of(variable: SSAValue) -> stream.EquationOp:
    equation = next(use.operation for use in variable.uses).parent_op()
    assert isinstance(equation, stream.EquationOp)
    return equation


def _several_tokens(op: Operation, thinning: Thinning) -> CompileError:
    return CompileError(
        "rate",
        "a conditional waits for this stream, which can have several tokens in one of its firings",
        span_of(op),
        notes=[(span_of(thinning.statement.op), "its dynamic rate is made here")],
        hint="wait for it before it is interpolated",
    )
