"""A program with its names resolved.

Every call, condition and loop start has become a variable of its own, so an expression holds only
operators and reads. Types are not known yet.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from idea.base.diagnostics import Span
from idea.frontend.ctypes import Type
from idea.frontend.expressions import Expr
from idea.frontend.idea.parse.spelling import indexed


@dataclass(eq=False)
class Range:
    """Its size comes from at most one of `literal`, `size` and `axis_of`, or else is symbolic."""

    name: str
    span: Span
    literal: int | None = None
    size: Variable | None = None
    axis_of: tuple[Variable, int] | None = None
    slack: Variable | None = None
    """Of a dynamic range: how far it falls short of its size in this firing."""
    infinite: bool = False
    listed: bool = False
    """It is not declared, and has the length of a list in braces."""


@dataclass(eq=False)
class Variable:
    name: str
    span: Span
    dimensions: list[Range] = field(default_factory=list)
    families: int = 0
    declared: Type | None = None
    stream: bool = False
    """It is a stream whatever it is made of."""
    hidden: bool = False
    loop: Loop | None = None
    """The loop that it is local to."""
    slack: dict[int, Variable] = field(default_factory=dict)
    """By dynamic axis: the slack of each token."""
    typed_as: Variable | None = None
    """The parts of an iteration variable share the type of its current value."""
    padded: bool = False
    """Members read it past the size of a dynamic range, so it is 0 there."""
    hides: Variable | None = None
    """Of one that an equation in a loop's body defines: the outer variable of the same name."""


def spelled(variable: Variable) -> str:
    return indexed(variable.name, variable.families, [r.name for r in variable.dimensions])


# Expressions. The operators are those of the syntax tree.


@dataclass(eq=False)
class Literal(Expr):
    value: int | float
    type: Type


@dataclass(eq=False)
class RangeValue(Expr):
    range: Range


@dataclass(eq=False)
class RangeSize(Expr):
    range: Range
    greatest: bool = False
    """Of a dynamic range, the limit rather than the size in this firing."""


@dataclass(eq=False)
class Read(Expr):
    variable: Variable
    indices: list[Expr]
    time: Expr | None = None
    or_zero: bool = False


@dataclass(eq=False)
class Builtin(Expr):
    name: str
    arguments: list[Expr]


@dataclass(eq=False)
class Table(Expr):
    """The entry of a list in braces at `indices`. Positions count row by row."""

    shape: tuple[int, ...]
    indices: list[Expr]
    positions: list[int]
    entries: list[Expr]
    """One for each of the positions."""
    constants: dict[int, Expr]
    """The other entries: literals, or braces of them. A walk leaves them out."""

    def children(self) -> Iterator[Expr]:
        yield from self.indices
        yield from self.entries

    @cached_property
    def samples(self) -> list[Expr]:
        """Its entries, with one constant standing for all of its type."""
        kinds = {getattr(entry, "type", None): entry for entry in self.constants.values()}
        return [*self.entries, *kinds.values()]


@dataclass(eq=False)
class FiringCount(Expr):
    """An infinite range as a value: an `int`, of which `exact` is the whole."""

    exact: Expr


@dataclass(eq=False)
class Clock(Expr):
    """One result of `stream.clock`. Only the built-in `wait` and `wallclock` can name these."""

    part: int


def free_ranges(*expressions: Expr | None) -> list[Range]:
    """The ranges used as values, in the order of their first use."""
    nodes = (node for root in expressions if root is not None for node in root.walk())
    return list(dict.fromkeys(node.range for node in nodes if isinstance(node, RangeValue)))


def changes_by_itself(value: Expr) -> bool:
    """Whether it reads history or the clock."""
    return any(isinstance(n, Clock) or (isinstance(n, Read) and n.time) for n in value.walk())


def read_whole(variable: Variable, span: Span, ranges: Sequence[Range] | None = None) -> Read:
    over = variable.dimensions if ranges is None else ranges
    return Read(span, variable, [RangeValue(span, r) for r in over])


# Statements


@dataclass(eq=False)
class Statement:
    span: Span


@dataclass(eq=False)
class Equation(Statement):
    target: Variable
    value: Expr
    indices: list[list[Range]]
    """One list for each dimension, longer than one under comma notation."""
    time: list[Range] = field(default_factory=list)
    operator: str = "="
    collapsed: list[Range] = field(default_factory=list)
    members: list[Range] = field(default_factory=list)
    """The free ranges of the conditions around it."""
    guard: Expr | None = None
    """It raises run errors only where this holds."""
    anchor: Variable | None = None
    selectors: list[Variable] = field(default_factory=list)
    """The conditions around it. If one is a stream, so is the target."""


@dataclass(eq=False)
class Branch(Statement):
    selector: Variable
    cases: list[list[Statement]]
    tolerant: bool = False
    awaited: Variable | None = None


@dataclass(eq=False)
class Carry:
    start: Variable
    current: Variable
    update: Variable
    final: Variable


@dataclass(eq=False)
class Loop(Statement):
    outer: Loop | None
    selectors: list[Variable]
    carries: list[Carry] = field(default_factory=list)
    body: list[Statement] = field(default_factory=list)
    condition: Variable | None = None


@dataclass(eq=False)
class Call(Statement):
    callee: Function
    arguments: list[Variable]
    members: list[Range]
    mapped: list[int]
    results: list[Variable]
    selectors: list[Variable]
    loop: Loop | None
    agreements: list[tuple[Variable, int, Range]] = field(default_factory=list)
    """A result, one of its axes, and the range on the left that must have that size."""


@dataclass(eq=False)
class Print(Statement):
    pieces: list[str | Expr]
    members: list[Range]
    selectors: list[Variable]
    loop: Loop | None
    anchor: Variable | None


@dataclass(eq=False)
class Foreign(Statement):
    """The body of a kernel, of `fft` or of `ifft`: it works on whole arrays."""

    name: str
    is_kernel: bool
    inputs: list[Variable]
    outputs: list[Variable]


@dataclass(eq=False)
class Section(Statement):
    keyword: str
    """`begin`, `end`, or `from`, which has a second body for its `else`."""
    bodies: list[list[Statement]]
    origins: list[str | None] = field(default_factory=list)
    """None is the machine's start."""


@dataclass(eq=False)
class State(Statement):
    name: str
    body: list[Statement] = field(default_factory=list)


@dataclass(eq=False)
class Machine(Statement):
    statedef: str
    variable: Variable
    initial: str
    parts: list[Statement] = field(default_factory=list)
    """Its states and sections, in the order in which they run."""


@dataclass(eq=False)
class Transition(Statement):
    destination: str | None


@dataclass(eq=False)
class Wake(Statement):
    """Says until when a program without stream inputs may sleep."""

    time: Expr


@dataclass(eq=False)
class Function:
    """A function, or the top level. One source function gives one for each way it is called."""

    name: str
    span: Span
    inputs: list[Variable] = field(default_factory=list)
    outputs: list[Variable] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)
    """All that it declares: its inputs and its calls' results are not among them."""
    body: list[Statement] = field(default_factory=list)
    agreements: list[tuple[Span, Range, Range, str]] = field(default_factory=list)
    guard: Variable | None = None
    """The last input of a function called where `?:`, `&&` or `||` may not evaluate it."""
    is_transform: bool = False
    """It is the built-in Fourier transform of its name."""

    @cached_property
    def has_effects(self) -> bool:
        return has_effects(self.body)


def with_slack(variables: Sequence[Variable]) -> list[Variable]:
    """What crosses a call for these variables: themselves, then the slack of variable arrays."""
    return [*variables, *(slack for variable in variables for slack in variable.slack.values())]


def walk(statements: Sequence[Statement]) -> Iterator[Statement]:
    for statement in statements:
        yield statement
        for body in bodies(statement):
            yield from walk(body)


def equations(statements: Sequence[Statement]) -> Iterator[Equation]:
    return (statement for statement in walk(statements) if isinstance(statement, Equation))


def bodies(statement: Statement) -> list[list[Statement]]:
    match statement:
        case Branch():
            return statement.cases
        case Section():
            return statement.bodies
        case Loop() | State():
            return [statement.body]
        case Machine():
            return [statement.parts]
    return []


def has_effects(statements: Sequence[Statement]) -> bool:
    return any(
        isinstance(s, Print)
        or (isinstance(s, Foreign) and s.is_kernel)
        or (isinstance(s, Call) and s.callee.has_effects)
        for s in walk(statements)
    )


def variables_read(statement: Statement) -> list[Variable]:
    """What a statement reads, apart from the statements inside it."""
    expressions: list[Expr | None] = []
    used: list[Range] = []
    match statement:
        case Call():
            return statement.arguments
        case Foreign():
            return statement.inputs
        case Equation():
            expressions = [statement.value, statement.guard]
            used = [*(r for group in statement.indices for r in group), *statement.time]
        case Wake():
            expressions = [statement.time]
        case Print():
            expressions = [piece for piece in statement.pieces if isinstance(piece, Expr)]
    found: list[Variable] = []
    for node in (node for root in expressions if root is not None for node in root.walk()):
        if isinstance(node, Read):
            found.append(node.variable)
        elif isinstance(node, RangeValue) or (isinstance(node, RangeSize) and not node.greatest):
            used.append(node.range)
    return found + [r.slack for r in used if r.slack is not None]
