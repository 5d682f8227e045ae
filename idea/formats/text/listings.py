"""Arrays as filter designers export them: in C, MATLAB or Python, or as a Xilinx .coe file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain

from idea.formats.base import Request
from idea.formats.layout import row_width
from idea.formats.numerals import plain
from idea.formats.text.cells import is_numeral
from idea.formats.text.lines import Line
from idea.formats.text.rows import Row

_COE_DATA = "coefdata|memory_initialization_vector"
_START = re.compile(
    rf"(?P<name>[A-Za-z_]\w*)\s*(?:\[[^\]=\n]*\]\s*)*=\s*(?:[\w.]+\(\s*)?(?=[\[{{])"
    rf"|(?P<coe>{_COE_DATA})\s*=",
    re.I,
)
_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|(?://|#|%|^;)[^\n]*", re.S | re.M)
_RADIX = re.compile(r"radix\s*=\s*(\d+)", re.I)
_TOKEN = re.compile(r"[\[\]{};\n]|[^\s,\[\]{};]+")
_OPENERS, _CLOSERS = ("[", "{"), ("]", "}")


def is_listing(sample: Sequence[Line]) -> bool:
    """A table may have such a line in its title, but then has numbers after it."""
    if not any("=" in line.text for line in sample):
        return False
    text = _code(sample)
    if not (starts := list(_START.finditer(text))):
        return False
    after = text[_end(text, starts[-1]) :].splitlines()[1:]
    return not any(re.match(r"\s*[-+.]?\d", line) or "," in line for line in after[:3]) or (
        text[_end(text, starts[-1]) :].startswith((";", ")"))
    )


def listed_rows(sample: Sequence[Line], rest: Iterator[Line], request: Request) -> list[Row]:
    text = _code(list(chain(sample, rest)))
    start = _chosen(list(_START.finditer(text)), request)
    if start["coe"] and (radix := _RADIX.search(text)) and radix[1] != "10":
        message = f"has numbers in radix {radix[1]}, whose signs depend on their width"
        raise request.error(message, "export it in radix 10")
    number = text.count("\n", 0, start.end()) + 1
    if (end := _end(text, start)) > len(text):
        raise request.error(f"is truncated: the array on line {number} is never closed")
    body = text[start.end() : end]
    is_nested = sum(map(body.count, _OPENERS)) > 1
    # Only in MATLAB does a new line start a new row.
    is_wrapped = is_nested or start["coe"] or body[0] == "{" or re.search(r",\s*\n|\.\.\.", body)
    cells: list[list[tuple[int, str]]] = [[]]
    for token in _TOKEN.findall(body):
        if token in (*_CLOSERS, ";") or (token == "\n" and not is_wrapped):
            cells.append([])
        elif token not in (*_OPENERS, "\n", "..."):
            cells[-1].append((number, token))
        number += token == "\n"
    rows = [row for row in cells if row]
    for number, cell in chain(*rows):
        if not is_numeral(cell):
            raise request.error(f"has '{cell[:40]}' on line {number}, which is not a number")
    width = row_width(request)
    if len(rows) == 1 and width and len(rows[0]) % width == 0:
        rows = [rows[0][at : at + width] for at in range(0, len(rows[0]), width)]
    return [Row(row[0][0], "", [cell for _, cell in row]) for row in rows]


def _code(lines: Sequence[Line]) -> str:
    text = "\n".join(plain(line.text) for line in lines)
    return _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)


def _end(text: str, start: re.Match[str]) -> int:
    """Beyond the text, if the array is not closed."""
    if start["coe"]:
        return len(text) if (end := text.find(";", start.end())) < 0 else end
    depth = 0
    for bracket in re.compile(r"[\[\]{}]").finditer(text, start.end()):
        depth += 1 if bracket[0] in _OPENERS else -1
        if not depth:
            return bracket.end()
    return len(text) + 1


def _chosen(starts: Sequence[re.Match[str]], request: Request) -> re.Match[str]:
    names = [start["name"] or start["coe"] for start in starts]
    name = request.part or (names[0] if len(names) == 1 else request.port.name)
    if names.count(name) != 1:
        hint = f"choose with '{request.path}:NAME' from: {', '.join(names)}"
        raise request.error(f"has no single array '{name}'", hint)
    return starts[names.index(name)]
