"""Reads bytes, and rows of one size, from a file or a pipe."""

from __future__ import annotations

import math
import struct
import tempfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from idea.dialects.ports import Array
from idea.formats.base import CHUNK_BYTES, size_of


def read_rows(
    file: IO[bytes], dtype: np.dtype[Any], width: int, most: int | None = None
) -> Generator[Array, None, int]:
    """`rows_of` a file, up to `most` of them."""
    length = math.inf if most is None else most * width * dtype.itemsize
    return rows_of(pieces_of(file, length), dtype, width)


def rows_of(
    pieces: Iterable[bytes], dtype: np.dtype[Any], width: int
) -> Generator[Array, None, int]:
    """Yield rows of `width` values as they arrive. Return the bytes of an incomplete last one."""
    held = bytearray()
    for piece in pieces:
        held += piece
        if whole := len(held) - len(held) % (width * dtype.itemsize):
            yield np.frombuffer(held[:whole], dtype).reshape(-1, width)
            del held[:whole]
    return len(held)


def pieces_of(file: IO[bytes], length: float = math.inf) -> Iterator[bytes]:
    # Unlike `read`, `read1` does not wait for a slow pipe to fill the chunk.
    read = getattr(file, "read1", file.read)
    # A header may claim any length, so no more is asked for than a chunk.
    while length and (piece := read(int(min(length, CHUNK_BYTES)))):
        length -= len(piece)
        yield piece


def spooled(pieces: Iterable[bytes], resources: ExitStack) -> IO[bytes]:
    """What a pipe sends, in a file that a decoder can seek in."""
    file = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    file.writelines(pieces)
    file.seek(0)
    return file


def seekable(file: IO[bytes], resources: ExitStack) -> IO[bytes]:
    return file if file.seekable() else spooled(pieces_of(file), resources)


class Lookahead:
    """An input whose next bytes can be looked at before they are taken."""

    def __init__(self, file: IO[bytes]) -> None:
        # Python aborts on exit if another thread is waiting in a buffered standard input.
        self._file: IO[bytes] = getattr(file, "raw", file)
        self._held = bytearray()
        self.position = 0
        self.size = size_of(file)

    def peek(self, length: int, offset: int = 0) -> bytes:
        """Fewer only at the end of the input."""
        while len(self._held) < offset + length and (piece := self._file.read(CHUNK_BYTES)):
            self._held += piece
        return bytes(self._held[offset : offset + length])

    def unpack(self, layout: str, offset: int) -> tuple[Any, ...]:
        return struct.unpack(layout, self.peek(struct.calcsize(layout), offset))

    def read(self, length: int) -> bytes:
        data = self.peek(length)
        del self._held[:length]
        self.position += len(data)
        return data

    def pieces(self, length: float = math.inf) -> Iterator[bytes]:
        """Up to `length` bytes, as they arrive."""
        while length and self.peek(1):
            piece = self.read(int(min(length, len(self._held), CHUNK_BYTES)))
            length -= len(piece)
            yield piece

    def skip(self, length: int) -> int:
        return sum(map(len, self.pieces(length)))

    def rewind(self) -> None:
        """Leave a file as it was found, for another reader."""
        self._file.seek(-self.position - len(self._held), 1)
        self._held, self.position = bytearray(), 0
