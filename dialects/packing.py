"""Ports whose values NumPy's integers cannot describe alone. Nothing here imports xDSL.

A packing is JSON: `"u12"` or `"i8"` for an integer, `[4, inner]` for an array, and
`{"field": inner}` for a struct. Integers of up to 64 bits, and arrays of them, cross a port as the
smallest NumPy integer that holds them. Anything else crosses as 64-bit words: fields and elements
in order, and the low word of a wide integer first.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from idea.dialects.ports import Array, Port

Layout = str | list[Any] | dict[str, Any]


def _peeled(layout: Layout) -> tuple[tuple[int, ...], Any]:
    """The dimensions of nested arrays, and their element."""
    shape: list[int] = []
    while isinstance(layout, list):
        shape.append(layout[0])
        layout = layout[1]
    return tuple(shape), layout


def is_in_words(layout: Layout) -> bool:
    element = _peeled(layout)[1]
    return isinstance(element, dict) or int(element[1:]) > 64


def numpy_form(layout: Layout) -> tuple[np.dtype[Any], tuple[int, ...]]:
    """The type and the shape that a caller sees."""
    shape, element = _peeled(layout)
    if isinstance(element, dict):
        return np.dtype([(name, *numpy_form(field)) for name, field in element.items()]), shape
    size = next((size for size in (1, 2, 4, 8) if 8 * size >= int(element[1:])), None)
    return np.dtype(f"{element[0]}{size}" if size else object), shape


def presented(port: Port) -> Port:
    if not port.packing:
        return port
    dtype, shape = numpy_form(json.loads(port.packing))
    return replace(port, dtype=dtype, shape=shape)


def integers(layout: Layout, array: Array, path: str = "") -> Iterator[tuple[str, Array, range]]:
    """Each field of a caller's array, with the values that it can hold."""
    element = _peeled(layout)[1]
    if isinstance(element, dict):
        for name, field in element.items():
            yield from integers(field, array[name], f"{path}.{name}")
        return
    count = 1 << int(element[1:])
    yield path, array, range(count) if element[0] == "u" else range(-count // 2, count // 2)


def fill_at_random(layout: Layout, array: Array, random: np.random.Generator) -> None:
    for _, field, holds in integers(layout, array):
        if field.dtype != object:
            field[...] = random.integers(holds.start, holds.stop, field.shape, field.dtype)
            continue
        size = holds.stop.bit_length() // 8 + 1
        field.flat[:] = [int.from_bytes(random.bytes(size)) % holds.stop for _ in range(field.size)]


def spelled(layout: Layout) -> str:
    """As a Ted type. A struct has its fields in place of its name."""
    if isinstance(layout, list):
        return f"[{spelled(layout[1])}; {layout[0]}]"
    if isinstance(layout, dict):
        return f"{{ {', '.join(f'{name}: {spelled(field)}' for name, field in layout.items())} }}"
    bits = int(layout[1:])
    return "bit" if bits == 1 else layout if bits in (8, 16, 32, 64) else f"uint<{bits}>"


def word_count(layout: Layout) -> int:
    if isinstance(layout, list):
        return int(layout[0]) * word_count(layout[1])
    if isinstance(layout, dict):
        return sum(map(word_count, layout.values()))
    return -(-int(layout[1:]) // 64)


def to_words(layout: Layout, array: Array) -> Array:
    """The dimensions of the layout become one of words."""
    shape, element = _peeled(layout)
    if isinstance(element, dict):
        words = np.concat([to_words(field, array[name]) for name, field in element.items()], -1)
    elif array.dtype == object:
        size = 8 * word_count(element)
        data = b"".join(int(number).to_bytes(size, "little") for number in array.flat)
        words = np.frombuffer(data, "<u8")
    else:
        words = array.astype(np.uint64)
    return words.reshape(*array.shape[: array.ndim - len(shape)], word_count(layout))


def from_words(layout: Layout, words: Array) -> Array:
    shape, element = _peeled(layout)
    dtype, count = numpy_form(element)[0], word_count(element)
    words = words.reshape(*words.shape[:-1], *shape, count)
    array = np.empty(words.shape[:-1], dtype)
    if isinstance(element, dict):
        at = 0
        for name, field in element.items():
            array[name] = from_words(field, words[..., at : (at := at + word_count(field))])
    elif dtype.kind == "O":
        rows = words.reshape(-1, count).astype("<u8")
        array.flat[:] = [int.from_bytes(row.tobytes(), "little") for row in rows]
    else:
        array[...] = words[..., 0].astype(dtype)
    return array
