"""Questions about variables that front ends, passes and backends all ask."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from xdsl.dialects.builtin import BytesAttr, DenseArrayBase
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.builder import integer_of
from idea.dialects.ports import Array, Port, scalar_parts
from idea.dialects.ranges import declaration_of
from idea.dialects.types import dtype_of, element_of, element_type_of, is_stream, signless

_Op = TypeVar("_Op", bound=Operation)


def name_of(variable: SSAValue) -> str:
    owner = variable.owner
    return owner.label.data if isinstance(owner, ranges.Declaration) else variable.name_hint or "?"


def size_of(extent: SSAValue) -> int:
    """An extent that `specialise` has made constant."""
    size = integer_of(extent)
    assert size is not None, "sizes are not known before the 'specialise' pass"
    return size


def shape_of(variable: SSAValue) -> tuple[int, ...]:
    return tuple(size_of(extent) for extent in declaration_of(variable).extents)


def walk(root: Operation | Block) -> Iterator[Operation]:
    """As xDSL's `walk`, several times faster, for IR that is not edited meanwhile."""
    pending = [root] if isinstance(root, Operation) else list(reversed(root.ops))
    while pending:
        yield (op := pending.pop())
        for region in reversed(op.regions):
            inner = region.first_block.last_op if region.first_block else None
            while inner is not None:
                pending.append(inner)
                inner = inner.prev_op


def ancestors(op: Operation) -> Iterator[Operation]:
    while (parent := op.parent_op()) is not None:
        yield (op := parent)


def enclosing(op: Operation, kind: type[_Op]) -> _Op | None:
    return next((around for around in ancestors(op) if isinstance(around, kind)), None)


def is_local(variable: SSAValue) -> bool:
    """Whether this is scratch memory inside an equation."""
    owner = variable.owner
    return isinstance(owner, ranges.ArrayOp) and enclosing(owner, stream.EquationOp) is not None


def written_by(equation: Operation) -> list[SSAValue]:
    writes = (op.operands[1] for op in walk(equation) if isinstance(op, ranges.WriteOp))
    return [variable for variable in dict.fromkeys(writes) if not is_local(variable)]


def read_by(equation: Operation) -> list[SSAValue]:
    readers = stream.ReadOp, ranges.ReadOp, stream.WindowOp
    reads = [op.operands[0] for op in walk(equation) if isinstance(op, readers)]
    if isinstance(equation, stream.EquationOp) and equation.slack is not None:
        reads.append(equation.slack)
    return [variable for variable in dict.fromkeys(reads) if not is_local(variable)]


def has_effects(equation: Operation) -> bool:
    return any(isinstance(op, stream.EFFECTS) for op in walk(equation))


def port_of(name: str, variable: SSAValue, dynamic_axes: tuple[int, ...] = ()) -> Port:
    declaration = declaration_of(variable)
    shape: list[int | str] = []
    for extent in declaration.extents:
        source = extent.owner
        named = isinstance(source, ranges.ExtentOp | ranges.SizeOp)
        shape.append(source.label.data if named else size_of(extent))  # type: ignore[union-attr]
    families = declaration.families.value.data if declaration.families else 0
    dtype = dtype_of(element_of(variable))
    return Port(name, dtype, tuple(shape), is_stream(variable), families, dynamic_axes)


def _external(op: stream.InputOp | stream.OutputOp, axes: tuple[int, ...] = ()) -> Port:
    return replace(
        port_of(op.label.data, op.variable, axes),
        optional="optional" in op.attributes,
        packing=op.packing.data if op.packing else "",
    )


def input_ports(program: stream.ProgramOp) -> list[Port]:
    return [_external(op) for op in program.inputs]


def output_ports(program: stream.ProgramOp) -> list[Port]:
    return [_external(op, op.dynamic_axes) for op in program.outputs]


def fill(variable: SSAValue, value: Array) -> ranges.FillOp:
    parts: list[Any] = [
        DenseArrayBase(signless(element_type_of(part.dtype)), BytesAttr(part.tobytes()))
        for part in scalar_parts(value)
    ]
    return ranges.FillOp(variable, parts)


def filled_value(op: ranges.FillOp) -> Array:
    """The elements that a `range.fill` gives, flat."""
    value = np.zeros(len(op.parts.data[0]), dtype_of(element_of(op.array)))
    for view, part in zip(scalar_parts(value), op.parts):
        view[...] = np.frombuffer(part.data.data, view.dtype)
    return value
