"""WAV, FLAC, MP3 and the like. A frame is a token."""

from idea.formats.audio.reading import read
from idea.formats.audio.writing import AudioWriter, writer

__all__ = ["AudioWriter", "read", "writer"]
