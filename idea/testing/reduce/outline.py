"""Where each part of an Idea program is in its text."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from idea.base.diagnostics import CompileError
from idea.base.recursion import allow_deep_recursion
from idea.dialects.ports import Port
from idea.frontend.expressions import Binary, Expr, Ternary
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.parse.parser import Parser
from idea.testing.reduce.lines import Extent

T = TypeVar("T")
PortOf = Callable[[str, str], Port | None]
"""From a program's text and the name of an output, to its port."""


@dataclass(frozen=True)
class Part:
    """A statement as it is written, which may parse as several."""

    extent: Extent
    statements: list[syntax.Statement]
    parts: list[Part]
    """Those directly inside it."""

    def walk(self) -> Iterator[Part]:
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def function(self) -> syntax.Function | None:
        return next((s for s in self.statements if isinstance(s, syntax.Function)), None)


class Outline(Parser):
    """Of a text that does not parse, it has nothing."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.parts: list[Part] = []
        self.extents: dict[Expr | syntax.Target, Extent] = {}
        self.places: list[Extent] = []
        """Of each token."""
        allow_deep_recursion()
        try:
            super().__init__(text, "")
            lines = [0, *(newline.end() for newline in re.finditer("\n", text))]
            starts = (lines[t.span.line - 1] + t.span.column - 1 for t in self.tokens)
            self.places = [(at, at + len(t.text)) for at, t in zip(starts, self.tokens)]
            self.program()
        except CompileError:
            self.tokens, self.parts, self.extents, self.places = [], [], {}, []

    @staticmethod
    @lru_cache(maxsize=4)
    def of(text: str) -> Outline:
        return Outline(text)

    @property
    def main(self) -> Part | None:
        return next((p for p in self.parts if p.function and p.function.name == "main"), None)

    def at_extent(self, extent: Extent) -> str:
        return self.text[slice(*extent)]

    def names_in(self, extent: Extent) -> Iterator[tuple[str, Extent]]:
        for token, place in zip(self.tokens, self.places):
            if token.kind == "name" and extent[0] <= place[0] < extent[1]:
                yield token.text, place

    def extent_of(self, node: Expr) -> Extent | None:
        if node in self.extents or not isinstance(node, Binary | Ternary):
            return self.extents.get(node)
        first, *_, last = map(self.extent_of, node.children())
        return (first[0], last[1]) if first and last else None

    def _measured(self, parse: Callable[[], T]) -> tuple[T, Extent]:
        start = self.places[min(self.position, len(self.places) - 1)][0]
        return parse(), (start, self.places[self.position - 1][1])

    def _part(self, parse: Callable[[], list[syntax.Statement]]) -> list[syntax.Statement]:
        siblings, self.parts = self.parts, []
        statements, extent = self._measured(parse)
        inner, self.parts = self.parts, siblings
        is_same = len(inner) == 1 and inner[0].extent == extent
        siblings.append(inner[0] if is_same else Part(extent, statements, inner))
        return statements

    def top_level(self) -> list[syntax.Statement]:
        return self._part(super().top_level)

    def statement(self) -> list[syntax.Statement]:
        return self._part(super().statement)

    def machine_part(self) -> list[syntax.Statement]:
        return self._part(super().machine_part)

    def state_part(self) -> list[syntax.Statement]:
        return self._part(super().state_part)

    def target(self) -> syntax.Target:
        target, self.extents[target] = self._measured(super().target)
        return target

    def unary(self) -> Expr:
        node, self.extents[node] = self._measured(super().unary)
        return node

    def expression(self) -> Expr:
        node, self.extents[node] = self._measured(super().expression)
        return node
