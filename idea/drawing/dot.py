"""Writes DOT. Identifiers are made up here and all text is escaped, so text is only ever data."""

from __future__ import annotations

import html
import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Line:
    text: str
    size: int = 10
    colour: str = "#222222"
    bold: bool = False

    def markup(self) -> str:
        printable = "".join(c if c.isprintable() else "\ufffd" for c in self.text)
        # Graphviz expands `\N` and the like, in HTML labels too.
        text = html.escape(printable.replace("\\", "\\\\")) or " "
        text = f"<b>{text}</b>" if self.bold else text
        return f'<font point-size="{self.size}" color="{self.colour}">{text}</font>'


class _Look(NamedTuple):
    color: str
    fillcolor: str


LOOKS = {
    "input": _Look("#3b6ea5", "#dfecf9"),
    "output": _Look("#3d8548", "#e0f3e2"),
    "local": _Look("#555555", "#ffffff"),
    "call": _Look("#555555", "#eeeeee"),
}

Value = str | float | list[Line]


class Dot:
    def __init__(self) -> None:
        self._lines: list[str] = []
        self._names: dict[Hashable, str] = {}
        self._depth = 1

    def __str__(self) -> str:
        return "\n".join(["digraph program {", *self._lines, "}", ""])

    def defaults(self, kind: str, **attributes: Value) -> None:
        self._add(f"{kind} {_listed(attributes)};")

    def node(self, key: Hashable, **attributes: Value) -> None:
        self._add(f"{self._name(key)} {_listed(attributes)};")

    def edge(self, source: Hashable, target: Hashable, **attributes: Value) -> None:
        self._add(f"{self._name(source)} -> {self._name(target)} {_listed(attributes)};")

    @contextmanager
    def cluster(self, **attributes: Value) -> Iterator[None]:
        self._add(f"subgraph cluster{len(self._lines)} {{")
        self._depth += 1
        self.defaults("graph", **attributes)
        yield
        self._depth -= 1
        self._add("}")

    def _name(self, key: Hashable) -> str:
        return self._names.setdefault(key, f"n{len(self._names)}")

    def _add(self, line: str) -> None:
        self._lines.append("  " * self._depth + line)


def _listed(attributes: dict[str, Value]) -> str:
    return f"[{', '.join(f'{name}={_value(value)}' for name, value in attributes.items())}]"


def _value(value: Value) -> str:
    if not isinstance(value, list):
        return '"' + re.sub(r'(["\\])', r"\\\1", str(value)) + '"'
    if not value:
        return '""'
    # A table spaces lines of different sizes evenly, which line breaks do not.
    rows = "".join(f"<tr><td>{line.markup()}</td></tr>" for line in value)
    return f'<<table border="0" cellspacing="0" cellpadding="1">{rows}</table>>'
