"""Transposes through registers.

Where the lanes of an access are far apart but its copies are neighbours in memory, a square of
them is loaded or stored along the copies, and turned by shuffles.
"""

from collections.abc import Hashable, Iterator, Sequence

from xdsl.ir import Block, BlockArgument, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.dialects.types import bit_width, lane_count, lane_type
from idea.passes.analysis.costs import WIDEST_SHUFFLE
from idea.passes.vectorize.memory import shuffle

MOST_LANES = 16
_HALF_BITS = 128
"""x86 shuffles are cheapest within a part of a register of this size."""


def crosses(
    op: ranges.LoadOp | ranges.StoreOp, index: SSAValue, row: SSAValue, varying: set[SSAValue]
) -> bool:
    """Whether an access is contiguous along the rows of a tile, and not along its lanes."""
    is_regular = varying.intersection(op.terms) == {index}
    return (
        is_regular
        and op.address.stride(row) == 1
        and abs(op.address.stride(index)) > WIDEST_SHUFFLE
    )


def crossing_index(body: Block, index: SSAValue, varying: set[SSAValue]) -> BlockArgument | None:
    """The index of a map along which the most of its wide accesses are contiguous."""
    accesses = [op for op in body.ops if isinstance(op, ranges.LoadOp | ranges.StoreOp)]
    counts = {row: sum(crosses(op, index, row, varying) for op in accesses) for row in body.args}
    return max((row for row in counts if counts[row]), key=counts.__getitem__, default=None)


def squares(places: Sequence[tuple[Hashable, Affine]], lanes: int) -> Iterator[list[int]]:
    """Sets of `lanes` copies whose addresses follow each other, in one buffer."""
    numbers = {place: number for number, place in enumerate(places)}
    for buffer, address in places:
        run = [(buffer, address + step) for step in range(lanes)]
        if all(place in numbers for place in run):
            yield [numbers.pop(place) for place in run]


def transposed(b: Build, vectors: Sequence[SSAValue]) -> list[SSAValue]:
    """Of as many vectors as each has lanes: the elements within each part, then the parts."""
    lanes = len(vectors)
    part = min(lanes, _HALF_BITS // bit_width(lane_type(vectors[0].type)))
    groups = [_zipped(b, vectors[n : n + part], 1, part) for n in range(0, lanes, part)]
    columns = [_zipped(b, column, part, lanes) for column in zip(*groups)]
    return [vector for row in zip(*columns) for vector in row]


def _zipped(b: Build, vectors: Sequence[SSAValue], unit: int, span: int) -> list[SSAValue]:
    """Transpose each square of `span` lanes, whose entries are `unit` lanes each."""
    count, done = len(vectors), list(vectors)
    lanes = lane_count(vectors[0].type)

    def picks(half: int) -> list[int]:
        return [
            source + start + (half * count // 2 + entry) * unit + lane
            for start in range(0, lanes, span)
            for entry in range(count // 2)
            for source in (0, lanes)
            for lane in range(unit)
        ]

    for _ in range(count.bit_length() - 1):
        pairs = zip(done[: count // 2], done[count // 2 :])
        done = [shuffle(b, one, other, picks(half)) for one, other in pairs for half in (0, 1)]
    return done
