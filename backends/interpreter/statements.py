"""Statements, and how the tokens of dynamic streams line up with their firings.

A statement is a top-level equation, or an outermost conditional with all that it holds, or the
body of a loop. Its nodes fire together.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from idea.backends.interpreter.variables import Stream, Variable

if TYPE_CHECKING:
    from idea.backends.interpreter.nodes import Branch, Node, Place


@dataclass(frozen=True)
class Thinning:
    """Keeps some firings of a statement."""

    kept: Hashable
    statement: Statement = field(compare=False)


Level = tuple[Thinning, ...]
Case = tuple["Branch", int]


class Path(NamedTuple):
    """The cases around a node, outermost first, and the streams that it must wait for there."""

    cases: tuple[Case, ...]
    lacking: frozenset[Stream] = frozenset()


@dataclass(eq=False)
class Statement:
    branch: Branch | None = None
    nodes: list[Node] = field(default_factory=list)
    inputs: dict[Stream, int] = field(default_factory=dict)
    """The streams that it reads, each with how many tokens a firing consumes."""
    produces: int = 1
    level: Level | None = None
    driver: Stream | None = None
    """The input that its level came from."""
    lacking: dict[Node, list[Stream]] = field(default_factory=dict)

    @property
    def depth(self) -> int:
        return len(self.level or ())

    def consumes(self, variable: Stream) -> int:
        return self.inputs.get(variable, 1)

    def may_lack(self, node: Node) -> Sequence[Stream]:
        return self.lacking.get(node, ())

    def is_sparse(self, variable: Stream) -> bool:
        """Whether a stream has tokens in only some of this statement's firings."""
        return len(variable.level or ()) > self.depth

    def token_number(self, variable: Stream, firing: int) -> int | None:
        """Which token of the stream belongs to this firing, if any does."""
        if variable.statement is self:
            return firing if not variable.dynamic or variable.tokens_in(firing) else None
        if not self.is_sparse(variable):
            return firing
        earlier = tokens_within(variable, self.depth, firing)
        return earlier if tokens_within(variable, self.depth, firing + 1) > earlier else None


def tokens_within(variable: Stream, depth: int, firings: int) -> int:
    """How many tokens a stream gets from the first firings at a shallower level."""
    return variable.before(_firings_within(variable.statement, depth, firings))


def _firings_within(statement: Statement, depth: int, firings: int) -> int:
    driver = statement.driver
    if statement.depth <= depth or driver is None:
        return firings
    if statement.is_sparse(driver):
        assert driver.level is not None
        return _firings_within(driver.level[statement.depth].statement, depth, firings)
    return tokens_within(driver, depth, firings) // statement.consumes(driver)


def assign_levels(statements: Sequence[Statement]) -> None:
    """Work out which streams are dynamic, and what each was thinned from."""
    for _ in range(2 * sum(len(statement.nodes) for statement in statements) + 2):
        if not any([_update(statement) for statement in statements]):  # noqa: C419
            return


def _update(statement: Statement) -> bool:
    level, driver = _level_from_inputs(statement)
    changed = level != statement.level
    if changed:
        statement.level, statement.driver = level, driver
    for node in statement.nodes:
        own = {v.level[-1] for v in node.writes if isinstance(v, Stream) and v.dynamic and v.level}
        lacking = [
            v
            for v in node.awaits
            if isinstance(v, Stream)
            and not _implied(node.place, v)
            and (v.statement is statement or _in_step(v) not in own)
        ]
        for place in node.place.chain():
            selector = place.branch.selector.variable if place.branch else None
            if place.outer and isinstance(selector, Stream) and not _implied(place.outer, selector):
                lacking.append(selector)
        statement.lacking[node] = lacking
    for variable in {v: None for n in statement.nodes for v in n.writes if isinstance(v, Stream)}:
        kept = _kept(variable)
        thinned = level if kept is None else (*(level or ()), Thinning(kept, statement))
        changed |= thinned != variable.level
        variable.level, variable.dynamic = thinned, kept is not None
        variable.present = _presence(variable, kept) if isinstance(kept, frozenset) else None
    return changed


def _level_from_inputs(statement: Statement) -> tuple[Level | None, Stream | None]:
    branch = statement.branch
    if branch is not None and not branch.tolerant:
        selector = branch.selector.variable
        if isinstance(selector, Stream) and selector.level is not None:
            return selector.level, selector
    polled: set[Variable] = set()
    for node in statement.nodes:
        watched = any(place.branch and place.branch.watching for place in node.place.chain())
        polled.update(node.reads if watched else node.polls)
    best: tuple[Level | None, Stream | None] = None, None
    for variable in statement.inputs:
        level = variable.level
        if level is None or any(thinning.statement is statement for thinning in level):
            continue
        level = level[:-1] if variable in polled else level
        if best[0] is not None:
            level = tuple(a for a, _ in _while_equal(zip(level, best[0])))
        if level != best[0]:
            best = level, variable
    return best


def _while_equal(pairs: Iterable[tuple[Thinning, Thinning]]) -> Iterable[tuple[Thinning, Thinning]]:
    for a, b in pairs:
        if a != b:
            return
        yield a, b


def _cases(place: Place) -> tuple[Case, ...]:
    return tuple((p.branch, p.case) for p in reversed(list(place.chain())) if p.branch)


def _kept(variable: Stream) -> Hashable:
    """Which firings of its statement give the variable a token; None for all."""
    statement = variable.statement
    for node in variable.definers:
        if (slack := getattr(node.op, "slack", None)) is not None:
            decides: Variable = node.scope.variable(slack)
            return decides
    paths = {
        Path(_cases(node.place), frozenset(statement.may_lack(node))) for node in variable.definers
    }
    # Where every case of a branch is there, the branch's own place stands for them.
    while whole := next(
        (cases for path in paths if path.cases and (cases := _siblings(path)) <= paths),
        None,
    ):
        one = next(iter(whole))
        paths = paths - whole | {Path(one.cases[:-1], one.lacking)}
    return None if paths == {Path(())} else frozenset(paths)


def _presence(variable: Stream, paths: frozenset[Path]) -> Callable[[int], bool] | None:
    """Whether the variable has a token, without asking the conditions that set it either way."""
    if any(branch.selector.shape for path in paths for branch, _ in path.cases):
        return None
    places = {_cases(p): p for node in variable.definers for p in (node.place, *node.place.chain())}
    first = variable.definers[0].place
    tests = [(places.get(path.cases), path.lacking) for path in paths]
    return lambda firing: any(
        (place is None or place.taken(firing, ())) and all(first.has(v, firing) for v in lacking)
        for place, lacking in tests
    )


def _siblings(path: Path) -> set[Path]:
    branch = path.cases[-1][0]
    return {
        Path((*path.cases[:-1], (branch, number)), path.lacking) for number in range(branch.cases)
    }


def _implied(place: Place, variable: Variable) -> bool:
    """Whether the variable is sure to have a token whenever the place is taken."""
    assert place.statement is not None
    if not isinstance(variable, Stream) or variable.loop is not place.loop:
        return True
    if not place.statement.is_sparse(variable):
        return True
    cases = _cases(place)
    for branch, case in cases:
        awaited = branch.find_awaited()
        if case == 1 and isinstance(awaited, Stream) and _in_step(awaited) == _in_step(variable):
            return True
    thinning = _in_step(variable)
    if not isinstance(thinning, Thinning) or not isinstance(thinning.kept, frozenset):
        return False
    return any(
        not path.lacking and cases[: len(path.cases)] == path.cases for path in thinning.kept
    )


def _in_step(variable: Stream) -> Hashable:
    """The thinning that the stream has a token for each firing of, or else the stream itself."""
    source = variable
    while not source.dynamic:
        statement = source.statement
        if statement.driver is None or statement.consumes(statement.driver) != statement.produces:
            return source
        source = statement.driver
    return source.level[-1] if source.level else source
