"""Idea's grammar."""

import re
from collections.abc import Callable

from idea.base.diagnostics import CompileError, Span
from idea.frontend import ctypes
from idea.frontend.expressions import (
    Apply,
    Binary,
    Braces,
    Expr,
    ExpressionParser,
    Name,
    Number,
    Unary,
)
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.parse.syntax import Statement, Target
from idea.frontend.idea.parse.type_names import complex_name, own_name
from idea.frontend.lexer import Lexicon, unquote
from idea.frontend.tally import Tally

COLLAPSES = ("+=", "-=", "*=", "/=", "&=", "|=", "^=", "&&=", "||=", "^^=", ">?=", "<?=")

_INTEGER_BITS = {"char": 8, "short": 16, "int": 32, "dint": 64, "INT": 64}
_REALS = {t.name: t for t in (ctypes.FLOAT, ctypes.DOUBLE, ctypes.COMPLEX, ctypes.DCOMPLEX)}
TYPE_WORDS = (*_INTEGER_BITS, *_REALS, "unsigned")
_LEVELS = ("||", "^^", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %")
# `range`, `kernel` and `import` are keywords only where a statement starts with them.
_KEYWORDS = (
    "if else when switch case default break for while do struct stream statedef statemachine"
)
_CLOSERS = {"(": ")", "[": "]"}
_IMAGINARY = re.compile(r"([\d.]+(?:e[+-]?\d+)?)[ij]", re.IGNORECASE)


class Parser(ExpressionParser):
    LEVELS = _LEVELS
    PREFIXES = frozenset("+-!~")
    POWER_HINT = "a power is written x`2"
    LEXICON = Lexicon(
        operators=(*" ".join(_LEVELS).split(), *COLLAPSES, *"()[]{},;.?:=!~#`"),
        keywords=frozenset((*_KEYWORDS.split(), *TYPE_WORDS)),
    )

    def __init__(self, text: str, file: str, earlier_tokens: int = 0) -> None:
        super().__init__(text, file, earlier_tokens)
        self.tallies: dict[Statement, Tally] = {}
        """Of each function. The parser's own is that of the top level."""
        self._state_variables: list[str] = []

    def program(self) -> list[Statement]:
        statements: list[Statement] = []
        while self.peek().kind != "end":
            statements += self.top_level()
        return statements

    # Expressions

    def unary(self) -> Expr:
        start = self.peek().span
        if self.at("(") and self.peek(1).text in TYPE_WORDS:
            self.advance()
            type = self.scalar_type()
            self.expect(")")
            with self.nested():
                operand = self.unary()
            return syntax.Cast(self.since(start), type, operand)
        if self.at("(") and self.peek(2).text == ")" and self.peek(3).kind in ("name", "number"):
            self.refuse_foreign_type(1)
        if self.at(*self.PREFIXES):
            return super().unary()
        base = self.postfix()
        if not self.accept("`"):
            return base
        with self.nested():
            exponent = self.unary()
        return Binary(self.since(start), "`", base, exponent)

    def primary(self) -> Expr:
        start = self.peek().span
        if self.accept("#"):
            name = self.expect_name("a range after '#'")
            return Unary(self.since(start), "#", name)
        if self.peek().kind == "number" and (match := _IMAGINARY.fullmatch(self.peek().text)):
            hint = f"name the imaginary unit, 'complex j = {{0, 1}};', and write '{match[1]} * j'"
            raise CompileError("syntax", "there are no imaginary literals", start, hint=hint)
        if self.accept("{"):
            items = [] if self.at("}") else [self.expression()]
            while self.accept(",") and not self.at("}"):
                items.append(self.expression())
            self.expect("}")
            return Braces(self.since(start), items)
        if not self.at("["):
            return super().primary()
        parts = self.subscript()
        if self.peek().kind != "name" and not self.at("["):
            message = "there are no array literals"
            raise CompileError("syntax", message, self.since(start), hint=syntax.TABLE_HINT)
        with self.nested():
            base = self.primary() if self.at("[") else self.expect_name("the name of a family")
        return syntax.Family(self.since(start), parts, base)

    # Types and targets

    def scalar_type(self) -> ctypes.Type:
        if own := complex_name(self.peek().text, self.peek(1).text):
            message = f"unknown type '{self.peek().text} {self.peek(1).text}'"
            raise CompileError("name", message, self.peek().span, hint=f"that type is '{own}'")
        if self.at(*_REALS):
            return _REALS[self.advance().text]
        unsigned = self.accept("unsigned") is not None
        if (
            unsigned
            and self.at("long")
            and (self.peek(1).kind == "name" or self.peek(1).text in TYPE_WORDS)
        ):
            self.refuse_foreign_type(0, "unsigned ")
        bits = _INTEGER_BITS[self.advance().text] if self.at(*_INTEGER_BITS) else 32
        return ctypes.INTEGERS[bits, unsigned]

    def refuse_foreign_type(self, ahead: int, prefix: str = "") -> None:
        token = self.peek(ahead)
        if (own := own_name(token.text)) is not None:
            hint = f"that type is '{prefix}{own}'"
            raise CompileError("name", f"unknown type '{token.text}'", token.span, hint=hint)

    def optional_type(self) -> syntax.TypeName | None:
        if self.at("long") and self.peek(1).text in ("long", "int"):
            self.refuse_foreign_type(0)
        if self.at("signed", "const") and self.peek(1).text in TYPE_WORDS:
            message = f"there is no '{self.peek().text}'"
            raise CompileError("syntax", message, self.peek().span, hint="leave it out")
        if self.at(*TYPE_WORDS):
            return self.scalar_type()
        if self.accept("struct"):
            return self.expect_name("the name of a struct")
        if self.peek().kind == "name" and self.peek(self.past(1, "[")).kind == "name":
            return self.expect_name()
        return None

    def past(self, ahead: int, opener: str) -> int:
        """How far ahead the bracketed groups that start there end."""
        while self.peek(ahead).text == opener:
            depth, ahead = 1, ahead + 1
            while depth and self.peek(ahead).kind != "end":
                text = self.peek(ahead).text
                depth += (text == opener) - (text == _CLOSERS[opener])
                ahead += 1
        return ahead

    def target(self) -> Target:
        stream = self.accept("stream") is not None
        type = self.optional_type()
        stream |= self.accept("stream") is not None
        dimensions = self.subscripts()
        name = self.expect_name("the name of a variable")
        families = len(dimensions)
        dimensions += self.subscripts()
        time = self.enclosed("(", self.expression, ")") if self.at("(") else []
        dimensions += self.subscripts()
        return Target(name.span, name.name, type, stream, families, dimensions, time)

    def subscripts(self) -> list[list[Expr]]:
        groups = []
        while self.at("["):
            groups.append(self.subscript())
        return groups

    # Declarations

    def top_level(self) -> list[Statement]:
        start, following = self.peek().span, self.peek(1)
        if self.at("import") and following.kind in ("string", "name"):
            self.position += 2
            self.expect(";")
            path = unquote(following) if following.kind == "string" else following.text
            return [syntax.Import(following.span, path, following.kind == "name")]
        if self.at("struct") and self.peek(2).text == "{":
            return [self.struct()]
        if self.at("statedef"):
            return [self.statedef()]
        if self.at("kernel") and self.starts_kernel():
            return [self.kernel()]
        if self.starts_function():
            return [self.function()]
        if self.at(*TYPE_WORDS) and self.starts_function(1):
            hint = "name the output instead, as in 'y twice(float x) { y = 2 * x; }'"
            raise CompileError("syntax", "a function's outputs have no types", start, hint=hint)
        return self.statement()

    def starts_kernel(self) -> bool:
        following = self.peek(1)
        return following.kind == "name" or following.text in (*TYPE_WORDS, "struct", "stream")

    def starts_function(self, ahead: int = 0) -> bool:
        if self.peek(ahead).kind != "name":
            return False
        while self.peek(ahead).kind == "name" or self.peek(ahead).text == ",":
            ahead += 1
        return self.peek(self.past(ahead, "(")).text == "{"

    def function(self) -> Statement:
        names = self.separated(self.expect_name)
        name = self.expect_name() if len(names) > 1 or not self.at("(", "{") else names.pop()
        inputs = self.enclosed("(", self.target, ")") if self.at("(") else []
        outputs = [Target(output.span, output.name) for output in names]
        top, self.tally = self.tally, Tally()
        function = syntax.Function(name.span, name.name, inputs, outputs, self.block())
        self.tallies[function], self.tally = self.tally, top
        return function

    def kernel(self) -> Statement:
        self.advance()
        outputs = []
        if self.peek(1).text not in ("(", ";"):
            outputs = self.separated(self.target)
            self.expect("=")
        name = self.expect_name("the name of the kernel")
        inputs = self.enclosed("(", self.target, ")") if self.at("(") else []
        self.expect(";")
        return syntax.Function(name.span, name.name, inputs, outputs, None)

    def struct(self) -> Statement:
        self.advance()
        name = self.expect_name("the name of the struct")
        self.expect("{")
        fields: list[Target] = []
        while not self.accept("}"):
            fields += self.declared(self.separated(self.target))
            self.expect(";")
        self.accept(";")
        return syntax.Struct(name.span, name.name, fields)

    @staticmethod
    def declared(targets: list[Target]) -> list[Target]:
        """In `float a, b;` the type goes for both, as in C."""
        for target in targets[1:]:
            target.type = target.type or targets[0].type
        return targets

    # Statements

    def block(self, statement: Callable[[], list[Statement]] | None = None) -> list[Statement]:
        opener = self.expect("{")
        statements: list[Statement] = []
        while not self.accept("}"):
            if self.peek().kind == "end":
                raise CompileError("syntax", "this '{' is never closed", opener.span)
            statements += (statement or self.statement)()
        self.accept(";")
        return statements

    def statement(self) -> list[Statement]:
        with self.nested():
            if self.accept(";"):
                return []
            if self.at("{"):
                return self.block()
            self.tally.add(start := self.peek().span, statements=1)
            if self.at("if", "when"):
                return [self.conditional()]
            if self.at("switch"):
                return [self.switch()]
            if self.at("for", "while", "do"):
                return [self.loop()]
            if self.at("statemachine"):
                return [self.machine()]
            if self._state_variables and self.starts_section():
                message = f"'{self.peek().text}' starts a section, which stands directly in a state"
                raise CompileError("statemachine", message, self.peek().span)
            if self.starts_function():
                hint = "check the braces before it"
                message = "a function can be defined only at the top level"
                raise CompileError("syntax", message, self.peek().span, hint=hint)
            statements = self.simple_statement()
            self.tally.add(start, statements=len(statements) - 1)
            self.expect(";")
            return statements

    def simple_statement(self) -> list[Statement]:
        if self.at("return") and self.peek(1).text not in ("=", ",", *COLLAPSES):
            hint = "set the output that the header names, as in 'y = x;'"
            raise CompileError("syntax", "there is no 'return'", self.peek().span, hint=hint)
        if self.at("import") and self.peek(1).kind in ("string", "name"):
            message = "an 'import' can stand only at the top level"
            raise CompileError(
                "syntax", message, self.peek().span, hint="move it to the first line"
            )
        if self.at("range") and self.peek(1).kind == "name":
            self.advance()
            return self.separated(self.range_definition)
        if self.peek().kind == "name" and self.peek(1).text == "(":
            following = self.peek(self.past(1, "("))
            if following.text in (";", "}") or following.kind in ("name", "end"):
                name = self.expect_name()
                call = self.suffix(name)
                assert isinstance(call, Apply)
                return [syntax.CallStatement(name.span, call)]
        if self.peek().kind != "name" and not self.at("[", "stream", "struct", *TYPE_WORDS):
            raise self.unexpected("a statement")
        targets = self.separated(self.target)
        if self.at(";") and (targets[0].type or targets[0].stream):
            return [syntax.Declaration(target.span, target) for target in self.declared(targets)]
        equation = self.equation(targets)
        if (
            targets[0].name in self._state_variables
            and len(targets) == 1
            and equation.operator == "="
        ):
            return [syntax.Transition(equation.span, targets[0].name, equation.value)]
        return [equation]

    def range_definition(self) -> Statement:
        name = self.expect_name("the name of a range")
        self.expect("=")
        return syntax.RangeDefinition(name.span, name.name, self.expression())

    def equation(self, targets: list[Target]) -> syntax.Equation:
        if not self.at("=", *COLLAPSES):
            hint = "a struct is set whole, as in 'p = {a, b};'" if self.at(".") else None
            if self.at("+", "-") and self.peek(1).text == self.peek().text:
                name, sign = targets[0].name, self.peek().text
                hint = (
                    f"in a loop's body write '{name} = {name} {sign} 1',"
                    f" and to count tokens '{name} = {name}(-1) {sign} 1'"
                )
            raise self.unexpected("'=' or a collapse such as '+='", hint)
        operator = self.advance().text
        return syntax.Equation(targets[0].span, targets, operator, self.expression())

    def parenthesised(self) -> Expr:
        self.expect("(")
        condition = self.expression()
        self.expect(")")
        return condition

    def conditional(self) -> Statement:
        keyword = self.advance()
        condition, taken = self.parenthesised(), self.statement()
        otherwise = self.statement() if self.accept("else") else []
        return syntax.If(keyword.span, condition, [otherwise, taken], keyword.text == "when")

    def switch(self) -> Statement:
        keyword = self.advance()
        value = self.parenthesised()
        self.expect("{")
        labels: list[Expr] = []
        cases: list[list[Statement]] = []
        default: list[Statement] | None = None
        stacked: list[Span] = []
        while not self.accept("}"):
            start = self.peek().span
            if self.accept("case"):
                labels.append(self.expression())
                cases.append(self.case_body())
            elif default is None and self.accept("default"):
                default = self.case_body()
            else:
                raise self.unexpected("'case' or '}'")
            if self.peek(-1).text == ":" and not self.at("}"):
                stacked.append(start)
        self.accept(";")
        return syntax.Switch(keyword.span, value, [*cases, default or []], labels, stacked)

    def case_body(self) -> list[Statement]:
        self.expect(":")
        body: list[Statement] = []
        while not self.at("case", "default", "break", "}"):
            body += self.statement()
        if self.accept("break"):
            self.expect(";")
        return body

    def equations(
        self, closer: str, one: Callable[[], syntax.Equation] | None = None
    ) -> list[syntax.Equation]:
        one = one or (lambda: self.equation([self.target()]))
        equations = [] if self.at(closer) else self.separated(one)
        self.expect(closer)
        return equations

    def step(self) -> syntax.Equation:
        """Only here are `k++`, `++k`, `k--` and `--k` what they are in C."""
        operator, start = self.increment(), self.position
        target = self.target()
        operator = operator or self.increment()
        if operator is None:
            return self.equation([target])
        end, self.position = self.position, start
        old, self.position = self.postfix(), end
        value = Binary(old.span, operator, old, Number(old.span, "1"))
        return syntax.Equation(target.span, [target], "=", value)

    def increment(self) -> str | None:
        if not self.at("+", "-") or self.peek(1).text != self.peek().text:
            return None
        self.advance()
        return self.advance().text

    def loop(self) -> Statement:
        keyword = self.advance()
        self.expect("(")
        if keyword.text == "do":
            starts, body = self.equations(")"), self.statement()
            self.expect("while")
            condition = self.parenthesised()
            self.expect(";")
            return syntax.Loop(keyword.span, starts, condition, body, tests_first=False)
        if keyword.text == "while" and self.lacks_starts():
            hint = "write 'while (n = 1; n < 10) { n = 2 * n; }'"
            message = "a 'while' first gives its iteration variables their starting values"
            raise CompileError("syntax", message, keyword.span, hint=hint)
        starts, condition = self.equations(";"), self.expression()
        self.expect(";" if keyword.text == "for" else ")")
        steps = self.equations(")", self.step) if keyword.text == "for" else []
        body = [*self.statement(), *steps]
        return syntax.Loop(keyword.span, starts, condition, body, tests_first=True, steps=steps)

    def lacks_starts(self) -> bool:
        return all(self.peek(ahead).text != ";" for ahead in range(self.past(-1, "(")))

    # State machines

    def statedef(self) -> Statement:
        def state() -> tuple[Name, Name | None]:
            name = self.expect_name("the name of a state")
            return name, self.expect_name("the name of a statedef") if self.accept(".") else None

        self.advance()
        states = self.enclosed("{", state, "}")
        name = self.expect_name("the name of the statedef")
        self.expect(";")
        return syntax.StateDefinition(name.span, name.name, states)

    def machine(self) -> Statement:
        keyword = self.advance()
        self.expect("(")
        statedef, name = self.expect_name("the name of a statedef"), self.expect_name()
        self.expect(")")
        self._state_variables.append(name.name)
        parts = self.block(self.machine_part)
        self._state_variables.pop()
        return syntax.Machine(
            keyword.span,
            statedef,
            Target(name.span, name.name, ctypes.INT, stream=True),
            [part for part in parts if isinstance(part, syntax.Section)],
            [part for part in parts if isinstance(part, syntax.State)],
        )

    def machine_part(self) -> list[Statement]:
        if self.at("begin", "end"):
            return self.state_part()
        name = self.expect_name("a state, 'begin' or 'end'")
        return [syntax.State(name.span, name.name, self.block(self.state_part))]

    def starts_section(self) -> bool:
        if self.at("from") and self.peek(1).text == "(":
            return self.peek(self.past(1, "(")).text not in ("=", ";", *COLLAPSES)
        return self.at("begin", "end") and self.peek(1).text == "{"

    def state_part(self) -> list[Statement]:
        if not self.starts_section():
            return self.statement()
        keyword = self.advance()
        if keyword.text != "from":
            return [syntax.Section(keyword.span, keyword.text, self.block())]
        with self.nested():
            origins, body = self.parenthesised(), self.statement()
            otherwise: list[Statement] = []
            if self.accept("else"):
                otherwise = self.state_part() if self.at("from") else self.statement()
        return [syntax.From(keyword.span, origins, [otherwise, body])]


def is_name(node: Expr, name: str) -> bool:
    return isinstance(node, Name) and node.name == name
