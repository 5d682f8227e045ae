"""Images, as `[row][column]` or `[row][column][channel]`."""

from idea.formats.images.reading import read
from idea.formats.images.writing import ImageWriter, writer

__all__ = ["ImageWriter", "read", "writer"]
