"""Writes values with just the digits that read back as the same number."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import IO

import numpy as np

from idea.dialects.ports import Array
from idea.formats.base import Request
from idea.formats.layout import columns_of
from idea.formats.staging import Staging

_DELIMITERS = {"csv": ",", "tsv": "\t"}
_CHUNK_VALUES = 1 << 13


def writer(request: Request, staging: Staging) -> TextWriter:
    return TextWriter(staging.file(request.path), _DELIMITERS.get(request.format, " "))


class TextWriter:
    def __init__(self, file: IO[bytes], delimiter: str = " ") -> None:
        self._file, self._delimiter = file, delimiter

    def write(self, rows: Array | Sequence[Array]) -> None:
        """A stream of variable arrays comes as a list, and its lines vary in length."""
        if not isinstance(rows, np.ndarray | np.generic):
            self._write_lines([_cells(token[np.newaxis])[0] for token in rows])
            return
        array = np.atleast_1d(rows)
        step = max(1, _CHUNK_VALUES // max(1, math.prod(array.shape[1:])))
        for start in range(0, len(array), step):
            self._write_lines(_cells(array[start : start + step]))

    def _write_lines(self, lines: Sequence[Sequence[str]]) -> None:
        self._file.write("".join(f"{self._delimiter.join(line)}\n" for line in lines).encode())
        self._file.flush()

    def finish(self) -> None:
        pass


def _cells(rows: Array) -> list[list[str]]:
    parts = list(map(_spelled, columns_of(rows)))
    texts = np.stack(parts, axis=-1)
    cells: list[list[str]] = texts.reshape(len(rows), math.prod(texts.shape[1:])).tolist()
    return cells


def _spelled(values: Array) -> Array:
    if values.dtype == object:
        # `str` refuses an integer of more than a few thousand digits.
        return np.array([str(Decimal(n)) for n in values.flat], str).reshape(values.shape)
    if values.dtype.kind != "c":
        return values.astype(str)
    real, imaginary = values.real.astype(str), values.imag.astype(str)
    sign = np.where(np.strings.startswith(imaginary, "-"), "", "+")
    # With `j`, NumPy, Python and MATLAB all read it back.
    spelled: Array = np.strings.add(np.strings.add(real, sign), np.strings.add(imaginary, "j"))
    return spelled
