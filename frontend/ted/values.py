"""What an expression gives, and how a task's code loads and stores it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from xdsl.dialects.builtin import i64
from xdsl.ir import SSAValue

from idea.base.diagnostics import CompileError, Span
from idea.dialects import ranges, timed
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index
from idea.dialects.locations import location_of
from idea.frontend.ted.failures import Failures, fail_unless
from idea.frontend.ted.types import U64, Array, Int, Type, is_narrow

if TYPE_CHECKING:
    from idea.frontend.ted.design import Design, Signal


@dataclass(frozen=True)
class Known:
    """A value known at compile time: a number, or else the elements or fields."""

    type: Type
    value: int | tuple[Known, ...]

    @staticmethod
    def zero(type: Type) -> Known:
        if isinstance(type, Array):
            return Known(type, (Known.zero(type.element),) * type.count)
        return Known(
            type, 0 if isinstance(type, Int) else tuple(Known.zero(t) for _, t in type.fields)
        )

    @property
    def number(self) -> int:
        assert isinstance(self.value, int)
        return self.value

    def words(self) -> list[int]:
        if isinstance(self.value, int):
            return [self.value >> 64 * n & 2**64 - 1 for n in range(self.type.words)]
        return [word for part in self.value for word in part.words()]


@dataclass(frozen=True)
class Word:
    """An integer of up to 64 bits, in a register."""

    type: Type
    value: SSAValue


@dataclass(frozen=True)
class Place:
    """Words of a local array, or of a signal as it is now or was `ago`."""

    type: Type
    array: SSAValue
    at: Affine = field(default_factory=Affine)
    signal: Signal | None = None
    ago: SSAValue | None = None

    def part(self, type: Type, offset: Index) -> Place:
        return replace(self, type=type, at=self.at + offset)


Value = Known | Word | Place


class Memory:
    """Builds the body of one task."""

    def __init__(
        self, design: Design, task: timed.TaskOp, triggers: Sequence[Signal], span: Span
    ) -> None:
        self.design, self.task, self.triggers, self.span = design, task, triggers, span
        self.b = Build(task.body.block, location=task.location)
        self.reads: dict[Signal, None] = {}
        self.reads_inside: dict[Signal, None] = {}
        """Those that it names as signals of an instance."""
        self.writes: dict[Signal, None] = {}
        self.failures: Failures | None = None
        """Of a task whose errors count only if its last run at one time has them."""

    def locate(self, span: Span) -> None:
        self.b.location = location_of(span)

    def temporary(self, type: Type, label: str = "value") -> Place:
        """At the start of the task, so that it can be used wherever a value ends up."""
        front = Build.at_start(self.task.body.block)
        front.location = self.b.location
        return Place(type, front.local(label, [type.words], i64))

    def cleared_at_start(self, label: str) -> Place:
        front = Build.at_start(self.task.body.block)
        array = front.local(label, [1], i64)
        front.write(front.constant(0, i64), array, [front.constant(0)])
        return Place(U64, array)

    def check(self, ok: SSAValue, message: str, *values: SSAValue) -> None:
        if self.failures is None:
            fail_unless(self.b, ok, message, values)
        else:
            self.failures.note_unless(self.b, ok, message, values)

    def has_not_failed(self) -> SSAValue | None:
        return None if self.failures is None else self.failures.has_none(self.b)

    def load(self, place: Place, offset: Index = 0) -> SSAValue:
        at = self.b.index(place.at + offset)
        if place.signal is not None:
            self.reads[place.signal] = None
        if place.ago is not None:
            return self.b.insert(timed.PastOp(place.array, at, place.ago)).result
        return self.b.read(place.array, [at])

    def read_instead(self, signal: Signal, other: Signal) -> None:
        """In all that has been built, but for reads of the past."""
        self.reads.pop(signal, None)
        self.reads[other] = None
        for op in self.task.body.walk():
            if isinstance(op, ranges.ReadOp | timed.CopyOp) and op.operands[0] is signal.op.result:
                op.operands[0] = other.op.result

    def word(self, value: Value) -> SSAValue:
        """The first word, which is all of a narrow integer."""
        if isinstance(value, Known):
            return self.b.constant(value.words()[0], i64)
        return value.value if isinstance(value, Word) else self.load(value)

    def place(self, value: Value) -> Place:
        if isinstance(value, Known):
            return Place(value.type, self.design.table(value.words()))
        if isinstance(value, Word):
            return self.made(value.type, lambda _: value.value)
        return value

    def fill(self, place: Place, word: Callable[[Affine], SSAValue]) -> None:
        """Set each word of a local place, from the first up."""
        b = self.b
        if place.type.words == 1:
            b.write(word(Affine()), place.array, [b.index(place.at)])
            return
        with b.loop(0, place.type.words) as number:
            b.write(word(Affine.of(number)), place.array, [b.index(place.at + number)])

    def made(self, type: Type, word: Callable[[Affine], SSAValue], label: str = "value") -> Place:
        self.fill(place := self.temporary(type, label), word)
        return place

    def zeros(self, type: Type, label: str = "value") -> Place:
        return self.made(type, lambda _: self.b.constant(0, i64), label)

    def fixed(self, value: Value) -> Value:
        """The value as it is now, whatever is written later."""
        if not isinstance(value, Place):
            return value
        if is_narrow(value.type):
            return Word(value.type, self.load(value))
        return self.made(value.type, lambda number: self.load(value, number))

    def initialise(self, signal: Place, value: Value) -> None:
        if not is_zero(value):
            self.store(signal, value)

    def store(self, target: Place, value: Value) -> None:
        with self.b.when(None if target.signal is None else self.has_not_failed()):
            self._store(target, value)

    def _store(self, target: Place, value: Value) -> None:
        b = self.b
        if target.signal is not None:
            self.writes[target.signal] = None
        if target.type.words == 1 and target.signal is not None:
            b.insert(timed.WriteOp(self.word(value), target.array, b.index(target.at)))
        elif target.type.words == 1 or is_zero(value):
            whole = target if target.signal is None else self.temporary(target.type)
            word = self.b.constant(0, i64) if is_zero(value) else self.word(value)
            self.fill(whole, lambda _: word)
            if whole is not target:
                self._store(target, whole)
        elif target.signal is None:
            source = self.place(value)
            self.fill(target, lambda number: self.load(source, number))
        else:
            source = self.place(value)
            source = source if source.ago is None else self.place(self.fixed(source))
            if source.signal is not None:
                self.reads[source.signal] = None
            starts = b.index(source.at), b.index(target.at)
            count = target.type.words
            b.insert(timed.CopyOp(source.array, starts[0], target.array, starts[1], count))


def is_zero(value: Value) -> bool:
    if not isinstance(value, Known):
        return False
    if isinstance(value.value, int):
        return value.value == 0
    return all(map(is_zero, {id(part): part for part in value.value}.values()))


def integer_type(value: Value, span: Span, *, or_time: bool = False) -> Int:
    type = value.type
    if not isinstance(type, Int) or (type.is_time and not or_time):
        hint = "take one element with '[i]'" if isinstance(type, Array) else None
        raise CompileError("type", f"expected an integer, but this is {type}", span, hint=hint)
    return type
