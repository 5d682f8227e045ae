"""Between a file's rows of numbers and a port's tokens.

A row holds a token's elements in order. A struct takes a column for each field. A complex number
takes two where the file has only reals.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from idea.dialects.ports import Array
from idea.formats.base import Request, counted


def columns_of(array: Array, rank: int | None = None) -> Iterator[Array]:
    """A view of each number in an array's elements. A field that is an array has several."""
    rank = array.ndim if rank is None else rank
    if array.ndim > rank:
        for number in range(array.shape[rank]):
            yield from columns_of(np.moveaxis(array, rank, 0)[number, ...], rank)
    elif array.dtype.names:
        for name in array.dtype.names:
            yield from columns_of(array[name], rank)
    else:
        yield array


def field_count(dtype: np.dtype[Any]) -> int:
    return sum(1 for _ in columns_of(np.empty(0, dtype)))


def row_width(request: Request) -> int | None:
    """How many values make a row, unless the file is to say."""
    sizes = [size for size in request.row_shape if isinstance(size, int)]
    known = len(sizes) == len(request.row_shape)
    return math.prod(sizes) * field_count(request.port.dtype) if known else None


def to_tokens(rows: Array, request: Request, noun: str) -> Array:
    """`noun` is what the format calls a column."""
    port, columns, width = request.port, rows.shape[1], row_width(request)
    if port.dtype.kind == "c" and rows.dtype.kind != "c" and width and columns == 2 * width:
        rows, columns = paired(rows), width
    elements, spare = divmod(columns, field_count(port.dtype))
    shape = None if spare else _solved(request.row_shape, elements)
    if shape is not None:
        return to_elements(rows.reshape(len(rows), *shape, field_count(port.dtype)), port.dtype)
    found = f"has {counted(columns, noun)}"
    if width is None:
        sizes = "".join(f"[{size}]" for size in port.shape)
        hint = f"give the sizes with '--shape {port.name}=...'"
        raise request.error(f"{found}, which do not give the sizes of '{port.name}{sizes}'", hint)
    advice = None
    if noun == "column" and width < columns:
        advice = f"choose by name or number, as in '{request.path}:2'"
    elif noun == "channel" and port.stream and not port.shape and not port.dtype.names:
        advice = f"to take them all, declare a family: '[c]{port.name}'"
    raise request.error(f"{found}, but '{port.name}' takes {width}", advice)


def to_elements(values: Array, dtype: np.dtype[Any]) -> Array:
    """Fold the last axis, which has one value for each field, into structs of the values' type."""
    if dtype.names is None:
        return values[..., 0]
    records = np.empty(values.shape[:-1], _with_fields_of(dtype, values.dtype))
    for number, column in enumerate(columns_of(records)):
        column[...] = values[..., number]
    return records


def _with_fields_of(dtype: np.dtype[Any], number: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.names is None:
        return number
    return np.dtype(
        [(n, _with_fields_of(dtype[n].base, number), dtype[n].shape) for n in dtype.names]
    )


def _solved(shape: Sequence[int | str], elements: int) -> tuple[int, ...] | None:
    """The one shape of this pattern that has so many elements."""
    unknown = [size for size in shape if isinstance(size, str)]
    rest, spare = divmod(elements, math.prod(size for size in shape if isinstance(size, int)))
    if spare or (rest != 1 and len(unknown) != 1):
        return None
    return tuple(size if isinstance(size, int) else rest for size in shape)


def paired(rows: Array) -> Array:
    """Neighbouring columns as real and imaginary parts."""
    real = np.float32 if rows.dtype == np.float32 else np.float64
    return np.ascontiguousarray(rows, real).view(np.result_type(real, np.complex64))


def to_rows(tokens: Array) -> Array:
    """Plain reals or integers, in one row for each token."""
    values = to_numbers(np.atleast_1d(tokens))
    return values.reshape(len(values), math.prod(values.shape[1:]))


def to_numbers(array: Array) -> Array:
    """Structs and complex numbers get a last axis for their parts."""
    if array.dtype.names:
        array = np.stack(list(columns_of(array)), axis=-1)
    return np.stack([array.real, array.imag], axis=-1) if array.dtype.kind == "c" else array
