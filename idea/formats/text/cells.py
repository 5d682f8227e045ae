"""Tells the numbers in a table from its words."""

from __future__ import annotations

import re
from collections.abc import Sequence

from idea.formats.numerals import number

_WORD = re.compile(r"[^\W\d_]{2}|^[^\W\d]\w*$|^[^\W\d] ?[(\[/]|^\[[^\W\d]")
_MISSING = re.compile(r"n/?a|null|none|true|false|#\S*", re.I)


def is_numeral(cell: str) -> bool:
    return any(number(cell, mark, grouped=True) is not None for mark in ".,")


def is_word(cell: str) -> bool:
    """A mistyped or missing number is not one."""
    return bool(_WORD.search(cell)) and not _MISSING.fullmatch(cell) and not is_numeral(cell)


def is_heading(cells: Sequence[str]) -> bool:
    return any(map(is_word, cells))
