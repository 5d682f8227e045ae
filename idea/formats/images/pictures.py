"""What every image decoder gives."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from idea.dialects.ports import Array
from idea.formats.base import optional_module


class Picture(NamedTuple):
    pixels: Array
    """As stored, the right way up, as `[row][column][channel]`."""
    white: float
    """The stored value that stands for 1."""


class Frames(NamedTuple):
    length: int
    pictures: Iterator[Picture]


def library(module: str) -> Any:
    return optional_module(module, "image", "an image file")


def upright(pixels: Array, orientation: int) -> Array:
    """A camera stores a picture as the sensor saw it, with a note of which way is up."""
    pixels = pixels.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else pixels
    pixels = pixels[::-1] if orientation in (3, 4, 7, 8) else pixels
    return pixels[:, ::-1] if orientation in (2, 3, 6, 7) else pixels
