"""Writes images, and reports what their format cannot keep."""

from __future__ import annotations

import io
import itertools
from collections.abc import Sequence

import numpy as np

from idea.dialects.ports import Array
from idea.driver.inputs import describe
from idea.formats.base import Request, counted
from idea.formats.images import netpbm
from idea.formats.images.pictures import library
from idea.formats.layout import to_numbers
from idea.formats.samples import Quantiser, Scale
from idea.formats.staging import Staging

_SIXTEEN_BITS = ("png", "tif", "tiff", "pgm", "ppm")
_ANIMATED = ("gif", "tif", "tiff", "png", "webp")
_OPAQUE = ("pgm", "ppm", "pbm", "bmp")
_PALETTE_SIZE = 256


def writer(request: Request, staging: Staging) -> ImageWriter:
    return ImageWriter(request, staging)


class ImageWriter:
    """Holds the pixels until the end, because a picture is encoded whole."""

    def __init__(self, request: Request, staging: Staging) -> None:
        port = request.port
        self._request = request
        library("PIL.Image")  # Say that it is missing before the run, not after.
        rank = len(port.shape) + bool(port.dtype.names)
        if port.dtype.kind == "c" or not 2 - port.stream <= len(port.shape) <= rank <= 3:
            what = "is complex" if port.dtype.kind == "c" else f"has {describe(port)}"
            hint = "an image is real, and is [row][column] or [row][column][channel]"
            raise request.error(f"cannot show '{port.name}', which {what}", hint)
        number = to_numbers(np.empty(0, port.dtype)).dtype
        is_deep = number == np.uint16 and request.format in _SIXTEEN_BITS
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
        frames = [np.atleast_3d(frame) for frame in frames]
        if (channels := frames[0].shape[2]) > 4:
            raise request.error(f"cannot hold the {channels} channels of '{port.name}'")
        if channels % 2 == 0 and request.format in _OPAQUE:
            if frames[0][..., -1].min() < np.iinfo(self._stored).max:
                request.warn(f"has no channel for the transparency of '{port.name}'")
            frames = [frames[0][..., :-1]]
        try:
            self._file.write(_encoded(frames, request))
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise request.error(f"cannot be written: {error}") from None
        self._quantise.report()


def _encoded(frames: Sequence[Array], request: Request) -> bytes:
    channels = frames[0].shape[2]
    is_deep_colour = frames[0].dtype == np.uint16 and channels > 1
    if request.format in ("pgm", "ppm", "pbm"):
        return netpbm.encode(frames[0])
    if request.format == "png" and len(frames) > 1:
        # Pillow would merge equal frames.
        stack = np.stack(frames)
        colours = "gray" if channels < 3 else "rgb"
        stack = stack[..., 0] if channels == 1 else stack
        return bytes(library("imagecodecs").apng_encode(stack, photometric=colours, delay=100))
    if request.format == "png" and is_deep_colour:
        return bytes(library("imagecodecs").png_encode(np.ascontiguousarray(frames[0])))
    if is_deep_colour:
        library("tifffile").imwrite(
            file := io.BytesIO(),
            np.stack(frames),
            photometric="minisblack" if channels < 3 else "rgb",
            planarconfig="contig",
            extrasamples=None if channels % 2 else ["unassalpha"],
        )
        return file.getvalue()
    return _through_pillow(frames, request)


def _through_pillow(frames: Sequence[Array], request: Request) -> bytes:
    pillow, name = library("PIL.Image"), request.port.name
    first, *rest = (pillow.fromarray(f[..., 0] if f.shape[2] == 1 else f) for f in frames)
    options: dict[str, object] = {"save_all": True, "append_images": rest} if rest else {}
    if request.format == "webp":
        options |= {"lossless": True, "exact": True}
    if request.format == "gif" and not all(f.getcolors(_PALETTE_SIZE) for f in (first, *rest)):
        request.warn(f"has only {_PALETTE_SIZE} of the colours of '{name}'", "write a .png file")
    first.save(
        file := io.BytesIO(), pillow.registered_extensions()[f".{request.format}"], **options
    )
    if rest and (kept := getattr(pillow.open(file), "n_frames", 1)) < len(frames):
        request.warn(
            f"has {counted(kept, 'frame')} for the {len(frames)} of '{name}', because its format"
            " merges equal frames",
            "write a .tiff or a .png file",
        )
    return file.getvalue()
