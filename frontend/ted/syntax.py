"""Ted's syntax tree, beyond the expressions that all the languages share."""

from dataclasses import dataclass, field

from idea.base.diagnostics import Span
from idea.frontend.expressions import Expr, Name


@dataclass(eq=False)
class TypeName(Expr):
    """`u8`, `uint<N>` or the name of a struct."""

    name: str
    width: Expr | None = None


@dataclass(eq=False)
class ArrayOf(Expr):
    """`[u8; 4]`, as a type; `[0; 4]`, as a value."""

    element: Expr
    count: Expr


@dataclass(eq=False)
class Elements(Expr):
    """`[1, 2, 3]`"""

    items: list[Expr]


@dataclass(eq=False)
class Record(Expr):
    """`Packet { valid: 1, tag: 7 }`"""

    struct: str
    labels: tuple[Name, ...]
    values: list[Expr]


@dataclass(eq=False)
class Slice(Expr):
    base: Expr
    high: Expr
    low: Expr


@dataclass(eq=False)
class Cast(Expr):
    operand: Expr
    type: Expr


@dataclass(eq=False)
class Past(Expr):
    """`value @ -offset`"""

    value: Expr
    offset: Expr


@dataclass(eq=False)
class Future(Expr):
    """`value @ +offset`"""

    value: Expr
    offset: Expr


@dataclass(eq=False)
class Block(Expr):
    statements: list[Expr]
    result: Expr | None


@dataclass(eq=False)
class If(Expr):
    condition: Expr
    yes: Block
    no: Expr | None


@dataclass(eq=False)
class Loop(Expr):
    body: Block


@dataclass(eq=False)
class Break(Expr):
    pass


@dataclass(eq=False)
class Return(Expr):
    value: Expr | None


@dataclass(eq=False)
class Assign(Expr):
    target: Expr
    value: Expr


@dataclass(eq=False)
class Declared(Expr):
    """A `let`, a `const`, a port, a generic, a field or a function's parameter, as `role` says."""

    role: str
    name: str
    type: Expr | None
    value: Expr | None = None


@dataclass(eq=False)
class Struct(Expr):
    name: str
    fields: list[Declared]


@dataclass(eq=False)
class Function(Expr):
    name: str
    parameters: list[Declared]
    result: Expr | None
    body: Block


@dataclass(eq=False)
class Handler(Expr):
    event: str
    signals: list[Expr]
    guard: Expr | None
    body: Block


@dataclass(eq=False)
class Instantiation(Expr):
    name: str
    module: Name
    arguments: list[Expr]
    connections: list[tuple[Name, Expr | None]]


@dataclass(eq=False)
class Module:
    """The file itself is one too, whose items are what all modules see."""

    span: Span
    name: str
    generics: list[Declared] = field(default_factory=list)
    items: list[Expr] = field(default_factory=list)


PORTS = ("in", "out", "inout")
