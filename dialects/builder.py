"""Builds IR. Every op gets a source location here, because xDSL's builders do not carry one."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from xdsl.dialects import arith, scf
from xdsl.dialects.builtin import (
    DYNAMIC_INDEX,
    ComplexType,
    DenseArrayBase,
    DenseIntOrFPElementsAttr,
    FloatAttr,
    IntegerAttr,
    LocationAttr,
    UnknownLoc,
    VectorType,
    i1,
    i64,
)
from xdsl.ir import Attribute, Block, Operation, Region, SSAValue
from xdsl.irdl import IRDLOperation

from idea.dialects import ranges, stream
from idea.dialects.affine import Affine
from idea.dialects.context import OPS_BY_NAME
from idea.dialects.lanes import PREDICATES
from idea.dialects.types import (
    INDEX,
    ArrayType,
    RecordType,
    bit_width,
    is_real,
    is_stream,
    lane_count,
    lane_type,
    shaped_like,
    signless,
)

_Op = TypeVar("_Op", bound=Operation)
Index = SSAValue | Affine | int
Values = Sequence[SSAValue]


def constant_of(value: SSAValue) -> int | float | None:
    """The value of a scalar constant. Integers are signed, except that `true` is 1."""
    op = value.owner
    if not isinstance(op, arith.ConstantOp):
        return None
    attribute = op.properties["value"]
    if isinstance(attribute, IntegerAttr):
        return wrap(attribute.value.data, bit_width(value.type))
    return attribute.value.data if isinstance(attribute, FloatAttr) else None


def integer_of(value: SSAValue) -> int | None:
    constant = constant_of(value)
    return constant if isinstance(constant, int) else None


def wrap(number: int, bits: int) -> int:
    if bits == 1:
        return number & 1
    half = 1 << (bits - 1)
    return (number + half) % (2 * half) - half


@cache
def _default_properties(name: str) -> Mapping[str, Attribute]:
    cls = OPS_BY_NAME[name]
    assert issubclass(cls, IRDLOperation)
    definitions = cls.get_irdl_definition().properties
    return {key: d.default_value for key, d in definitions.items() if d.default_value is not None}


class Build:
    """Inserts ops at a moving point, and reuses a pure op that it has already made.

    It never folds: the front ends use it, and the interpreter must see what they wrote.
    """

    def __init__(
        self, block: Block, before: Operation | None = None, location: LocationAttr | None = None
    ) -> None:
        self.block = block
        self.cursor = before
        self.location: LocationAttr = location or UnknownLoc()
        self._known: list[dict[Hashable, SSAValue]] = [{}]

    @classmethod
    def before(cls, op: Operation) -> Build:
        assert op.parent is not None
        return cls(op.parent, op, op.location)

    @classmethod
    def at_start(cls, block: Block) -> Build:
        around = block.parent_op()
        return cls(block, block.first_op, around.location if around else None)

    def insert(self, op: _Op) -> _Op:
        if isinstance(op.location, UnknownLoc):
            op.location = self.location
        if self.cursor is None:
            self.block.add_op(op)
        else:
            self.block.insert_op_before(op, self.cursor)
        return op

    @contextmanager
    def inside(self, block: Block) -> Iterator[Values]:
        """Build at the end of a block nested under the current point. Gives its arguments."""
        outer = self.block, self.cursor
        self.block, self.cursor = block, None
        self._known.append({})
        try:
            yield block.args
        finally:
            self._known.pop()
            self.block, self.cursor = outer

    def reuse(self, key: Hashable, make: Callable[[], SSAValue]) -> SSAValue:
        """The value made for `key` in this block or one around it, or else a new one."""
        for known in reversed(self._known):
            if key in known:
                return known[key]
        value = self._known[-1][key] = make()
        return value

    def create(
        self,
        name: str,
        operands: Values = (),
        types: Sequence[Attribute] = (),
        /,
        **properties: Attribute,
    ) -> Operation:
        """Any op without regions or operand segments, by name."""
        return self.insert(
            OPS_BY_NAME[name].create(
                operands=operands,
                result_types=types,
                properties={**_default_properties(name), **properties},
            )
        )

    def pure(
        self, name: str, operands: Values, type: Attribute | None = None, /, **properties: Attribute
    ) -> SSAValue:
        """An op without effects. Its type is that of its last operand unless given."""
        result = operands[-1].type if type is None else type
        return self.reuse(
            (name, *operands, result, *properties.values()),
            lambda: self.create(name, operands, [result], **properties).results[0],
        )

    def arith(self, name: str, *operands: SSAValue | float) -> SSAValue:
        """`arith.<name>`. A Python number takes the type of the other operand."""
        return self.pure(f"arith.{name}", self._alike(operands))

    def math(self, name: str, *operands: SSAValue | float) -> SSAValue:
        return self.pure(f"math.{name}", self._alike(operands))

    def _alike(self, operands: Sequence[SSAValue | float]) -> list[SSAValue]:
        type = next(o.type for o in operands if isinstance(o, SSAValue))
        return [o if isinstance(o, SSAValue) else self.constant(o, type) for o in operands]

    def constant(self, number: float, type: Attribute = INDEX) -> SSAValue:
        if isinstance(type, VectorType):
            return self.broadcast(self.constant(number, lane_type(type)), lane_count(type))
        attribute: Attribute
        if is_real(type):
            attribute = FloatAttr(float(number), type)  # type: ignore[call-overload]
        else:
            attribute = IntegerAttr(wrap(int(number), bit_width(type)), type)  # type: ignore[call-overload]
        value = self.pure("arith.constant", (), type, value=attribute)
        if type == INDEX and number >= 0:
            value.name_hint = f"c{int(number)}"
        return value

    def zero(self, type: Attribute) -> SSAValue:
        if isinstance(type, RecordType):
            return self.pure("range.pack", [self.zero(signless(f)) for f in type.fields], type)
        if isinstance(type, ComplexType):
            return self.pure("complex.create", [self.zero(type.element_type)] * 2, type)
        return self.constant(0, type)

    def lane_constants(self, numbers: Sequence[float], element: Attribute) -> SSAValue:
        type = VectorType(element, [len(numbers)])
        dense = DenseIntOrFPElementsAttr.from_list(type, numbers)  # type: ignore[type-var]
        return self.pure("arith.constant", (), type, value=dense)

    def broadcast(self, scalar: SSAValue, lanes: int) -> SSAValue:
        return self.pure("vector.broadcast", [scalar], VectorType(scalar.type, [lanes]))

    def extract(self, vector: SSAValue, lane: SSAValue | int) -> SSAValue:
        position = DenseArrayBase.from_list(i64, [lane if isinstance(lane, int) else DYNAMIC_INDEX])
        operands = [vector] if isinstance(lane, int) else [vector, lane]
        return self.pure(
            "vector.extract", operands, lane_type(vector.type), static_position=position
        )

    def compare(self, predicate: str, lhs: SSAValue | float, rhs: SSAValue | float) -> SSAValue:
        operands = self._alike([lhs, rhs])
        name = "arith.cmpf" if is_real(operands[0].type) else "arith.cmpi"
        number = IntegerAttr(PREDICATES[name].index(predicate), i64)
        return self.pure(name, operands, shaped_like(i1, operands[0].type), predicate=number)

    def select(self, condition: SSAValue, yes: SSAValue | float, no: SSAValue | float) -> SSAValue:
        return self.pure("arith.select", [condition, *self._alike([yes, no])])

    def negate(self, truth: SSAValue) -> SSAValue:
        return self.arith("xori", truth, 1)

    def both(self, first: SSAValue | None, second: SSAValue) -> SSAValue:
        return second if first is None else self.arith("andi", first, second)

    def cast(self, name: str, value: SSAValue, element: Attribute) -> SSAValue:
        return self.pure(f"arith.{name}", [value], shaped_like(element, value.type))

    def resize(self, value: SSAValue, element: Attribute, *, unsigned: bool = False) -> SSAValue:
        """Convert between integer types, `index` among them. Narrowing wraps."""
        source = lane_type(value.type)
        if source == element:
            return value
        unsigned = unsigned or source == i1
        if element == INDEX and unsigned:
            return self.cast("index_cast", self.resize(value, i64, unsigned=True), INDEX)
        if INDEX in (source, element):
            return self.cast("index_cast", value, element)
        if bit_width(element) < bit_width(source):
            return self.cast("trunci", value, element)
        return self.cast("extui" if unsigned else "extsi", value, element)

    def index(self, form: Index) -> SSAValue:
        """Compute a linear form. The offset is added last, so forms share the rest."""
        form = Affine.of(form)
        total: SSAValue | None = None
        for value, stride in form.strides.items():
            value = self.resize(value, INDEX)
            if total is not None and stride == -1:
                total = self.arith("subi", total, value)
                continue
            term = value if stride == 1 else self.arith("muli", value, stride)
            total = term if total is None else self.arith("addi", total, term)
        if total is None:
            return self.constant(form.offset)
        return self.arith("addi", total, form.offset) if form.offset else total

    def read(
        self, variable: SSAValue, indices: Values = (), time: Index = 0, *, or_zero: bool = False
    ) -> SSAValue:
        """An element of a stream or an array, at indices known to be in bounds."""
        if not is_stream(variable):
            return self.insert(ranges.ReadOp(variable, indices, in_bounds=True)).result
        at = None if Affine.of(time).constant == 0 else self.index(time)
        return self.insert(
            stream.ReadOp(variable, indices, at, in_bounds=True, or_zero=or_zero)
        ).result

    def write(self, value: SSAValue, variable: SSAValue, indices: Values = ()) -> None:
        self.insert(ranges.WriteOp(value, variable, indices))

    def load(self, buffer: SSAValue, address: Index) -> SSAValue:
        return self.insert(ranges.LoadOp(buffer, Affine.of(address))).result

    def store(self, value: SSAValue, buffer: SSAValue, address: Index) -> None:
        self.insert(ranges.StoreOp(value, buffer, Affine.of(address)))

    @contextmanager
    def map(self, extents: Sequence[Index], names: Sequence[str | None] = ()) -> Iterator[Values]:
        """Build in a new `range.map`, or in place if the space has no dimensions."""
        if not extents:
            yield ()
            return
        op = self.insert(ranges.MapOp([self.index(extent) for extent in extents]))
        with self.inside(op.body.block) as indices:
            for index, name in zip(indices, names):
                index.name_hint = name
            yield indices

    def fold_loop(
        self,
        start: Index,
        stop: Index,
        step: Index,
        initial: Values,
        body: Callable[[SSAValue, Values], Values],
    ) -> Values:
        """An `scf.for` whose body maps its index and the carried values to their next values."""
        bounds = [self.index(bound) for bound in (start, stop, step)]
        block = Block(arg_types=[INDEX, *(value.type for value in initial)])
        op = self.insert(scf.ForOp(bounds[0], bounds[1], bounds[2], initial, block))
        with self.inside(block) as arguments:
            self.create("scf.yield", body(arguments[0], arguments[1:]))
        return op.results

    @contextmanager
    def loop(self, start: Index, stop: Index, step: int = 1) -> Iterator[SSAValue]:
        """Build in a new `scf.for` that carries nothing."""
        bounds = [self.index(bound) for bound in (start, stop, step)]
        block = Block(arg_types=[INDEX])
        self.insert(scf.ForOp(bounds[0], bounds[1], bounds[2], [], block))
        with self.inside(block) as arguments:
            yield arguments[0]
            self.create("scf.yield")

    def fold_while(self, initial: Values, step: Callable[[Values], Values]) -> Values:
        """An `scf.while` that runs at least once. `step` gives whether to go on, then values."""
        types = [value.type for value in initial]
        before, after = Block(arg_types=types), Block(arg_types=types)
        op = self.insert(scf.WhileOp(initial, types, Region(before), Region(after)))
        with self.inside(before) as carried:
            self.create("scf.condition", step(carried))
        with self.inside(after) as carried:
            self.create("scf.yield", carried)
        return op.results

    def repeat(self, body: Callable[[], SSAValue]) -> None:
        """Run `body` until what it returns is false."""
        self.fold_while([], lambda _: [body()])

    def local(
        self, label: str, sizes: Sequence[int], element: Attribute, *, kept: bool = False
    ) -> SSAValue:
        """An array inside an equation."""
        op = ranges.ArrayOp(label, [self.constant(size) for size in sizes], ArrayType(element))
        op.kept = ranges.flag(kept)
        return self.insert(op).result

    def proceed(self, work: int) -> SSAValue:
        """What a loop that might never end must also test before it goes on."""
        return self.insert(ranges.ProceedOp(work)).result

    @contextmanager
    def when(self, condition: SSAValue | None) -> Iterator[None]:
        """Build in a new `scf.if`, or in place if there is no condition."""
        if condition is None:
            yield
            return
        block = Block()
        self.insert(scf.IfOp(condition, [], Region(block), Region()))
        with self.inside(block):
            yield
            self.create("scf.yield")

    def choose(
        self, condition: SSAValue, yes: Callable[[], Values], no: Callable[[], Values]
    ) -> Values:
        """An `scf.if` with both arms, whose results are what they return."""
        blocks, values = (Block(), Block()), list[SSAValue]()
        for block, arm in zip(blocks, (yes, no)):
            with self.inside(block):
                values = list(arm())
                self.create("scf.yield", values)
        types = [value.type for value in values]
        return self.insert(scf.IfOp(condition, types, Region(blocks[0]), Region(blocks[1]))).results
