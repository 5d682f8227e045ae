"""Parses Ted."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from functools import cache
from typing import TypeVar

from idea.base import limits
from idea.base.diagnostics import CompileError, Span
from idea.frontend.expressions import (
    Binary,
    Braces,
    Expr,
    ExpressionParser,
    Name,
    Number,
    Subscript,
    Unary,
)
from idea.frontend.lexer import Lexicon, Token
from idea.frontend.settings import PICOSECONDS
from idea.frontend.ted import syntax
from idea.frontend.ted.syntax import Block, Declared, Module

_Item = TypeVar("_Item")

_KEYWORDS = "mod in out inout let const on if else loop break return fn struct true false as"
_OPERATORS = "+ - * / % & | ^ ~ ! << >> == != < <= > >= && || = @ -> ( ) [ ] { } , ; : ."
_NUMBER = re.compile(
    r"(0x[0-9a-fA-F][0-9a-fA-F_]*|0b[01][01_]*|0o[0-7][0-7_]*|\d[\d_]*)([pnum]?s)?"
)
_ELSEWHERE = {
    "while": "write 'loop { if !condition { break; } ... }'",
    "for": "write 'loop { if i == n { break; } ... i = i + 1; }'",
    "mut": "every variable can be assigned, so leave out 'mut'",
}


def number_of(literal: Number) -> tuple[int, bool]:
    """A literal's value, and whether that is a time in picoseconds."""
    if not (match := _NUMBER.fullmatch(literal.text)):
        hint = "numbers are whole, and the units of time are ps, ns, us, ms and s"
        raise CompileError(
            "syntax", f"'{literal.text[:40]}' is not a number", literal.span, hint=hint
        )
    digits = match[1].replace("_", "")
    limits.INTEGER_BITS.check(len(digits) - 2, literal.span)
    # `int` refuses text of more than a few thousand decimal digits.
    number = int(Decimal(digits)) if digits.isdecimal() else int(digits, 0)
    return number * PICOSECONDS.get(match[2], 1), bool(match[2])


@cache
def _precedence_without(*operators: str) -> Mapping[str, int]:
    levels = enumerate(Parser.LEVELS)
    return {sign: n for n, signs in levels for sign in signs.split() if sign not in operators}


class Parser(ExpressionParser):
    LEXICON = Lexicon(tuple(_OPERATORS.split()), frozenset(_KEYWORDS.split()))
    LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %")
    PREFIXES = frozenset("!~-")

    def __init__(self, text: str, file: str) -> None:
        super().__init__(text, file)
        self._parsed: dict[int, tuple[Expr, int]] = {}
        """A block that turned out to start an expression, and its end, by where it starts."""

    def file(self) -> tuple[Module, list[Module]]:
        """What stands outside the modules, and the modules."""
        outside, modules = Module(self.peek().span, ""), []
        while self.peek().kind != "end":
            if self.at("const", "struct", "fn"):
                outside.items.append(self.item())
            elif self.accept("mod"):
                modules.append(self.module())
            elif not self.accept(";"):
                raise self.unexpected("'mod', 'fn', 'struct' or 'const'")
        return outside, modules

    def module(self) -> Module:
        name = self.expect_name("the module's name")
        module = Module(name.span, name.name)
        if self.accept("<"):
            module.generics = self.separated(self.generic)
            self.close_angle()
        self.expect("{")
        while not self.accept("}"):
            if not self.accept(";"):
                module.items.append(self.item())
        return module

    def generic(self) -> Declared:
        generic = self.typed("generic")
        generic.value = self.generic_argument() if self.accept("=") else None
        return generic

    def generic_argument(self, may_shift: bool = True) -> Expr:
        """Where the closing '>' can have another after it, '>>' is not a shift."""
        with self.nested(), self.without(">", ">=", *([] if may_shift else [">>"])):
            return self.binary()

    @contextmanager
    def without(self, *operators: str) -> Iterator[None]:
        """Makes every binary operator known but these."""
        outer, self._precedence = self._precedence, _precedence_without(*operators)
        yield
        self._precedence = outer

    def close_angle(self) -> None:
        token = self.peek()
        if token.text in (">>", ">="):
            rest = replace(token.span, column=token.span.column + 1, length=1)
            self.tokens[self.position] = Token("symbol", token.text[1], rest)
        else:
            self.expect(">")

    def listed(self, item: Callable[[], _Item], closer: str) -> list[_Item]:
        """Up to the closer, with commas between and perhaps after."""
        items = []
        while not self.accept(closer):
            items.append(item())
            if not self.at(closer):
                self.expect(",")
        return items

    def typed(self, role: str) -> Declared:
        name = self.expect_name()
        self.expect(":")
        return Declared(name.span, role, name.name, self.type(may_shift=role != "generic"))

    def type(self, may_shift: bool = True) -> Expr:
        first = self.peek().span
        with self.nested():
            if self.accept("["):
                element = self.type()
                self.expect(";")
                count = self.expression()
                self.expect("]")
                return syntax.ArrayOf(self.since(first), element, count)
            name = self.expect_name("a type").name
            if name != "uint":
                return syntax.TypeName(first, name)
            self.expect("<")
            width = self.generic_argument(may_shift)
            self.close_angle()
            return syntax.TypeName(self.since(first), name, width)

    def item(self) -> Expr:
        self.tally.add(self.peek().span, statements=1)
        if self.at(*syntax.PORTS, "let", "const"):
            role = self.advance().text
            declared = self.typed(role) if role in syntax.PORTS else self.binding(role)
            if role in syntax.PORTS and self.accept("="):
                declared.value = self.expression()
            if not self.at("}") and not self.accept(";" if role in syntax.PORTS else ","):
                self.expect("," if role in syntax.PORTS else ";")
            return declared
        if self.accept("struct"):
            name = self.expect_name("the struct's name")
            self.expect("{")
            return syntax.Struct(
                name.span, name.name, self.listed(lambda: self.typed("field"), "}")
            )
        if self.accept("fn"):
            return self.function()
        if self.at("on"):
            return self.handler()
        if self.at("loop"):
            return self.primary()
        if self.at("if", "mod") or self.peek().kind == "end":
            hints = {
                "if": "put it in a handler, or write 'y = if c { a } else { b };'",
                "mod": "modules do not nest: define it outside, and instantiate it here",
            }
            raise self.unexpected("'}' or an item of the module", hints.get(self.peek().text))
        if self.peek().kind == "name" and (self.peek(1).kind == "name" or self.peek(1).text == "<"):
            return self.instantiation()
        statement = self.assignment()
        self.expect(";")
        return statement

    def binding(self, role: str) -> Declared:
        self.refuse_other_languages()
        name = self.expect_name()
        type = self.type() if self.accept(":") else None
        has_value = self.expect("=") if role == "const" else self.accept("=")
        return Declared(name.span, role, name.name, type, self.expression() if has_value else None)

    def refuse_other_languages(self) -> None:
        token = self.peek()
        if token.text in _ELSEWHERE and self.peek(1).kind in ("name", "number"):
            message = f"Ted has no '{token.text}'"
            raise CompileError("syntax", message, token.span, hint=_ELSEWHERE[token.text])

    def function(self) -> Expr:
        name = self.expect_name("the function's name")
        self.expect("(")
        parameters = self.listed(lambda: self.typed("parameter"), ")")
        result = self.type() if self.accept("->") else None
        return syntax.Function(name.span, name.name, parameters, result, self.block())

    def handler(self) -> Expr:
        first = self.advance().span
        if not self.at("rising", "falling", "change"):
            raise self.unexpected("'rising', 'falling' or 'change'")
        event = self.advance().text
        self.expect("(")
        signals = self.separated(self.expression)
        self.expect(")")
        span, guard = self.since(first), self.expression() if self.accept("if") else None
        return syntax.Handler(span, event, signals, guard, self.block())

    def instantiation(self) -> Expr:
        def connection() -> tuple[Name, Expr | None]:
            port = self.expect_name("a port's name")
            self.expect(":")
            return port, None if self.accept("_") else self.expression()

        module, arguments = self.expect_name(), []
        if self.accept("<"):
            arguments = self.separated(self.generic_argument)
            self.close_angle()
        name = self.expect_name("the instance's name")
        self.expect("{")
        connections = self.listed(connection, "}")
        return syntax.Instantiation(name.span, name.name, module, arguments, connections)

    def block(self) -> Block:
        first = self.expect("{").span
        with self.nested():
            return self.rest_of_block(first, None if self.at("}") else self.statement())

    def rest_of_block(self, first: Span, current: Expr | None) -> Block:
        """`current` has been parsed, but not what ends it."""
        statements: list[Expr] = []
        while not self.accept("}"):
            if not isinstance(current, Block | syntax.If | syntax.Loop):
                self.expect(";")
            elif self.at(";"):
                self.advance()
            statements += [current] if current else []
            current = None if self.at("}") else self.statement()
        return Block(first, statements, current)

    def statement(self) -> Expr | None:
        first = self.peek().span
        if self.at(";"):
            return None
        self.tally.add(first, statements=1)
        if self.at("let", "const"):
            return self.binding(self.advance().text)
        if self.accept("break"):
            return syntax.Break(first)
        if self.accept("return"):
            return syntax.Return(first, None if self.at(";", "}") else self.expression())
        self.refuse_other_languages()
        if self.at("if", "loop", "{"):
            # As in Rust, these end a statement, so that a '-' or '(' after one starts the next.
            start, node = self.position, self.primary()
            goes_on = self.peek().text in (*self._precedence, "as", "@", "[", ".")
            if not goes_on or (self.at("-", "[") and not isinstance(node, Braces)):
                return node
            self._parsed[start], self.position = (node, self.position), start
        return self.assignment()

    def assignment(self) -> Expr:
        target = self.expression()
        if not self.accept("="):
            return target
        value = self.expression()
        return syntax.Assign(self.since(target.span), target, value)

    def expression(self) -> Expr:
        with self.nested(), self.without():
            value = self.binary()
            if not self.at("@"):
                return value
            at = self.advance().span
            if not self.accept("+"):
                raise self.unexpected("'+' or '-' after '@'")
            offset = self.binary()
            return syntax.Future(self.since(at), value, offset)

    def unary(self) -> Expr:
        """With the casts after it, which bind less tightly than a prefix."""
        node, count = self.prefixed(), 0
        while self.accept("as"):
            limits.NESTING.check(count := count + 1, node.span)
            type = self.type(may_shift=False)
            node = syntax.Cast(self.since(node.span), node, type)
        return node

    def prefixed(self) -> Expr:
        if self.peek().text in self.PREFIXES:
            operator = self.advance()
            with self.nested():
                operand = self.prefixed()
            return Unary(self.since(operator.span), operator.text, operand)
        node, count = self.postfix(), 0
        while self.at("@") and self.peek(1).text == "-":
            limits.NESTING.check(count := count + 1, node.span)
            self.position += 2
            offset = self.postfix()
            node = syntax.Past(self.since(node.span), node, offset)
        return node

    def suffix(self, base: Expr) -> Expr:
        if not self.accept("["):
            return super().suffix(base)
        index = self.expression()
        low = self.expression() if self.accept(":") else None
        self.expect("]")
        span = self.since(base.span)
        return (
            Subscript(span, base, [index]) if low is None else syntax.Slice(span, base, index, low)
        )

    def primary(self) -> Expr:
        if self.position in self._parsed:
            node, self.position = self._parsed.pop(self.position)
            return node
        token = self.peek()
        if token.kind == "character":
            raise self.unexpected("an expression", "strings are in double quotes")
        if self.at("true", "false"):
            bit = Number(token.span, str(int(self.advance().text == "true")))
            return syntax.Cast(token.span, bit, syntax.TypeName(token.span, "bit"))
        if self.accept("loop"):
            return syntax.Loop(token.span, self.block())
        if self.accept("if"):
            return self.conditional(token.span)
        if self.at("{"):
            return self.block_or_concatenation()
        if self.accept("["):
            return self.array(token.span)
        if token.kind == "name" and (self.peek(1).text, self.peek(3).text) == ("{", ":"):
            return self.record()
        node = super().primary()
        if isinstance(node, Number):
            number_of(node)
        if isinstance(node, Binary) and token.text == "(":
            node.span = self.since(token.span)
        return node

    def conditional(self, first: Span) -> Expr:
        with self.nested():
            condition, yes, no = self.expression(), self.block(), None
            if self.accept("else"):
                no = self.primary() if self.at("if") else self.block()
            return syntax.If(first, condition, yes, no)

    def block_or_concatenation(self) -> Expr:
        first = self.advance().span
        with self.nested():
            head = None if self.at("}") else self.statement()
            if head is None or not self.accept(","):
                return self.rest_of_block(first, head)
            rest = self.listed(self.expression, "}")
            return Braces(self.since(first), [head, *rest])

    def array(self, first: Span) -> Expr:
        head = self.expression()
        if self.accept(";"):
            count = self.expression()
            self.expect("]")
            return syntax.ArrayOf(self.since(first), head, count)
        if not self.at("]"):
            self.expect(",")
        rest = self.listed(self.expression, "]")
        return syntax.Elements(self.since(first), [head, *rest])

    def record(self) -> Expr:
        def field() -> tuple[Name, Expr]:
            label = self.expect_name("a field's name")
            self.expect(":")
            return label, self.expression()

        name = self.expect_name()
        self.expect("{")
        labels, values = zip(*self.listed(field, "}"))
        return syntax.Record(name.span, name.name, labels, list(values))
