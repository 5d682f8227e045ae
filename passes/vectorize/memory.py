"""Vector loads and stores for each pattern of addresses.

None reaches below the lowest or above the highest element that the scalar code touches.
"""

from collections.abc import Sequence

from xdsl.dialects.builtin import DenseArrayBase, MemRefType, VectorType, i1, i32, i64
from xdsl.ir import SSAValue

from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.dialects.types import INDEX, buffer_element, lane_count, lane_type
from idea.passes.analysis.costs import WIDEST_SHUFFLE as WIDEST_SHUFFLE
from idea.passes.remarks import fired


def shuffle(b: Build, first: SSAValue, second: SSAValue, picks: Sequence[int]) -> SSAValue:
    type = VectorType(lane_type(first.type), [len(picks)])
    return b.pure(
        "vector.shuffle", [first, second], type, mask=DenseArrayBase.from_list(i64, picks)
    )


def reverse(b: Build, vector: SSAValue) -> SSAValue:
    return shuffle(b, vector, vector, range(lane_count(vector.type))[::-1])


def pick(b: Build, vectors: Sequence[SSAValue], places: Sequence[tuple[int, int]]) -> SSAValue:
    """A vector whose lanes come from the given vectors and lanes, one more vector at a time."""
    lanes, used = lane_count(vectors[0].type), sorted({which for which, _ in places})
    result, picks = vectors[used[0]], [lane if which == used[0] else 0 for which, lane in places]
    for source in used[1:] or used:
        picks = [
            lanes + lane if which == source else old for (which, lane), old in zip(places, picks)
        ]
        result, picks = shuffle(b, result, vectors[source], picks), list(range(len(places)))
        lanes = len(places)
    return result


def load(
    b: Build, buffer: SSAValue, address: Affine, stride: int, lanes: int, *, shared: bool
) -> SSAValue:
    """With `shared`, nothing writes the buffer meanwhile, so an equal load is reused."""

    def contiguous(start: Affine) -> SSAValue:
        def make() -> SSAValue:
            type = VectorType(buffer_element(buffer), [lanes])
            return b.create("vector.load", [buffer, b.index(start)], [type]).results[0]

        return b.reuse((buffer, start, lanes), make) if shared else make()

    if stride == 1:
        return contiguous(address)
    if abs(stride) > WIDEST_SHUFFLE:
        fired("a wide stride is gathered")
        return gather(b, buffer, address, steps(b, stride, lanes))
    fired("a narrow stride is shuffled")
    span = abs(stride) * (lanes - 1) + 1
    lowest = address if stride > 0 else address - (span - 1)
    # The last vector overlaps the one before, so that it ends at the last element needed.
    starts = [min(start, span - lanes) for start in range(0, span, lanes)]
    offsets = [lane * stride + (0 if stride > 0 else span - 1) for lane in range(lanes)]
    places = [(offset // lanes, offset - starts[offset // lanes]) for offset in offsets]
    return pick(b, [contiguous(lowest + start) for start in starts], places)


def load_member(
    b: Build, buffer: SSAValue, start: Affine, stride: int, member: int, lanes: int
) -> SSAValue:
    """Every `stride`-th element from `start + member`, where all from `start` on are read.

    Each halving of the stride is one shuffle, and members share their steps.
    """
    if stride % 2:
        whole = [load(b, buffer, start + n * lanes, 1, lanes, shared=True) for n in range(stride)]
        places = [divmod(lane * stride + member, lanes) for lane in range(lanes)]
        return whole[0] if stride == 1 else pick(b, whole, places)
    fired("an even stride is dealt by halves")
    half = stride // 2
    low, high = (
        load_member(b, buffer, start + n * half * lanes, half, member % half, lanes) for n in (0, 1)
    )
    return shuffle(b, low, high, range(member // half, 2 * lanes, 2))


def steps(b: Build, stride: int, lanes: int) -> SSAValue:
    return b.lane_constants([lane * stride for lane in range(lanes)], INDEX)


def _offsets(b: Build, buffer: SSAValue, offsets: SSAValue) -> SSAValue:
    """Narrow offsets make one gather serve twice as many lanes."""
    assert isinstance(buffer.type, MemRefType)
    return b.resize(offsets, i32) if 0 <= buffer.type.get_shape()[0] < 2**31 else offsets


def gather(b: Build, buffer: SSAValue, address: Affine, offsets: SSAValue) -> SSAValue:
    lanes = lane_count(offsets.type)
    type, everywhere = (
        VectorType(buffer_element(buffer), [lanes]),
        b.constant(1, VectorType(i1, [lanes])),
    )
    operands = [
        buffer,
        b.index(address),
        _offsets(b, buffer, offsets),
        everywhere,
        b.constant(0, type),
    ]
    return b.create("vector.gather", operands, [type]).results[0]


def store(b: Build, vector: SSAValue, buffer: SSAValue, address: Affine, stride: int) -> None:
    lanes = lane_count(vector.type)
    if stride == -1:
        vector, address = reverse(b, vector), address - (lanes - 1)
    elif stride != 1:
        fired("a strided store is scattered")
        scatter(b, vector, buffer, address, steps(b, stride, lanes))
        return
    b.create("vector.store", [vector, buffer, b.index(address)])


def scatter(
    b: Build, vector: SSAValue, buffer: SSAValue, address: Affine, offsets: SSAValue
) -> None:
    everywhere = b.constant(1, VectorType(i1, [lane_count(vector.type)]))
    b.create(
        "vector.scatter",
        [buffer, b.index(address), _offsets(b, buffer, offsets), everywhere, vector],
    )


def store_interleaved(
    b: Build, vectors: Sequence[SSAValue], buffer: SSAValue, address: Affine
) -> None:
    """Lane `l` of vector `v` goes to `address + l * len(vectors) + v`."""
    fired("stores are interleaved")
    lanes, count = lane_count(vectors[0].type), len(vectors)
    for start in range(0, lanes * count, lanes):
        places = [(offset % count, offset // count) for offset in range(start, start + lanes)]
        store(b, pick(b, vectors, places), buffer, address + start, 1)
