"""WAV, FLAC, MP3 and the like. A frame is a token.

A file or a pipe goes in and blocks of frames come out, or the reverse. Containers, codecs and
their headers belong here.
"""

from idea.formats.audio.reading import read
from idea.formats.audio.writing import AudioWriter, writer

__all__ = ["AudioWriter", "read", "writer"]
