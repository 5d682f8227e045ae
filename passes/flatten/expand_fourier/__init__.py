"""Expands Fourier transforms into maps.

Equations with transforms go in, and equations of complex arithmetic come out. Each FFT algorithm
belongs here, as one module.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from xdsl.dialects.builtin import ComplexType
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.types import element_of
from idea.dialects.variables import shape_of
from idea.passes.base import ProgramPass
from idea.passes.flatten.expand_fourier import bluestein, stockham
from idea.passes.flatten.expand_fourier.arrays import Workspace
from idea.passes.flatten.expand_fourier.butterflies import LARGEST_PRIME
from idea.passes.rewriting import Definitions, copy_ops, erase, find


@dataclass(frozen=True)
class ExpandFourier(ProgramPass):
    """Write each `range.fourier` as O(log n) maps, which the later passes vectorise like any other.

    Lengths with small factors use Stockham's algorithm, and the rest Bluestein's.
    """

    name = "expand-fourier"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        return bool(find(program, ranges.FourierOp))

    def rewrite(self, program: stream.ProgramOp) -> None:
        tables: dict[Hashable, SSAValue] = {}
        for op in find(program, ranges.FourierOp):
            element = element_of(op.source)
            assert isinstance(element, ComplexType)
            _expand(
                op,
                Workspace(Build.before(op), element, Definitions(program.body.block), op, tables),
            )
            erase(op)


def _expand(op: ranges.FourierOp, work: Workspace) -> None:
    sign, length = (1 if op.inverse else -1), integer_of(op.length)

    reader, writer = _Copy.of(op.source, op), _Copy.of(op.target, op)
    b = work.b

    def source(at: Affine) -> Values:
        return work.parts(reader.read(b, at)) if reader else work.get(op.source, at)

    def sink(z: Values, at: Affine) -> None:
        z = bluestein.scaled(b, z, work.reciprocal(op.length)) if op.inverse else z
        if writer:
            writer.write(b, b.pure("complex.create", z, work.element), at)
        else:
            work.put(z, op.target, at)

    if length is None:
        bluestein.varying(work, source, sink, op.length, shape_of(op.source)[0], sign)
    elif all(radix % 2 == 0 or radix <= LARGEST_PRIME for radix in stockham.radices(length)):
        stockham.fixed(work, source, sink, length, sign)
    else:
        bluestein.fixed(work, source, sink, length, sign)
    for copy in filter(None, (reader, writer)):
        erase(copy.map)


class _Copy(NamedTuple):
    """The map that only fills the source, or only empties the target. The first stage, or the last,
    does its work instead."""

    map: ranges.MapOp
    access: ranges.ReadOp | ranges.WriteOp

    @staticmethod
    def of(array: SSAValue, transform: ranges.FourierOp) -> "_Copy | None":
        users = [use.operation for use in array.uses if use.operation is not transform]
        if len(users) != 1 or not isinstance(access := users[0], ranges.ReadOp | ranges.WriteOp):
            return None
        map = access.parent_op()
        if not isinstance(map, ranges.MapOp) or map.parent is not transform.parent:
            return None
        outside = (
            v.owner
            for inner in map.body.ops
            for v in inner.operands
            if not map.is_ancestor(v.owner)
        )
        later = any(isinstance(o, Operation) and transform.is_before_in_block(o) for o in outside)
        whole = (
            list(access.indices) == list(map.body.block.args) and map.extents[0] is transform.length
        )
        return _Copy(map, access) if whole and not later else None

    def _copy(self, b: Build, values: dict[SSAValue, SSAValue], at: Affine) -> None:
        values[self.map.body.block.args[0]] = b.index(at)
        copy_ops((op for op in self.map.body.ops if op is not self.access), b, values)

    def read(self, b: Build, at: Affine) -> SSAValue:
        values: dict[SSAValue, SSAValue] = {}
        self._copy(b, values, at)
        return values.get(self.access.operands[0], self.access.operands[0])

    def write(self, b: Build, value: SSAValue, at: Affine) -> None:
        self._copy(b, {self.access.results[0]: value}, at)
