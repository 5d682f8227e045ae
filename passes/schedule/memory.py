"""The module's buffers and words, as one function sees them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from xdsl.dialects import func, memref
from xdsl.dialects.builtin import (
    BytesAttr,
    DenseIntOrFPElementsAttr,
    IntegerAttr,
    MemRefType,
    ModuleOp,
    StringAttr,
    TensorType,
    UnitAttr,
    i64,
)
from xdsl.ir import Attribute, Block, Operation, Region, SSAValue

from idea.dialects import ranges
from idea.dialects.abi import VARIADIC, Import, Word
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index, Values
from idea.dialects.ports import Array
from idea.dialects.ranges import declaration_of
from idea.dialects.types import INDEX, element_of, element_type_of, signless
from idea.dialects.variables import name_of, shape_of
from idea.passes.schedule.storage import Storage

WORDS = "idea.words"
"""The global that holds the words of the interface."""
ROUTINE = "idea.routine"
"""Marks a function whose caller may have scratch in use."""
ALIGNED_AT = "aligned_at"


def align_at(buffer: Operation, element: int) -> None:
    """Ask for this element to start a cache line, since that is where whole vectors are stored."""
    buffer.attributes[ALIGNED_AT] = IntegerAttr(element, i64)


def buffer_type(variable: SSAValue, tokens: int = 1) -> MemRefType:
    return MemRefType(signless(element_of(variable)), [tokens * math.prod(shape_of(variable))])


def scratch(b: Build, variable: SSAValue, tokens: int = 1) -> SSAValue:
    alloc = b.insert(memref.AllocOp([], [], buffer_type(variable, tokens)))
    return _named_after(variable, alloc.memref)


def _named_after(variable: SSAValue, buffer: SSAValue) -> SSAValue:
    assert isinstance(buffer.owner, Operation)
    buffer.name_hint, buffer.owner.location = variable.name_hint, declaration_of(variable).location
    return buffer


class Symbols:
    """The globals and functions of the module being built."""

    def __init__(self, module: ModuleOp, storage: Storage) -> None:
        self.module, self.storage = module, storage
        self.imports: list[Import] = []
        self._globals: dict[SSAValue, memref.GlobalOp] = {}
        self._declared: set[str] = set()
        self._routines: dict[tuple[Operation, str], str] = {}
        self._count = 0
        self.words = self.add_global(WORDS, MemRefType(INDEX, [storage.words]))

    def function(
        self, name: str, arguments: Sequence[Attribute] = (), *, public: bool = False
    ) -> Memory:
        block = Block(arg_types=arguments)
        visibility = None if public else "private"
        self.module.body.block.add_op(func.FuncOp(name, (arguments, []), Region(block), visibility))
        end = func.ReturnOp()
        block.add_op(end)
        return Memory(self, Build(block, end))

    def routine_name(self, equation: Operation, label: str) -> str:
        return self._routines.setdefault((equation, label), f"{label}.{len(self._routines)}")

    def routine(self, name: str, arguments: Sequence[Attribute]) -> Memory:
        memory = self.function(name, arguments)
        function = memory.b.block.parent_op()
        assert function is not None
        function.attributes[ROUTINE] = UnitAttr()
        return memory

    def declare(
        self,
        name: str,
        inputs: Sequence[Attribute],
        outputs: Sequence[Attribute] = (),
        *,
        variadic: bool = False,
    ) -> None:
        if name not in self._declared:
            self._declared.add(name)
            function = func.FuncOp.external(name, inputs, outputs)
            if variadic:
                function.attributes[VARIADIC] = UnitAttr()
            Build.at_start(self.module.body.block).insert(function)

    def add_global(self, name: str, type: MemRefType, data: bytes | None = None) -> memref.GlobalOp:
        """A constant, or without data, state of one running copy of the program."""
        value: Attribute = UnitAttr()
        if data is not None:
            value = DenseIntOrFPElementsAttr(
                TensorType(type.element_type, type.get_shape()), BytesAttr(data)
            )  # type: ignore[type-var]
        self._count += 1
        # The fields of a struct called `idea` would otherwise be named as the imports are.
        stem = name if name.partition(".")[0] != "idea" else f"_{name}"
        unique = StringAttr(name if name == WORDS and self._count == 1 else f"{stem}.{self._count}")
        op = memref.GlobalOp.get(unique, type, value, constant=None if data is None else UnitAttr())
        return Build.at_start(self.module.body.block).insert(op)

    def kept(self, array: SSAValue) -> memref.GlobalOp:
        if array not in self._globals:
            self._globals[array] = self.add_global(name_of(array), buffer_type(array))
        return self._globals[array]

    def global_of(self, variable: SSAValue) -> memref.GlobalOp:
        if variable not in self._globals:
            fill = declaration_of(variable).next_op
            data = fill.parts.data[0].data.data if isinstance(fill, ranges.FillOp) else None
            type = buffer_type(variable, self.storage.homes[variable].tokens)
            self._globals[variable] = self.add_global(name_of(variable), type, data)
            if history := self.storage.homes[variable].history:
                align_at(self._globals[variable], history * math.prod(shape_of(variable)))
        return self._globals[variable]


class Memory:
    def __init__(self, symbols: Symbols, build: Build) -> None:
        self.symbols, self.storage, self.b = symbols, symbols.storage, build
        self.words = self._get(symbols.words)
        self.words.name_hint = "words"

    def table(self, values: Array) -> SSAValue:
        type = MemRefType(element_type_of(values.dtype), [values.size])
        return self._get(self.symbols.add_global("table", type, values.tobytes()))

    def _get(self, op: memref.GlobalOp) -> SSAValue:
        return self.b.insert(memref.GetGlobalOp(op.sym_name.data, op.type)).memref

    def buffer(self, variable: SSAValue) -> SSAValue:
        home = self.storage.homes[variable]
        if home.kind == "scratch":
            return scratch(self.b, variable, home.tokens)
        if home.kind == "slot":
            buffer: SSAValue = self.b.insert(
                ranges.SlotOp(home.slot, signless(element_of(variable)))
            ).result
        else:
            buffer = self._get(self.symbols.global_of(variable))
        return _named_after(variable, buffer)

    def kept(self, array: SSAValue) -> SSAValue:
        buffer = self._get(self.symbols.kept(array))
        buffer.name_hint = array.name_hint
        return buffer

    def word(self, number: int) -> SSAValue:
        return self.b.load(self.words, number)

    def set_word(self, number: int, value: Index) -> None:
        self.b.store(self.b.index(value), self.words, number)

    def is_well(self) -> SSAValue:
        return self.b.compare("eq", self.word(Word.STATUS), 0)

    def call(
        self, name: str, arguments: Sequence[Index], results: Sequence[Attribute] = ()
    ) -> Values:
        values = [a if isinstance(a, SSAValue) else self.b.index(Affine.of(a)) for a in arguments]
        return self.b.insert(func.CallOp(name, values, results)).results
