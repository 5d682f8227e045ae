"""Reads a table: takes the measure of its first lines, then converts its rows as they come."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from idea.dialects.ports import Array
from idea.formats.base import Request, Source
from idea.formats.layout import row_width, to_tokens
from idea.formats.text.dialect import separator_of
from idea.formats.text.headings import Layout, labelled_vector, layout_of
from idea.formats.text.lines import Line, lines_of
from idea.formats.text.listings import is_listing, listed_rows
from idea.formats.text.rows import Row, Separator, rows_of
from idea.formats.text.table import Table

_SAMPLE_LINES = 200
_CHUNK_CELLS = 1 << 13
_NUMBERED_ROW = re.compile(r"#\w+[,;\t].*\d")


def read(request: Request, resources: ExitStack) -> Source:
    lines = lines_of(request.open(resources), request)
    first = _first_lines(lines)
    if is_listing(first):
        listed = listed_rows(first, lines, request)
        return Source(_chunks(Table(listed, Layout(0, None), None, request), listed, iter(())))
    separator, first = _declared(first) or (separator_of(first, request), first)
    rows = rows_of(itertools.chain(first, lines), separator, request)
    sample = []
    for row in rows if first else ():
        sample.append(row)
        if row.number >= first[-1].number:
            break
    plain = [row for row in sample if any(row.cells) and not row.is_remark]
    if not any(row.has_numeral for row in plain):
        # Every row may have a label such as #1.
        numbered = [row for row in sample if plain and _NUMBERED_ROW.match(row.text)]
        sample = [row._replace(is_remark=False) if row in numbered else row for row in sample]
        plain += numbered
    if not plain:
        return Source(iter(()))
    is_complete = len(sample) < _SAMPLE_LINES // 2
    if is_complete and (vector := labelled_vector(plain, request)):
        sample = plain = [vector]
        layout = Layout(0, None)
    else:
        above = [row for row in sample if row.number < plain[0].number and row.is_remark]
        layout = layout_of(plain, above[-1] if above else None, request)
    table = Table(plain, layout, separator, request)
    last_above = plain[layout.start - 1].number if layout.start else 0
    if layout.heading and layout.heading.is_remark:
        last_above = max(last_above, layout.heading.number)
    return Source(_chunks(table, [row for row in sample if row.number > last_above], rows))


def _first_lines(lines: Iterator[Line]) -> list[Line]:
    first, count = [], 0
    for line in lines:
        first.append(line)
        is_row = _NUMBERED_ROW.match(line.text) if line.is_remark else line.text.strip(' \t,;|"')
        if (count := count + bool(is_row)) == _SAMPLE_LINES:
            break
    return first


def _declared(lines: list[Line]) -> tuple[Separator, list[Line]] | None:
    """Excel's way of naming the delimiter, and the lines after it."""
    at = next((n for n, line in enumerate(lines) if line.text.strip()), 0)
    found = re.fullmatch(r' *"?sep=([^"])"? *', lines[at].text, re.I) if lines else None
    return (Separator(found[1].strip(" ") or None), lines[at + 1 :]) if found else None


def _chunks(table: Table, sample: Sequence[Row], rest: Iterator[Row]) -> Iterator[Array]:
    request, rows = table.request, table.data(itertools.chain(sample, rest))
    # Only all the rows show whether this is one row or one column of values.
    batch = list(itertools.islice(rows, 2) if request.port.stream else rows)
    if len(batch) == 1 or (batch and not request.port.stream):
        yield to_tokens(_regrouped(table.values(batch), request), request, "column")
        return
    count = max(1, _CHUNK_CELLS // max(1, len(table.columns)))
    rows = itertools.chain(batch, rows)
    while batch := list(itertools.islice(rows, count)):
        yield to_tokens(table.values(batch), request, "column")


def _regrouped(values: Array, request: Request) -> Array:
    port, width = request.port, row_width(request)
    is_single = not port.stream and not port.shape
    if width == 1 and len(values) == 1 and not is_single:
        return values.T
    known = [size for size in port.shape if isinstance(size, int)]
    is_fixed = not port.stream and len(known) == len(port.shape) > 1
    if is_fixed and 1 in values.shape and values.size == math.prod(known):
        return values.reshape(known[0], -1)
    return values
