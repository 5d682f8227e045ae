"""Fits an image's frames, channels and scale to a port."""

from __future__ import annotations

import logging
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from idea.dialects.ports import Array
from idea.driver.inputs import describe
from idea.formats.base import Request, Source, counted
from idea.formats.binary import seekable
from idea.formats.images.decoders import decode
from idea.formats.images.pictures import Picture, library
from idea.formats.layout import field_count, to_elements
from idea.formats.samples import takes_integers

_DAMAGE = (OSError, ValueError, SyntaxError, EOFError, RuntimeError, struct.error, zlib.error)
_LUMA = np.array([19595, 38470, 7471]) / 65536
"""The weights of ITU-R BT.601."""


def read(request: Request, resources: ExitStack) -> Source:
    port = request.port
    if len(port.shape) not in ((1, 2, 3) if port.stream else (2, 3)):
        hint = f"declare it as '{port.name}[row][column]'"
        raise request.error(f"is an image, but '{port.name}' needs {describe(port)}", hint)
    with _decoding(request):
        count, pictures = decode(seekable(request.open(resources), resources), request, resources)
    if not port.stream and count > 1:
        request.warn(f"has {count} frames, of which '{port.name}' takes the first")
    frames = _frames(pictures, count if port.stream else 1, request)
    if port.stream and len(port.shape) > 1:
        return Source((frame[np.newaxis] for frame in frames), count)
    return Source(frames)


@contextmanager
def _decoding(request: Request) -> Iterator[None]:
    pillow = library("PIL.Image")
    logs = [logging.getLogger(name) for name in ("tifffile", "imagecodecs")]
    damage: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        """tifffile only logs the pages that it loses. The rest is of no use to a user."""
        if record.levelno >= logging.ERROR:
            damage.append(record.getMessage().rpartition("> ")[2])
        return False

    for log in logs:
        log.addFilter(note)
    try:
        yield
    except pillow.DecompressionBombError as error:
        raise request.error(f"is too large: {error}") from None
    except pillow.UnidentifiedImageError:
        raise request.error("is truncated, or is no image") from None
    except _DAMAGE as error:
        raise request.error(f"is truncated or damaged: {error}") from None
    finally:
        for log in logs:
            log.removeFilter(note)
    if damage:
        request.warn(f"is truncated or damaged, and may lack frames: {damage[0]}")


def _frames(pictures: Iterator[Picture], count: int, request: Request) -> Iterator[Array]:
    port, shapes = request.port, set()
    for _ in range(count):
        with _decoding(request):
            picture = next(pictures)
        pixels = _pixels(picture, request)
        shapes.add(pixels.shape)
        wanted = port.shape if len(port.shape) > 1 else ("rows", *port.shape)
        if len(shapes) > 1:
            raise request.error("has frames of different sizes")
        if any(isinstance(one, int) and one != other for one, other in zip(wanted, pixels.shape)):
            raise request.error(
                f"has shape {pixels.shape}, but '{port.name}' needs {describe(port)}"
            )
        yield pixels


def _pixels(picture: Picture, request: Request) -> Array:
    port, pixels = request.port, _with_channels(picture, request)
    if pixels.dtype.kind in "iu" and not takes_integers(port.dtype):
        pixels = pixels / picture.white
    if len(port.shape) == 3 and not port.dtype.names:
        return pixels
    if pixels.shape[2] != field_count(port.dtype) or len(port.shape) == 3:
        raise request.error(f"has {counted(pixels.shape[2], 'channel')}, unlike '{port.name}'")
    return to_elements(pixels, port.dtype)


def _with_channels(picture: Picture, request: Request) -> Array:
    """As many as the port takes. One or three are grey or RGB, and one more is opacity."""
    port, pixels, own = request.port, picture.pixels, picture.pixels.shape[2]
    wanted = port.shape[2] if len(port.shape) == 3 else field_count(port.dtype)
    if isinstance(wanted, str) or wanted == own or max(wanted, own) > 4:
        return pixels
    colours, opacity = np.split(pixels, [1 if own < 3 else 3], axis=2)
    if wanted < 3 <= own:
        if (colours != colours[..., :1]).any():
            request.warn(
                f"is in colour, and is turned grey for '{port.name}'",
                f"for colour, declare '{port.name}[row][column][channel]'",
            )
        grey = (colours @ _LUMA)[..., np.newaxis]
        colours = (np.floor(grey + 0.5) if pixels.dtype.kind in "iu" else grey).astype(pixels.dtype)
    elif own < 3 <= wanted:
        colours = colours.repeat(3, axis=2)
    if wanted % 2:
        if (opacity < picture.white).any():
            request.warn(f"has transparency, which '{port.name}' has no channel for")
        return colours
    opacity = opacity if opacity.size else np.full_like(colours[..., :1], picture.white)
    return np.concatenate([colours, opacity], axis=2)
