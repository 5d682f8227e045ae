"""Reads a table: finds where its numbers start and which columns are wanted, then converts them."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import numpy as np

from idea.base.diagnostics import InputError
from idea.dialects.ports import Array, fields
from idea.formats.base import Request, Source, counted
from idea.formats.layout import field_count, row_width, to_tokens
from idea.formats.numerals import Number
from idea.formats.text.dialect import (
    SAY_WHICH,
    Dialect,
    delimiter_of,
    dialect_of,
    is_heading,
    is_numeral,
)
from idea.formats.text.lines import Line, lines_of

_SAMPLE_LINES = 200
_SAMPLE_CELLS = 5000
_CHUNK_CELLS = 1 << 13


def read(request: Request, resources: ExitStack) -> Source:
    lines = lines_of(request.open(resources), request)
    sample = list(itertools.islice(lines, _SAMPLE_LINES))
    if not sample:
        return Source(iter(()))
    return Source(_Table(sample, request).chunks(lines))


class _Table:
    def __init__(self, sample: list[Line], request: Request) -> None:
        self.request = request
        # Excel's way of naming the delimiter.
        if declared := re.fullmatch(r'"?sep=(.)"?', sample[0].text, re.I):
            delimiter: str | None = declared[1]
            sample = sample[1:]
        else:
            delimiter = delimiter_of(sample, request)
        rows = [Dialect(delimiter).cells(line.text) for line in sample]
        start, self.columns = self._find_data(rows)
        self._report_skipped(sample[:start])
        heading = rows[start - 1] if start else []
        self.sample, rows = sample[start:], rows[start:]
        self.width = len(rows[0]) if rows else 0
        if self.columns is None and rows:
            # A table may stand some columns in from the edge of its sheet.
            margin = min(next((n for n, cell in enumerate(row) if cell), 0) for row in rows)
            self.columns = range(margin, self.width)
            if delimiter and len(heading) > self.width and self.sample[0].text[-1] == delimiter:
                request.warn(f"has no values under '{heading[self.width]}'")
        self.is_whole = isinstance(self.columns, range)
        cells = (
            (line.number, row[column])
            for line, row in zip(self.sample, rows)
            for column in self.columns or ()
            if column < len(row)
        )
        self.dialect = dialect_of(delimiter, list(itertools.islice(cells, _SAMPLE_CELLS)), request)

    def _find_data(self, rows: Sequence[list[str]]) -> tuple[int, Sequence[int] | None]:
        """The first row of numbers, and the columns to read if they are not simply all."""
        request = self.request
        parts = [part.strip() for part in request.part.split(",")] if request.part else []
        columns: list[int] | None = None
        start = 0
        if parts and all(part.isdecimal() and int(part) > 0 for part in parts):
            columns = [int(part) - 1 for part in parts]
        elif (found := _named(parts or self._own_names(), rows)) is not None:
            start, columns = found
        elif parts:
            names = next((", ".join(row) for row in rows if is_heading(row)), None)
            hint = f"its heading is: {names}" if names else "give numbers, counting from 1"
            raise request.error(f"has no column '{request.part}'", hint)
        for number, row in enumerate(rows[start:], start):
            chosen = row if columns is None else [row[n] for n in columns if n < len(row)]
            is_title = not chosen and is_heading(row)
            # A row of units, such as - or %, has no word.
            is_units = number > 0 and bool(chosen) and not re.search(r"[\w#]", "".join(chosen))
            if not (is_heading(chosen) or is_title or (is_units and any(chosen))):
                return number, columns
        if any(map(is_numeral, itertools.chain(*rows[start:]))):
            hint = f"choose columns by name or number, as in '{request.path}:2'"
            raise request.error("has words on every line", hint)
        if columns is None or len(rows) > start:
            raise request.error("has no numbers")
        return start, columns

    def _own_names(self) -> list[str]:
        """A heading that has the input's name, or those of its fields, chooses the columns."""
        port = self.request.port
        names = [path.removeprefix(".") or port.name for path, _ in fields(port.dtype)]
        has_arrays = self.request.row_shape or len(names) != field_count(port.dtype)
        return [] if has_arrays or port.dtype.kind == "c" else names

    def _report_skipped(self, lines: Sequence[Line]) -> None:
        """One with a number in it may be data that was mistyped."""
        for line in lines:
            if re.search(r"\b\d", line.text):
                self.request.warn(f"has line {line.number} skipped as a heading: {line.text[:60]}")

    def chunks(self, rest: Iterator[Line]) -> Iterator[Array]:
        request, width = self.request, len(self.columns or ())
        lines = itertools.chain(self.sample, rest)
        if len(self.sample) < _SAMPLE_LINES // 2 or not request.port.stream:
            # Only all the rows show whether this is one row or one column of values.
            if everything := list(lines):
                yield to_tokens(self._regrouped(self._values(everything)), request, "column")
            return
        while batch := list(itertools.islice(lines, max(1, _CHUNK_CELLS // width))):
            yield to_tokens(self._values(batch), request, "column")

    def _regrouped(self, values: Array) -> Array:
        port, width = self.request.port, row_width(self.request)
        is_single = not port.stream and not port.shape
        if width == 1 and len(values) == 1 and not is_single:
            return values.T
        known = [size for size in port.shape if isinstance(size, int)]
        is_fixed = not port.stream and len(known) == len(port.shape) > 1
        if is_fixed and 1 in values.shape and values.size == math.prod(known):
            return values.reshape(known[0], -1)
        return values

    def _values(self, lines: Sequence[Line]) -> Array:
        dialect, columns = self.dialect, self.columns or ()
        values: list[Number] = []
        for line in lines:
            cells = dialect.cells(line.text)
            if len(cells) <= max(columns[0], columns[-1]) or (
                self.is_whole and (len(cells) != self.width or any(cells[: columns[0]]))
            ):
                raise self._ragged(line, cells)
            for column in columns:
                cell = cells[column] if column < len(cells) else ""
                if (value := dialect.number(cell)) is None:
                    raise self._not_a_number(line, column, cell)
                values.append(value)
        # NumPy would round large integers that stand among reals.
        is_exact = any(field.kind in "iuO" for _, field in fields(self.request.port.dtype))
        return np.array(values, object if is_exact else None).reshape(len(lines), len(columns))

    def _ragged(self, line: Line, cells: list[str]) -> InputError:
        for column, cell in enumerate(cells if self.is_whole else ()):
            if cell and not is_numeral(cell):
                return self._not_a_number(line, column, cell)
        found = f"has {counted(len(cells), 'column')} on line {line.number}"
        if not self.is_whole:
            return self.request.error(f"{found}, which lacks one that is to be read")
        return self.request.error(f"{found}, but {self.width} on line {self.sample[0].number}")

    def _not_a_number(self, line: Line, column: int, cell: str) -> InputError:
        place = f"line {line.number}" + (f", column {column + 1}" if self.width > 1 else "")
        if not cell:
            return self.request.error(f"has an empty cell on {place}", "fill it in, with 0 or nan")
        if is_numeral(cell):
            mark = "point" if self.dialect.decimal == "." else "comma"
            message = f"has '{cell}' on {place}, but seems to have a decimal {mark}"
            return self.request.error(message, SAY_WHICH)
        return self.request.error(f"has '{cell[:40]}' on {place}, which is not a number")


def _named(names: Sequence[str], rows: Sequence[list[str]]) -> tuple[int, list[int]] | None:
    """The row after the heading that has all these names, and their columns."""
    for number, row in enumerate(rows if names else ()):
        if not is_heading(row):
            return None
        for fold in (str, str.casefold):
            heading = [fold(cell) for cell in row]
            is_named = all(heading.count(fold(name)) == 1 for name in names)
            # A title that happens to have the name in it is not as wide as the table.
            if is_named and len(row) >= min(map(len, rows[number + 1 :]), default=0):
                return number + 1, [heading.index(fold(name)) for name in names]
    return None
