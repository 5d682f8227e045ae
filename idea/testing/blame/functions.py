"""Runs the functions that scheduling makes, at any later stage, one op at a time.

They follow `dialects/abi.py`, so the native runtime calls them as it does machine code. Every
access to a buffer of known size is checked.
"""

from __future__ import annotations

import ctypes
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from xdsl.dialects import func, memref, scf
from xdsl.dialects.builtin import DenseIntOrFPElementsAttr, MemRefType, ModuleOp
from xdsl.ir import Attribute, Block, Operation, SSAValue
from xdsl.traits import IsTerminator

from idea.backends import Instance, Kernels
from idea.backends.interpreter import scalars
from idea.backends.native.callbacks import bind_imports
from idea.backends.native.instance import NativeInstance
from idea.backends.native.wiring import Wiring
from idea.base import libraries, poison
from idea.base.diagnostics import RunError, with_values
from idea.dialects import collapse, ranges
from idea.dialects.abi import PROCESS, SETUP, Word
from idea.dialects.locations import span_of
from idea.dialects.module import has_interface, interface_of
from idea.dialects.types import INDEX, dtype_of, lane_count
from idea.passes.rewriting import walk
from idea.passes.schedule.memory import WORDS
from idea.testing.blame import lanes

_Values = dict[SSAValue, Any]
_WITHOUT_EFFECT = ("range.fence", "memref.prefetch")
_ACCESSES = (
    *("memref.load", "memref.store", "vector.load", "vector.store"),
    *("vector.gather", "vector.scatter", "vector.compressstore"),
)
_OTHERS = (
    *(func.FuncOp, func.CallOp, scf.ForOp, scf.IfOp, scf.WhileOp, scf.ParallelOp),
    *(memref.GlobalOp, memref.GetGlobalOp, memref.AllocOp, memref.AllocaOp, memref.ViewOp),
    *(ranges.MapOp, collapse.ReduceOp, ranges.LoadOp, ranges.StoreOp, ranges.SlideOp),
    *(ranges.SlotOp, ranges.EitherOp, ranges.CheckOp, ranges.ProceedOp),
)


def _c_type(type: Attribute) -> Any:
    is_buffer = isinstance(type, MemRefType)
    return ctypes.c_int64 if is_buffer else np.ctypeslib.as_ctypes_type(dtype_of(type))


class _Buffer:
    def __init__(self, address: int, type: Attribute, owner: object = None) -> None:
        assert isinstance(type, MemRefType)
        element: Attribute = type.element_type
        self.address, self._size, self._owner = address, type.get_shape()[0], owner
        self._pointer = ctypes.cast(address, ctypes.POINTER(_c_type(element)))
        is_table = isinstance(element, MemRefType)
        self._value = partial(_Buffer, type=element) if is_table else lanes.from_number(element)

    def _checked(self, index: int) -> int:
        if self._size >= 0 and not 0 <= index < self._size:
            raise IndexError(f"element {index} of a buffer of {self._size}")
        return index

    def __getitem__(self, index: int) -> Any:
        return self._value(self._pointer[self._checked(index)])

    def __setitem__(self, index: int, value: Any) -> None:
        self._pointer[self._checked(index)] = value


def _allocated(type: Attribute, data: bytes | None = None) -> _Buffer:
    assert isinstance(type, MemRefType)
    memory = np.zeros(type.element_count() * dtype_of(type.element_type).itemsize + 8, np.uint8)
    if data is None:
        poison.spoil(memory)
    else:
        memory[: len(data)] = np.frombuffer(data, np.uint8)
    return _Buffer(memory.ctypes.data, type, memory)


@dataclass(frozen=True)
class Evaluated:
    module: ModuleOp
    pure: dict[Operation, Callable[..., Any]]

    @staticmethod
    def of(module: ModuleOp) -> Evaluated | None:
        """None if it has an op that is not known here."""
        pure = {}
        for op in walk(module.body.block):
            if isinstance(op, _OTHERS) or op.name in (*_ACCESSES, *_WITHOUT_EFFECT):
                continue
            if (function := lanes.function_of(op)) is not None:
                pure[op] = function
            elif not op.has_trait(IsTerminator):
                return None
        return Evaluated(module, pure) if has_interface(module) else None

    def start(self, kernels: Kernels, rate: float | None) -> Instance:
        interface = interface_of(self.module)
        interface = replace(interface, state_bytes=interface.state_bytes or 8 * interface.words)
        run = _Run(self, bind_imports(interface, kernels))
        setup, process = (partial(run.enter, name) for name in (SETUP, PROCESS))
        return NativeInstance(Wiring(interface), setup, process, run, rate)


class _Run:
    def __init__(self, code: Evaluated, imports: dict[str, Any]) -> None:
        self.pure, self.imports = code.pure, imports
        self.functions = {
            op.sym_name.data: op for op in code.module.ops if isinstance(op, func.FuncOp)
        }
        self.globals: dict[str, _Buffer] = {}
        for op in code.module.ops:
            if isinstance(op, memref.GlobalOp):
                value = op.initial_value
                data = value.data.data if isinstance(value, DenseIntOrFPElementsAttr) else b""
                self.globals[op.sym_name.data] = _allocated(op.type, data)

    def enter(self, name: str, state: int, slots: int) -> None:
        self.globals[WORDS] = _Buffer(state, MemRefType(INDEX, [-1]))
        self.slots = _Buffer(slots, MemRefType(INDEX, [-1]))
        body = self.functions[name].body.block
        with np.errstate(all="ignore"), libraries.flushing():
            self.block(body, {}, [_Buffer(*pair) for pair in zip((state, slots), body.arg_types)])

    def block(self, block: Block | None, values: _Values, arguments: Sequence[Any]) -> list[Any]:
        """Gives the operands of the terminator."""
        if block is None:
            return []
        values.update(zip(block.args, arguments))
        for op in block.ops:
            operands = [values[operand] for operand in op.operands]
            if (function := self.pure.get(op)) is not None:
                values[op.results[0]] = function(*operands)
            elif op.next_op is None and op.has_trait(IsTerminator):
                return operands
            elif op.regions:
                values.update(zip(op.results, self.control(op, values, operands)))
            else:
                result = _access(op, operands) if op.name in _ACCESSES else self.op(op, operands)
                values.update(zip(op.results, result))
        return []

    def control(self, op: Operation, values: _Values, operands: list[Any]) -> list[Any]:
        first, *others = (partial(self.block, region.first_block, values) for region in op.regions)
        carried: list[Any] = []
        match op:
            case scf.IfOp():
                return (first if operands[0] else others[0])(())
            case scf.WhileOp():
                again, *carried = first(operands)
                while again:
                    again, *carried = first(others[0](carried))
            case scf.ForOp() | scf.ParallelOp():
                carried = operands[3:]
                for index in range(*operands[:3]):
                    carried = first([index, *carried])
            case ranges.MapOp():
                for indices in itertools.product(*map(range, operands)):
                    first(indices)
            case collapse.ReduceOp():
                starts, joins = zip(*map(scalars.accumulation, op.operators, op.result_types))
                carried = list(starts)
                for indices in itertools.product(*map(range, operands)):
                    carried = [join(*pair) for join, *pair in zip(joins, carried, first(indices))]
        return carried

    def op(self, op: Operation, operands: list[Any]) -> list[Any]:
        match op:
            case ranges.LoadOp():
                return [operands[0][_address(op, operands[1:])]]
            case ranges.StoreOp():
                operands[1][_address(op, operands[2:])] = operands[0]
            case ranges.SlideOp():
                buffer, start, count = operands
                for index in range(count):
                    buffer[index] = buffer[start + index]
            case ranges.SlotOp():
                return [_Buffer(self.slots[op.number.value.data], op.result.type)]
            case ranges.EitherOp():
                return [operands[1 if operands[0] else 2]]
            case ranges.ProceedOp():
                return [int(self.globals[WORDS][Word.STATUS] == 0)]
            case ranges.CheckOp() if not operands[0]:
                token = operands.pop() if op.token is not None else None
                raise RunError(with_values(op.message.data, operands[1:]), span_of(op), token)
            case memref.AllocOp() | memref.AllocaOp():
                return [_allocated(op.memref.type)]
            case memref.GetGlobalOp():
                return [self.globals[op.name_.string_value()]]
            case memref.ViewOp():
                return [_Buffer(operands[0].address + operands[1], op.result.type)]
            case func.CallOp():
                return self.call(op, operands)
        return []

    def call(self, op: func.CallOp, operands: list[Any]) -> list[Any]:
        name = op.callee.string_value()
        if (body := self.functions[name].body.first_block) is not None:
            return self.block(body, {}, operands)
        result = _c_type(op.result_types[0]) if op.results else None
        prototype = ctypes.CFUNCTYPE(result, *map(_c_type, op.operand_types))
        function = self.imports.get(name) or libraries.require(name, "", None)
        given = ctypes.cast(function, prototype)(*(getattr(x, "address", x) for x in operands))
        return [lanes.from_number(type)(given) for type in op.result_types]


def _address(op: ranges.BufferAccess, terms: Sequence[int]) -> int:
    return op.offset.value.data + sum(s * t for s, t in zip(op.strides.get_values(), terms))


def _access(op: Operation, operands: list[Any]) -> list[Any]:
    match op.name, operands:
        case "memref.load", [buffer, at]:
            return [buffer[at]]
        case "vector.load", [buffer, at]:
            return [tuple(buffer[at + n] for n in range(lane_count(op.results[0].type)))]
        case "vector.gather", [buffer, at, offsets, mask, others]:
            return [tuple(buffer[at + n] if on else x for n, on, x in zip(offsets, mask, others))]
        case "memref.store", [value, buffer, at]:
            buffer[at] = value
        case "vector.store", [vector, buffer, at]:
            for offset, value in enumerate(vector):
                buffer[at + offset] = value
        case "vector.scatter", [buffer, at, offsets, mask, vector]:
            for offset, value in itertools.compress(zip(offsets, vector), mask):
                buffer[at + offset] = value
        case "vector.compressstore", [buffer, at, mask, vector]:
            for offset, value in enumerate(itertools.compress(vector, mask)):
                buffer[at + offset] = value
    return []
