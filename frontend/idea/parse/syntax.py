"""The statements of an Idea program, as written."""

from __future__ import annotations

from dataclasses import dataclass, field

from idea.base.diagnostics import Span
from idea.frontend.ctypes import Type
from idea.frontend.expressions import Apply, Expr, Name

TypeName = Type | Name
"""A built-in type, or the name of a struct."""

TABLE_HINT = "a table is in braces, with a range on the left: 'h[k] = {1, 2, 3};'"


@dataclass(eq=False)
class Family(Expr):
    """`[parts]base`"""

    parts: list[Expr]
    base: Expr


@dataclass(eq=False)
class Cast(Expr):
    type: Type
    operand: Expr


@dataclass(eq=False)
class Target:
    """A variable on the left of an equation or in a header: `stream float [f]x[a,b](t)`."""

    span: Span
    name: str
    type: TypeName | None = None
    stream: bool = False
    families: int = 0
    dimensions: list[list[Expr]] = field(default_factory=list)
    time: list[Expr] = field(default_factory=list)


@dataclass(eq=False)
class Statement:
    span: Span


@dataclass(eq=False)
class Equation(Statement):
    targets: list[Target]
    operator: str
    value: Expr


@dataclass(eq=False)
class Declaration(Statement):
    target: Target


@dataclass(eq=False)
class RangeDefinition(Statement):
    name: str
    size: Expr


@dataclass(eq=False)
class CallStatement(Statement):
    call: Apply


@dataclass(eq=False)
class Conditional(Statement):
    """Runs one of its cases, which between them cover every firing."""

    condition: Expr
    cases: list[list[Statement]]


@dataclass(eq=False)
class If(Conditional):
    """`if` or `when`. Case 0 is the `else`."""

    waits: bool


@dataclass(eq=False)
class Switch(Conditional):
    """The last case is the default."""

    labels: list[Expr]
    stacked: list[Span]
    """The labels that another follows at once, which in C would share its statements."""


@dataclass(eq=False)
class Loop(Statement):
    starts: list[Equation]
    condition: Expr
    body: list[Statement]
    """The steps of a `for` included."""
    tests_first: bool
    steps: list[Equation] = field(default_factory=list)


@dataclass(eq=False)
class Function(Statement):
    name: str
    inputs: list[Target]
    outputs: list[Target]
    body: list[Statement] | None
    """None for a kernel."""


@dataclass(eq=False)
class Struct(Statement):
    name: str
    fields: list[Target]


@dataclass(eq=False)
class Import(Statement):
    path: str
    by_name: bool
    """Written without quotes, so the standard library comes first."""


@dataclass(eq=False)
class StateDefinition(Statement):
    name: str
    states: list[tuple[Name, Name | None]]
    """Each with the statedef of the machines inside it, if it has any."""


@dataclass(eq=False)
class Section(Statement):
    """`begin` or `end`."""

    keyword: str
    body: list[Statement]


@dataclass(eq=False)
class From(Conditional):
    """Case 0 is the `else`."""


@dataclass(eq=False)
class State(Statement):
    name: str
    body: list[Statement]


@dataclass(eq=False)
class Machine(Statement):
    statedef: Name
    variable: Target
    sections: list[Section]
    states: list[State]

    @property
    def initial(self) -> Transition | None:
        begins = (
            s for section in self.sections if section.keyword == "begin" for s in section.body
        )
        return next((s for s in begins if isinstance(s, Transition)), None)


@dataclass(eq=False)
class Transition(Statement):
    """An equation for the state variable of a machine around it."""

    variable: str
    destination: Expr
