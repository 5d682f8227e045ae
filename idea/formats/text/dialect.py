"""Works out, from a table's first lines, what separates its cells and what its decimal mark is."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from idea.formats.base import Request
from idea.formats.layout import row_width
from idea.formats.numerals import Number, is_grouped, number
from idea.formats.text.lines import Line

SAY_WHICH = "say which mark is the decimal one, with '--decimal comma' or '--decimal point'"
_WORD = re.compile(r"[^\W\d_]{2}|^[^\W\d]\w*$")
_MISSING = re.compile(r"n/?a|null|none|true|false|#.*", re.I)
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?([+-]\d+(,\d+)?[ij])?")
_SURELY_DECIMAL = re.compile(r"-0,.*|.*,0\d.*|.*,.*,.*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    """None is any run of spaces and tabs."""
    decimal: str = "."
    grouped: bool = False

    def cells(self, text: str) -> list[str]:
        """Empty cells at the end of a line are left out."""
        text = text.lstrip("[{").rstrip("]},; ")
        if '"' in text:
            text = text if self.delimiter else text.replace("\t", " ").strip()
            try:
                reader = csv.reader([text], delimiter=self.delimiter or " ", skipinitialspace=True)
                cells = next(reader)
            except csv.Error:
                cells = text.split(self.delimiter)
        else:
            cells = text.split(self.delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> Number | None:
        return number(cell, self.decimal, self.grouped)


def is_numeral(cell: str) -> bool:
    return any(number(cell, mark, grouped=True) is not None for mark in ".,")


def is_heading(cells: Sequence[str]) -> bool:
    """Whether a line has a word in it. A mistyped or missing number is not one."""
    return any(_WORD.search(c) and not _MISSING.fullmatch(c) and not is_numeral(c) for c in cells)


def delimiter_of(sample: Sequence[Line], request: Request) -> str | None:
    words = [line for line in sample if is_heading(re.findall(r'[^\s,;|"()\[\]{}]+', line.text))]
    data = [line for line in sample if line not in words] or sample[len(sample) // 2 :]
    unquoted = [re.sub(r'"[^"]*"', "0", line.text).strip("[]{}; ") for line in data]
    for delimiter in ";|":
        if any(delimiter in text for text in unquoted):
            return delimiter
    if any("\t" in text.strip() for text in unquoted) and not any(",\t" in t for t in unquoted):
        # Tabs that only line columns up are spaces. Two together in a .tsv leave a cell empty.
        cells = [cell.strip() for text in unquoted for cell in text.strip().split("\t")]
        spaced = request.format != "tsv" and not all(map(is_numeral, cells))
        return None if spaced and not request.part else "\t"
    if any(line.text.endswith(";") for line in data):
        return ";" if all(map(is_numeral, unquoted)) else "," if "," in unquoted[0] else None
    if not any("," in text for text in unquoted):
        return "," if any("," in line.text for line in words[-1:]) and _one_each(unquoted) else None
    return None if _commas_are_decimal(data, unquoted, words, request) else ","


def _one_each(texts: Sequence[str]) -> bool:
    return all(len(text.split()) == 1 for text in texts)


def _commas_are_decimal(
    data: Sequence[Line], texts: Sequence[str], headings: Sequence[Line], request: Request
) -> bool:
    """`0,5` is one number or two."""
    cells = [cell for text in texts for cell in text.split()]
    if not all(_COMMA_NUMBER.fullmatch(cell) or is_grouped(cell, ",") for cell in cells):
        return False
    if request.decimal:
        return request.decimal == ","
    port, with_comma = request.port, [cell for cell in cells if "," in cell]
    if not _one_each(texts):
        return True
    has_columns = bool(headings) and "," in headings[-1].text
    if has_columns or request.part or row_width(request) != 1 or port.dtype.kind in "iu":
        return False
    may_be_thousands = all(map(_THOUSANDS.fullmatch, with_comma))
    if not may_be_thousands and any(map(_SURELY_DECIMAL.fullmatch, cells)):
        return True
    # One row of two values, or two columns of real and imaginary parts, also fits the port.
    if (len(cells) == 1 and (port.shape or port.stream)) or port.dtype.kind == "c":
        return False
    is_one_column = len(cells) == 1 or len(with_comma) < len(cells)
    if not may_be_thousands and (is_one_column or all(c.startswith("0,") for c in with_comma)):
        return True
    line = next(line for line in data if "," in line.text)
    raise request.error(
        f"is ambiguous: in '{line.text[:40]}', on line {line.number}, the comma may be a decimal"
        " mark or a separator",
        SAY_WHICH,
    )


def dialect_of(
    delimiter: str | None, cells: Sequence[tuple[int, str]], request: Request
) -> Dialect:
    """`cells` are those that will be read, each with the number of its line."""
    if request.decimal:
        return Dialect(delimiter, request.decimal, grouped=True)
    marked = [(line, cell) for line, cell in cells if "," in cell or "." in cell]
    if not marked:
        return Dialect(delimiter, "," if delimiter == ";" else ".")
    doubtful = [(line, cell) for line, cell in marked if _THOUSANDS.fullmatch(cell)]
    for _, cell in marked:
        marks = [mark for mark in ".," if number(cell, mark, grouped=True) is not None]
        if len(marks) == 1:
            other = "," if marks[0] == "." else "."
            # Thousands are taken for granted only where some number leaves no doubt about them.
            grouped = any(other in c and not _THOUSANDS.fullmatch(c) for _, c in marked)
            return Dialect(delimiter, marks[0], grouped)
    if not doubtful:
        return Dialect(delimiter)
    line, cell = doubtful[0]
    mark = "," if "," in cell else "."
    is_usual = (mark == ",") == (delimiter == ";")
    # Where every number has three decimals, none of them is a count of thousands.
    if is_usual or (len(marked) == len(cells) > 1 and delimiter != ","):
        return Dialect(delimiter, mark)
    raise request.error(
        f"is ambiguous: '{cell}', on line {line}, may have decimals or thousands",
        SAY_WHICH,
    )
