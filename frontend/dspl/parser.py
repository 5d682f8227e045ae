"""DSPL's grammar."""

from itertools import count

from idea.base.diagnostics import CompileError
from idea.frontend.dspl import literals, syntax
from idea.frontend.dspl.types import BY_KEYWORD, COMPLEX, COMPLEX_INT, INT, Type
from idea.frontend.expressions import Expr, ExpressionParser, Name, Unary
from idea.frontend.lexer import Lexicon, unquote

_LEVELS = ("||", "&&", "== !=", "< <= > >=", "+ -", "* / %", "~")
_ONLY_IN_C = ("++", "+=", "-=", "*=", "/=", "%=")
_STARTERS = frozenset((*BY_KEYWORD, "if", "while", "for"))


class Parser(ExpressionParser):
    LEXICON = Lexicon(
        operators=(*" ".join(_LEVELS).split(), *"!=,;()[]{}", *_ONLY_IN_C),
        keywords=_STARTERS | {"else", "ccall"},
        # `/**/` is a whole comment, so the code after it is not lost.
        line_comment=r"//|/\*\*(?!/)",
        multiline_strings=True,
    )
    LEVELS = _LEVELS
    PREFIXES = frozenset("!-")

    def program(self) -> syntax.Block:
        if not self.at("{"):
            raise self.unexpected("'{'", "a program is one block: put it between '{' and '}'")
        block = self.block()
        if self.peek().kind != "end":
            raise self.unexpected("the end of the file", "a program is one block")
        return block

    def block(self) -> syntax.Block:
        block = syntax.Block(self.expect("{").span, [])
        while not self.accept("}"):
            if self.peek().kind == "end":
                raise self.unexpected("'}'", f"the '{{' on line {block.span.line} is not closed")
            block.statements.append(self.statement())
        return block

    def statement(self) -> syntax.Statement:
        with self.nested():
            if self.at("{") and not self.at_complex():
                return self.block()
            self.tally.add(self.peek().span, statements=not self.at(";"))
            if self.accept("if"):
                condition, yes = self.condition(), self.statement()
                return syntax.If(condition, yes, self.statement() if self.accept("else") else None)
            if self.accept("while"):
                return syntax.Loop(self.condition(), self.statement())
            return self.for_loop() if self.at("for") else self.simple_statement()

    def at_complex(self) -> bool:
        """Whether the brace here opens `{re, im}`, and not a block."""
        depth = 0
        for token in map(self.peek, count(1)):
            depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
            if token.text in ("", ";") or (not depth and token.text in {*"{},", *_STARTERS}):
                break
        return token.text == ","

    def condition(self) -> Expr:
        self.expect("(")
        condition = self.expression()
        self.expect(")")
        return condition

    def for_loop(self) -> syntax.Block:
        span = self.advance().span
        self.expect("(")
        first = self.simple_statement()
        condition = syntax.Constant(span, 1, INT) if self.at(";") else self.expression()
        self.expect(";")
        step = None if self.at(")") else self.expression()
        self.expect(")")
        return syntax.Block(span, [first, syntax.Loop(condition, self.statement(), step)])

    def simple_statement(self) -> syntax.Statement:
        statement: syntax.Statement = syntax.Block(self.peek().span, [])
        if self.at(*BY_KEYWORD):
            element = self.type_name()
            # The grammar lets a declaration declare nothing.
            statement = statement if self.at(";") else self.declaration(element)
        elif not self.at(";"):
            statement = self.expression()
        if isinstance(statement, Name) and statement.name in syntax.C_WORDS and not self.at(";"):
            message, hint = f"DSPL has no '{statement.name}'", syntax.C_WORDS[statement.name]
            raise CompileError("syntax", message, statement.span, hint=hint)
        self.expect(";")
        return statement

    def type_name(self) -> Type:
        type = BY_KEYWORD[self.advance().text]
        if type == COMPLEX and self.at("int", "float"):
            return COMPLEX_INT if self.advance().text == "int" else COMPLEX
        return type

    def declaration(self, element: Type) -> syntax.Declaration:
        name = self.expect_name()
        length = self.subscript()[0] if self.at("[") else None
        if self.at("["):
            raise CompileError("type", "an array has only one dimension", self.peek().span)
        if self.at("("):
            raise self.unexpected("';'", "DSPL has no functions of its own: 'ccall' calls C's")
        initialiser = self.assignment(Name(name.span, name.name)) if self.accept("=") else None
        if self.at(","):
            raise self.unexpected("';'", "give each variable a declaration of its own")
        return syntax.Declaration(element, name, length, initialiser)

    def expression(self) -> Expr:
        with self.nested():
            left = self.binary()
            self.refuse_c_operator()
            return self.assignment(left) if self.accept("=") else left

    def refuse_c_operator(self) -> None:
        if self.at(*_ONLY_IN_C):
            token = self.peek()
            hint = f"write 'x = x {token.text[0]} {'1' if token.text == '++' else 'y'}'"
            raise CompileError("syntax", f"DSPL has no '{token.text}'", token.span, hint=hint)
        # `--` is no token, because `a--b` subtracts a negation.
        before = self.tokens[max(self.position - 2, 0) : self.position]
        if self.at(";", ")", "]") and [token.text for token in before] == ["-", "-"]:
            span = before[0].span.through(before[1].span)
            raise CompileError("syntax", "DSPL has no '--'", span, hint="write 'x = x - 1'")

    def assignment(self, target: Expr) -> syntax.Assign:
        value = self.expression()
        return syntax.Assign(self.since(target.span), target, value)

    def unary(self) -> Expr:
        if self.at("(") and self.peek(1).text in BY_KEYWORD:
            first = self.advance().span
            type = self.type_name()
            self.expect(")")
            with self.nested():
                operand = self.unary()
            return syntax.Cast(self.since(first), type, operand)
        match node := super().unary():
            # The lowest `int` has no positive twin to negate.
            case Unary(operator="-", operand=syntax.Constant(value=value)) if value == 2**31:
                assert isinstance(node.operand, syntax.Constant)
                return syntax.Constant(node.span, -value, node.operand.type)
        return node

    def suffix(self, base: Expr) -> Expr:
        if self.at("(") and isinstance(base, Name):
            hint = f'call a C function with: ccall "{base.name}"(...)'
            raise self.unexpected("an operator", hint)
        if self.at("("):
            # Nothing can be called, so a statement should have ended here.
            self.expect(";")
        return super().suffix(base)

    def subscript(self) -> list[Expr]:
        self.expect("[")
        index = self.expression()
        self.expect("]")
        return [index]

    def primary(self) -> Expr:
        self.refuse_c_operator()
        token = self.peek()
        if token.kind == "number":
            return literals.number(self.advance())
        if token.kind == "string":
            return syntax.Text(token.span, literals.string(self.advance()))
        if token.kind == "character":
            return literals.character(self.advance())
        if not self.accept("ccall"):
            return super().primary()
        if self.peek().kind != "string":
            raise self.unexpected("the name of a C function, in double quotes")
        symbol = unquote(self.advance())
        arguments = self.enclosed("(", self.expression, ")")
        return syntax.Call(self.since(token.span), symbol, arguments)
