"""Checks names and types, in the order in which the program runs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from idea.base import limits
from idea.base.diagnostics import CompileError, Span, did_you_mean
from idea.frontend.dspl import cfunctions, syntax, typing_rules
from idea.frontend.dspl.lengths import length_of
from idea.frontend.dspl.types import BYTE, FLOAT, INT, STRING, Type
from idea.frontend.expressions import Binary, Braces, Expr, Name, Subscript, Unary


@dataclass
class Variable:
    name: str
    type: Type
    span: Span
    is_replaced: bool = False
    """Every run gives all of it a value before it reads any, so a preset cannot matter."""
    is_read: bool = False


@dataclass
class Facts:
    variables: dict[str, Variable] = field(default_factory=dict)
    types: dict[Expr, Type] = field(default_factory=dict)
    functions: dict[syntax.Call, cfunctions.Function] = field(default_factory=dict)
    longest_string: int = 0
    """Of the literals that are assigned to a variable."""


class Checker:
    def __init__(self, link: Sequence[str]) -> None:
        self.link, self.facts = link, Facts()
        self._is_certain, self._bytes = True, 0

    @contextmanager
    def perhaps(self) -> Iterator[None]:
        """Check code that a run may skip."""
        was_certain, self._is_certain = self._is_certain, False
        yield
        self._is_certain = was_certain

    def statement(self, statement: syntax.Statement | None) -> None:
        match statement:
            case syntax.Block():
                for inner in statement.statements:
                    self.statement(inner)
            case syntax.Declaration():
                self.declare(statement)
                self.statement(statement.initialiser)
            case syntax.If(condition, first, second) | syntax.Loop(condition, first, second):
                if (type := self.type_of(condition)) != INT:
                    hint = "compare it with '!='" if type != STRING else None
                    message = f"a condition must be an int, not {type}"
                    raise CompileError("type", message, condition.span, hint=hint)
                with self.perhaps():
                    self.statement(first)
                    self.statement(second)
            case Expr():
                self.type_of(statement)

    def declare(self, declaration: syntax.Declaration) -> None:
        name, span, type = declaration.name.name, declaration.name.span, declaration.element
        if (earlier := self.facts.variables.get(name)) is not None:
            raise CompileError(
                "name",
                f"'{name}' is declared twice",
                span,
                hint="every variable is global, wherever it is declared",
                notes=[(earlier.span, "the first declaration is here")],
            )
        if declaration.length is not None:
            if type == STRING:
                raise CompileError("type", "an array holds numbers, not strings", span)
            self.type_of(declaration.length)
            type = Type(type.scalar, length_of(declaration.length, self.facts.types))
        self._bytes += type.bytes
        limits.MEMORY.check(self._bytes, span)
        self.facts.variables[name] = Variable(name, type, span)

    def variable(self, node: Name) -> Variable:
        if node.name not in self.facts.variables:
            hint = did_you_mean(node.name, self.facts.variables) or "declare it before it is used"
            if node.name in syntax.C_WORDS:
                hint = f"DSPL has no '{node.name}': {syntax.C_WORDS[node.name]}"
            raise CompileError("name", f"unknown name '{node.name}'", node.span, hint=hint)
        return self.facts.variables[node.name]

    def type_of(self, node: Expr) -> Type:
        type = self.facts.types[node] = self._infer(node)
        return type

    def _infer(self, node: Expr) -> Type:
        match node:
            case syntax.Constant():
                _check_fits(node, 2**31 - 1)
                return node.type
            case syntax.Text():
                return STRING
            case Name():
                (variable := self.variable(node)).is_read = True
                return variable.type
            case Subscript():
                return self.element(node)
            case Braces():
                return typing_rules.pair(node, [self.type_of(item) for item in node.items])
            case syntax.Cast(operand=syntax.Constant() as constant):
                # The upper half of `uint` can be written as it reads.
                _check_fits(constant, 2**32 - 1)
                self.facts.types[constant] = constant.type
                return typing_rules.cast(node, constant.type)
            case syntax.Cast():
                return typing_rules.cast(node, self.type_of(node.operand))
            case Unary():
                return typing_rules.unary(node, self.type_of(node.operand))
            case Binary(operator="&&" | "||"):
                left = self.type_of(node.left)
                with self.perhaps():
                    return typing_rules.logical(node, left, self.type_of(node.right))
            case Binary():
                return typing_rules.binary(node, self.type_of(node.left), self.type_of(node.right))
            case syntax.Assign():
                return self.assignment(node)
        assert isinstance(node, syntax.Call)
        function = self.facts.functions[node] = cfunctions.resolve(node, self.link)
        cfunctions.check_arguments(node, function, [self.type_of(a) for a in node.arguments])
        return function.result

    def element(self, node: Subscript) -> Type:
        base, index = self.type_of(node.base), self.type_of(node.parts[0])
        if not base.length and base != STRING:
            raise CompileError("type", f"only an array has elements, not {base}", node.span)
        if not isinstance(node.base, Name):
            hint = "assign it to a variable first"
            raise CompileError("type", "only a variable can be indexed", node.span, hint=hint)
        if not index.is_integer or index.length:
            message = f"an index must be an integer, not {index}"
            raise CompileError("type", message, node.parts[0].span)
        return BYTE if base == STRING else base.element

    def assignment(self, node: syntax.Assign) -> Type:
        if not isinstance(node.target, Name | Subscript):
            message = "only a variable or an element of an array can be assigned to"
            raise CompileError("type", message, node.target.span)
        whole = self.variable(node.target) if isinstance(node.target, Name) else None
        target = whole.type if whole else self.type_of(node.target)
        typing_rules.assignment(node, target, self.type_of(node.value))
        if whole and self._is_certain and not whole.is_read:
            whole.is_replaced = True
        if isinstance(node.value, syntax.Text):
            self.facts.longest_string = max(self.facts.longest_string, len(node.value.data))
        return target


def _check_fits(constant: syntax.Constant, most: int) -> None:
    if math.isinf(constant.value) if constant.type == FLOAT else constant.value > most:
        raise CompileError("type", f"this constant is too large for {constant.type}", constant.span)
