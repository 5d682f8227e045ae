"""Writes audio through libsndfile."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import soundfile

from idea.base.diagnostics import OptionError
from idea.dialects.ports import Array
from idea.formats.audio.recording import BITS, REALS
from idea.formats.base import Request, counted
from idea.formats.layout import to_rows
from idea.formats.samples import Quantiser, Scale, takes_integers
from idea.formats.staging import Staging

_CONTAINERS = {"wave": "WAV", "aif": "AIFF", "aifc": "AIFF", "oga": "OGG", "opus": "OGG"}
_INTEGER_SUBTYPES = {"uint8": "PCM_U8", "int8": "PCM_S8", "int16": "PCM_16"}
_SUBTYPES = {
    "pcm8": ("PCM_S8", "PCM_U8"),
    "pcm16": ("PCM_16",),
    "pcm24": ("PCM_24",),
    "pcm32": ("PCM_32",),
    "float": ("FLOAT",),
    "double": ("DOUBLE",),
}
_MOST_BYTES = {"WAV": 2**32 - 2**16, "AIFF": 2**31 - 2**16}
_MOST_CHANNELS = {"FLAC": 8, "MP3": 2, "Vorbis": 255, "Opus": 255}
# libsndfile crashes at a rate that Vorbis lacks, and does not say what the others have.
_RATES = {
    "FLAC": range(1, 655_351),
    "Vorbis": range(1, 200_001),
    "Opus": (8000, 12000, 16000, 24000, 48000),
    "MP3": (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000),
}
_CODECS = {"VORBIS": "Vorbis", "OPUS": "Opus"}
_FRAMES_AT_ONCE = 1 << 14
"""Vorbis puts all that it is given on the stack."""
_LOUDEST_LOSSY = 8
"""The MP3 encoder aborts on samples that are far beyond full scale, or undefined."""


def writer(request: Request, staging: Staging) -> AudioWriter:
    return AudioWriter(request, staging)


class AudioWriter:
    def __init__(self, request: Request, staging: Staging) -> None:
        self._request, self._staging = request, staging
        self._container = _CONTAINERS.get(request.format, request.format.upper())
        self._rate = _whole_rate(request)
        self._subtype = _subtype(request, self._container)
        self._codec = _CODECS.get(self._subtype, self._container)
        _check_rate(self._rate, self._codec, request)
        self._file = staging.file(request.path, seeks=True)
        self._sound: Any = None
        self._bits = BITS.get(self._subtype)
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
            if self._subtype not in REALS:
                frames = np.clip(self._quantise.defined(frames), -_LOUDEST_LOSSY, _LOUDEST_LOSSY)
        try:
            if self._sound is None:
                self._sound = self._open(frames.shape[1])
            for start in range(0, len(frames), _FRAMES_AT_ONCE):
                self._sound.write(frames[start : start + _FRAMES_AT_ONCE])
        except soundfile.LibsndfileError as error:
            what = f"{counted(frames.shape[1], 'channel')} at {self._rate} Hz"
            raise self._request.error(
                f"cannot be written, as {what}: {error.error_string}"
            ) from None

    def _open(self, channels: int) -> Any:
        if channels > (most := _MOST_CHANNELS.get(self._codec, channels)):
            message = f"cannot have {channels} channels: {self._codec} holds up to {most}"
            raise self._request.error(message, "write a .wav file")
        descriptor = os.dup(self._file.fileno())
        sound = soundfile.SoundFile(
            descriptor, "w", self._rate, channels, self._subtype, format=self._container
        )
        self._staging.resources.enter_context(sound)
        return sound

    def finish(self) -> None:
        self._sound.close()
        # These encoders write no header until they have a sample.
        if not self._bytes and self._codec in ("FLAC", "MP3", "Opus"):
            name = self._request.port.name
            hint = "a .wav file can have no samples"
            raise self._request.error(
                f"cannot be written as {self._codec}: '{name}' is empty", hint
            )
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


def _check_rate(rate: int, codec: str, request: Request) -> None:
    if rate not in (rates := _RATES.get(codec, (rate,))):
        known = f"up to {rates[-1]}" if isinstance(rates, range) else ", ".join(map(str, rates))
        message = f"cannot have a sample rate of {rate} Hz: {codec} has {known} Hz"
        raise request.error(message, "write a .wav file")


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
        wanted = (first, "PCM_16" if BITS[first] == 8 else "PCM_24")
    else:
        double = dtype in (np.float64, np.complex128)
        usual = "OPUS" if request.format == "opus" else soundfile.default_subtype(container)
        wanted = ("DOUBLE" if double else "FLOAT", "PCM_24", usual)
    for subtype in wanted:
        if soundfile.check_format(container, subtype) and (subtype in BITS or not integers):
            return subtype
    what = (
        f"'{request.port.name}' as {asked}" if asked else f"the integers of '{request.port.name}'"
    )
    raise OptionError(f"{request.label} cannot hold {what}")
