"""Text and CSV: a token on each line."""

from idea.formats.text.reading import read
from idea.formats.text.writing import writer

__all__ = ["read", "writer"]
