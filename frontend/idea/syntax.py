"""The statements of an Idea program, as written."""

from __future__ import annotations

from dataclasses import dataclass, field

from idea.diagnostics import Span
from idea.frontend.ctypes import Type
from idea.frontend.expressions import Apply, Expr, Name

TypeName = Type | Name
"""A built-in type, or the name of a struct."""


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


@dataclass(eq=False)
class Loop(Statement):
    starts: list[Equation]
    condition: Expr
    body: list[Statement]
    """The steps of a `for` included."""
    tests_first: bool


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
