"""Emits blocks, branches, loops and calls.

The IR's control flow is structured. `break` and `return` set a variable, and what follows them
runs only while it is clear. A call is written out in place.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from xdsl.dialects import scf
from xdsl.dialects.builtin import IntegerType, Signedness, StringAttr
from xdsl.ir import Attribute, Block, Region, SSAValue

from idea.base import limits
from idea.base.diagnostics import CompileError, Span
from idea.dialects import stream, timed
from idea.frontend.expressions import Apply, Binary, Expr, Name, String, Subscript
from idea.frontend.ted import syntax
from idea.frontend.ted.assignments import Assignments
from idea.frontend.ted.expressions import Shared
from idea.frontend.ted.scopes import Callee, Scope
from idea.frontend.ted.types import BIT, U32, U64, Type, common
from idea.frontend.ted.values import Known, Memory, Place, Value, Word, integer_type

_MARGIN = 32
"""The levels of IR that lowering puts around and inside the body of a task."""


class _Exit(IntEnum):
    NONE = 0
    BREAK = 1
    RETURN = 2


@dataclass
class _Call:
    """The function, or the task, whose body is being emitted."""

    function: syntax.Function | None = None
    type: Type | None = None
    result: Place | None = None
    caller: _Call | None = None
    loops: int = 0
    breaks: int = 0
    returns: int = 0


class Statements(Assignments):
    def __init__(self, memory: Memory, scope: Scope, shared: Shared, untimed: str = "") -> None:
        super().__init__(memory, scope, shared, untimed)
        self._guards, self.call = ExitStack(), _Call()
        self._depth = _MARGIN
        self._is_dead = False
        """Every way here has gone through a `break`, a `return` or an endless loop."""

    @contextmanager
    def region(self) -> Iterator[None]:
        """The guards that an exit calls for last until the end of this."""
        outer = self._guards, self._depth
        self._depth += 1
        with ExitStack() as self._guards:
            yield
        self._guards, self._depth = outer

    @cached_property
    def _exit(self) -> Place:
        return self.m.cleared_at_start("exit")

    def _exit_is(self, code: _Exit) -> SSAValue:
        return self.b.compare("eq", self.m.load(self._exit), code)

    def _leave(self, code: _Exit) -> None:
        self.m.store(self._exit, Known(U64, code))
        self._is_dead = True
        self._guard()

    def _guard(self) -> None:
        self._depth += 1
        limits.REGION_NESTING.check(self._depth, self.m.span)
        self._guards.enter_context(self.b.when(self._exit_is(_Exit.NONE)))

    def loop_task(self, body: syntax.Block) -> None:
        self.call.loops = 1
        with self.region():
            self.run(body)
        if self.call.breaks or self.call.returns:
            with self.b.when(self.b.negate(self._exit_is(_Exit.NONE))):
                self.b.insert(timed.StopOp())

    def value(self, node: Expr, want: Type | None = None) -> Value:
        if (value := self.run(node, want)) is not None:
            return value
        if self._is_dead:
            return self.m.zeros(want or U32)
        hint = "the last expression of a block is its value, unless a ';' follows it"
        raise CompileError("type", "this gives no value", node.span, hint=hint)

    def condition(self, node: Expr) -> Value:
        integer_type(value := self.value(node), node.span)
        return value

    def run(self, node: Expr, want: Type | None = None) -> Value | None:
        match node:
            case syntax.Block():
                return self._block(node, want)
            case syntax.If():
                return self.conditional(node, want)
            case Binary(operator="&&" | "||"):
                return self.logical(node)
            case Apply():
                return self._apply(node)
            case syntax.Loop():
                self.loop(node)
            case syntax.Break() | syntax.Return():
                self.exit(node)
            case syntax.Declared():
                self.declare(node)
            case syntax.Assign():
                self.assign(node)
            case _:
                return self.plain(node, want)
        return None

    def _block(self, node: syntax.Block, want: Type | None) -> Value | None:
        outer = self.scope
        self.scope = Scope(outer)
        try:
            for statement in node.statements:
                self.m.locate(statement.span)
                self.run(statement)
            return None if node.result is None else self.run(node.result, want)
        finally:
            self.scope = outer

    def conditional(self, node: syntax.If, want: Type | None) -> Value | None:
        truth = self.ops.truth(self.condition(node.condition))
        arms = [node.yes, node.no]
        # The arm that has a type of its own goes first, and gives it to the other's literals.
        order = (1, 0) if self.is_flexible(node.yes) and not self.is_flexible(node.no) else (0, 1)

        def arm(number: int) -> Value | None:
            nonlocal want
            chosen = arms[number]
            value = None if chosen is None else self.run(chosen, want)
            if value is not None and not self._is_dead and not self.is_flexible(chosen):
                want = value.type if want is None or self.is_flexible(arms[1 - number]) else want
            return value

        return self._branch(truth, arm, order, node.span)

    def _branch(
        self, truth: SSAValue, arm: Callable[[int], Value | None], order: Sequence[int], span: Span
    ) -> Value | None:
        b, call, was_dead = self.b, self.call, self._is_dead
        blocks, exits = (Block(), Block()), call.breaks + call.returns
        b.insert(scf.IfOp(truth, [], Region(blocks[0]), Region(blocks[1])))
        ends: list[tuple[Block, Value | None]] = []
        for number in order:
            self._is_dead = False
            with b.inside(blocks[number]):
                with self.region():
                    value = arm(number)
                    ends += [] if self._is_dead else [(b.block, value)]
                b.create("scf.yield")
        self._is_dead, result = was_dead or not ends, None
        values = [(block, value) for block, value in ends if value is not None]
        if values and len(values) == len(ends):
            result = self.m.temporary(common(values[0][1].type, values[-1][1].type, span))
            for block, value in values:
                with b.inside(block):
                    b.cursor = block.last_op
                    self.m.store(result, self.ops.cast(value, result.type))
        if call.breaks + call.returns != exits:
            self._guard()
        return result

    def logical(self, node: Binary) -> Value | None:
        ops, decided = self.ops, node.operator == "||"

        def right() -> Value:
            value = self.condition(node.right)
            return ops.compare("!=", value, Known(value.type, 0))

        left = self.condition(node.left)
        left = ops.compare("!=", left, Known(left.type, 0))
        if isinstance(left, Known) and left.number != decided:
            return right()
        # A loop wakes for what it has read, so it must not read what it need not.
        if self.m.task.kind != timed.Kind.LOOP and all(map(_is_harmless, node.right.walk())):
            joined = ops.arithmetic("|" if decided else "&", left, right(), BIT)
        else:
            arms: list[Callable[[], Value]] = [right, lambda: Known(BIT, int(decided))]
            arms = arms[::-1] if decided else arms
            joined = self._branch(ops.truth(left), lambda n: arms[n](), (0, 1), node.span) or left
        return left if isinstance(left, Known) else joined

    def loop(self, node: syntax.Loop) -> None:
        b, call, was_dead = self.b, self.call, self._is_dead
        breaks, returns = call.breaks, call.returns

        def iteration() -> SSAValue:
            with self.region():
                self.run(node.body)
            goes_on = b.both(self.m.has_not_failed(), self._exit_is(_Exit.NONE))
            return b.both(goes_on, b.proceed(256))

        call.loops += 1
        b.repeat(iteration)
        call.loops -= 1
        self._is_dead = was_dead or call.breaks == breaks
        if call.breaks != breaks:
            code = b.select(self._exit_is(_Exit.BREAK), 0, self.m.load(self._exit))
            self.m.store(self._exit, Word(U64, code))
        elif call.returns == returns and not any(isinstance(n, syntax.Future) for n in node.walk()):
            self.shared.sources.warn("this loop never ends, and time cannot pass in it", node.span)
        call.breaks = breaks
        if call.returns != returns:
            self._guard()

    def exit(self, node: syntax.Break | syntax.Return) -> None:
        call = self.call
        if isinstance(node, syntax.Break):
            if not call.loops:
                raise CompileError("syntax", "'break' stands outside any loop", node.span)
            call.breaks += 1
            self._leave(_Exit.BREAK)
            return
        if (node.value is None) != (call.type is None):
            message = (
                f"this must return {call.type}" if call.type else "nothing can be returned here"
            )
            raise CompileError("type", message, node.span)
        if node.value is not None and call.type is not None:
            value = self.as_type(node.value, call.type)
            call.result = call.result or self.m.temporary(call.type, "result")
            self.m.store(call.result, value)
        call.returns += 1
        self._leave(_Exit.RETURN)

    def _apply(self, node: Apply) -> Value | None:
        if not isinstance(node.base, Name):
            raise CompileError("type", "this is not a function", node.base.span)
        name = node.base.name
        if name == "print" and self.scope.holder(name) is None:
            self.print(node)
            return None
        callee = self.scope.find(name, node.base.span, "function", ("print",))
        if not isinstance(callee, Callee):
            raise CompileError("type", f"'{name}' is not a function", node.base.span)
        types = self.parameter_types(callee)
        if len(types) != len(node.arguments):
            message = f"'{name}' takes {len(types)} arguments, not {len(node.arguments)}"
            raise CompileError("type", message, node.span)
        values = [self.m.fixed(self.as_type(a, type)) for a, type in zip(node.arguments, types)]
        return self.inline(callee, values, node.span)

    def parameter_types(self, callee: Callee) -> list[Type]:
        outer, self.scope = self.scope, callee.scope
        types = [self.type(p.type) for p in callee.definition.parameters if p.type is not None]
        self.scope = outer
        return types

    def inline(self, callee: Callee, arguments: Sequence[Value], span: Span) -> Value | None:
        function, caller = callee.definition, self.call
        around: _Call | None = caller
        while around is not None:
            if around.function is function:
                message = f"'{function.name}' calls itself, and functions cannot be recursive"
                raise CompileError("name", message, span, hint="write it with 'loop'")
            around = around.caller
        self.shared.called.add(function)
        outer = self.scope, self.untimed, self._past, self._is_dead
        self.scope, self.untimed, self._past = Scope(callee.scope), "a function", None
        self._is_dead = False
        type = None if function.result is None else self.type(function.result)
        self.call = _Call(function, type, caller=caller)
        for parameter, value in zip(function.parameters, arguments):
            if parameter.name in self.scope.meanings:
                raise CompileError("name", f"'{parameter.name}' is declared twice", parameter.span)
            self.bind(self.scope, parameter, value)
        result = self.body(function, type)
        self.call = caller
        self.scope, self.untimed, self._past, self._is_dead = outer
        return result

    def body(self, function: syntax.Function, type: Type | None) -> Value | None:
        call, end = self.call, function.body.result or function
        with self.region():
            value = self.run(function.body, type)
            if type is not None and value is None and not self._is_dead:
                hint = "end it with an expression that has no ';', or with 'return'"
                message = f"'{function.name}' can end without giving {type}"
                raise CompileError("type", message, function.span, hint=hint)
            if type is None and value is not None:
                message = f"'{function.name}' gives a value, but has no '-> {value.type}'"
                raise CompileError("type", message, end.span)
            if type is not None and value is not None:
                value = self.m.fixed(self.ops.stored(value, type, end.span))
                if call.result is not None:
                    self.m.store(call.result, value)
        if call.returns:
            self.m.store(self._exit, Known(U64, _Exit.NONE))
        return None if type is None else call.result or value or self.m.zeros(type)

    def print(self, node: Apply) -> None:
        pieces: list[Attribute] = []
        words: list[SSAValue] = []
        for argument in node.arguments:
            if isinstance(argument, String):
                pieces.append(StringAttr(argument.text))
                continue
            value = self.value(argument)
            type = integer_type(value, argument.span, or_time=True)
            sign = Signedness.SIGNLESS if type.signed else Signedness.UNSIGNED
            pieces.append(IntegerType(64 * type.words, sign))
            if type.words == 1:
                words.append(self.m.word(value))
            else:
                words += (self.m.load(self.m.place(value), n) for n in range(type.words))
        with self.b.when(self.m.has_not_failed()):
            self.b.insert(stream.PrintOp(pieces, words))


def _is_harmless(node: Expr) -> bool:
    """Whether it can be worked out where it is not needed."""
    divides = isinstance(node, Binary) and node.operator in "/%"
    return not divides and not isinstance(node, Apply | Subscript | syntax.Block | syntax.Past)
