"""Reads rows of one size from a file or a pipe."""

from __future__ import annotations

from collections.abc import Generator
from typing import IO, Any

import numpy as np

from idea.dialects.ports import Array
from idea.formats.base import CHUNK_BYTES


def read_rows(
    file: IO[bytes], dtype: np.dtype[Any], width: int, most: int | None = None
) -> Generator[Array, None, int]:
    """Yield rows of `width` values as they arrive. Return the bytes of an incomplete last one."""
    row_bytes = width * dtype.itemsize
    chunk_bytes = max(1, CHUNK_BYTES // row_bytes) * row_bytes
    left = None if most is None else most * row_bytes
    # Unlike `read`, `read1` does not wait for a slow pipe to fill the chunk.
    read = getattr(file, "read1", file.read)
    held = bytearray()
    while left != 0:
        # A header may claim any size, so no more is asked for than a chunk.
        wanted = min(chunk_bytes - len(held), CHUNK_BYTES, CHUNK_BYTES if left is None else left)
        if not (data := read(wanted)):
            break
        held += data
        left = None if left is None else left - len(data)
        if whole := len(held) - len(held) % row_bytes:
            yield np.frombuffer(held[:whole], dtype).reshape(-1, width)
            del held[:whole]
    return len(held)
