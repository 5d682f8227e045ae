"""Chooses a decoder by what a file holds. Pillow keeps only 8 bits of each colour."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from idea.formats.base import Request
from idea.formats.images import netpbm
from idea.formats.images.pictures import Frames, Picture, library, upright

_ORIENTATION = 274
_TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = 0, 1, 2


def decode(file: IO[bytes], request: Request, resources: ExitStack) -> Frames:
    start = file.read(26)
    file.seek(0)
    if start.startswith(netpbm.MAGIC):
        return netpbm.decode(file)
    if start.startswith(_TIFF_MAGIC) and (frames := _deep_tiff(file, request, resources)):
        return frames
    image = resources.enter_context(library("PIL.Image").open(file))
    count = getattr(image, "n_frames", 1)
    # The bit depth, and a colour type other than plain grey.
    if image.format == "PNG" and start[24] == 16 and start[25]:
        return Frames(count, _deep_png(file, image, count))
    return Frames(count, _through_pillow(image, count))


def _through_pillow(image: Any, count: int) -> Iterator[Picture]:
    for number in range(count):
        image.seek(number)
        frame, white = library("PIL.ImageOps").exif_transpose(image), 255
        if frame.mode == "F":
            white = 1
        elif frame.mode.startswith("I"):
            white = 65535
        else:
            colours = "L" if frame.mode in ("1", "L", "LA") else "RGB"
            frame = frame.convert(colours + ("A" if frame.has_transparency_data else ""))
        yield Picture(np.atleast_3d(np.asarray(frame)), white)


def _deep_png(file: IO[bytes], image: Any, count: int) -> Iterator[Picture]:
    orientation, codecs = image.getexif().get(_ORIENTATION, 1), library("imagecodecs")
    file.seek(0)
    data = file.read()
    for pixels in codecs.apng_decode(data) if count > 1 else [codecs.png_decode(data)]:
        yield Picture(upright(pixels, orientation), 65535)


def _deep_tiff(file: IO[bytes], request: Request, resources: ExitStack) -> Frames | None:
    """None for what Pillow reads in full, and also turns into grey or RGB."""
    data = file.read()
    file.seek(0)
    try:
        tiff = resources.enter_context(library("tifffile").TiffFile(io.BytesIO(data)))
        # A thumbnail is no frame.
        pages = [page for page in tiff.pages if not page.is_reduced] or [tiff.pages[0]]
    except (ValueError, IndexError, struct.error):
        return None
    first = pages[0]
    bits = int(np.max(first.bitspersample))
    if first.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB):
        if bits > 8:
            request.warn(f"has {bits} bits that are neither grey nor RGB, of which 8 are read")
        return None
    has_bands = first.samplesperpixel > (4 if first.photometric == _RGB else 1)
    if bits <= 8 and first.dtype.kind in "ub" and not has_bands:
        return None
    return Frames(len(pages), map(_tiff_picture, pages))


def _tiff_picture(page: Any) -> Picture:
    pillow = library("PIL.Image")
    if (area := page.imagelength * page.imagewidth) > 2 * (pillow.MAX_IMAGE_PIXELS or area):
        raise pillow.DecompressionBombError(f"it has {area:,} pixels")
    # Channels are either planes of their own, which come first, or side by side.
    planes = np.moveaxis(page.asarray(squeeze=False), 0, -1)
    pixels = planes.reshape(page.imagelength, page.imagewidth, page.samplesperpixel)
    kind = pixels.dtype.kind
    white = 2 ** (int(np.max(page.bitspersample)) - (kind == "i")) - 1 if kind in "iu" else 1
    if page.photometric == _WHITE_IS_ZERO and kind == "u":
        pixels = white - pixels
    return Picture(upright(pixels, page.tags.valueof(_ORIENTATION, 1)), white)
