"""Reads the subscripts of an array back from its flat addresses."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from xdsl.dialects import memref
from xdsl.dialects.builtin import MemRefType, i1, i8
from xdsl.ir import Attribute, Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.dialects.types import bit_width, buffer_element
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.presburger import is_index


class Dimension(NamedTuple):
    stride: int
    size: int
    term: SSAValue
    """The store's subscript is this, or with `reversed`, `size - 1` less this."""
    reversed: bool = False


def dimensions(
    store: ranges.StoreOp, nest: Operation, bounds: Bounds
) -> tuple[Affine, list[Dimension]] | None:
    """The first address that a nest stores to, and its dimensions, outermost first. Each of the
    store's subscripts must be one index that starts at 0."""
    found, base = [], store.address
    for term, stride in sorted(base.strides.items(), key=lambda item: -abs(item[1])):
        if is_inside(term, nest):
            low, high = bounds.of(term)
            if low != 0 or not is_index(term):
                return None
            found.append(Dimension(abs(stride), high + 1, term, stride < 0))
            base = base.without(term) + min(stride, 0) * high
    is_dense = all(a.stride == b.stride * b.size for a, b in itertools.pairwise(found))
    return (base, found) if is_dense and all(d.stride == 1 for d in found[-1:]) else None


def subscripts(
    address: Affine, strides: Sequence[int], bounds: Bounds
) -> tuple[list[Affine], Affine]:
    """As many of the first subscripts as are linear, and the address within the last of those.

    A number has one set of digits, so any split that keeps the rest in range is the right one.
    """
    found = []
    for stride in strides:
        for rounding in (round, math.trunc):
            parts = {term: rounding(factor / stride) for term, factor in address.strides.items()}
            subscript = Affine(0, {term: part for term, part in parts.items() if part})
            low, high = bounds.of_form(address - subscript * stride)
            if low // stride == high // stride:
                found.append(subscript + low // stride)
                address -= found[-1] * stride
                break
        else:
            break
    return found, address


def all_subscripts(
    b: Build, address: Affine, strides: Sequence[int], bounds: Bounds
) -> list[Affine]:
    """Those that are not linear are computed, with a division."""
    found, rest = subscripts(address, strides, bounds)
    for stride in strides[len(found) :]:
        whole = b.index(rest)
        found.append(Affine.of(b.arith("divsi", whole, stride)))
        rest = Affine.of(b.arith("remsi", whole, stride))
    return found


def is_scratch(buffer: SSAValue) -> bool:
    """Whether it lasts for one run of its block, and has no other name."""
    users = (use.operation for use in buffer.uses)
    is_direct = all(isinstance(user, ranges.BufferAccess) for user in users)
    return isinstance(buffer.owner, memref.AllocOp) and is_direct


def length_of(buffer: SSAValue) -> int:
    """Negative for one of the caller's buffers."""
    assert isinstance(buffer.type, MemRefType)
    return buffer.type.get_shape()[0]


def element_bytes(buffer: SSAValue) -> int:
    return max(bit_width(buffer_element(buffer)) // 8, 1)


def accesses_of(buffer: SSAValue) -> list[ranges.LoadOp | ranges.StoreOp]:
    users = (use.operation for use in buffer.uses)
    return [user for user in users if isinstance(user, ranges.LoadOp | ranges.StoreOp)][::-1]


def loads_of(buffer: SSAValue) -> list[ranges.LoadOp]:
    return [op for op in accesses_of(buffer) if isinstance(op, ranges.LoadOp)]


def stores_of(buffer: SSAValue) -> list[ranges.StoreOp]:
    return [op for op in accesses_of(buffer) if isinstance(op, ranges.StoreOp)]


def new_buffer(b: Build, like: SSAValue, length: int, name: str | None) -> SSAValue:
    """Scratch with the elements of a buffer, or for values of some type."""
    element = buffer_element(like) if isinstance(like.type, MemRefType) else like.type
    # A vector of truth values has one bit a lane, so memory holds them as bytes.
    element = i8 if element == i1 else element
    buffer = b.insert(memref.AllocOp([], [], MemRefType(element, [length]))).memref
    buffer.name_hint = name
    return buffer


def store_as(b: Build, value: SSAValue, buffer: SSAValue, address: Affine) -> ranges.StoreOp:
    return b.insert(ranges.StoreOp(b.resize(value, buffer_element(buffer)), buffer, address))


def load_as(b: Build, type: Attribute, buffer: SSAValue, address: Affine) -> SSAValue:
    return b.resize(b.load(buffer, address), type)
