"""Cuts MP3 and Ogg into whole packets, and marks where each recording starts.

Both formats may be joined end to end, or cut off anywhere. libsndfile stops without a word at the
end of the first recording, and fails on half a packet.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from idea.formats.base import Request, counted
from idea.formats.binary import Lookahead

_SEARCHED_BYTES = 1 << 13
# By whether it is MPEG-1, and by layer.
_KILOBITS = {
    (True, 1): range(32, 449, 32),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
    (False, 3): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
# An encoder's summary stands where the first frame's sound would. Its last flag promises a count.
_SUMMARY = re.compile(rb".{6}(?:\0{7}|\0{15}|\0{30})(?:Xing|Info)(....)(....)", re.S)


class Packet(NamedTuple):
    recording: int
    data: bytes


class _Frame(NamedTuple):
    length: int
    kind: tuple[int, int, bool]
    """The layer, the sample rate, and whether it is mono."""


def packets_of(stream: Lookahead, request: Request) -> Iterator[Packet] | None:
    """None if it is in neither format."""
    magic = stream.peek(4)
    if magic == b"OggS":
        if not stream.peek(8, 28).startswith((b"\1vorbis", b"OpusHead", b"fishead")):
            hint = f"convert it: 'ffmpeg -i {request.path} new.flac'"
            raise request.error("is Ogg, but does not start with Vorbis or Opus audio", hint)
        return _ogg_pages(stream, request)
    # A capture of a broadcast starts in the middle of a frame.
    is_searched = request.format == "mp3" and magic not in (b"RIFF", b"fLaC")
    if any(_starts_run(stream, at) for at in range(_SEARCHED_BYTES if is_searched else 1)):
        return _mpeg_frames(stream, request)
    return None


def skip_tags(stream: Lookahead) -> None:
    while len(start := stream.peek(24)) == 24:
        if re.match(rb"ID3[\2-\4]", start):
            length = sum(byte << 7 * place for place, byte in enumerate(reversed(start[6:10])))
            stream.skip(length + (20 if start[5] & 16 else 10))
        elif start.startswith(b"APETAGEX"):
            is_header = start[23] & 32
            stream.skip(32 + (int.from_bytes(start[12:16], "little") if is_header else 0))
        elif start.startswith(b"TAG"):
            stream.skip(128)
        else:
            return


def _frame(header: bytes) -> _Frame | None:
    if len(header) < 4 or header[0] != 0xFF or header[1] < 0xE0:
        return None
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    speed, rate, padding = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version == 1 or layer == 4 or speed in (0, 15) or rate == 3:
        return None
    hertz = (44100, 48000, 32000)[rate] // {3: 1, 2: 2, 0: 4}[version]
    samples = 384 if layer == 1 else 576 if layer == 3 and version != 3 else 1152
    slot = 4 if layer == 1 else 1
    slots = samples * 125 * _KILOBITS[version == 3, layer][speed - 1] // (hertz * slot)
    return _Frame((slots + padding) * slot, (layer, hertz, header[3] >> 6 == 3))


def _starts_run(stream: Lookahead, at: int = 0) -> bool:
    """Any bytes may look like one frame, but hardly like three in a row."""
    kinds = set()
    for _ in range(3):
        if (frame := _frame(stream.peek(4, at))) is None:
            return False
        kinds.add(frame.kind)
        at += frame.length
    return len(kinds) == 1


def _mpeg_frames(stream: Lookahead, request: Request) -> Iterator[Packet]:
    recording, kind, promised, stray = 0, None, math.inf, 0
    while header := stream.peek(4):
        frame = _frame(header)
        if frame is None or ((stray or frame.kind != kind) and not _starts_run(stream)):
            before = stream.position
            skip_tags(stream)
            stray += stream.skip(1) if stream.position == before else 0
            continue
        summary = _SUMMARY.match(stream.peek(48))
        if stray and kind and not summary:
            _report_damage(stream, stray, request)
        if summary or frame.kind != kind or (promised <= 0 and _starts_run(stream)):
            recording += 1
            has_count = summary and summary[1][3] & 1 and any(summary[2])
            promised = 1 + int.from_bytes(summary[2]) if summary and has_count else math.inf
        if len(data := stream.read(frame.length)) < frame.length:
            request.warn("is truncated: its last MPEG frame is incomplete")
            return
        kind, promised, stray = frame.kind, promised - 1, 0
        yield Packet(recording, data)
    # Encoders differ on whether the summary counts itself.
    if 1 < promised < math.inf:
        request.warn(f"is truncated: it ends {counted(int(promised), 'MPEG frame')} early")


def _ogg_pages(stream: Lookahead, request: Request) -> Iterator[Packet]:
    recording, was_first, was_last, stray = 0, False, False, 0
    while len(header := stream.peek(27)) == 27:
        if not header.startswith(b"OggS"):
            stray += stream.skip(1)
            continue
        if stray and not was_last:
            _report_damage(stream, stray, request)
        length = 27 + header[26] + sum(stream.peek(header[26], 27))
        if len(data := stream.read(length)) < length:
            was_last = False
            break
        is_first = bool(header[5] & 2)
        recording += is_first and not was_first
        was_first, was_last, stray = is_first, bool(header[5] & 4), 0
        yield Packet(recording, data)
    if not was_last:
        request.warn("is truncated: its last Ogg page is missing")


def _report_damage(stream: Lookahead, stray: int, request: Request) -> None:
    place = stream.position - stray
    request.warn(f"is damaged at byte {place:,}: {counted(stray, 'byte')} cannot be decoded")
