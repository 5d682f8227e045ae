"""NumPy's .npy files and .npz archives. Values are taken and given as they are.

NumPy would pickle an integer of more than 64 bits. A token that has one is a row of 64-bit words.
"""

from __future__ import annotations

import io
import json
import math
import shutil
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from idea.base.diagnostics import OptionError
from idea.dialects import packing
from idea.dialects.ports import Array
from idea.driver.inputs import as_input, describe
from idea.formats.base import Request, Source, counted
from idea.formats.binary import read_rows
from idea.formats.staging import Staging

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError)


def read(request: Request, resources: ExitStack) -> Source:
    file = request.open(resources)
    try:
        if request.format == "npz":
            file = _member(file, request, resources)
        is_short = npy_format.read_magic(file) == (1, 0)
        header = npy_format.read_array_header_1_0 if is_short else npy_format.read_array_header_2_0
        shape, by_columns, dtype = header(file)
    except (ValueError, SyntaxError, RuntimeError, tokenize.TokenError, *_DAMAGE) as error:
        raise request.error(f"is truncated, or is no .{request.format} file: {error}") from None
    if dtype.hasobject or not dtype.itemsize or min(shape, default=0) < 0:
        raise request.error("does not hold an array of numbers")
    is_packed = request.port.packing and packing.is_in_words(json.loads(request.port.packing))
    if is_packed and not dtype.names and shape[1:] == _in_words(request).port.shape:
        words = _source(file, dtype, shape, by_columns, _in_words(request))
        return replace(words, chunks=(_from_words(chunk, request) for chunk in words.chunks))
    return _source(file, dtype, shape, by_columns, request)


def _in_words(request: Request) -> Request:
    count = packing.word_count(json.loads(request.port.packing))
    port = replace(request.port, dtype=np.dtype(np.uint64), shape=(count,), packing="")
    return replace(request, port=port)


def _from_words(chunk: Array, request: Request) -> Array:
    layout, words = json.loads(request.port.packing), as_input(_in_words(request).port, chunk)
    tokens = packing.from_words(layout, words)
    if not np.array_equal(packing.to_words(layout, tokens), words):
        raise request.error(f"has a word that is too large for its field of '{request.port.name}'")
    return tokens


def _source(
    file: IO[bytes],
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    by_columns: bool,
    request: Request,
) -> Source:
    fitted = _fitted(shape, request)
    if by_columns and sum(size > 1 for size in shape) > 1:
        return Source(_transposed(file, dtype, shape, fitted, request), fitted[0])
    return Source(_chunks(file, dtype, fitted, request), fitted[0])


def _member(file: IO[bytes], request: Request, resources: ExitStack) -> IO[bytes]:
    archive = zipfile.ZipFile(file if file.seekable() else io.BytesIO(file.read()))
    resources.enter_context(archive)
    members = {name.removesuffix(".npy"): name for name in archive.namelist()}
    name = request.part or (next(iter(members)) if len(members) == 1 else request.port.name)
    if name not in members:
        hint = f"choose with '{request.path}:NAME' from: {', '.join(members) or 'nothing'}"
        raise request.error(f"has no array '{name}'", hint)
    return resources.enter_context(archive.open(members[name]))


def _fitted(shape: tuple[int, ...], request: Request) -> tuple[int, ...]:
    """The array's shape as rows. A matrix of one row or one column can be a vector."""
    port, fitted = request.port, shape
    if not request.typed:
        return shape or (1,)
    wanted = ("tokens",) * port.stream + port.shape
    if len(wanted) < len(shape) and sum(size != 1 for size in shape) <= len(wanted) <= 1:
        fitted = (math.prod(shape),) * len(wanted)
    agree = all(isinstance(one, str) or one == other for one, other in zip(wanted, fitted))
    if len(fitted) != len(wanted) or not agree or 0 in fitted[1:]:
        raise request.error(f"has shape {shape}, but '{port.name}' needs {describe(port)}")
    return fitted or (1,)


def _chunks(
    file: IO[bytes], dtype: np.dtype[Any], shape: tuple[int, ...], request: Request
) -> Iterator[Array]:
    count, *row_shape = shape
    done = 0
    yield np.empty((0, *row_shape), dtype)
    try:
        for rows in read_rows(file, dtype, math.prod(row_shape), count):
            done += len(rows)
            yield rows.reshape(-1, *row_shape)
    except _DAMAGE as error:
        raise request.error(f"is damaged: {error}") from None
    if done < count:
        message = f"is truncated: it has {done:,} of its {counted(count, 'row')}"
        # The start of a stream is of use. A part of a parameter is another value.
        if not request.port.stream:
            raise request.error(message)
        request.warn(message)


def _transposed(
    file: IO[bytes],
    dtype: np.dtype[Any],
    shape: tuple[int, ...],
    fitted: tuple[int, ...],
    request: Request,
) -> Iterator[Array]:
    """In Fortran order a row is spread over the whole file."""
    values = np.concatenate(list(_chunks(file, dtype, (math.prod(shape),), request)))
    if len(values) < math.prod(shape):
        raise request.error("is in Fortran order, so no row of it is complete")
    yield values.reshape(shape, order="F").reshape(fitted)


def writer(request: Request, staging: Staging) -> ArrayWriter:
    if request.format == "npy":
        return ArrayWriter(request, staging.file(request.path, seeks=True), None)
    archive = staging.file(request.path, seeks=True, shared=True)
    return ArrayWriter(request, staging.scratch(), archive)


class ArrayWriter:
    def __init__(self, request: Request, file: IO[bytes], archive: IO[bytes] | None) -> None:
        self._layout = json.loads(request.port.packing) if request.port.dtype.hasobject else None
        self._request = _in_words(request) if self._layout else request
        self._file, self._archive = file, archive
        self._shape: tuple[int, ...] | None = None

    def write(self, rows: Array) -> None:
        rows = packing.to_words(self._layout, rows) if self._layout else rows
        if self._shape is None:
            self._shape = rows.shape
            self._write_header()
        else:
            self._shape = (self._shape[0] + len(rows), *self._shape[1:])
        self._file.write(rows.tobytes())

    def _write_header(self) -> None:
        """NumPy pads a header so that the first size can grow without moving the data."""
        description = npy_format.dtype_to_descr(self._request.port.dtype)
        header = {"descr": description, "fortran_order": False, "shape": self._shape}
        self._file.seek(0)
        npy_format.write_array_header_1_0(self._file, header)

    def finish(self) -> None:
        self._write_header()
        if self._archive is None:
            return
        name = self._request.part or self._request.port.name
        self._file.seek(0)
        with zipfile.ZipFile(self._archive, "a") as archive:
            if f"{name}.npy" in archive.namelist():
                raise OptionError(f"two outputs go to '{self._request.path}:{name}'")
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                shutil.copyfileobj(self._file, member)
