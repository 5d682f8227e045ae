"""Samples with no header, as radios record them. The extension gives their type."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from idea.dialects.ports import Array
from idea.formats.base import Request, Source, counted, size_of
from idea.formats.binary import pieces_of, rows_of
from idea.formats.layout import field_count, paired, row_width, to_rows, to_tokens
from idea.formats.samples import Quantiser, Scale, takes_integers
from idea.formats.staging import Staging

_ALIASES = {"cfile": "cf32", "fc32": "cf32", "sc16": "cs16"}


@dataclass(frozen=True)
class Encoding:
    number: np.dtype[Any]
    is_complex: bool

    @staticmethod
    def named(format: str) -> Encoding:
        name = _ALIASES.get(format, format)
        kind, bits = name.removeprefix("c")[0], int(name.removeprefix("c")[1:])
        return Encoding(np.dtype(f"<{kind.replace('s', 'i')}{bits // 8}"), name.startswith("c"))

    @property
    def scale(self) -> Scale | None:
        if self.number.kind == "f":
            return None
        if self.number.kind == "i":
            return Scale.signed(8 * self.number.itemsize)
        # Zero lies between two codes, as an RTL-SDR has it.
        high = int(np.iinfo(self.number).max)
        return Scale(0, high, high / 2, high / 2)


def read(request: Request, resources: ExitStack) -> Source:
    file = request.open(resources)
    if request.format != "raw":
        return read_samples(pieces_of(file), size_of(file), Encoding.named(request.format), request)
    dtype, size = request.port.dtype, size_of(file)
    width = _known_width(request) // field_count(dtype)
    shape = [int(n) for n in request.row_shape]
    chunks = (
        rows.reshape(-1, *shape) for rows in _whole_rows(pieces_of(file), dtype, width, request)
    )
    return Source(chunks, None if size is None else size // (width * dtype.itemsize))


def read_samples(
    pieces: Iterable[bytes],
    size: int | None,
    encoding: Encoding,
    request: Request,
    channels: int | None = None,
) -> Source:
    port, scale = request.port, encoding.scale
    as_complex = encoding.is_complex and (port.dtype.kind == "c" or not request.typed)
    if encoding.is_complex and not as_complex:
        if not (request.row_shape[-1:] == (2,) or field_count(port.dtype) == 2):
            hint = f"declare '{port.name}' as complex, or with a last dimension of 2 for I and Q"
            raise request.error(f"has complex samples, but '{port.name}' is real", hint)
        width = 2 * channels if channels else _known_width(request)
    else:
        width = (channels or _known_width(request)) * (2 if as_complex else 1)

    def chunks() -> Iterator[Array]:
        for rows in _whole_rows(pieces, encoding.number, width, request):
            if scale and not takes_integers(port.dtype):
                rows = scale.to_reals(rows, port.dtype)
            yield to_tokens(paired(rows) if as_complex else rows, request, "channel")

    count = None if size is None else size // (width * encoding.number.itemsize)
    return Source(chunks(), count, has_pairs=encoding.is_complex and not as_complex)


def _known_width(request: Request) -> int:
    if (width := row_width(request) if request.typed else 1) is None:
        name = request.port.name
        hint = f"give it with '--shape {name}=...'"
        raise request.error(f"has no header to give the shape of '{name}'", hint)
    return width


def _whole_rows(
    pieces: Iterable[bytes], dtype: np.dtype[Any], width: int, request: Request
) -> Iterator[Array]:
    if spare := (yield from rows_of(pieces, dtype, width)):
        request.warn(
            f"ends in a partial sample, which is left out: {counted(spare, 'byte')}"
            f" of {width * dtype.itemsize}"
        )


def writer(request: Request, staging: Staging) -> SampleWriter:
    encoding = None if request.format == "raw" else Encoding.named(request.format)
    return SampleWriter(request, staging.file(request.path), encoding)


class SampleWriter:
    """Without an encoding, it writes the port's own type."""

    def __init__(self, request: Request, file: IO[bytes], encoding: Encoding | None) -> None:
        self._request, self._file, self._encoding = request, file, encoding
        scale = encoding.scale if encoding else None
        self._quantise = Quantiser(request, scale) if scale else None
        port = request.port
        if encoding and not encoding.is_complex and port.dtype.kind == "c":
            raise request.error(f"holds reals, but '{port.name}' is complex", "write a .cf32 file")

    def write(self, rows: Array) -> None:
        if encoding := self._encoding:
            port = self._request.port
            is_pairs = port.dtype.kind == "c" or field_count(port.dtype) == 2
            if encoding.is_complex and not is_pairs and rows.shape[1:][-1:] != (2,):
                rows = np.stack([rows, np.zeros_like(rows)], axis=-1)
            rows = to_rows(rows)
            with np.errstate(over="ignore"):
                rows = (self._quantise(rows) if self._quantise else rows).astype(encoding.number)
        self._file.write(rows.tobytes())
        self._file.flush()

    def finish(self) -> None:
        if self._quantise:
            self._quantise.report()
