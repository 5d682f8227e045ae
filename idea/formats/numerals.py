"""Numbers as people and programs spell them."""

from __future__ import annotations

import re
from decimal import Decimal

Number = int | float | complex

_REAL = r"(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_SPACED_IMAGINARY = re.compile(rf"(?<=[\dfn.]) *([+-]) +(?={_REAL}?\*?[ij]\b)", re.I)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, marks in ((".", ","), (",", "."))
}
_SPACE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?")
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u201c\u201d\u201e", '"'),
        **dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a"),
        "\u221e": "inf",
        # The full-width forms of East Asian keyboards.
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},
    }
)


def plain(line: str) -> str:
    """Without typography, and with `1 + 2i` closed up, so that spaces can separate numbers."""
    line = line if line.isascii() and "\x1a" not in line else line.translate(_TYPOGRAPHY)
    return _SPACED_IMAGINARY.sub(r"\1", line) if "+ " in line or "- " in line else line


def is_grouped(cell: str, decimal: str) -> bool:
    """Whether this could be a number in thousands, like 1,234.5 where `decimal` is a point."""
    return _GROUPED[decimal].fullmatch(cell) is not None


def number(cell: str, decimal: str = ".", grouped: bool = False) -> Number | None:
    """Integers stay exact. `grouped` lets the mark that is not `decimal` separate thousands."""
    other = "," if decimal == "." else "."
    if other in cell:
        if not (grouped and is_grouped(cell, decimal)):
            return None
        cell = cell.replace(other, "")
    elif _SPACE_GROUPED.fullmatch(cell):
        cell = re.sub("[ '\u2019]", "", cell)
    text = cell.replace(",", ".").lower()
    if "_" in text:  # Python would take 1_2 for 12.
        return None
    try:
        return int(text) if text.lstrip("+-").isdecimal() else float(text)
    except ValueError:
        return _unusual(text)


def _unusual(text: str) -> Number | None:
    try:
        if re.fullmatch(r"[+-]?(0x[0-9a-f]+|0b[01]+)", text):
            return int(text, 0)
        # `int` refuses more than a few thousand digits.
        if text.isdecimal():
            return int(Decimal(text))
        # C's suffix, and Fortran's exponent.
        if match := re.fullmatch(r"([+-]?[\d.]+(?:[ed][+-]?\d+)?)f?", text):
            return float(match[1].replace("d", "e"))
        text = text.removeprefix("(").removesuffix(")").replace("+-", "-")
        # A lone i or j is the name of a column.
        if re.search(r"(?:\d|inf|nan).*[ij]$", text):
            return complex(re.sub(r" ?\*?[ij]$", "j", text))
    except ValueError:
        pass
    return None
