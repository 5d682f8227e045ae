"""Decodes compressed audio through libsndfile."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import groupby
from typing import IO, Any

import soundfile

from idea.dialects.ports import Array
from idea.formats.audio.headers import is_stand_in
from idea.formats.audio.packets import Packet
from idea.formats.audio.recording import Recording
from idea.formats.base import CHUNK_BYTES, Request, counted, size_of

_LOSSLESS = {"ALAC_16": "PCM_16", "ALAC_20": "PCM_24", "ALAC_24": "PCM_24", "ALAC_32": "PCM_32"}
_LIVE_FRAMES = 2048
_MOST_BYTES_WITHOUT_SOUND = 1 << 14
# libsndfile reads a file that was cut short without complaint, and says so only in its log.
_SHORTFALL = re.compile(
    r"^\s*(?:data|SSND|Data Size|riff|Riff size)\s*: (\d+) \(should be (\d+)\)", re.M
)


class _Decoder(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Or soundfile seeks after each read, which resets MP3 and fails in an unsized FLAC."""
        return False


def from_file(file: IO[bytes], request: Request, resources: ExitStack) -> Recording:
    sound = resources.enter_context(_open(file, request))
    shortfall = _SHORTFALL.search(sound.extra_info)
    stated, found = map(int, shortfall.groups()) if shortfall else (0, 0)
    if found < stated and not is_stand_in(stated):
        missing, frames = counted(stated - found, "byte"), counted(sound.frames, "frame")
        request.warn(f"is truncated: it ends {missing} early, after {frames}")
    if not sound.frames and (size := size_of(file) or 0) > _MOST_BYTES_WITHOUT_SOUND:
        request.warn(f"has {counted(size, 'byte')}, but its header gives a length of 0")
    return _recording(sound, request, None if sound.frames >= 2**62 else sound.frames)


def from_packets(packets: Iterator[Packet], request: Request, is_live: bool) -> Iterator[Recording]:
    """Each goes through a pipe, where libsndfile does not guess a length from the file's size."""
    for _, group in groupby(packets, lambda packet: packet.recording):
        with _piped(packet.data for packet in group) as pipe, _open(pipe, request) as sound:
            yield _recording(sound, request, None, _LIVE_FRAMES if is_live else None)


def _open(file: IO[bytes], request: Request) -> Any:
    try:
        # Some versions close a descriptor that they cannot read, whatever they are told.
        return _Decoder(os.dup(file.fileno()))
    except soundfile.LibsndfileError as error:
        hint = f"if it is in another format, convert it: 'ffmpeg -i {request.path} new.wav'"
        raise request.error(f"cannot be read as audio: {error.error_string}", hint) from None


def _recording(
    sound: Any, request: Request, frames: int | None, block_frames: int | None = None
) -> Recording:
    subtype = _LOSSLESS.get(sound.subtype, sound.subtype)
    count = block_frames or max(1, CHUNK_BYTES // 8 // sound.channels)
    blocks = _blocks(sound, count, frames, request)
    return Recording(sound.samplerate, sound.channels, subtype, frames, blocks)


def _blocks(sound: Any, count: int, frames: int | None, request: Request) -> Iterator[Array]:
    done = 0
    try:
        while len(rows := sound.read(count, "float64", always_2d=True)):
            done += len(rows)
            yield rows
    except soundfile.LibsndfileError as error:
        reason = error.error_string.removeprefix("Error : ")
        raise request.error(f"is truncated or damaged after frame {done:,}: {reason}") from None
    if frames is not None and done < frames:
        request.warn(f"is truncated: it has {done:,} of its {counted(frames, 'frame')}")


@contextmanager
def _piped(pieces: Iterable[bytes]) -> Iterator[IO[bytes]]:
    """A real pipe, because Ctrl-C would be lost in a callback from libsndfile."""
    outlet, inlet = os.pipe()
    failures: list[Exception] = []

    def fill() -> None:
        try:
            for piece in pieces:
                while piece:
                    piece = piece[os.write(inlet, piece) :]
        except Exception as error:
            failures.append(error)
        finally:
            os.close(inlet)

    # It is not joined, since it may wait for ever on an input that is no longer wanted.
    threading.Thread(target=fill, daemon=True).start()
    with open(outlet, "rb") as pipe:
        yield pipe
        while pipe.read(CHUNK_BYTES):
            pass
    if failures:
        raise failures[0]
