"""Splits lines into rows of cells, with the `csv` module."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from idea.formats.base import Request
from idea.formats.numerals import plain
from idea.formats.text.cells import is_numeral
from idea.formats.text.lines import COMMENT, Line

_CURLY_QUOTED = re.compile(r"(?<![^\s,;|])[\u201c\u201e]([^\u201c\u201d]*)[\u201c\u201d]")
_QUOTE_IN_COMMENT = re.compile(rf'^([^"]*\d[,;]?)\s+{COMMENT} [^"]*(?<![,;|\t])"[^"]*$')
_COMMENT_IN_CELL = re.compile(rf"(?:^|[,;\]}}]*\s+){COMMENT}")
_TERMINATOR = re.compile(r"(?<=[^\s,]);$")
_BRACKETED_WORD = re.compile(r"\[(?!nan|inf)[^\W\d][^,;]*\]", re.I)


class Separator(NamedTuple):
    delimiter: str | None
    """None is any run of spaces and tabs."""
    merges: bool = False
    """Whether several delimiters together are one."""


class Row(NamedTuple):
    number: int
    """Of its first line."""
    text: str
    cells: list[str]
    is_remark: bool = False

    @property
    def filled(self) -> list[str]:
        """Without the empty cells at its end."""
        end = len(self.cells)
        while end and not self.cells[end - 1]:
            end -= 1
        return self.cells[:end]

    @property
    def has_numeral(self) -> bool:
        return any(map(is_numeral, self.cells))

    def uncommented(self, first: int = 0) -> Row:
        """Without a comment after a number, in cell `first` or later. A label may have a #."""
        if "#" not in self.text and "//" not in self.text:
            return self
        for column, cell in enumerate(self.cells[first:], first):
            if found := _COMMENT_IN_CELL.search(cell):
                value = cell[: found.start()]
                is_apart = f" {cell}" in self.text or f"\t{cell}" in self.text
                is_late = cell[found.end() :][:1] == " " and any(
                    map(is_numeral, self.cells[:column])
                )
                if (is_numeral(value) or is_late) if value else is_apart:
                    return self._replace(cells=[*self.cells[:column], value])
        return self


def rows_of(lines: Iterator[Line], separator: Separator, request: Request) -> Iterator[Row]:
    """Blank lines are left out, but not rows of empty cells."""
    delimiter = separator.delimiter
    taken: list[Line] = []

    def supply() -> Iterator[str]:
        """The reader comes back for more, before it has given a row, only inside quotes."""
        for line in lines:
            taken.append(line)
            if len(taken) > 1:
                yield "\n" + (line.text if delimiter else line.text.replace("\t", " "))
            elif line.is_remark:
                yield (line.text if delimiter else line.text.replace("\t", " ")).replace('"', "")
            else:
                yield _prepared(line.text, delimiter)
        if taken:
            raise csv.Error("it is never closed")

    reader = csv.reader(supply(), delimiter=delimiter or " ", skipinitialspace=True)
    try:
        for cells in reader:
            first = taken[0]
            text = first.text if len(taken) == 1 else "\n".join(line.text for line in taken)
            taken.clear()
            if not text.isascii() or "+ " in text or "- " in text:
                cells = [plain(cell) for cell in cells]
            cells = [cell.strip() for cell in cells]
            if delimiter is None and " #" in text and "#" in cells[1:]:
                cells = cells[: cells.index("#", 1)]
            if separator.merges and any(cells):
                cells = [cell for cell in cells if cell]
            if any(cells) or '"' in text or (len(cells) > 1 and delimiter and "]" not in text):
                yield Row(first.number, text, cells, first.is_remark)
    except csv.Error as error:
        what = "a quote" if '"' in taken[0].text else "a cell"
        message = f"has {what} on line {taken[0].number} that cannot be read: {error}"
        raise request.error(message) from None


def _prepared(text: str, delimiter: str | None) -> str:
    if '"' in text:
        text = _QUOTE_IN_COMMENT.sub(r"\1", text)
    # Beside the plain ones, typographic commas and quotes are a label's own.
    if delimiter is None or delimiter not in text:
        text = plain(text) if '"' not in text or text.isascii() else text
    elif not text.isascii() and '"' not in text:
        text = _CURLY_QUOTED.sub(r'"\1"', text)
    text = text.strip(" ") if delimiter == "\t" else text.strip()
    closers = text.count("]") + text.count("}")
    if text.startswith(("[", "{")) and not _BRACKETED_WORD.match(text):
        text = text.lstrip("[{").rstrip("]},; ")
    elif closers and closers > text.count("[") + text.count("{"):
        text = text.rstrip("]},; ")
    if delimiter != ";" and text.endswith(";"):
        text = _TERMINATOR.sub("", text)
    return text if delimiter else text.replace("\t", " ").rstrip(",; ")
