"""Converts a table's rows, and reports each one that may not mean what it seems to."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from idea.base.diagnostics import InputError
from idea.dialects.ports import Array, fields
from idea.formats.base import Request, counted
from idea.formats.layout import row_width
from idea.formats.numerals import Number
from idea.formats.text.cells import is_numeral, is_word
from idea.formats.text.dialect import SAY_WHICH, Dialect, dialect_of
from idea.formats.text.headings import Layout, has_labels
from idea.formats.text.rows import Row, Separator

_SAMPLE_CELLS = 5000
_FILL_IN = "fill it in, with 0 or nan"


class Table:
    def __init__(
        self, sample: Sequence[Row], layout: Layout, separator: Separator | None, request: Request
    ) -> None:
        """An array in a programming language has no `separator`."""
        self.request, self._heading = request, layout.heading
        self._reported: set[str] = set()
        self._delimiter = separator.delimiter if separator else ","
        self._is_whole = layout.columns is None
        self._last = max(layout.columns or [0])
        rows = [row.uncommented(self._last) for row in sample[layout.start :]]
        self._report_skipped(sample[: layout.start])
        self._first_line, self._has_labels = rows[0].number if rows else 0, has_labels(rows)
        # A table may stand some columns in from the edge of its sheet.
        margins = (next((n for n, cell in enumerate(row.cells) if cell), 0) for row in rows)
        self._margin = min(margins, default=0)
        # The first row may end in a delimiter, or in a cell that is missing.
        widest = max((len(row.filled) for row in rows), default=0)
        self._width = min(widest, len(rows[0].cells)) if rows else 0
        self.columns: Sequence[int] = layout.columns or self._all_columns(rows)
        if layout.columns and rows:
            self._width = self._usual_width(rows)
        cells = (
            (row.number, row.cells[column])
            for row in rows
            for column in self.columns
            if column < len(row.cells)
        )
        tried = list(itertools.islice(cells, _SAMPLE_CELLS))
        self._dialect = dialect_of(self._delimiter, tried, request) if separator else Dialect(",")

    def _all_columns(self, rows: Sequence[Row]) -> range:
        heading, first = self._heading.filled if self._heading else [], self._margin
        if self._delimiter and rows and len(rows[0].cells) >= len(heading) > self._width:
            self.request.warn(f"has no values under '{heading[self._width]}'")
        is_indexed = len(heading) == self._width > 1 and not heading[0] and not self._margin
        if is_indexed and all(row.cells[0] == str(n) for n, row in enumerate(rows)):
            if row_width(self.request) == self._width - 1:
                first = 1
            else:
                hint = f"to leave it out, choose the others, as in '{self.request.path}:2,3'"
                self.request.warn("has row numbers in its first column, which is read too", hint)
        numbers = [str(n) for n in range(self._width)]
        is_count = self._width > 2 and len(rows) > 1 and rows[0].filled == numbers
        if is_count and not heading and all("." in cell for cell in rows[1].filled):
            line = rows[0].number
            self.request.warn(f"has line {line} read as data, though it may number the columns")
        return range(first, self._width)

    def _usual_width(self, rows: Sequence[Row]) -> int:
        widths = Counter(len(row.filled) for row in rows)
        if self._heading and (width := len(self._heading.filled)) in widths:
            return width
        return widths.most_common(1)[0][0]

    def _report_skipped(self, rows: Sequence[Row]) -> None:
        """One with a number in it may be data that was mistyped."""
        doubtful = [row for row in rows if re.search(r"\b\d", row.text)]
        for row in doubtful[-1:]:
            more = f", and {len(doubtful) - 1} more above it" if len(doubtful) > 1 else ""
            text = " ".join(row.text[:60].strip().splitlines())
            self.request.warn(f"has line {row.number} skipped as a heading{more}: {text}")

    def _warn_once(self, kind: str, predicate: str, hint: str | None = None) -> None:
        if kind not in self._reported:
            self._reported.add(kind)
            self.request.warn(predicate, hint)

    def data(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Without comments, and without the empty rows that a sheet has around its table."""
        empty, has_begun = None, False
        for row in rows:
            if not any(row.cells):
                empty = empty or row
            elif not row.is_remark or self._is_labelled_row(row):
                if empty and has_begun:
                    message = f"has only empty cells on line {empty.number}"
                    raise self.request.error(message, f"delete the line, or {_FILL_IN}")
                if empty and self._heading:
                    self._report_empty(empty)
                empty, has_begun = None, True
                yield row.uncommented(self._last)
        if empty and has_begun and not self._margin:
            self._report_empty(empty)

    def _report_empty(self, row: Row) -> None:
        self.request.warn(f"has line {row.number} skipped, which has only empty cells")

    def _is_labelled_row(self, row: Row) -> bool:
        """Among labels, #1 is one more. A comment has a space after its mark."""
        if self._is_whole or 0 in self.columns or not self._has_labels or not self._fits(row.cells):
            return False
        is_data = re.match(r" *[#%][^\s#]", row.text) is not None
        how = "read as data" if is_data else "skipped as a comment"
        message = f"has line {row.number} {how}, though it could be either: {row.text[:60]}"
        self._warn_once(how, message, "quote a label that starts so, or start a comment with '# '")
        return is_data

    def _fits(self, cells: Sequence[str]) -> bool:
        is_as_wide = len(cells) >= self._width > max(self.columns) and not any(cells[self._width :])
        return is_as_wide and all(is_numeral(cells[column].strip()) for column in self.columns)

    def values(self, rows: Sequence[Row]) -> Array:
        dialect, columns = self._dialect, self.columns
        values: list[Number] = []
        for row in rows:
            cells = row.filled
            if len(cells) != self._width or (
                self._margin and self._is_whole and any(cells[: self._margin])
            ):
                self._check_width(row, cells)
            if not self._is_whole:
                self._check_others(row)
            for column in columns:
                cell = cells[column] if column < len(cells) else ""
                if (value := dialect.number(cell)) is None:
                    raise self._not_a_number(row, column, cell)
                values.append(value)
        # NumPy would round large integers that stand among reals.
        is_exact = any(field.kind in "iuO" for _, field in fields(self.request.port.dtype))
        return np.array(values, object if is_exact else None).reshape(len(rows), len(columns))

    def _check_width(self, row: Row, cells: list[str]) -> None:
        found = f"has {counted(len(cells), 'column')} on line {row.number}"
        if self._is_whole:
            for column, cell in enumerate(cells):
                if cell and not is_numeral(cell):
                    raise self._not_a_number(row, column, cell)
            if len(cells) < self._width <= len(row.cells):
                raise self._not_a_number(row, len(cells), "")
            raise self.request.error(f"{found}, but {self._width} on line {self._first_line}")
        if len(row.cells) <= self._last:
            raise self.request.error(f"{found}, which lacks one that is to be read")
        # A delimiter in a label moves later cells right, and a gap among spaces moves them left.
        surplus = len(cells) - self._width
        may_have_moved = self._last and (surplus > 0 or self._delimiter is None)
        moved = self._last + surplus
        if may_have_moved and 0 <= moved < len(cells) and is_numeral(cells[moved]):
            message = f"{found}, where others have {self._width}, so its cells may have moved"
            self._warn_once("width", message, "quote a cell that has the separator in it")

    def _check_others(self, row: Row) -> None:
        """The cells that are not read may show that this is not one row of data."""
        label = row.cells[0]
        if (
            not self._has_labels
            and label[:1].isalpha()
            and 0 not in self.columns
            and is_word(label)
        ):
            message = f"has line {row.number} read as data, though it starts with '{label[:40]}'"
            self._warn_once("label", message, "delete the line if it is a setting or a total")
        if "\n" in row.text:
            lines = [line.split(self._delimiter) for line in row.text.split("\n")]
            if sum(map(self._fits, lines)) > 1:
                message = f"has a quote on line {row.number} that takes in the rows below it"
                raise self.request.error(message, 'write a lone quote as """"')

    def _not_a_number(self, row: Row, column: int, cell: str) -> InputError:
        place = f"line {row.number}" + (f", column {column + 1}" if self._width > 1 else "")
        if not cell:
            return self.request.error(f"has an empty cell on {place}", _FILL_IN)
        if is_numeral(cell):
            mark = "point" if self._dialect.decimal == "." else "comma"
            message = f"has '{cell}' on {place}, but seems to have a decimal {mark}"
            return self.request.error(message, SAY_WHICH)
        shown = " ".join(cell[:40].splitlines())
        return self.request.error(f"has '{shown}' on {place}, which is not a number")
