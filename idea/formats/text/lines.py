"""The lines of a text file that can hold data, in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from idea.formats.base import Request
from idea.formats.numerals import plain
from idea.frontend.sources import decode

# A spreadsheet's #N/A and #DIV/0! are values that are missing, not comments.
_COMMENT = re.compile(r"(?:^|\s)(?:#(?![A-Z/0]+[!?]|N/A|NV\b|#+$)|//).*|^(?:%|```).*")
_NO_DATA = ' \t\n\f\v,;|"[]{}'


class Line(NamedTuple):
    number: int
    text: str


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
            line = plain(line)
            if "#" in line or "/" in line or line.startswith(("%", "`")):
                line = _COMMENT.sub("", line)
            if line.strip(_NO_DATA):
                yield Line(number, line.strip(" \n\f\v"))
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
