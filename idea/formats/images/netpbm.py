"""PGM and PPM. Pillow rescales their values, and sees only the first picture of several."""

from __future__ import annotations

import re
from typing import IO

import numpy as np

from idea.dialects.ports import Array
from idea.formats.images.pictures import Frames, Picture

MAGIC = (b"P2", b"P3", b"P5", b"P6")
_HEADER = re.compile(rb"\s*P([2356])" + rb"(?:\s|#[^\r\n]*+)++(\d++)" * 3 + rb"(?:#[^\r\n]*+)?\s")


def decode(file: IO[bytes]) -> Frames:
    data, at, pictures = file.read(), 0, []
    while header := _HEADER.match(data, at):
        kind, width, height, white = map(int, header.groups())
        if not (0 < white < 2**16 and width and height):
            raise ValueError("its header has an impossible size")
        shape = (height, width, 3 if kind in (3, 6) else 1)
        count, at = height * width * shape[2], header.end()
        values: Array
        if kind >= 5:
            stored = np.dtype(">u2" if white > 255 else "u1")
            values = np.frombuffer(
                data, stored, min(count, (len(data) - at) // stored.itemsize), at
            )
            at += values.nbytes
        else:
            values, at = np.array(re.sub(rb"#.*", b"", data[at:]).split()[:count], int), len(data)
        if len(values) < count:
            raise ValueError(f"it has {len(values):,} of its {count:,} values")
        if values.min() < 0 or values.max() > white:
            raise ValueError(f"it has a value outside 0 to {white}, the range in its header")
        pictures.append(Picture(values.astype(np.uint16).reshape(shape), white))
    if not pictures:
        raise ValueError("its header is incomplete")
    return Frames(len(pictures), iter(pictures))


def encode(pixels: Array) -> bytes:
    height, width, channels = pixels.shape
    header = f"P{5 if channels == 1 else 6}\n{width} {height}\n{np.iinfo(pixels.dtype).max}\n"
    return header.encode() + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()
