"""Expands Fourier transforms into maps."""

from collections.abc import Hashable
from dataclasses import dataclass

from xdsl.dialects.builtin import ComplexType
from xdsl.ir import SSAValue

from idea.dialects import ranges, stream
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.types import element_of
from idea.dialects.variables import shape_of
from idea.passes.base import ProgramPass
from idea.passes.expand_fourier import bluestein, stockham
from idea.passes.expand_fourier.arrays import Workspace
from idea.passes.expand_fourier.butterflies import LARGEST_PRIME
from idea.passes.lower_loops import LowerLoops
from idea.passes.rewriting import Definitions, erase, find


@dataclass(frozen=True)
class ExpandFourier(ProgramPass):
    """Write each `range.fourier` as O(log n) maps, which the later passes vectorise like any other.

    Lengths with small factors use Stockham's algorithm, and the rest Bluestein's.
    """

    name = "expand-fourier"
    follows = LowerLoops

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

    def source(at: Affine) -> Values:
        return work.get(op.source, at)

    def sink(z: Values, at: Affine) -> None:
        work.put(
            bluestein.scaled(work.b, z, work.reciprocal(op.length)) if op.inverse else z,
            op.target,
            at,
        )

    if length is None:
        bluestein.varying(work, source, sink, op.length, shape_of(op.source)[0], sign)
    elif all(radix % 2 == 0 or radix <= LARGEST_PRIME for radix in stockham.radices(length)):
        stockham.fixed(work, source, sink, length, sign)
    else:
        bluestein.fixed(work, source, sink, length, sign)
