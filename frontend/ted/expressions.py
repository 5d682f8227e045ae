"""Types and emits the expressions that have no control flow."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from xdsl.dialects.builtin import i64
from xdsl.ir import SSAValue

from idea.base import limits
from idea.base.diagnostics import CompileError, Span, did_you_mean
from idea.dialects import timed
from idea.dialects.affine import Affine
from idea.frontend.expressions import (
    Apply,
    Binary,
    Braces,
    Expr,
    Member,
    Name,
    Number,
    String,
    Subscript,
    Unary,
)
from idea.frontend.sources import Sources
from idea.frontend.ted import literals, syntax
from idea.frontend.ted.operations import ARITHMETIC, COMPARISONS, Operations
from idea.frontend.ted.parser import number_of
from idea.frontend.ted.scopes import Scope, Variable
from idea.frontend.ted.types import BIT, NAMED, TIME, U32, U64, Array, Int, Struct, Type
from idea.frontend.ted.values import Known, Memory, Place, Value, Word, integer_type


@dataclass
class Shared:
    """What the tasks of one file have in common."""

    sources: Sources
    assigned: set[str]
    """The names that anything assigns to. Other variables need no memory."""
    evaluate: Callable[[Expressions, Expr, Type | None], Known]
    """Works out a constant, which may run statements."""
    called: set[syntax.Function] = field(default_factory=set)
    flexible: dict[Expr, bool] = field(default_factory=dict)
    steps: int = 0
    """Taken by all constants. Each instance works its own out."""


@dataclass
class _Past:
    ago: SSAValue
    reach: int | None
    reads_a_signal: bool = False


class Expressions(ABC):
    def __init__(self, memory: Memory, scope: Scope, shared: Shared, untimed: str = "") -> None:
        self.m, self.b, self.ops = memory, memory.b, Operations(memory)
        self.scope, self.shared = scope, shared
        self._home = scope
        """The instance that the task belongs to."""
        self.untimed = untimed
        """What kind of code this is, if time cannot be used in it."""
        self._past: _Past | None = None

    @abstractmethod
    def value(self, node: Expr, want: Type | None = None) -> Value:
        """`want` is the type that a literal takes here."""

    def constant(self, node: Expr, want: Type | None = None) -> Known:
        return self.shared.evaluate(self, node, want)

    def plain(self, node: Expr, want: Type | None) -> Value:
        match node:
            case Number():
                return literals.integer(node, want)
            case Name():
                return self._variable(self.scope.find(node.name, node.span), node.name, node.span)
            case Unary(operator="-", operand=Number() as literal) if literals.takes(
                want, literal, -1
            ):
                assert want is not None
                return Known(want, -number_of(literal)[0])
            case Unary():
                operand = self.value(node.operand, None if node.operator == "!" else want)
                return self.ops.unary(node.operator, operand, node.span)
            case Binary():
                return self._binary(node, want)
            case Member():
                return self._member(node)
            case Subscript() | syntax.Slice():
                base = self.value(node.base)
                if isinstance(node, Subscript) and isinstance(base.type, Array):
                    return self.element(base, node)
                return self.ops.bits(base, *self.bit_range(base.type, node))
            case Braces():
                parts = [self.m.fixed(self.value(item)) for item in node.items]
                widths = [integer_type(p, item.span).bits for p, item in zip(parts, node.items)]
                return self.ops.concatenate(parts, widths, node.span)
            case syntax.Cast():
                return self._cast(node)
            case syntax.Past():
                return self._history(node)
            case syntax.Elements() | syntax.ArrayOf():
                return literals.array(self, node, want)
            case syntax.Record():
                return literals.record(self, node)
            case syntax.Future():
                self.require_time(node.span)
                hint = "'@ +' goes at the end of an assignment: 'x = v @ +1;'"
                raise CompileError("type", "the future cannot be read", node.span, hint=hint)
        assert isinstance(node, String)
        raise CompileError("type", "a string can only be printed", node.span)

    def is_flexible(self, node: Expr | None) -> bool:
        """Whether its type is that of its literals, and so comes from its context."""
        if node is not None and node not in self.shared.flexible:
            parts: Sequence[Expr | None] = [None]
            match node:
                case Number() if not number_of(node)[1]:
                    parts = []
                case Unary(operator="-" | "~", operand=part) | syntax.Block(result=part):
                    parts = [part]
                case Binary(operator="<<" | ">>"):
                    parts = [node.left]
                case Binary() if node.operator in ARITHMETIC:
                    parts = [node.left, node.right]
                case syntax.If():
                    parts = [node.yes, node.no]
                case syntax.Elements():
                    parts = node.items
                case syntax.ArrayOf():
                    parts = [node.element]
            self.shared.flexible[node] = all(map(self.is_flexible, parts))
        return node is not None and self.shared.flexible[node]

    def as_type(self, node: Expr, type: Type) -> Value:
        """For storing in something of this type."""
        value = self.value(node, type)
        if isinstance(node, Number) and value.type not in (type, TIME) and isinstance(type, Int):
            hint = "give it a unit, as in '10ns'" if type.is_time else None
            raise CompileError(
                "type", f"{node.text[:40]} does not fit in {type}", node.span, hint=hint
            )
        return self.ops.stored(value, type, node.span)

    def _variable(self, meaning: object, name: str, span: Span) -> Value:
        if not isinstance(meaning, Variable):
            what = {Scope: "an instance", Struct: "a type"}.get(type(meaning), "a function")
            raise CompileError("type", f"'{name}' is {what}, not a value", span)
        value, past = meaning.value, self._past
        if past is None or meaning.role in ("const", "generic"):
            return value
        if not isinstance(value, Place) or value.signal is None:
            hint = "only ports and the module's own 'let' signals have a history"
            raise CompileError(
                "type", f"'{name}' is a local variable, with no past", span, hint=hint
            )
        past.reads_a_signal = True
        value.signal.reaches.add(past.reach)
        return replace(value, ago=past.ago)

    def _binary(self, node: Binary, want: Type | None) -> Value:
        sign = node.operator
        want = None if sign in COMPARISONS else want

        def context(other: Value) -> Type | None:
            return U64 if other.type == TIME and sign in "*/" else other.type

        if sign in ("<<", ">>"):
            left, right = self.m.fixed(self.value(node.left, want)), self.value(node.right)
        elif self.is_flexible(node.left) and not self.is_flexible(node.right):
            right = self.m.fixed(self.value(node.right, want))
            left = self.value(node.left, context(right))
        else:
            left = self.value(node.left, want)
            if left.type.words == 1 or any(
                isinstance(n, Apply | syntax.Block) for n in node.right.walk()
            ):
                left = self.m.fixed(left)
            right = self.value(node.right, context(left))
        self.m.locate(node.span)
        return self.ops.binary(sign, left, right, node.span)

    def _cast(self, node: syntax.Cast) -> Value:
        type = self.type(node.type)
        # Literals are worked out in at least 32 bits, so that only the result is cut short.
        roomy = Int(max(type.bits, 32), type.signed) if isinstance(type, Int) else type
        value = self.value(node.operand, roomy)
        if value.type != type and not (isinstance(type, Int) and isinstance(value.type, Int)):
            raise CompileError("type", f"{value.type} cannot be converted to {type}", node.span)
        return self.ops.cast(value, type)

    def instance(self, node: Expr) -> Scope | None:
        meaning = None
        if isinstance(node, Name):
            meaning = self.scope.find(node.name, node.span)
        elif isinstance(node, Member) and (outer := self.instance(node.base)) is not None:
            meaning = outer.own(node.field)
        return meaning if isinstance(meaning, Scope) else None

    def _member(self, node: Member) -> Value:
        if (instance := self.instance(node.base)) is None:
            return self.field(self.value(node.base), node)
        if (meaning := instance.own(node.field)) is None:
            hint = did_you_mean(node.field, instance.own_names)
            raise CompileError("name", f"the instance has no '{node.field}'", node.span, hint=hint)
        value = self._variable(meaning, node.field, node.span)
        is_shared = isinstance(meaning, Variable) and meaning.role == "inout"
        if isinstance(value, Place) and value.signal and value.ago is None and not is_shared:
            self.m.reads_inside[value.signal] = None
        return value

    def field(self, base: Value, node: Member) -> Value:
        struct = base.type
        if not isinstance(struct, Struct):
            raise CompileError("type", f"{struct} has no fields", node.span)
        names = [name for name, _ in struct.fields]
        if (found := struct.member(node.field)) is None:
            hint = did_you_mean(node.field, names)
            raise CompileError(
                "name", f"{struct} has no field '{node.field}'", node.span, hint=hint
            )
        if isinstance(base, Known) and isinstance(base.value, tuple):
            return base.value[names.index(node.field)]
        return self.m.place(base).part(found[1], found[0])

    def element(self, base: Value, node: Subscript) -> Value:
        array = base.type
        assert isinstance(array, Array)
        index = self._index(node, array.count, str(array))
        if isinstance(index, Known) and isinstance(base, Known) and isinstance(base.value, tuple):
            return base.value[index.number]
        number = Affine.of(index.number if isinstance(index, Known) else self.m.word(index))
        return self.m.place(base).part(array.element, number * array.element.words)

    def _index(self, node: Subscript, size: int, of: str) -> Value:
        """Safe to use even where it is out of bounds. In a read of the past, it is of today."""
        past, self._past = self._past, None
        index = self.value(node.parts[0])
        self._past, b = past, self.b
        type = integer_type(index, node.parts[0].span)
        if isinstance(index, Known):
            if 0 <= index.number < size:
                return index
            self.shared.sources.warn(f"this index is out of bounds for {of}", node.parts[0].span)
        self.m.locate(node.span)
        word = self.ops.saturated(index)
        if type.signed or 2**type.bits > size:
            message = f"index {'{}' if type.signed else '{u}'} is out of bounds for {of}"
            self.m.check(b.compare("ult", word, size), message, word)
        return Word(U64, b.arith("minui", word, size - 1))

    def bit_range(self, type: Type, node: Subscript | syntax.Slice) -> tuple[Value, Int]:
        """The lowest bit, and the type of those taken."""
        bits = integer_type(Known(type, 0), node.base.span).bits
        if isinstance(node, Subscript):
            return self._index(node, bits, f"the bits of {type}"), BIT
        high, low = (self.count(bound, 0) for bound in (node.high, node.low))
        if not low <= high < bits:
            hint = "the high bit comes first" if high < low else f"its highest bit is {bits - 1}"
            raise CompileError("range", f"{type} has no bits [{high}:{low}]", node.span, hint=hint)
        return Known(U32, low), Int(high - low + 1)

    def require_time(self, span: Span) -> None:
        if self.untimed:
            hint = "time can be used only in an 'on' handler or in a module's 'loop'"
            raise CompileError("type", f"'@' cannot stand in {self.untimed}", span, hint=hint)

    def duration(self, node: Expr) -> tuple[SSAValue, int | None, int]:
        """In picoseconds: an offset, the most that it can be, and what it is a multiple of."""
        past, self._past = self._past, None
        value = self.value(node, U64)
        self._past, b = past, self.b
        type = integer_type(value, node.span, or_time=True)
        unit, end = 1 if type.is_time else self.m.design.period, timed.END_OF_TIME
        if isinstance(value, Known):
            if value.number < 0:
                raise CompileError("type", f"the offset {value.number} is negative", node.span)
            length = min(value.number * unit, end)
            return b.constant(length, i64), length, length
        word = self.ops.saturated(value)
        self.m.locate(node.span)
        if type.signed or type.is_time:
            self.m.check(b.compare("sge", word, 0), "the offset {} is negative", word)
        fits = b.compare("ule", word, end // unit)
        most = unit * (2**type.bits - 1) if type.bits <= 16 else None
        return b.select(fits, b.arith("muli", word, unit), end), most, unit

    def _history(self, node: syntax.Past) -> Value:
        self.require_time(node.span)
        ago, reach, _ = self.duration(node.offset)
        if (outer := self._past) is not None:
            ago = self.b.arith("minui", self.b.arith("addi", ago, outer.ago), timed.END_OF_TIME)
            reach = None if reach is None or outer.reach is None else reach + outer.reach
            outer.reads_a_signal = True
        past = self._past = _Past(ago, reach)
        value = self.value(node.value)
        self._past = outer
        if not past.reads_a_signal:
            raise CompileError("type", "only a signal has a past", node.value.span)
        self.m.locate(node.span)
        return self.m.fixed(value)

    def count(self, node: Expr, least: int) -> int:
        known = self.constant(node)
        integer_type(known, node.span)
        if known.number < least:
            raise CompileError(
                "range", f"this is {known.number}, and must be at least {least}", node.span
            )
        return known.number

    def array_type(self, element: Type, node: syntax.ArrayOf) -> Array:
        type = Array(element, self.count(node.count, 1))
        limits.VALUE_WORDS.check(type.words, node.span)
        return type

    def type(self, node: Expr) -> Type:
        if isinstance(node, syntax.ArrayOf):
            return self.array_type(self.type(node.element), node)
        assert isinstance(node, syntax.TypeName)
        if node.width is not None:
            limits.INTEGER_BITS.check(bits := self.count(node.width, 1), node.span)
            return Int(bits)
        if node.name in NAMED:
            return NAMED[node.name]
        struct = self.scope.find(node.name, node.span, "type", tuple(NAMED))
        if not isinstance(struct, Struct):
            raise CompileError("type", f"'{node.name}' is not a type", node.span)
        return struct
