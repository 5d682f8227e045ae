"""What a program takes and gives, as plain data. Nothing here imports xDSL."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Port:
    """An input, an output, or an argument of a kernel."""

    name: str
    dtype: np.dtype[Any]
    shape: tuple[int | str, ...]
    """Of one token. A size that is not known yet is the name of its range."""
    stream: bool = False
    families: int = 0
    dynamic_axes: tuple[int, ...] = ()
    """The axes along which a variable array varies. `shape` has their limits."""
    optional: bool = False
    """It is an input that is 0 unless given."""
    packing: str = ""
    """Its integers' widths, as `packing.py` describes, where they are not NumPy's."""

    @property
    def by_value(self) -> bool:
        """Whether a C kernel takes or returns this as a number, rather than through a pointer."""
        return not self.shape and self.dtype.kind != "c"

    @property
    def sizes(self) -> tuple[int, ...]:
        """The shape, once the program is specialised."""
        return tuple(int(size) for size in self.shape)


def fields(dtype: np.dtype[Any], path: str = "") -> Iterator[tuple[str, np.dtype[Any]]]:
    """The numbers in a struct, nested ones included, by dotted path. A number has the path ''."""
    if dtype.names is None:
        yield path, dtype
    for name in dtype.names or ():
        yield from fields(dtype[name].base, f"{path}.{name}")


def field_of(array: Array, path: str) -> Array:
    for name in path.split(".")[1:]:
        array = array[name]
    return array


def scalar_parts(array: Array) -> Iterator[Array]:
    """Views of each real or integer in an array's elements."""
    for path, dtype in fields(array.dtype):
        field = field_of(array, path)
        yield from (field.real, field.imag) if dtype.kind == "c" else (field,)


def trimmed(port: Port, padded: Array, slack: Sequence[Array]) -> Array | list[Array]:
    """A variable array without its unused ends. A stream of them is a list."""

    def trim(token: Array, unused: Sequence[Array]) -> Array:
        window = [slice(None)] * token.ndim
        for axis, count in zip(port.dynamic_axes, unused):
            window[axis] = slice(token.shape[axis] - int(count))
        return token[tuple(window)].copy()

    if not port.dynamic_axes:
        return padded
    if not port.stream:
        return trim(padded, slack)
    return [trim(token, unused) for token, *unused in zip(padded, *slack)]
