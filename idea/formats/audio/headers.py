"""Finds the uncompressed samples in WAV, RF64, W64, AIFF, AU and CAF, without seeking.

libsndfile believes the length in a header, which a recorder cannot know until it has finished. In a
pipe it also loses its place in some of these formats, and waits until it has a full block.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

from idea.formats.binary import Lookahead

_MOST_HEADER_BYTES = 1 << 26
_WAVE_CODINGS = {1: "int", 3: "float", 6: "ALAW", 7: "ULAW"}
_AU_CODINGS = {
    1: ("ULAW", 8),
    2: ("int", 8),
    3: ("int", 16),
    4: ("int", 24),
    5: ("int", 32),
    6: ("float", 32),
    7: ("float", 64),
    27: ("ALAW", 8),
}
_APPLE_CODINGS = {
    **dict.fromkeys((b"none", b"twos", b"sowt", b"in24", b"in32", b"lpcm"), "int"),
    **dict.fromkeys((b"fl32", b"fl64"), "float"),
    b"ulaw": "ULAW",
    b"alaw": "ALAW",
}
_SUBTYPES = {
    ("unsigned", 1): "PCM_U8",
    ("int", 1): "PCM_S8",
    ("int", 2): "PCM_16",
    ("int", 3): "PCM_24",
    ("int", 4): "PCM_32",
    ("float", 4): "FLOAT",
    ("float", 8): "DOUBLE",
    ("ULAW", 1): "ULAW",
    ("ALAW", 1): "ALAW",
}


class Samples(NamedTuple):
    rate: int
    channels: int
    subtype: str
    width: int
    """Of one sample, in bytes."""
    order: str


class Header(NamedTuple):
    samples: Samples
    start: int
    length: int
    """Of the samples, in bytes, as stated."""
    end: int = 0
    """Of the whole file, if that is stated."""


def header_of(stream: Lookahead) -> Header | None:
    """None for all that is left to libsndfile: compressed samples, other formats, and damage."""
    parse = _PARSERS.get(stream.peek(4))
    try:
        return parse(stream) if parse else None
    except (struct.error, KeyError, ValueError, OverflowError):
        return None


def is_stand_in(length: int) -> bool:
    """Whether this is what a recorder writes for a length that it does not know."""
    is_near_limit = any(abs(length - most) <= 2**16 for most in (0x7F000000, 2**31, 2**32))
    return length <= 0 or length >= 2**62 or is_near_limit


def _samples(rate: float, channels: int, coding: str, bits: int, order: str) -> Samples:
    if not (channels > 0 and 1 <= rate < 2**31):
        raise ValueError("no audio is like that")
    width = 1 if coding.endswith("LAW") else math.ceil(bits / 8)
    return Samples(round(rate), channels, _SUBTYPES[coding, width], width, order)


def _chunks(
    stream: Lookahead, at: int, layout: str, alignment: int, *, counts_itself: bool = False
) -> Iterator[tuple[bytes, int, int]]:
    """The name of each, where its content starts, and its length."""
    while at < _MOST_HEADER_BYTES:
        name, length = stream.unpack(layout, at)
        at += struct.calcsize(layout)
        length = max(0, length - counts_itself * struct.calcsize(layout))
        yield name, at, length
        at += length + -length % alignment


def _wave(stream: Lookahead) -> Header | None:
    magic, samples, long_length = stream.peek(4), None, None
    order = ">" if magic == b"RIFX" else "<"
    if magic == b"riff":
        (end,) = stream.unpack("<Q", 16)
        chunks = _chunks(stream, 40, "<4s12xQ", 8, counts_itself=True)
    else:
        end = stream.unpack(f"{order}I", 4)[0] + 8
        chunks = _chunks(stream, 12, f"{order}4sI", 2)
    for name, at, length in chunks:
        if name == b"ds64":
            size, long_length = stream.unpack("<QQ", at)
            end = size + 8
        elif name == b"fmt ":
            samples = _wave_samples(stream, at, order)
        elif name == b"data":
            length = length if long_length is None else long_length
            return Header(samples, at, length, end) if samples else None
    return None


def _wave_samples(stream: Lookahead, at: int, order: str) -> Samples:
    tag, channels, rate, frame_bytes, bits = stream.unpack(f"{order}HHI4xHH", at)
    if tag == 0xFFFE:
        (tag,) = stream.unpack(f"{order}I", at + 24)
    coding = "unsigned" if tag == 1 and bits <= 8 else _WAVE_CODINGS[tag]
    samples = _samples(rate, channels, coding, bits, order)
    if frame_bytes != channels * samples.width:
        raise ValueError("the samples are padded")
    return samples


def _aiff(stream: Lookahead) -> Header | None:
    (size, form), samples = stream.unpack(">I4s", 4), None
    for name, at, length in _chunks(stream, 12, ">4sI", 2):
        if name == b"COMM":
            # The rate is a real of 80 bits.
            channels, bits, exponent, mantissa = stream.unpack(">H4xHHQ", at)
            rate = math.ldexp(mantissa, exponent - 16383 - 63)
            code = stream.peek(4, at + 18).lower() if form == b"AIFC" else b"none"
            order = "<" if code == b"sowt" else ">"
            samples = _samples(rate, channels, _APPLE_CODINGS[code], bits, order)
        elif name == b"SSND":
            gap = stream.unpack(">I", at)[0] + 8
            return Header(samples, at + gap, max(0, length - gap), size + 8) if samples else None
    return None


def _au(stream: Lookahead) -> Header:
    order = ">" if stream.peek(4) == b".snd" else "<"
    start, length, code, rate, channels = stream.unpack(f"{order}5I", 4)
    return Header(_samples(rate, channels, *_AU_CODINGS[code], order), max(24, start), length)


def _caf(stream: Lookahead) -> Header | None:
    rate, code, flags, frame_bytes, channels, bits = stream.unpack(">d4sII4xII", 20)
    coding = "float" if code == b"lpcm" and flags & 1 else _APPLE_CODINGS[code]
    samples = _samples(rate, channels, coding, bits, "<" if flags & 2 else ">")
    if frame_bytes != channels * samples.width:
        return None
    for name, at, length in _chunks(stream, 8, ">4sQ", 1):
        if name == b"data":
            return Header(samples, at + 4, max(0, length - 4))
    return None


_PARSERS = {
    **dict.fromkeys((b"RIFF", b"RIFX", b"RF64", b"BW64", b"riff"), _wave),
    **dict.fromkeys((b".snd", b"dns."), _au),
    b"FORM": _aiff,
    b"caff": _caf,
}
