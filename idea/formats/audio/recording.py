"""What every audio decoder gives."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from idea.dialects.ports import Array

BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
"""The integer sample formats, by libsndfile's names."""
REALS = ("FLOAT", "DOUBLE")


class Recording(NamedTuple):
    rate: float
    channels: int
    subtype: str
    frames: int | None
    """Only if it is certain."""
    blocks: Iterator[Array]
    """A row for each frame: reals from -1 to 1, or integers aligned to the top of their type."""
