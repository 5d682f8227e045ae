"""Expression trees, and the precedence-climbing parser that every language extends."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, TypeVar

from idea.base import limits
from idea.base.diagnostics import CompileError, Span
from idea.frontend.lexer import Lexicon, Token, unquote
from idea.frontend.tally import Tally

_Item = TypeVar("_Item")


@dataclass(eq=False)
class Expr:
    span: Span

    def children(self) -> Iterator["Expr"]:
        for field in vars(self).values():
            if isinstance(field, Expr):
                yield field
            elif isinstance(field, list):
                yield from (item for item in field if isinstance(item, Expr))

    def walk(self) -> Iterator["Expr"]:
        """This node and all below it, in the order they are written."""
        pending: list[Expr] = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(list(node.children())))


@dataclass(eq=False)
class Name(Expr):
    name: str


@dataclass(eq=False)
class Number(Expr):
    text: str


@dataclass(eq=False)
class String(Expr):
    text: str


@dataclass(eq=False)
class Unary(Expr):
    operator: str
    operand: Expr


@dataclass(eq=False)
class Binary(Expr):
    operator: str
    left: Expr
    right: Expr


@dataclass(eq=False)
class Ternary(Expr):
    condition: Expr
    yes: Expr
    no: Expr


@dataclass(eq=False)
class Subscript(Expr):
    """`base[a, b]`"""

    base: Expr
    parts: list[Expr]


@dataclass(eq=False)
class Apply(Expr):
    """`base(a, b)`"""

    base: Expr
    arguments: list[Expr]


@dataclass(eq=False)
class Member(Expr):
    """`base.field`"""

    base: Expr
    field: str


@dataclass(eq=False)
class Braces(Expr):
    """`{a, b}`"""

    items: list[Expr]


class ExpressionParser:
    """Parses C-like expressions. A language gives its tables and overrides what differs."""

    LEXICON: ClassVar[Lexicon]
    LEVELS: ClassVar[Sequence[str]]
    """Left-grouping binary operators, separated by spaces, from the loosest level up."""
    PREFIXES: ClassVar[frozenset[str]]
    POWER_HINT: ClassVar[str | None] = None

    def __init__(self, text: str, file: str, earlier_tokens: int = 0) -> None:
        """`earlier_tokens` are those of the program's other files."""
        limits.SOURCE_SIZE.check(len(text), Span(file, 1, 1))
        room = max(limits.TOKENS.most - earlier_tokens, 0)
        self.tokens = list(itertools.islice(self.LEXICON.tokens(text, file), room + 1))
        if self.tokens[-1].kind != "end":
            raise limits.TOKENS.error(self.tokens[-1].span)
        self.tally = Tally()
        self.position = 0
        self._depth = 0
        self._precedence: Mapping[str, int] = {
            operator: level for level, row in enumerate(self.LEVELS) for operator in row.split()
        }

    def peek(self, ahead: int = 0) -> Token:
        try:
            return self.tokens[self.position + ahead]
        except IndexError:
            return self.tokens[-1]

    def advance(self) -> Token:
        token = self.peek()
        self.position += 1
        return token

    def at(self, *texts: str) -> bool:
        return self.peek().text in texts

    def accept(self, text: str) -> Token | None:
        return self.advance() if self.at(text) else None

    def expect(self, text: str) -> Token:
        if self.at(text):
            return self.advance()
        last = self.tokens[self.position - 1].span
        if self.position and last.line != self.peek().span.line and text in ";)]":
            # What is missing belongs at the end of the line before.
            end = Span(last.file, last.line, last.column + last.length, 1)
            raise CompileError("syntax", f"expected '{text}'", end)
        raise self.unexpected(f"'{text}'")

    def expect_name(self, what: str = "a name") -> Name:
        if self.peek().kind != "name":
            raise self.unexpected(what)
        token = self.advance()
        return Name(token.span, token.text)

    def unexpected(self, wanted: str, hint: str | None = None) -> CompileError:
        token = self.peek()
        found = "the end of the file" if token.kind == "end" else f"'{token.text}'"
        return CompileError(
            "syntax", f"expected {wanted}, but found {found}", token.span, hint=hint
        )

    def since(self, first: Span) -> Span:
        return first.through(self.tokens[self.position - 1].span)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        limits.NESTING.check(self._depth, self.peek().span)
        yield
        self._depth -= 1

    def separated(self, item: Callable[[], _Item]) -> list[_Item]:
        items = [item()]
        while self.accept(","):
            items.append(item())
        return items

    def enclosed(self, opener: str, item: Callable[[], _Item], closer: str) -> list[_Item]:
        self.expect(opener)
        items = [] if self.at(closer) else self.separated(item)
        self.expect(closer)
        return items

    def expression(self) -> Expr:
        with self.nested():
            condition = self.binary()
            if not self.accept("?"):
                return condition
            self.tally.add(condition.span, operators=1)
            yes = self.expression()
            self.expect(":")
            no = self.expression()
            return Ternary(self.since(condition.span), condition, yes, no)

    def binary(self, lowest: int = 0) -> Expr:
        left, terms = self.unary(), 1
        while (level := self._precedence.get(self.peek().text, -1)) >= lowest:
            operator = self.advance()
            terms += 1
            limits.TERMS.check(terms, operator.span)
            self.tally.add(operator.span, operators=1)
            right = self.binary(level + 1)
            left = Binary(self.since(left.span), operator.text, left, right)
        return left

    def unary(self) -> Expr:
        if self.peek().text not in self.PREFIXES:
            return self.postfix()
        operator = self.advance()
        with self.nested():
            operand = self.unary()
        return Unary(self.since(operator.span), operator.text, operand)

    def postfix(self) -> Expr:
        node, count = self.primary(), 0
        while self.at("[", "(", "."):
            count += 1
            limits.NESTING.check(count, self.peek().span)
            self.tally.add(node.span, operators=1)
            if isinstance(node, Name) and self.at("("):
                self.tally.applied.append((node.name, node.span))
            node = self.suffix(node)
        return node

    def suffix(self, base: Expr) -> Expr:
        if self.accept("."):
            field = self.expect_name("a field name").name
            return Member(self.since(base.span), base, field)
        if self.at("("):
            arguments = self.enclosed("(", self.expression, ")")
            return Apply(self.since(base.span), base, arguments)
        parts = self.subscript()
        return Subscript(self.since(base.span), base, parts)

    def subscript(self) -> list[Expr]:
        self.expect("[")
        parts = self.separated(self.expression)
        self.expect("]")
        return parts

    def primary(self) -> Expr:
        token = self.peek()
        if token.kind == "name":
            return self.expect_name()
        if token.kind == "number":
            return Number(token.span, self.advance().text)
        if token.kind == "string":
            return String(token.span, unquote(self.advance()))
        if token.kind == "character":
            text = unquote(self.advance())
            if len(text) != 1 or ord(text) > 255:
                raise CompileError("syntax", "a character literal holds one byte", token.span)
            # `char` is signed.
            number = Number(token.span, str(min(ord(text), 256 - ord(text))))
            return number if ord(text) < 128 else Unary(token.span, "-", number)
        if self.at("{"):
            items = self.enclosed("{", self.expression, "}")
            return Braces(self.since(token.span), items)
        if not self.accept("("):
            doubled = self.at("*") and self.tokens[self.position - 1].text == "*"
            raise self.unexpected("an expression", self.POWER_HINT if doubled else None)
        inner = self.expression()
        self.expect(")")
        return inner
