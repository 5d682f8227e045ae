"""DSPL's statements, and the expressions that it adds to the shared ones."""

from dataclasses import dataclass

from idea.base.diagnostics import Span
from idea.frontend.dspl.types import Type
from idea.frontend.expressions import Expr, Name

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")

C_WORDS = {
    **dict.fromkeys(("break", "continue"), "put the test in the loop's condition"),
    **dict.fromkeys(("long", "short", "signed", "bool"), "the integers are int, uint, byte, ubyte"),
    "unsigned": "write 'uint' or 'ubyte'",
    "double": "write 'float'",
    "const": "any variable can be assigned to",
    "do": "write a 'while' loop",
    "return": "a program runs to its last '}', and its variables are its results",
}
"""Ordinary names here, with a hint for the program that uses one as C's keyword."""


@dataclass(eq=False)
class Constant(Expr):
    value: int | float
    type: Type


@dataclass(eq=False)
class Text(Expr):
    """A string literal, without the zero that ends it."""

    data: bytes


@dataclass(eq=False)
class Cast(Expr):
    type: Type
    operand: Expr


@dataclass(eq=False)
class Assign(Expr):
    target: Expr
    value: Expr


@dataclass(eq=False)
class Call(Expr):
    symbol: str
    arguments: list[Expr]


@dataclass(eq=False)
class Declaration:
    element: Type
    name: Name
    length: Expr | None
    initialiser: Assign | None


@dataclass(eq=False)
class Block:
    span: Span
    statements: list["Statement"]


@dataclass(eq=False)
class If:
    condition: Expr
    yes: "Statement"
    no: "Statement | None"


@dataclass(eq=False)
class Loop:
    """A `while`, or a `for` after its first clause."""

    condition: Expr
    body: "Statement"
    step: Expr | None = None


Statement = Declaration | Block | If | Loop | Expr
