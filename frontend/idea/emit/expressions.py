"""Emits the expressions of one equation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce

import numpy as np
from xdsl.ir import SSAValue

from idea.base.diagnostics import CompileError, Span
from idea.dialects import ranges, stream
from idea.dialects.builder import Build, integer_of
from idea.dialects.locations import location_of
from idea.dialects.types import INDEX, is_stream
from idea.frontend import ctypes
from idea.frontend.arithmetic import Arithmetic, Typed
from idea.frontend.ctypes import DINT, INT, Type
from idea.frontend.expressions import Binary, Braces, Expr, Member, Ternary, Unary
from idea.frontend.idea import model
from idea.frontend.idea.builtins import CLOCK_TYPES, REAL_FUNCTIONS
from idea.frontend.idea.emit import losses
from idea.frontend.idea.emit.tables import Data
from idea.frontend.idea.infer import typing_rules
from idea.frontend.idea.model import Range, Variable
from idea.frontend.idea.parse import syntax


class Count(Typed):
    """An integer that counts firings. Whatever has room for more bits takes them from `exact`."""

    exact: Typed


class Body(Arithmetic):
    """The body of one equation while it is being built."""

    def __init__(
        self,
        build: Build,
        handles: Mapping[Variable | Range, SSAValue],
        type_of: Callable[[Variable], Type],
        data: Data,
        slack: Mapping[Range, Variable] | None = None,
    ) -> None:
        super().__init__(build)
        self.handles = handles
        self.type_of = type_of
        self.indices: dict[Range, SSAValue] = {}
        self._slack = slack or {}
        self._data = data
        self._literals: dict[SSAValue, list[model.Literal]] = {}
        """The weak literals that a value may be, but for its sign."""

    @contextmanager
    def at(self, span: Span) -> Iterator[None]:
        outer, self.build.location = self.build.location, location_of(span)
        yield
        self.build.location = outer

    @contextmanager
    def assuming(self, truth: SSAValue) -> Iterator[None]:
        outer, self.guard = self.guard, self.build.both(self.guard, truth)
        yield
        self.guard = outer

    def slack_variable(self, over: Range) -> Variable | None:
        return self._slack.get(over, over.slack) if over.slack is not None else None

    def slack(self, over: Range) -> SSAValue:
        variable = self.slack_variable(over)
        if variable is None:
            return self.constant(0, INT).value
        return self.build.reuse(variable, lambda: self.build.read(self.handles[variable]))

    def extent(self, over: Range) -> SSAValue:
        """The size of a range in this firing."""
        b, limit = self.build, self.handles[over]
        if over.slack is None:
            return limit
        # The clamp changes nothing, but shows later passes the range's bounds.
        size = b.arith("subi", limit, b.resize(self.slack(over), INDEX))
        return b.arith("minsi", b.arith("maxsi", size, 0), limit)

    def convert(self, source: Typed, target: Type) -> Typed:
        has_room = target.kind != "integer" or target.bits == 64
        exact = source.exact if has_room and isinstance(source, Count) else source
        for literal in self._literals.get(source.value, ()) if source.type == ctypes.WEAK else ():
            losses.check_literal(literal, target, self._data.sources)
        return super().convert(exact, target)

    def stored(self, value: Typed, type: Type, span: Span) -> Typed:
        """Converted to a declared type."""
        typing_rules.require_convertible(value.type, type, span)
        losses.check_imaginary(value.type, type, span, self._data.sources)
        return self.convert(value, type)

    def literal(self, node: model.Literal) -> Typed:
        value = self.constant(node.value, node.type)
        losses.check_literal(node, node.type, self._data.sources)
        if node.type == ctypes.WEAK:
            self._literals[value.value] = [node]
        return value

    def like(self, result: Typed, *operands: Typed) -> Typed:
        if result.type == ctypes.WEAK:
            literals = (self._literals.get(operand.value, ()) for operand in operands)
            self._literals[result.value] = [literal for each in literals for literal in each]
        return result

    def count(self, exact: Typed, type: Type) -> Count:
        count = Count(*self.convert(exact, type))
        count.exact = exact
        return count

    def operator(self, operator: str, left: Typed, right: Typed, type: Type) -> Typed:
        wide = _with_room(type, left, right)
        if operator not in ("/", "%") or wide == type:
            return self.binary(operator, left, right, type)
        exact = self.binary(operator, left, right, wide)
        # Only if it cannot be negative is it the same number as a wider signed or unsigned type.
        natural = isinstance(left, Count) and (operator == "%" or _is_positive(right))
        return self.count(exact, type) if natural else self.convert(exact, type)

    def value(self, node: Expr) -> Typed:
        b = self.build
        match node:
            case model.Literal():
                return self.literal(node)
            case model.RangeValue():
                return Typed(b.resize(self.indices[node.range], INT.value), INT)
            case model.RangeSize():
                size = self.handles[node.range] if node.greatest else self.extent(node.range)
                return Typed(b.resize(size, INT.value), INT)
            case model.Read():
                return self.read(node)
            case model.Clock():
                now = b.reuse("clock", lambda: b.insert(stream.ClockOp()).now)
                return Typed(now.owner.results[node.part], CLOCK_TYPES[node.part])  # type: ignore[union-attr]
            case model.FiringCount():
                return self.count(self.value(node.exact), INT)
            case model.Table():
                return self.table(node, None)
            case model.Builtin():
                return self.builtin(node)
            case syntax.Cast():
                return self.value_as(node.operand, node.type)
            case Member():
                return self.member(node)
            case Braces():
                items = [self.value(item) for item in node.items]
                type = typing_rules.constructed([item.type for item in items], node.span)
                real, imaginary = (self.convert(item, type.part).value for item in items)
                return self.complex(real, imaginary, type)
            case Ternary():
                return self.ternary(node, self.value)
            case Unary() if node.operator != "!":
                operand = self.value(node.operand)
                operand = self.convert(
                    operand, typing_rules.unary(node.operator, operand.type, node.span)
                )
                if node.operator == "~":
                    return Typed(b.arith("xori", operand.value, -1), operand.type)
                return (
                    self.like(self.negative(operand), operand) if node.operator == "-" else operand
                )
            case Binary() if node.operator not in (
                *typing_rules.COMPARISONS,
                *typing_rules.LOGICAL,
            ):
                left, right = self.value(node.left), self.value(node.right)
                type = typing_rules.binary(node.operator, left.type, right.type, node.span)
                with self.at(node.right.span):
                    return self.operator(node.operator, left, right, type)
        return Typed(b.resize(self.condition(node), INT.value), INT)

    def value_as(self, node: Expr, type: Type) -> Typed:
        """The value cast to a declared type, which also says what braces construct."""
        if isinstance(node, Braces) and type.kind in ("struct", "complex"):
            typing_rules.require_fields(type, len(node.items), node.span)
            items = [item.value for item in map(self.value_as, node.items, type.components)]
            name = "range.pack" if type.kind == "struct" else "complex.create"
            return Typed(self.build.pure(name, items, type.value), type)
        if isinstance(node, model.Table):
            return self.table(node, type)
        if isinstance(node, Ternary) and type.kind == "struct":
            return self.ternary(node, lambda side: self.value_as(side, type))
        return self.stored(self.value(node), type, node.span)

    def condition(self, node: Expr) -> SSAValue:
        """The expression as an `i1`."""
        b = self.build
        if isinstance(node, Unary) and node.operator == "!":
            if isinstance(node.operand, Unary) and node.operand.operator == "!":
                return self.condition(node.operand.operand)
            return b.negate(self.condition(node.operand))
        if isinstance(node, Binary) and node.operator in typing_rules.COMPARISONS:
            left, right = self.value(node.left), self.value(node.right)
            typing_rules.binary(node.operator, left.type, right.type, node.span)
            type = _with_room(ctypes.common(left.type, right.type), left, right)
            return self.compare(node.operator, self.convert(left, type), self.convert(right, type))
        if isinstance(node, Binary) and node.operator in typing_rules.LOGICAL:
            first = self.condition(node.left)
            if node.operator == "^^":
                return b.arith("xori", first, self.condition(node.right))
            with self.assuming(first if node.operator == "&&" else b.negate(first)):
                second = self.condition(node.right)
            return b.arith("andi" if node.operator == "&&" else "ori", first, second)
        value = self.value(node)
        typing_rules.require_number("a condition", node.span, value.type)
        return self.truth(value.exact if isinstance(value, Count) else value)

    def ternary(self, node: Ternary, side: Callable[[Expr], Typed]) -> Typed:
        truth = self.condition(node.condition)
        with self.assuming(truth):
            yes = side(node.yes)
        with self.assuming(self.build.negate(truth)):
            no = side(node.no)
        type = ctypes.promoted(typing_rules.merged(yes.type, no.type, node.span))
        values = [self.convert(value, type).value for value in (yes, no)]
        return self.like(Typed(self.build.select(truth, *values), type), yes, no)

    def table(self, node: model.Table, type: Type | None) -> Typed:
        """Data for its constants, and a choice for each other entry."""
        b = self.build
        indices = [self.position(index, "an index") for index in node.indices]
        chosen: list[tuple[SSAValue, Typed]] = []
        for position, entry in zip(node.positions, node.entries):
            at = map(int, np.unravel_index(position, node.shape))
            here = reduce(b.both, (b.compare("eq", i, n) for i, n in zip(indices, at)))
            with self.assuming(here):
                chosen.append((here, self.value_as(entry, type) if type else self.value(entry)))
        if type is None:
            types = [self.value(entry).type for entry in node.samples[len(chosen) :]]
            type = typing_rules.common_to(node.samples, [v.type for _, v in chosen] + types)
        assert type is not None
        result: SSAValue
        if node.constants:
            result = b.insert(ranges.ReadOp(self._data.of(node, type), indices)).result
        else:
            result = self.convert(chosen.pop()[1], type).value
        for here, value in reversed(chosen):
            result = b.select(here, self.convert(value, type).value, result)
        return Typed(result, type)

    def member(self, node: Member) -> Typed:
        base = self.value(node.base)
        typing_rules.field(base.type, node.field, node.span)
        if base.type.kind == "complex":
            return self.parts(base)[node.field == "im"]
        return self.field(base, [name for name, _ in base.type.fields].index(node.field))

    def position(self, node: Expr, what: str) -> SSAValue:
        if isinstance(node, model.RangeValue):
            return self.indices[node.range]
        if isinstance(node, model.Literal) and node.type == INT:
            return self.build.constant(node.value)
        value = self.value(node)
        typing_rules.require_integer(what, node.span, value.type)
        index = self.index(value)
        if value.type.unsigned and value.type.bits == 64 and what == "an index":
            with self.at(node.span):
                self.check(self.build.compare("sge", index, 0), "index {u} is out of bounds", index)
        return index

    def read(self, node: model.Read) -> Typed:
        b, variable = self.build, node.variable
        handle = self.handles[variable]
        if node.time is not None and not is_stream(handle):
            hint = "declare it with 'stream'"
            message = f"'{variable.name}' is a parameter, so it has no time index"
            raise CompileError("type", message, node.span, hint=hint)
        indices = [self.position(index, "an index") for index in node.indices]
        time = None if node.time is None else self.position(node.time, "a time index")

        def element(handle: SSAValue, indices: Sequence[SSAValue]) -> SSAValue:
            if not is_stream(handle):
                return b.insert(ranges.ReadOp(handle, indices, self.guard)).result
            op = stream.ReadOp(handle, indices, time, self.guard, or_zero=node.or_zero)
            return b.insert(op).result

        with self.at(node.span):
            for axis, slack in variable.slack.items():
                index = node.indices[axis]
                plain = isinstance(index, model.RangeValue) and self.slack_variable(index.range)
                if plain is not slack or time is not None:
                    limit = b.insert(ranges.DimOp(handle, axis)).result
                    size = b.arith("subi", limit, b.resize(element(self.handles[slack], []), INDEX))
                    message = f"index {{}} is out of bounds for '{variable.name}', of size {{}}"
                    self.check(b.compare("slt", indices[axis], size), message, indices[axis], size)
            return Typed(element(handle, indices), self.type_of(variable))

    def builtin(self, node: model.Builtin) -> Typed:
        b, name = self.build, node.name
        given = [self.value(argument) for argument in node.arguments]
        result = typing_rules.builtin(name, [argument.type for argument in given], node.span)
        if name == "pow":
            return self.binary("`", given[0], given[1], result)
        if given[0].type.kind == "complex":
            op = "complex." + {"arg": "angle", "real": "re", "imag": "im"}.get(name, name)
            return Typed(b.pure(op, [given[0].value], result.value), result)
        if name == "constrain":
            type = ctypes.common(given[0].type, given[1].type)
            with self.at(node.span):
                return self.convert(self.constrain(*(self.convert(a, type) for a in given)), result)
        if name == "popcount":
            own = given[0].value
            bits = b.resize(own, ctypes.promoted(given[0].type).value, unsigned=True)
            return Typed(b.resize(b.math("ctpop", bits), INT.value), INT)
        type = _with_room(result, *given) if name in ("min", "max", "clamp") else result
        arguments = [self.convert(argument, type) for argument in given]
        values = [argument.value for argument in arguments]
        match name:
            case "min" | "max":
                return self.convert(self.extreme(name, *arguments), result)
            case "clamp":
                raised = self.extreme("max", *arguments[:2])
                return self.convert(self.extreme("min", raised, arguments[2]), result)
            case "sign":
                return self.sign(arguments[0])
            case "imag":
                return self.constant(0, result)
            case "abs" if not result.unsigned:
                return Typed(b.math("absf" if result.kind == "real" else "absi", *values), result)
            case "arg":
                return Typed(b.math("atan2", 0, *values), result)
            case "hypot":
                pair = self.complex(
                    values[0], values[1], ctypes.COMPLEX if result.bits == 32 else ctypes.DCOMPLEX
                )
                return Typed(b.pure("complex.abs", [pair.value], result.value), result)
            case "abs" | "conj" | "real" | "switch" | "case":
                return arguments[0]
        return Typed(b.pure(REAL_FUNCTIONS[name], values), result)

    def sign(self, x: Typed) -> Typed:
        """NaN stays."""
        b, zero = self.build, self.constant(0, x.type)
        rest = b.select(self.compare("==", x, zero), zero.value, x.value)
        rest = b.select(self.compare("<", x, zero), -1, rest)
        return Typed(b.select(self.compare(">", x, zero), 1, rest), x.type)

    def constrain(self, value: Typed, limit: Typed) -> Typed:
        b, zero = self.build, self.constant(0, value.type)
        ok = b.both(self.compare(">=", value, zero), self.compare("<=", value, limit))
        self.check(
            ok,
            ("{u}" if value.type.unsigned else "{}") + " is outside the constraint 0 to {}",
            self.index(value),
            self.index(limit),
        )
        kept = Typed(b.select(ok, value.value, zero.value), value.type)
        # The clamp changes nothing, but shows later passes the value's bounds.
        return self.extreme("max", self.extreme("min", kept, limit), zero)


def _with_room(type: Type, *operands: Typed) -> Type:
    """The type to compare or divide in. A count is not negative, so a signed one always does."""
    narrow = type.kind == "integer" and type.bits < 64
    signs_agree = not type.unsigned or all(
        o.type.unsigned or isinstance(o, Count) for o in operands
    )
    return DINT if narrow and signs_agree and any(isinstance(o, Count) for o in operands) else type


def _is_positive(divisor: Typed) -> bool:
    return divisor.type.unsigned or (integer_of(divisor.value) or 0) > 0
