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
from typing import IO, Any

import numpy as np

from idea.base.diagnostics import OptionError
from idea.dialects.ports import Array
from idea.formats.base import Request, Source, size_of
from idea.formats.layout import to_rows
from idea.formats.raw import Encoding, SampleWriter, read_samples
from idea.formats.staging import Staging
from idea.frontend.sources import decode

_DATATYPE = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?")


def read(request: Request, resources: ExitStack) -> Source:
    if request.format == "sigmf":
        description, data, size = _unpacked(request, resources)
    else:
        description = replace(request, path=_sibling(request, "meta")).open(resources)
        data = replace(request, path=_sibling(request, "data")).open(resources)
        size = size_of(data)
    try:
        metadata = json.loads(decode(description.read()))
        top = metadata["global"]
        encoding = _encoding(top["core:datatype"])
        channels, rate = top.get("core:num_channels", 1), top.get("core:sample_rate")
        if not isinstance(channels, int) or channels < 1:
            raise ValueError(f"{channels!r} is not a number of channels")
        if rate is not None and not (isinstance(rate, int | float) and 0 < rate < math.inf):
            raise ValueError(f"{rate!r} is not a sample rate")
        headers = [capture.get("core:header_bytes") for capture in metadata.get("captures", ())]
    except KeyError as error:
        raise request.error(f"has metadata without {error}") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise request.error(f"has metadata that cannot be read: {error}") from None
    if any(headers) or top.get("core:trailing_bytes"):
        raise request.error("is a non-conforming dataset, with other bytes among its samples")
    source = read_samples(data, size, encoding, request, channels)
    chunks = source.chunks if request.format != "sigmf" else _from_archive(source.chunks, request)
    return replace(source, chunks=chunks, rate=rate)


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


def _unpacked(request: Request, resources: ExitStack) -> tuple[IO[bytes], IO[bytes], int | None]:
    """The members of an archive are read where they are, and never extracted."""
    try:
        archive = resources.enter_context(tarfile.open(fileobj=request.open(resources)))  # noqa: SIM115
        members = [member for member in archive if member.isfile()]
    except (tarfile.TarError, EOFError):
        raise request.error("is truncated, or is no SigMF archive") from None
    descriptions, datasets = (
        [member for member in members if member.name.lower().endswith(suffix)]
        for suffix in (".sigmf-meta", ".sigmf-data")
    )
    if len(descriptions) != 1 or len(datasets) != 1:
        raise request.error("does not hold exactly one recording", "unpack it with 'tar xf'")
    description, data = archive.extractfile(descriptions[0]), archive.extractfile(datasets[0])
    assert description is not None and data is not None
    return description, data, datasets[0].size


def _from_archive(chunks: Iterator[Array], request: Request) -> Iterator[Array]:
    try:
        yield from chunks
    except (tarfile.TarError, EOFError):
        raise request.error("is truncated") from None


def writer(request: Request, staging: Staging) -> RecordingWriter:
    return RecordingWriter(request, staging)


class RecordingWriter:
    def __init__(self, request: Request, staging: Staging) -> None:
        self._request, self._channels = request, 1
        dtype = request.port.dtype
        number = to_rows(np.empty(0, dtype)).dtype
        if number.kind in "iu" and number.itemsize == 8:
            raise request.error(f"cannot hold the 64-bit integers of '{request.port.name}'")
        self._encoding = Encoding(number, dtype.kind == "c")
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
