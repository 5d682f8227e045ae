"""The lines of a text file, in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from idea.formats.base import Request
from idea.frontend.sources import decode

COMMENT = r"(?:#(?![A-Z/0]+[!?]|N/A|NV\b|#{2,}(?:$|[,;\t]))|//)"
"""What starts one. A spreadsheet's #N/A, #DIV/0! and #### are values that are missing."""
_REMARK = re.compile(rf" *(?:{COMMENT}|%|```)|\s*(?:#|//) ")


class Line(NamedTuple):
    number: int
    text: str

    @property
    def is_remark(self) -> bool:
        """Whether it starts as a comment does. So may a row with a label such as #1."""
        return _REMARK.match(self.text) is not None


def lines_of(file: IO[bytes], request: Request) -> Iterator[Line]:
    start = file.peek(4)[:4] if isinstance(file, io.BufferedReader) else b""
    encoding = _wide_encoding(start)
    text = io.TextIOWrapper(file, encoding or "utf-8", "strict" if encoding else "surrogateescape")
    try:
        for number, line in enumerate(text, 1):
            if "\0" in line:
                hint = f"for raw samples, give their type, as in 'f32:{request.path}'"
                raise request.error(f"is not text: line {number} has a zero byte", hint)
            if not encoding and not line.isascii():
                line = _decoded(line.encode("utf-8", "surrogateescape"))
            yield Line(number, line.strip("\n\f\v\ufeff\x1a"))
    except UnicodeError:
        raise request.error(f"is truncated, or is not {encoding} text as it seems") from None
    finally:
        # The file is the caller's to close.
        if not file.closed:
            text.detach()


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "UTF-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "UTF-16"
    if len(start) >= 2 and start[:2].count(0) == 1:
        return "UTF-16-BE" if start[0] == 0 else "UTF-16-LE"
    return None


def _decoded(line: bytes) -> str:
    try:
        return decode(line)
    except UnicodeDecodeError:
        # A heading in some other code page does not affect the numbers.
        return line.decode("cp1252", "replace")
