"""SigMF recordings: raw samples, and a JSON file that describes them."""

from __future__ import annotations

import json
import math
import re
import tarfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from idea.base.diagnostics import OptionError
from idea.dialects.ports import Array
from idea.formats.base import Request, Source, size_of
from idea.formats.binary import pieces_of, seekable
from idea.formats.layout import field_count, to_rows
from idea.formats.raw import Encoding, SampleWriter, read_samples
from idea.formats.staging import Staging
from idea.frontend.sources import decode

_DATATYPE = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_PARTS = (("i", "q"), ("re", "im"), ("real", "imag"), ("r", "i"))


class _Metadata(NamedTuple):
    encoding: Encoding
    channels: int
    rate: float | None
    dataset: str | None
    """The name of the file of samples, if it is not the usual one."""
    headers: list[tuple[int, int]]
    """The sample before which each stands, and its bytes."""
    trailing_bytes: int


def read(request: Request, resources: ExitStack) -> Source:
    if request.format == "sigmf":
        metadata, data, size = _unpacked(request, resources)
    else:
        description = replace(request, path=_sibling(request, "meta")).open(resources)
        metadata, path = _metadata(description, request), _sibling(request, "data")
        if metadata.dataset and path != request.path:
            path = str(Path(request.path).with_name(metadata.dataset))
        data = replace(request, path=path).open(resources)
        size = size_of(data)
    if size is not None:
        size -= metadata.trailing_bytes + sum(length for _, length in metadata.headers)
    elif metadata.trailing_bytes:
        raise request.error("has bytes after its samples, which cannot be found in a pipe")
    if size is not None and size < 0:
        raise request.error("is truncated: it is shorter than its headers")
    pieces = _sample_bytes(data, size, metadata, request)
    source = read_samples(pieces, size, metadata.encoding, request, metadata.channels)
    return replace(source, rate=metadata.rate)


def _metadata(description: IO[bytes], request: Request) -> _Metadata:
    try:
        metadata = json.loads(decode(description.read()))
        top, captures = metadata["global"], metadata.get("captures") or ()
        rate, dataset = top.get("core:sample_rate"), top.get("core:dataset")
        if top.get("core:metadata_only"):
            raise request.error("is marked as metadata only, and comes with no samples")
        if rate is not None and not (isinstance(rate, int | float) and 0 < rate < math.inf):
            raise ValueError(f"{rate!r} is not a sample rate")
        if dataset and (Path(dataset).name != dataset.removeprefix("./") or dataset == ".."):
            raise ValueError(f"the dataset {dataset!r} is not the name of a file beside it")
        starts = [_count(capture, "sample_start") for capture in captures]
        # A recording that continues another may count its samples from the start of that one.
        offset = min([_count(top, "offset"), *starts])
        lengths = [_count(capture, "header_bytes") for capture in captures]
        return _Metadata(
            _encoding(top["core:datatype"]),
            _count(top, "num_channels", least=1),
            rate,
            Path(dataset).name if dataset else None,
            sorted((start - offset, length) for start, length in zip(starts, lengths) if length),
            _count(top, "trailing_bytes"),
        )
    except KeyError as error:
        raise request.error(f"has metadata without {error}") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise request.error(f"has metadata that cannot be read: {error}") from None


def _count(section: dict[str, Any], key: str, least: int = 0) -> int:
    value = section.get(f"core:{key}", least)
    if not isinstance(value, int | float) or value % 1 or value < least:
        raise ValueError(f"'core:{key}' is {value!r}, not a whole number from {least} up")
    return int(value)


def _sample_bytes(
    data: IO[bytes], size: int | None, metadata: _Metadata, request: Request
) -> Iterator[bytes]:
    encoding, done = metadata.encoding, 0
    frame_bytes = encoding.number.itemsize * (1 + encoding.is_complex) * metadata.channels
    try:
        for start, length in metadata.headers:
            if size is not None and start * frame_bytes > size:
                raise request.error(f"is truncated: it ends before its capture at sample {start:,}")
            yield from pieces_of(data, start * frame_bytes - done)
            done = start * frame_bytes
            for _ in pieces_of(data, length):
                pass
        yield from pieces_of(data, math.inf if size is None else size - done)
    except (tarfile.TarError, EOFError):
        raise request.error("is truncated") from None


def _encoding(datatype: str) -> Encoding:
    if not (match := _DATATYPE.fullmatch(datatype)):
        raise ValueError(f"'{datatype}' is not a SigMF datatype")
    domain, number, order = match.groups()
    code = f"{'>' if order == '_be' else '<'}{number[0]}{int(number[1:]) // 8}"
    return Encoding(np.dtype(code), domain == "c")


def _sibling(request: Request, kind: str) -> str:
    path = Path(request.path)
    if not path.suffix.lower().startswith(".sigmf-"):
        raise OptionError(f"{request.label} must end in .sigmf-meta or .sigmf-data")
    suffix = f".sigmf-{kind}"
    if path.suffix.lower() == suffix:
        return request.path
    return str(path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix))


def _unpacked(request: Request, resources: ExitStack) -> tuple[_Metadata, IO[bytes], int | None]:
    """The members of an archive are read where they are, and never extracted."""
    file = seekable(request.open(resources), resources)
    try:
        archive = resources.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
        # macOS adds a hidden ._ twin of each file.
        members = [m for m in archive if m.isfile() and not Path(m.name).name.startswith("._")]
    except (tarfile.TarError, EOFError):
        raise request.error("is truncated, or is no SigMF archive") from None

    def only(ending: str) -> tuple[IO[bytes], int]:
        found = [member for member in members if f"/{member.name}".lower().endswith(ending.lower())]
        if len(found) != 1 or (content := archive.extractfile(found[0])) is None:
            raise request.error("does not hold exactly one recording", "unpack it with 'tar xf'")
        return content, found[0].size

    metadata = _metadata(only(".sigmf-meta")[0], request)
    return metadata, *only(f"/{metadata.dataset}" if metadata.dataset else ".sigmf-data")


def writer(request: Request, staging: Staging) -> RecordingWriter:
    return RecordingWriter(request, staging)


class RecordingWriter:
    def __init__(self, request: Request, staging: Staging) -> None:
        self._request, self._channels = request, 1
        dtype = request.port.dtype
        number = to_rows(np.empty(0, dtype)).dtype
        if number.kind in "iu" and number.itemsize == 8:
            raise request.error(f"cannot hold the 64-bit integers of '{request.port.name}'")
        self._encoding = Encoding(
            np.dtype("u1") if number.kind == "b" else number, _is_complex(request)
        )
        self._description = staging.file(_sibling(request, "meta"))
        data = staging.file(_sibling(request, "data"))
        self._samples = SampleWriter(request, data, self._encoding)

    def write(self, rows: Array) -> None:
        self._channels = to_rows(rows).shape[1] // (2 if self._encoding.is_complex else 1)
        self._samples.write(rows)

    def finish(self) -> None:
        self._samples.finish()
        number, domain = self._encoding.number, "c" if self._encoding.is_complex else "r"
        order = "_le" if number.itemsize > 1 else ""
        top: dict[str, Any] = {
            "core:datatype": f"{domain}{number.kind}{8 * number.itemsize}{order}",
            "core:version": "1.0.0",
            "core:num_channels": self._channels,
        }
        if self._request.rate is not None:
            top["core:sample_rate"] = self._request.rate
        metadata = {"global": top, "captures": [{"core:sample_start": 0}], "annotations": []}
        self._description.write(json.dumps(metadata, indent=2).encode() + b"\n")


def _is_complex(request: Request) -> bool:
    """Two numbers may as well be two channels, unless their names or their origin say otherwise."""
    port = request.port
    names = tuple(name.lower() for name in port.dtype.names or ())
    is_pair = field_count(port.dtype) == 2 or (not names and request.row_shape[-1:] == (2,))
    return port.dtype.kind == "c" or (is_pair and (names in _PARTS or request.input_has_pairs))
