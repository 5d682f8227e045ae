"""Text and CSV: a token on each line.

A file or a pipe goes in and blocks of rows come out, or the reverse. Encodings, separators and
headings belong here.
"""

from idea.formats.text.reading import read
from idea.formats.text.writing import writer

__all__ = ["read", "writer"]
