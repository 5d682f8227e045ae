"""Images, through Pillow, as `[row][column]` or `[row][column][channel]`."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from idea.dialects.ports import Array
from idea.driver.inputs import describe
from idea.formats.base import Request, Source, counted, optional_module
from idea.formats.layout import field_count, to_elements, to_numbers
from idea.formats.samples import Quantiser, Scale, takes_integers
from idea.formats.staging import Staging

_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_SIXTEEN_BITS = ("png", "tif", "tiff", "pgm")
_ANIMATED = ("gif", "tif", "tiff", "png", "webp")


def _pillow(module: str = "Image") -> Any:
    return optional_module(f"PIL.{module}", "image", "an image file")


def read(request: Request, resources: ExitStack) -> Source:
    port, pillow = request.port, _pillow()
    if len(port.shape) not in ((1, 2, 3) if port.stream else (2, 3)):
        hint = f"declare it as '{port.name}[row][column]'"
        raise request.error(f"is an image, but '{port.name}' needs {describe(port)}", hint)
    try:
        image = resources.enter_context(pillow.open(request.open(resources)))
        frames = getattr(image, "n_frames", 1)
    except pillow.DecompressionBombError as error:
        raise request.error(f"is too large: {error}") from None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise request.error("is truncated, or is no image") from None
    if not port.stream and frames > 1:
        request.warn(f"has {frames} frames, of which '{port.name}' takes the first")
    pictures = _frames(image, frames if port.stream else 1, request)
    if port.stream and len(port.shape) > 1:
        return Source((picture[np.newaxis] for picture in pictures), frames)
    return Source(pictures)


def _frames(image: Any, count: int, request: Request) -> Iterator[Array]:
    port, shapes = request.port, set()
    for number in range(count):
        try:
            image.seek(number)
            # A camera stores a picture as the sensor saw it, with a note of which way is up.
            pixels = _pixels(_pillow("ImageOps").exif_transpose(image), request)
        except (OSError, ValueError, SyntaxError, EOFError) as error:
            raise request.error(f"is truncated or damaged: {error}") from None
        shapes.add(pixels.shape)
        wanted = port.shape if len(port.shape) > 1 else ("rows", *port.shape)
        if len(shapes) > 1:
            raise request.error("has frames of different sizes")
        if any(isinstance(one, int) and one != other for one, other in zip(wanted, pixels.shape)):
            raise request.error(
                f"has shape {pixels.shape}, but '{port.name}' needs {describe(port)}"
            )
        yield pixels


def _pixels(image: Any, request: Request) -> Array:
    port = request.port
    if image.mode not in ("I", "F") and not image.mode.startswith("I;16"):
        image = _with_channels(image, request)
    pixels = np.atleast_3d(np.asarray(image))
    if pixels.dtype.kind != "f" and not takes_integers(port.dtype):
        pixels = pixels / (255 if pixels.itemsize == 1 else 65535)
    if len(port.shape) == 3 and not port.dtype.names:
        return pixels
    if pixels.shape[2] != field_count(port.dtype) or len(port.shape) == 3:
        raise request.error(f"has {counted(pixels.shape[2], 'channel')}, unlike '{port.name}'")
    return to_elements(pixels, port.dtype)


def _with_channels(image: Any, request: Request) -> Any:
    """In as many channels as the port takes."""
    port, is_grey = request.port, image.mode in ("1", "L", "LA")
    own = ("L" if is_grey else "RGB") + ("A" if image.has_transparency_data else "")
    image = image.convert(own)
    channels = port.shape[2] if len(port.shape) == 3 else field_count(port.dtype)
    if isinstance(channels, str) or channels not in _MODES:
        return image
    pixels, mode = np.atleast_3d(np.asarray(image)), _MODES[channels]
    if not is_grey and channels < 3 and np.ptp(pixels[..., :3], axis=2).any():
        request.warn(
            f"is in colour, and is turned grey for '{port.name}'",
            f"for colour, declare '{port.name}[row][column][channel]'",
        )
    if own.endswith("A") and not mode.endswith("A") and pixels[..., -1].min() < 255:
        request.warn(f"has transparency, which '{port.name}' has no channel for")
    return image.convert(mode)


def writer(request: Request, staging: Staging) -> ImageWriter:
    return ImageWriter(request, staging)


class ImageWriter:
    """Holds the pixels until the end, because Pillow encodes a picture whole."""

    def __init__(self, request: Request, staging: Staging) -> None:
        port = request.port
        self._request, self._pillow = request, _pillow()
        rank = len(port.shape) + bool(port.dtype.names)
        if port.dtype.kind == "c" or not 2 - port.stream <= len(port.shape) <= rank <= 3:
            what = "is complex" if port.dtype.kind == "c" else f"has {describe(port)}"
            hint = "an image is real, and is [row][column] or [row][column][channel]"
            raise request.error(f"cannot show '{port.name}', which {what}", hint)
        is_deep = port.dtype == np.uint16 and rank < 3 and request.format in _SIXTEEN_BITS
        self._stored = np.uint16 if is_deep else np.uint8
        high = int(np.iinfo(self._stored).max)
        self._quantise = Quantiser(request, Scale(0, high, high))
        self._file = staging.file(request.path, seeks=True)
        self._blocks: list[Array] = []

    def write(self, rows: Array) -> None:
        self._blocks.append(self._quantise(to_numbers(rows)).astype(self._stored))

    def finish(self) -> None:
        request, port = self._request, self._request.port
        if port.stream and len(port.shape) > 1:
            frames = list(itertools.chain(*self._blocks))
        else:
            frames = [np.concatenate(self._blocks)]
        if not frames or not frames[0].size:
            raise request.error(f"cannot be written: '{port.name}' is empty")
        if len(frames) > 1 and request.format not in _ANIMATED:
            hint = "write a .tiff or a .gif file"
            raise request.error(f"holds one picture, but '{port.name}' has {len(frames)}", hint)
        if (channels := np.atleast_3d(frames[0]).shape[2]) not in _MODES:
            raise request.error(f"cannot hold the {channels} channels of '{port.name}'")
        first, *rest = (
            self._pillow.fromarray(frame.reshape(frame.shape[:2]) if channels == 1 else frame)
            for frame in frames
        )
        more = {"save_all": True, "append_images": rest} if rest else {}
        try:
            first.save(
                self._file, self._pillow.registered_extensions()[f".{request.format}"], **more
            )
        except (OSError, ValueError, KeyError) as error:
            raise request.error(f"cannot be written: {error}") from None
        self._quantise.report()
