"""Images, as `[row][column]` or `[row][column][channel]`.

A file goes in and arrays of pixels come out, or the reverse. Decoders, depths and frames belong
here.
"""

from idea.formats.images.reading import read
from idea.formats.images.writing import ImageWriter, writer

__all__ = ["ImageWriter", "read", "writer"]
