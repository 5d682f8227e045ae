"""WAV, FLAC, AIFF and the like, through libsndfile. A frame is a token."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
import soundfile

from idea.base.diagnostics import OptionError
from idea.dialects.ports import Array
from idea.formats.base import CHUNK_BYTES, Request, Source, counted, size_of
from idea.formats.layout import to_rows, to_tokens
from idea.formats.samples import Quantiser, Scale, takes_integers
from idea.formats.staging import Staging

_CONTAINERS = {"wave": "WAV", "aif": "AIFF", "aifc": "AIFF"}
_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_INTEGER_SUBTYPES = {"uint8": "PCM_U8", "int8": "PCM_S8", "int16": "PCM_16"}
_REALS = ("FLOAT", "DOUBLE")
_SUBTYPES = {
    "pcm8": ("PCM_S8", "PCM_U8"),
    "pcm16": ("PCM_16",),
    "pcm24": ("PCM_24",),
    "pcm32": ("PCM_32",),
    "float": ("FLOAT",),
    "double": ("DOUBLE",),
}
# libsndfile reads a file that was cut short without complaint, and says so only in its log.
_SHORTFALL = re.compile(
    r"^\s*(?:data|SSND|Data Size|riff|Riff size)\s*: (\d+) \(should be (\d+)\)", re.M
)
_UNKNOWN_LENGTH = 0x7FFF0000
"""A recorder that writes to a pipe puts a length from here up in its header."""
_MOST_BYTES = {"WAV": 2**32 - 2**16, "AIFF": 2**31 - 2**16}


def read(request: Request, resources: ExitStack) -> Source:
    file = request.open(resources)
    try:
        sound = resources.enter_context(soundfile.SoundFile(file.fileno(), closefd=False))
    except soundfile.LibsndfileError as error:
        raise request.error(f"cannot be read as audio: {error.error_string}") from None
    integers = takes_integers(request.port.dtype)
    if integers and sound.subtype in _REALS:
        name = request.port.name
        raise request.error(
            f"holds reals, but '{name}' is an integer", f"declare '{name}' as float"
        )
    shortfall = _SHORTFALL.search(sound.extra_info)
    if shortfall and int(shortfall[2]) < int(shortfall[1]) < _UNKNOWN_LENGTH:
        missing = counted(int(shortfall[1]) - int(shortfall[2]), "byte")
        request.warn(
            f"is truncated: it ends {missing} early, after {counted(sound.frames, 'frame')}"
        )
    is_pipe = size_of(file) is None
    # Compressed formats decode to 16 bits.
    stored = sound.subtype if sound.subtype in _BITS else "PCM_16"
    frames = None if is_pipe or sound.frames >= 2**62 else sound.frames
    chunks = _chunks(sound, request, _BITS[stored] if integers else None, frames)
    return Source(chunks, frames, sound.samplerate, stored if integers else None)


def _chunks(sound: Any, request: Request, bits: int | None, frames: int | None) -> Iterator[Array]:
    single = request.port.dtype in (np.float32, np.complex64)
    dtype = "int32" if bits else "float32" if single else "float64"
    count, done = max(1, CHUNK_BYTES // 8 // sound.channels), 0
    while True:
        try:
            rows = sound.read(count, dtype, always_2d=True)
        except soundfile.LibsndfileError as error:
            reason = error.error_string.removeprefix("Error : ")
            raise request.error(f"is truncated or damaged after frame {done:,}: {reason}") from None
        if bits:
            # libsndfile aligns every width to the top of 32 bits, and centres unsigned samples.
            rows = (rows >> 32 - bits) + (128 if sound.subtype == "PCM_U8" else 0)
        yield to_tokens(rows, request, "channel")
        if not len(rows):
            break
        done += len(rows)
    if frames is not None and done < frames:
        request.warn(f"is truncated: it has {done:,} of its {counted(frames, 'frame')}")


def writer(request: Request, staging: Staging) -> AudioWriter:
    return AudioWriter(request, staging)


class AudioWriter:
    def __init__(self, request: Request, staging: Staging) -> None:
        self._request, self._staging = request, staging
        self._container = _CONTAINERS.get(request.format, request.format.upper())
        self._rate = _whole_rate(request)
        self._subtype = _subtype(request, self._container)
        self._file = staging.file(request.path, seeks=True)
        self._sound: Any = None
        self._bits = _BITS.get(self._subtype)
        self._quantise = Quantiser(request, self._scale())
        self._loud, self._peak, self._bytes = 0, 0.0, 0

    def _scale(self) -> Scale:
        is_offset = self._subtype == "PCM_U8"
        return Scale(0, 255, 128, 128) if is_offset else Scale.signed(self._bits or 16)

    def write(self, rows: Array) -> None:
        frames = to_rows(rows)
        self._bytes += frames.size * (self._bits or (64 if self._subtype == "DOUBLE" else 32)) // 8
        if self._bytes > _MOST_BYTES.get(self._container, self._bytes):
            raise self._request.error("would be too long for its format", "write a .rf64 file")
        if self._bits:
            centred = self._quantise(frames) - self._scale().zero
            frames = centred.astype(np.int32) << 32 - self._bits
        else:
            magnitudes = np.abs(frames)
            loud = magnitudes[magnitudes > 1]
            self._loud, self._peak = self._loud + loud.size, loud.max(initial=self._peak)
        try:
            if self._sound is None:
                self._sound = self._open(frames.shape[1])
            self._sound.write(frames)
        except soundfile.LibsndfileError as error:
            what = f"{counted(frames.shape[1], 'channel')} at {self._rate} Hz"
            raise self._request.error(
                f"cannot be written, as {what}: {error.error_string}"
            ) from None

    def _open(self, channels: int) -> Any:
        sound = soundfile.SoundFile(
            self._file.fileno(),
            "w",
            self._rate,
            channels,
            self._subtype,
            None,
            self._container,
            False,
        )
        self._staging.resources.enter_context(sound)
        return sound

    def finish(self) -> None:
        self._sound.close()
        self._quantise.report()
        if self._loud:
            self._request.warn(
                f"has {counted(self._loud, 'sample')} beyond -1 to 1, up to {self._peak:.4g},"
                " which will be clipped when it is played",
                f"scale '{self._request.port.name}' down",
            )


def _whole_rate(request: Request) -> int:
    if request.rate is None:
        raise OptionError(
            f"{request.label} needs a sample rate, and no input gives one",
            hint="give it, as in '--rate 48000'",
        )
    rate = round(request.rate)
    if not 1 <= rate < 2**31:
        raise request.error(f"cannot have a sample rate of {request.rate:g} Hz")
    if rate != request.rate:
        request.warn(f"is marked {rate} Hz, the nearest it can be to {request.rate:.8g} Hz")
    return rate


def _subtype(request: Request, container: str) -> str:
    """What the user asked for, or else the one of the container's that loses least."""
    dtype, asked = request.port.dtype, request.sample_format
    integers = takes_integers(dtype)
    wanted: tuple[str, ...]
    if asked:
        wanted = _SUBTYPES[asked]
    elif integers:
        # An `int` that was made from 16-bit samples would be all but silent in 32 bits.
        number = to_rows(np.empty(0, dtype)).dtype
        own = _INTEGER_SUBTYPES.get(number.name, "PCM_32")
        first = request.input_samples or own
        wanted = (first, "PCM_16" if _BITS[first] == 8 else "PCM_24")
    else:
        double = dtype in (np.float64, np.complex128)
        wanted = ("DOUBLE" if double else "FLOAT", "PCM_24", soundfile.default_subtype(container))
    for subtype in wanted:
        if soundfile.check_format(container, subtype) and (subtype in _BITS or not integers):
            return subtype
    what = (
        f"'{request.port.name}' as {asked}" if asked else f"the integers of '{request.port.name}'"
    )
    raise OptionError(f"{request.label} cannot hold {what}")
