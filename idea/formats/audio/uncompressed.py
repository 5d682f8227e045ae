"""Reads uncompressed samples as they arrive, to their true end."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator

import numpy as np
import soundfile

from idea.dialects.ports import Array
from idea.formats.audio.headers import Header, Samples, is_stand_in
from idea.formats.audio.recording import REALS, Recording
from idea.formats.base import Request, counted
from idea.formats.binary import Lookahead, rows_of

# A tag, or a chunk's name and a modest length in either byte order.
_METADATA = re.compile(rb"ID3[\2-\4]|TAG[ -~\0]{5}|APETAGEX|\w[\w ]{3}(\0...|...\0)", re.S)
_MOST_PADDING = 4096


def recording(stream: Lookahead, header: Header, request: Request) -> Recording:
    samples, frames = header.samples, None
    frame_bytes = samples.channels * samples.width
    if stream.size is not None and stream.size <= max(header.end, header.start + header.length):
        frames = max(0, min(header.length, stream.size - header.start)) // frame_bytes or None
    rows = rows_of(_sample_bytes(stream, header, request), np.dtype(np.uint8), frame_bytes)
    return Recording(
        samples.rate, samples.channels, samples.subtype, frames, _decoded(rows, samples)
    )


def _sample_bytes(stream: Lookahead, header: Header, request: Request) -> Iterator[bytes]:
    magic, length = stream.peek(4), header.length
    stream.skip(header.start)
    start = stream.position
    yield from stream.pieces(length)
    found = stream.position - start
    frames = counted(found // (header.samples.channels * header.samples.width), "frame")
    if found < length:
        if not is_stand_in(length):
            missing = counted(length - found, "byte")
            request.warn(f"is truncated: it ends {missing} early, after {frames}")
        return
    padding = length % 2 if stream.peek(1) == b"\0" else 0
    closing = 0 if is_stand_in(header.end) else header.end - header.start - length
    if length and closing >= 8:
        stream.skip(closing)
        padding = 0
    elif stream.peek(4, padding) != magic and _samples_follow(stream, padding, length):
        if not is_stand_in(length):
            request.warn(f"goes on past the {frames} in its header, and is read to its end")
        yield from stream.pieces()
    if stream.peek(4, padding) == magic:
        if not length:
            raise request.error(
                "has copies of its header among its samples, because its writer could not seek"
                " in a pipe",
                "have that program write WAV or AU, or write to a file",
            )
        request.warn(f"has another file joined on after {frames}, which is not read")


def _samples_follow(stream: Lookahead, padding: int, length: int) -> bool:
    following = stream.peek(8, padding)
    if len(following) < 8 or _METADATA.match(following):
        return False
    if any(following) or is_stand_in(length):
        return True
    rest = stream.peek(_MOST_PADDING)
    return any(rest) or len(rest) == _MOST_PADDING


def _decoded(blocks: Iterator[Array], samples: Samples) -> Iterator[Array]:
    subtype, width, order = samples.subtype, samples.width, samples.order
    expanded = _expansion(subtype) if subtype.endswith("LAW") else None
    for block in blocks:
        if expanded is not None:
            yield expanded[block]
        elif subtype == "PCM_U8":
            yield (block ^ 128).view(np.int8)
        elif subtype == "PCM_24":
            triples = block.reshape(len(block), samples.channels, 3)
            words = np.zeros((len(block), samples.channels, 4), np.uint8)
            words[..., 1:] = triples if order == "<" else triples[..., ::-1]
            yield words.view("<i4")[..., 0]
        else:
            number = f"{'f' if subtype in REALS else 'i'}{width}"
            yield block.view(order + number).astype(number, copy=False)


def _expansion(law: str) -> Array:
    """The sample that each byte stands for."""
    codes = io.BytesIO(bytes(range(256)))
    table: Array = soundfile.read(
        codes, dtype="int16", samplerate=8000, channels=1, format="RAW", subtype=law
    )[0]
    return table
