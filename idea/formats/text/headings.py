"""Finds where a table's numbers start, below its titles and settings, and which columns to read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from idea.dialects.ports import fields
from idea.formats.base import Request
from idea.formats.layout import field_count, row_width
from idea.formats.text.cells import is_heading, is_numeral, is_word
from idea.formats.text.rows import Row


class Layout(NamedTuple):
    start: int
    """How many rows stand above the data."""
    columns: list[int] | None
    """None is all of them."""
    heading: Row | None = None


def layout_of(sample: Sequence[Row], remark: Row | None, request: Request) -> Layout:
    """`remark` is the comment just above the first row, where NumPy and gnuplot put a heading."""
    parts = [part.strip() for part in request.part.split(",")] if request.part else []
    rows = [row.uncommented().filled for row in sample]
    is_labelled = has_labels(sample)
    start, heading = 0, None
    columns: list[int] | None = None
    if parts and all(part.isdecimal() and int(part) > 0 for part in parts):
        columns = [int(part) - 1 for part in parts]
    elif named := _named(parts or _own_names(request), sample, remark, is_labelled):
        start, columns, heading = named
    elif parts:
        words = [row for row in rows if is_heading(row) and not any(map(is_numeral, row))]
        hint = f"its heading is: {', '.join(words[-1])}" if words else None
        raise request.error(
            f"has no column '{request.part}'", hint or "give numbers, counting from 1"
        )
    if columns is not None:
        rows = [row.uncommented(max(columns)).filled for row in sample]
    if heading is None and _is_from_pandas(rows):
        start = 1
    elif heading is None and not is_labelled:
        start = _after_settings(rows, columns)
    for number, row in enumerate(rows[start:], start):
        heading = heading or (sample[start - 1] if start else None)
        if not _is_above_data(row, number, columns, is_labelled, rows):
            return Layout(number, columns, heading or (sample[number - 1] if number else None))
    if any(is_numeral(cell) for row in rows[start:] for cell in row):
        hint = f"choose columns by name or number, as in '{request.path}:2'"
        raise request.error("has words on every line", hint)
    if columns is None or len(rows) > start:
        raise request.error("has no numbers")
    return Layout(start, columns, heading)


def has_labels(sample: Sequence[Row]) -> bool:
    """Whether the data's first column has words, or nothing."""
    last = [row for row in sample if row.has_numeral][-5:]
    labels = [_is_label(row.cells[0]) for row in last]
    return not labels or (labels[-1] and 2 * sum(labels) > len(labels)) or all(labels[-2:])


def _is_label(cell: str) -> bool:
    return is_word(cell) or not (cell[:1].isdigit() or is_numeral(cell))


def _own_names(request: Request) -> list[str]:
    """A heading that has the input's name, or those of its fields, chooses the columns."""
    port = request.port
    names = [path.removeprefix(".") or port.name for path, _ in fields(port.dtype)]
    has_arrays = request.row_shape or len(names) != field_count(port.dtype)
    return [] if has_arrays or port.dtype.kind == "c" else names


def labelled_vector(sample: Sequence[Row], request: Request) -> Row | None:
    """Of rows that are each a name and its values, the one that is asked for or has several."""
    if row_width(request) != 1 and request.typed:
        return None
    if not all(is_word(row.cells[0]) and len(row.filled) > 1 for row in sample):
        return None
    vectors = [row for row in sample if all(map(is_numeral, row.filled[1:]))]
    others = [row for row in sample if row not in vectors]
    if any(len(row.filled) > 2 for row in others):
        return None
    long = [row for row in vectors if len(row.filled) > 2]
    named = [row for row in long if row.cells[0] == (request.part or request.port.name)]
    chosen = named or ([] if request.part else long)
    return chosen[0]._replace(cells=chosen[0].cells[1:]) if len(chosen) == 1 else None


def _is_from_pandas(rows: Sequence[list[str]]) -> bool:
    """It numbers columns that have no names, and leaves the cell above the index empty."""
    if len(rows) < 2 or len(rows[0]) < 2 or not all(row and row[0] for row in rows[1:]):
        return False
    return rows[0] == ["", *map(str, range(len(rows[0]) - 1))]


def _after_settings(rows: Sequence[list[str]], columns: list[int] | None) -> int:
    """Instruments put names with values above their rows of numbers."""
    first = next((n for n, row in enumerate(rows) if row and not is_word(row[0])), len(rows))
    if columns is None or first == len(rows):
        return 0
    headings = [n for n, row in enumerate(rows[:first]) if not any(map(is_numeral, row))]
    full = [n for n in headings if len(rows[n]) >= len(rows[first])]
    # A row that is as wide as the table, and under its heading, is data with a label.
    under = range(full[-1] + 1, first) if full else ()
    return next((n for n in under if len(rows[n]) == len(rows[first])), first)


def _is_above_data(
    row: list[str],
    number: int,
    columns: list[int] | None,
    is_labelled: bool,
    rows: Sequence[list[str]],
) -> bool:
    chosen = _chosen(row, columns)
    following = rows[number + 1 : number + 4]
    if is_heading(chosen):
        return not (number and following and _is_spoilt(row, following[0], columns))
    is_date = not any(map(is_numeral, row)) and not is_heading(row)
    if is_date and any(is_heading(_chosen(other, columns)) for other in following[:2]):
        return not any(map(is_numeral, following[0]))
    is_under_heading = number > 0 and is_heading(_chosen(rows[number - 1], columns))
    if is_labelled and is_under_heading and columns and is_word(row[0]):
        # Unless the heading is still to come, this is a label whose value is missing.
        return any(is_heading(_chosen(other, columns)) for other in following)
    if not any(chosen):
        return is_heading(row) and not any(map(is_numeral, row))
    # A row of units, such as - or %, has no word and no number.
    is_units = not re.search(r"[\w#]", "".join(chosen)) and not any(map(is_numeral, row))
    return number > 0 and is_units


def _is_spoilt(row: list[str], below: list[str], columns: list[int] | None) -> bool:
    """Whether a row with a word in it is otherwise like the data below it."""
    if len(row) != len(below) or not all(map(is_numeral, _chosen(below, columns))):
        return False
    if columns is None:
        return is_numeral(row[0]) and not is_word(below[0])
    others = [(row[n], below[n]) for n in range(len(row)) if n not in columns]
    kinds = [(is_numeral(cell), is_numeral(under)) for cell, under in others]
    return (True, True) in kinds and all(own == under for own, under in kinds)


def _chosen(row: list[str], columns: list[int] | None) -> list[str]:
    return row if columns is None else [row[n] for n in columns if n < len(row)]


def _named(
    names: Sequence[str], sample: Sequence[Row], remark: Row | None, is_labelled: bool
) -> Layout | None:
    """Below the heading that has all these names."""
    if not names:
        return None
    widths = [len(row.uncommented().filled) for row in sample]
    found = None
    for number, row in enumerate(sample):
        if not is_heading(row.cells) and row.has_numeral:
            break
        # A title that happens to have the name in it is not as wide as the table.
        is_wide = len(row.filled) >= min(widths[number + 1 :], default=0)
        if is_wide and (columns := _positions(names, row.cells)):
            found = Layout(number + 1, columns, row)
            # Otherwise this may be a setting, such as a scope's choice of channel.
            if is_labelled or (sample[number + 1 :] and not is_word(sample[number + 1].cells[0])):
                break
    if found is None and remark is not None:
        cells = [remark.cells[0].lstrip("#%/ "), *remark.filled[1:]]
        # The mark may stand apart from the first name, or be the name of a column itself.
        cells = cells[1:] if not cells[0] and len(cells) > widths[0] else cells
        if len(cells) == widths[0] and (columns := _positions(names, cells)):
            found = Layout(0, columns, remark._replace(cells=cells))
    return found


def _positions(names: Sequence[str], cells: Sequence[str]) -> list[int] | None:
    for fold in (str, str.casefold, _bare):
        heading = [fold(cell) for cell in cells]
        if all(heading.count(fold(name)) == 1 for name in names):
            return [heading.index(fold(name)) for name in names]
    return None


def _bare(name: str) -> str:
    return " ".join(re.sub(r"\s(#|//) .*", "", name).casefold().split())
