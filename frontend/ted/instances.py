"""Writes a module out, with all the instances inside it, as signals and tasks of one design."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from idea.base import limits
from idea.base.diagnostics import CompileError, Span, did_you_mean
from idea.dialects.timed import Kind
from idea.frontend.expressions import Expr, Member, Name
from idea.frontend.ted import syntax
from idea.frontend.ted.design import Design, Signal
from idea.frontend.ted.expressions import Shared
from idea.frontend.ted.scopes import Callee, Meaning, Scope, Variable
from idea.frontend.ted.sizes import Sizes
from idea.frontend.ted.statements import Statements
from idea.frontend.ted.types import BIT, NAMED, Struct, field_count, require_storable
from idea.frontend.ted.values import Known, Place

_NAMED = syntax.Declared, syntax.Struct, syntax.Function, syntax.Instantiation
_CONTINUOUS = "a module-level assignment or connection"


@dataclass
class Elaboration:
    design: Design
    modules: Mapping[str, syntax.Module]
    shared: Shared
    sizes: Sizes
    named: list[tuple[str, Signal]] = field(default_factory=list)
    """Each signal under every path that it has, from the top module down."""


class Instance(Scope):
    def __init__(
        self,
        whole: Elaboration,
        module: syntax.Module,
        outer: Scope | None,
        parent: tuple[Instance, syntax.Instantiation] | None = None,
    ) -> None:
        super().__init__(outer)
        self.whole, self.design, self.module, self.parent = whole, whole.design, module, parent
        self.path: tuple[str, ...] = (*parent[0].path, parent[1].name) if parent else ()
        self.connections = {p.name: e for p, e in parent[1].connections} if parent else {}
        for item in (*module.generics, *module.items):
            if isinstance(item, _NAMED):
                self.declare(item.name, item.span, partial(self._meaning, item))

    @property
    def ports(self) -> dict[str, syntax.Declared]:
        declared = (item for item in self.module.items if isinstance(item, syntax.Declared))
        return {item.name: item for item in declared if item.role in syntax.PORTS}

    def signal(self, name: str) -> Signal:
        meaning = self.own(name)
        assert isinstance(meaning, Variable) and isinstance(meaning.value, Place)
        assert meaning.value.signal is not None
        return meaning.value.signal

    @contextmanager
    def task(
        self, kind: Kind, node: Expr, untimed: str = "", signals: Sequence[Signal] = ()
    ) -> Iterator[Statements]:
        waits = not untimed and any(isinstance(inner, syntax.Future) for inner in node.walk())
        memory = self.design.task(kind, node.span, signals, waits=waits)
        code = Statements(memory, self, self.whole.shared, untimed)
        with code.region():
            yield code
        self.design.tasks.append(memory)

    @contextmanager
    def scratch(self, span: Span, untimed: str = "a constant") -> Iterator[Statements]:
        """For what gives a type or a constant, or is only checked."""
        memory = self.design.task(Kind.INITIAL, span)
        code = Statements(memory, self, self.whole.shared, untimed)
        with code.region():
            yield code
        memory.task.erase()

    def _meaning(self, item: Expr) -> Meaning:
        match item:
            case syntax.Function():
                return Callee(item, self)
            case syntax.Struct():
                return self._struct(item)
            case syntax.Instantiation():
                return self._child(item)
            case syntax.Declared(role="const" | "generic"):
                return Variable(self._constant(item), item.role)
        assert isinstance(item, syntax.Declared)
        signal = self._signal(item)
        self.whole.named.append((".".join((*self.path, item.name)), signal))
        return Variable(signal.place, item.role)

    def _constant(self, item: syntax.Declared) -> Known:
        given = dict(zip(self.module.generics, self.parent[1].arguments)) if self.parent else {}
        if item not in given and item.value is None:
            span = self.parent[1].span if self.parent else item.span
            message = f"the generic '{item.name}' of '{self.module.name}' needs a value"
            raise CompileError("type", message, span, hint="give it one, or a default")
        with self.scratch(item.span) as code:
            type = None if item.type is None else code.type(item.type)
            if item in given and self.parent:
                code.scope = self.parent[0]
            return code.as_constant(given.get(item) or item.value or item, type)

    def _struct(self, item: syntax.Struct) -> Struct:
        if item.name in NAMED or not item.fields:
            problem = "is a built-in type" if item.fields else "has no fields"
            raise CompileError(
                "name" if item.fields else "type", f"'{item.name}' {problem}", item.span
            )
        names = Scope()
        for member in item.fields:
            names.declare(member.name, member.span, Scope)
        with self.scratch(item.span) as code:
            fields = tuple((m.name, code.type(m.type)) for m in item.fields if m.type is not None)
        struct = Struct(item.name, fields)
        limits.FIELDS.check(field_count(struct), item.span)
        limits.VALUE_WORDS.check(struct.words, item.span)
        return struct

    def _signal(self, item: syntax.Declared) -> Signal:
        label = ".".join((*self.path, item.name))
        if item.value is not None and item.role in ("in", "inout"):
            message = f"an '{item.role}' port gets its value from outside, so it has no initialiser"
            raise CompileError("type", message, item.span)
        if item.value is not None:
            with self.task(Kind.INITIAL, item, "an initialiser") as code:
                value = code.initial_value(item)
                signal = self.design.signal(label, value.type, item.span)
                code.m.initialise(signal.place, value)
            return signal
        if item.type is None:
            raise CompileError("type", f"'{item.name}' needs a type or a value", item.span)
        with self.scratch(item.span) as code:
            type = code.type(item.type)
        if item.role == "inout" and self.parent and (outside := self.connections.get(item.name)):
            with self.parent[0].scratch(outside.span) as code:
                target = code.target(outside)
            if target.place.signal is None or not isinstance(outside, Name) or target.type != type:
                message = f"an 'inout' port shares a whole signal of its own type, {type}"
                raise CompileError("type", message, outside.span)
            return target.place.signal
        signal = self.design.signal(label, type, item.span)
        signal.is_input = item.role == "in"
        return signal

    def _child(self, item: syntax.Instantiation) -> Instance:
        name, modules = item.module.name, self.whole.modules
        if name not in modules:
            hint = did_you_mean(name, modules)
            raise CompileError("name", f"unknown module '{name}'", item.module.span, hint=hint)
        around: Instance | None = self
        while around is not None:
            if around.module is modules[name]:
                raise CompileError("name", f"the module '{name}' contains itself", item.module.span)
            around = around.parent[0] if around.parent else None
        limits.NESTING.check(len(self.path), item.span)
        if len(item.arguments) > (count := len(modules[name].generics)):
            message = f"'{name}' has {count} generics, but is given {len(item.arguments)}"
            raise CompileError("type", message, item.arguments[count].span)
        child = Instance(self.whole, modules[name], self.outer, (self, item))
        seen = set()
        for port, _ in item.connections:
            if port.name not in child.ports:
                hint = did_you_mean(port.name, child.ports)
                raise CompileError(
                    "name", f"'{name}' has no port '{port.name}'", port.span, hint=hint
                )
            if port.name in seen:
                raise CompileError("name", f"the port '{port.name}' is connected twice", port.span)
            seen.add(port.name)
        return child

    def emit(self) -> None:
        """The tasks, in the order of the source, with those of an instance where it stands."""
        for item in (*self.module.generics, *self.module.items):
            meaning = self.own(item.name) if isinstance(item, _NAMED) else None
            match item:
                case syntax.Instantiation() if isinstance(meaning, Instance):
                    meaning.emit()
                    for port, outside in item.connections:
                        if outside is not None:
                            self._connect(meaning, meaning.ports[port.name], outside)
                case syntax.Handler():
                    self._handler(item)
                case syntax.Loop():
                    with self.task(Kind.LOOP, item) as code:
                        code.loop_task(item.body)
                case syntax.Assign():
                    with self.task(Kind.CONTINUOUS, item, _CONTINUOUS) as code:
                        code.run(item)
                case _ if meaning is None:
                    with self.task(Kind.START, item, "a module-level statement") as code:
                        code.run(item)

    def check_functions(self) -> None:
        """Those that nothing calls would otherwise go unchecked."""
        meanings, sizes, called = (
            [*self.meanings.values()],
            self.whole.sizes,
            self.whole.shared.called,
        )
        unused = [m for m in meanings if isinstance(m, Callee) and m.definition not in called]
        # The largest first, which checks those that it calls.
        for callee in sorted(unused, key=lambda one: -sizes.of_function(one.definition)):
            if callee.definition not in called:
                sizes.add_unused(callee.definition)
                with self.scratch(span := callee.definition.span) as code:
                    code.inline(callee, [*map(code.m.zeros, code.parameter_types(callee))], span)
        for meaning in meanings:
            if isinstance(meaning, Instance):
                meaning.check_functions()

    def _whole_signal(self, node: Expr) -> Signal | None:
        """The signal that an expression names, if it does nothing more."""
        with self.scratch(node.span) as code:
            is_name = isinstance(node, Name) or (
                isinstance(node, Member) and code.instance(node.base)
            )
            value = code.value(node) if is_name else None
        return value.signal if isinstance(value, Place) else None

    def _handler(self, item: syntax.Handler) -> None:
        signals = []
        for node in item.signals:
            if (signal := self._whole_signal(node)) is None:
                hint = "give the expression a signal of its own: 'let s: bit; s = ...;'"
                raise CompileError("type", "an event needs a whole signal", node.span, hint=hint)
            if item.event != "change" and signal.type != BIT:
                message = f"'{item.event}' needs a bit, but this is {signal.type}"
                raise CompileError("type", message, node.span, hint="use 'change'")
            signals.append(signal)
        with self.task(Kind(item.event), item, signals=signals) as code:
            code.run(
                item.body
                if item.guard is None
                else syntax.If(item.span, item.guard, item.body, None)
            )

    def _connect(self, child: Instance, port: syntax.Declared, outside: Expr) -> None:
        inside, span = child.signal(port.name), outside.span
        if port.role == "out":
            with self.task(Kind.CONTINUOUS, outside, _CONTINUOUS) as code:
                target = code.target(outside)
                code.store(target, code.ops.stored(inside.place, target.type, span), span)
        elif port.role == "in":
            source = self._whole_signal(outside)
            if source is None or source.type.words != inside.type.words:
                label = f"{inside.op.label.data}.connection"
                source = self.design.hidden_signal(label, inside.type, span)
                with self.task(Kind.CONTINUOUS, outside, _CONTINUOUS) as code:
                    code.m.store(source.place, code.as_type(outside, inside.type))
            require_storable(source.type, inside.type, span)
            if source.origin is inside:
                raise CompileError("causality", f"the port '{port.name}' is wired to itself", span)
            self.design.wire(source, inside)
