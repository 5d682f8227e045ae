"""Copies the body of an equation, with its variables as buffers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from xdsl.dialects import scf
from xdsl.dialects.builtin import ComplexType, StringAttr, f64, i64
from xdsl.ir import Attribute, Block, Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.abi import NOW, WAKE, Import, Word
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index, Values, constant_of
from idea.dialects.locations import span_of
from idea.dialects.ports import Port
from idea.dialects.types import INDEX, dtype_of
from idea.dialects.variables import name_of, shape_of
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.network import Node
from idea.passes.rewriting import walk
from idea.passes.schedule.memory import Memory, scratch


class Located(NamedTuple):
    buffer: SSAValue
    start: Affine = Affine()
    """Which token of the buffer is the first of this block."""
    following: SSAValue | None = None
    """Of an array that is updated: this firing's token. The buffer has the one before."""


def needs_order(op: Operation) -> bool:
    """Whether runs of this op's body share memory or have effects, and so cannot be a map."""
    shared = ranges.ArrayOp, scf.WhileOp, stream.ClockOp, *stream.EFFECTS
    return any(isinstance(inner, shared) for inner in walk(op))


@contextmanager
def space(
    b: Build, extents: Sequence[Index], names: Sequence[str | None], *, ordered: bool
) -> Iterator[Values]:
    if not ordered:
        with b.map(extents, names) as indices:
            yield indices
        return
    with ExitStack() as stack:
        yield [stack.enter_context(b.loop(0, extent)) for extent in extents]


def _printed(type: Attribute) -> Port:
    words = stream.word_count(type)
    return Port("", np.dtype(np.uint64), (words,)) if words > 1 else Port("", dtype_of(type), ())


@dataclass
class Bodies:
    memory: Memory
    located: Mapping[SSAValue, Located]
    batch: Index = 1
    """How many firings one with a `stream.batch` stands for."""
    bounds: Bounds = field(default_factory=Bounds)

    def emit(self, node: Node, firing: Index, phase: Index, fired: Affine | None) -> None:
        """Make one token. `firing` counts within the block, after `fired` earlier ones."""
        op, b = node.op, self.memory.b
        assert isinstance(op, stream.EquationOp)
        copy = _Copy(self, node, Affine.of(firing), Affine.of(phase), fired)
        names = [index.name_hint for index in op.member_indices]
        with space(
            b, [copy.value(e) for e in op.members], names, ordered=needs_order(op)
        ) as member:
            copy.values.update(zip(op.member_indices, member))
            if op.phase is not None:
                copy.values[op.phase] = b.index(phase)
            copy.block(op.body.block)


class _Copy:
    def __init__(
        self, bodies: Bodies, node: Node, firing: Affine, phase: Affine, fired: Affine | None
    ) -> None:
        self.memory, self.b, self.bounds = bodies.memory, bodies.memory.b, bodies.bounds
        self.located, self.node, self.batch = bodies.located, node, bodies.batch
        self.firing, self.phase, self.fired = firing, phase, fired
        self.values: dict[SSAValue, SSAValue] = {}

    def value(self, old: SSAValue) -> SSAValue:
        if old in self.values:
            return self.values[old]
        number = constant_of(old)
        assert number is not None, "only constants come from outside an equation or a routine"
        return self.b.constant(number, old.type)

    def form(self, index: SSAValue) -> Affine:
        form = self.bounds.form(index)
        return form.substitute(
            {term: self.b.resize(self.value(term), INDEX) for term in form.strides}
        )

    def address(
        self, variable: SSAValue, token: Affine, indices: Values
    ) -> tuple[SSAValue, Affine]:
        buffer, start, following = self.located.get(variable) or Located(self.values[variable])
        address = start + token
        if following is not None:
            buffer, address = following if token == self.firing else buffer, Affine()
        for index, size in zip(indices, shape_of(variable)):
            address = address * size + self.form(index)
        return buffer, address

    def time(self, read: stream.ReadOp) -> Affine:
        consumes, history = self.node.windows[read.variable]
        if read.time is None:
            return self.firing * consumes
        if self.bounds.of(read.time).within(-history, consumes - 1):
            return self.firing * consumes + self.form(read.time)
        # Its bounds came from other variables, whose tokens may be anything where a mask is off.
        low = self.b.arith("maxsi", self.value(read.time), -history)
        return self.firing * consumes + self.b.arith("minsi", low, consumes - 1)

    def block(self, block: Block) -> None:
        for op in block.ops:
            self.b.location = op.location
            self.op(op)

    def op(self, op: Operation) -> None:
        b = self.b
        match op:
            case stream.WindowOp():
                pass
            case ranges.ArrayOp() if op.kept:
                self.values[op.result] = self.memory.kept(op.result)
            case ranges.ArrayOp():
                self.values[op.result] = scratch(b, op.result)
            case stream.RoutineOp():
                self.routine(op)
            case stream.InvokeOp():
                self.memory.call(self.routine_name(op), [self.value(a) for a in op.arguments])
            case stream.BatchOp():
                self.values[op.count] = b.index(self.batch)
            case stream.ForeignOp():
                self.foreign(op)
            case ranges.ReadOp() | stream.ReadOp():
                token = self.time(op) if isinstance(op, stream.ReadOp) else Affine()
                self.values[op.result] = b.load(*self.address(op.variable, token, op.indices))
            case ranges.WriteOp():
                own = op.variable in self.node.writes and not self.node.once
                token = self.firing * self.node.produces + self.phase if own else Affine()
                b.store(self.value(op.value), *self.address(op.variable, token, op.indices))
            case ranges.CheckOp():
                number = None if self.fired is None else b.index(self.fired + self.firing)
                values = [self.value(value) for value in op.values]
                b.insert(ranges.CheckOp(self.value(op.ok), op.message.data, values, number))
            case ranges.MapOp() if needs_order(op):
                with space(b, [self.value(e) for e in op.extents], (), ordered=True) as indices:
                    self.values.update(zip(op.body.block.args, indices))
                    self.block(op.body.block)
            case stream.PrintOp():
                self.print(op)
            case stream.KernelOp():
                self.kernel(op)
            case stream.ClockOp() | stream.WakeOp():
                self.timer(op)
            case stream.FinishOp():
                self.memory.set_word(Word.FINISHED, Affine.of(self.memory.word(Word.FINISHED)) + 1)
            case _:
                self.clone(op)

    def clone(self, op: Operation) -> None:
        operands = {operand: self.value(operand) for operand in op.operands}
        new = self.b.insert(op.clone_without_regions(operands))
        self.values.update(zip(op.results, new.results))
        for old_region, new_region in zip(op.regions, new.regions):
            for old_block in old_region.blocks:
                new_region.add_block(block := Block(arg_types=old_block.arg_types))
                for old, argument in zip(old_block.args, block.args):
                    self.values[old], argument.name_hint = argument, old.name_hint
                with self.b.inside(block):
                    self.block(old_block)

    def routine_name(self, op: stream.RoutineOp | stream.InvokeOp) -> str:
        assert isinstance(self.node.op, stream.EquationOp)
        return self.memory.symbols.routine_name(self.node.op, op.label.data)

    def routine(self, op: stream.RoutineOp) -> None:
        body = op.body.block
        memory = self.memory.symbols.routine(self.routine_name(op), body.arg_types)
        copy = _Copy(Bodies(memory, {}, bounds=self.bounds), self.node, Affine(), Affine(), None)
        copy.values.update(zip(body.args, memory.b.block.args))
        for value in dict.fromkeys(operand for inner in walk(body) for operand in inner.operands):
            if isinstance(value.owner, ranges.ArrayOp) and value.owner.kept:
                copy.values[value] = memory.kept(value)
        copy.block(body)

    def foreign(self, op: stream.ForeignOp) -> None:
        b, symbols, type = self.b, self.memory.symbols, op.result.type
        arguments = [self.value(argument) for argument in op.arguments]
        symbol = f"idea.foreign.{len(symbols.imports)}"
        symbols.imports.append(
            Import(symbol, span=span_of(op), foreign=op.label.data, library=op.library_path)
        )
        symbols.declare(symbol, [a.type for a in arguments], [type], variadic=bool(op.variadic))
        (self.values[op.result],) = b.choose(
            self.memory.is_well(),
            lambda: self.memory.call(symbol, arguments, [type]),
            lambda: [b.zero(type)],
        )

    def call(self, entry: Import, arguments: Values, result: SSAValue | None = None) -> None:
        """Effects stop at the first run error. A value that comes back goes in `result`."""
        symbols = self.memory.symbols
        types = [result.type.element_type] if result else []  # type: ignore[attr-defined]
        symbols.imports.append(entry)
        symbols.declare(entry.symbol, [argument.type for argument in arguments], types)
        with self.b.when(self.memory.is_well()):
            returned = self.memory.call(entry.symbol, arguments, types)
            if result is not None:
                self.b.store(returned[0], result, 0)

    def timer(self, op: stream.ClockOp | stream.WakeOp) -> None:
        b, memory = self.b, self.memory
        assert self.fired is not None
        tokens = memory.storage.domains.tokens_per_firing(self.node)
        logical, bits = (
            b.index((self.fired + self.firing) * tokens.numerator),
            memory.word(Word.RATE),
        )
        is_real, token = b.compare("eq", bits, 0), b.arith("divui", logical, tokens.denominator)
        if isinstance(op, stream.WakeOp):
            memory.symbols.declare(WAKE, [INDEX, i64])
            with b.when(b.both(is_real, memory.is_well())):
                memory.call(WAKE, [token, self.value(op.time)])
            return
        memory.symbols.declare(NOW, [INDEX], [i64])
        results = b.choose(
            is_real,
            lambda: [*memory.call(NOW, [token], [i64]), b.constant(1, i64), b.constant(1e9, f64)],
            lambda: [
                b.resize(logical, i64),
                b.constant(tokens.denominator, i64),
                b.cast("bitcast", b.resize(bits, i64), f64),
            ],
        )
        self.values.update(zip(op.results, results))

    def print(self, op: stream.PrintOp) -> None:
        pieces = tuple(p.data if isinstance(p, StringAttr) else _printed(p) for p in op.pieces)
        symbol = f"idea.print.{len(self.memory.symbols.imports)}"
        self.call(Import(symbol, pieces=pieces), [self.value(value) for value in op.values])

    def kernel(self, op: stream.KernelOp) -> None:
        arrays, count = [*op.inputs, *op.outputs], len(op.inputs)
        ports = [
            Port(
                name_of(array),
                dtype_of(element),
                shape_of(array)[: -1 if isinstance(element, ComplexType) else None],
            )
            for array, element in zip(arrays, op.elements)
        ]
        buffers = [self.values[array] for array in arrays]
        result = buffers.pop() if len(op.outputs) == 1 and ports[-1].by_value else None
        arguments = [
            self.b.load(b, 0) if n < count and ports[n].by_value else b
            for n, b in enumerate(buffers)
        ]
        symbol = f"idea.kernel.{len(self.memory.symbols.imports)}"
        entry = Import(
            symbol, op.label.data, (), tuple(ports[:count]), tuple(ports[count:]), span_of(op)
        )
        self.call(entry, [*arguments, *(self.value(size) for size in op.sizes)], result)
