"""Works out, from a table's first lines, what separates its cells and what its decimal mark is."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from idea.base.diagnostics import InputError
from idea.formats.base import Request
from idea.formats.layout import row_width
from idea.formats.numerals import Number, is_grouped, number, plain
from idea.formats.text.cells import is_heading, is_numeral
from idea.formats.text.lines import COMMENT, Line
from idea.formats.text.rows import Row, Separator, rows_of

SAY_WHICH = "say which mark is the decimal one, with '--decimal comma' or '--decimal point'"
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?([+-]\d+(,\d+)?[ij])?")
_PAIR = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_SURELY_DECIMAL = re.compile(r"-0,.*|.*,0\d.*|.*,.*,.*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT_MARK = re.compile(rf"(?<=[\d.])[,;\]}}]*( +){COMMENT}|(\s+)(?:#|//) (?!.*\t)")
_CELLS_TRIED = 20


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    """None is any run of spaces and tabs."""
    decimal: str = "."
    grouped: bool = False

    def number(self, cell: str) -> Number | None:
        return number(cell, self.decimal, self.grouped)


def separator_of(sample: Sequence[Line], request: Request) -> Separator:
    lines = list(_outside_remarks(sample))
    if sum(any(map(str.isdigit, line.text)) for line in lines) < 2:
        # Every row may have a label such as #1.
        lines = [
            line for line in sample if not line.is_remark or re.match(r"#\w+[,;\t]", line.text)
        ]
    lines = [Line(line.number, _before_comment(line.text)) for line in lines]
    tables = {}
    for delimiter in ";|\t,":
        # A tab that indents a line separates nothing, nor does a semicolon that ends it.
        if any(delimiter in plain(line.text).strip().rstrip("; ") for line in lines):
            tables[delimiter] = _tried(lines, delimiter, request)
    best = max(tables, key=lambda delimiter: _fit(tables[delimiter]), default=None)
    if best is not None and not _fit(tables[best]):
        best = None
    if best == "\t":
        return _tabs(tables[best], request)
    if best in (None, ","):
        return Separator(_commas_or_spaces(lines, tables.get(",", []), request))
    return Separator(best)


def _outside_remarks(lines: Sequence[Line]) -> Iterator[Line]:
    """Inside a quoted cell, a line may look like one."""
    is_quoted = False
    for line in lines:
        if not line.is_remark or (is_quoted and '"' in line.text):
            is_quoted ^= line.text.count('"') % 2 == 1
            yield line


def _before_comment(text: str) -> str:
    """One may follow a number. Elsewhere its mark is part of a label."""
    for mark in _COMMENT_MARK.finditer(text) if "#" in text or "//" in text else ():
        before = text[: mark.start(mark.lastindex or 0)]
        has_number = any(map(is_numeral, re.split(r'[\s,;|"\[\]{}]+', before)))
        has_quoted_cell = re.search(r'[,;|\t]"', text[mark.end() :])
        if has_number and before.count('"') % 2 == 0 and not has_quoted_cell:
            return before
    return text


def _tried(lines: Sequence[Line], delimiter: str, request: Request) -> list[Row]:
    rows = []
    # The sample may end inside a quoted cell, and a wrong delimiter may make a cell of a long line.
    with suppress(InputError):
        for row in rows_of(iter(lines), Separator(delimiter), request):
            if any(row.cells):
                rows.append(row)
    return rows


def _body(rows: Sequence[Row]) -> Sequence[Row]:
    """Rows that are likely to be data, whatever stands above them."""
    numeric = [row for row in rows if not is_heading(row.cells[:_CELLS_TRIED]) and row.has_numeral]
    if numeric and numeric[-1] in rows[-3:]:
        return numeric
    return rows[len(rows) // 2 :]


def _fit(rows: Sequence[Row]) -> tuple[int, ...]:
    """How well a delimiter explains these rows, which it has split. Empty if it does not."""
    last = [row for row in rows if re.search(r"\d|nan|inf", row.text, re.I)] or rows
    last = last[len(last) // 2 :]
    split = [row for row in last if len(row.cells) > 1]
    if not split or 2 * len(split) < len(last):
        return ()
    width = Counter(len(row.cells) for row in split).most_common(1)[0][0]
    cells = [cell for row in split[-_CELLS_TRIED:] for cell in row.cells[:_CELLS_TRIED]]
    # A decimal comma cuts each number in two, which must not count in its favour.
    is_clean = all(is_numeral(cell) for cell in cells if cell)
    has_numbers = any(map(is_numeral, cells))
    is_torn = any(re.match(r"\d+[;|\t]|.*[;|\t][-+]?\d+$", cell) for cell in cells)
    alike = sum(len(row.cells) == width for row in rows)
    names = 0 if rows[0].has_numeral else sum(map(bool, rows[0].cells))
    fits_heading = names > 2 and alike == len(rows) > 1
    return (
        has_numbers,
        is_clean,
        fits_heading,
        not is_torn,
        alike,
        not any(c.endswith((",", ";")) for c in cells),
    )


def _tabs(rows: Sequence[Row], request: Request) -> Separator:
    """Several tabs together either line columns up, or leave a cell empty."""
    body = _body(rows)
    groups = [cell.split() for row in body for cell in row.cells if not is_numeral(cell)]
    spaced = [words for words in groups if len(words) > 1 and all(map(is_numeral, words))]
    # Numbers with spaces between them are one cell where only tabs agree with the heading.
    has_heading = any(
        is_heading(row.cells) and len(row.cells) == len(body[-1].cells) for row in rows
    )
    word_counts = {len(row.text.split()) for row in rows if len(row.filled) > 1}
    if request.format == "tsv" or (spaced and has_heading and len(word_counts) > 1):
        return Separator("\t")
    if spaced:
        return Separator(None)
    filled = {tuple(map(bool, row.cells)) for row in body}
    headings = [row for row in rows[: rows.index(body[0])] if len(row.filled) > 1]
    counts = {sum(map(bool, row.cells)) for row in (*headings[-1:], *body)}
    widths = {len(row.cells) for row in (*headings[-1:], *body)}
    is_aligned = len(widths) > 1 or (len(filled) == 1 and not request.part)
    return Separator("\t", merges=len(counts) == 1 and is_aligned)


def _commas_or_spaces(lines: Sequence[Line], rows: Sequence[Row], request: Request) -> str | None:
    if rows:
        lines = [Line(row.number, row.text) for row in rows]
    lines = [Line(n, plain(text).strip()) for n, text in lines if plain(text).strip()]
    words = [line for line in lines if is_heading(re.findall(r'[^\s,;|"()\[\]{}]+', line.text))]
    data = [line for line in lines if line not in words] or lines[len(lines) // 2 :]
    unquoted = [re.sub(r'"[^"]*"', "0", line.text).strip("[]{}; ") for line in data]
    if any(line.text.endswith(";") for line in data) and all(map(is_numeral, unquoted)):
        return ";"
    if not any("," in text for text in unquoted):
        return "," if any("," in line.text for line in words[-1:]) and _one_each(unquoted) else None
    has_spaced_numbers = any(map(is_numeral, unquoted[-1].split()))
    if data[0] in words and has_spaced_numbers and not any(_fit(rows)[:1]):
        return None  # The commas are in labels.
    return None if _commas_are_decimal(data, unquoted, words, request) else ","


def _one_each(texts: Sequence[str]) -> bool:
    return all(len(text.split()) == 1 for text in texts)


def _commas_are_decimal(
    data: Sequence[Line], texts: Sequence[str], headings: Sequence[Line], request: Request
) -> bool:
    """`0,5` is one number or two."""
    cells = [cell for text in texts for cell in text.split()]
    if others := [c for c in cells if not (_COMMA_NUMBER.fullmatch(c) or is_grouped(c, ","))]:
        # In `run 1,25` the label may end before the space or before the comma.
        names = [line.text for line in headings if line.number < data[0].number][-1:]
        is_spaced = request.decimal == "," or all(re.search(r"\S  +\S+,", text) for text in texts)
        is_spaced |= any("," not in n and len(n.split()) == len(texts[0].split()) for n in names)
        return is_spaced and not any("," in cell for cell in others)
    if request.decimal:
        return request.decimal == ","
    port, with_comma = request.port, [cell for cell in cells if "," in cell]
    if not _one_each(texts):
        return True
    has_columns = bool(headings) and "," in headings[-1].text
    if has_columns or request.part:
        return False
    if row_width(request) != 1 or port.dtype.kind in "iu":
        _report_pairs(data, cells, request)
        return False
    may_be_thousands = all(map(_THOUSANDS.fullmatch, with_comma))
    if not may_be_thousands and any(map(_SURELY_DECIMAL.fullmatch, cells)):
        return True
    # One row of two values, or two columns of real and imaginary parts, also fits the port.
    if (len(cells) == 1 and (port.shape or port.stream)) or port.dtype.kind == "c":
        _report_pairs(data, cells, request)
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


def _report_pairs(data: Sequence[Line], cells: Sequence[str], request: Request) -> None:
    """Each line will be read as two integers, though it may be one number."""
    port, width = request.port, row_width(request)
    if not cells or not all(map(_PAIR.fullmatch, cells)):
        return
    is_one_row = len(cells) == 1 and width == 1 and bool(port.shape or port.stream)
    either_fits = width is None or is_one_row
    if port.dtype.kind in "iu":
        is_doubtful = either_fits and all(map(_THOUSANDS.fullmatch, cells))
    else:
        # A matrix of single digits is far likelier than a matrix of one column.
        is_small_matrix = width is None and not port.stream and all(len(c) == 3 for c in cells)
        is_doubtful = either_fits and not is_small_matrix
        is_doubtful |= any(map(_SURELY_DECIMAL.fullmatch, cells))
    if is_doubtful:
        request.warn(
            f"has '{cells[0][:40]}', on line {data[0].number}, read as two numbers, though it may"
            " be one",
            "delete the commas if they mark thousands" if port.dtype.kind in "iu" else SAY_WHICH,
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
