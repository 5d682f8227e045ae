"""Counts code as it is parsed, so that too much of it is refused before any is compiled."""

from __future__ import annotations

from dataclasses import dataclass, field

from idea.base import limits
from idea.base.diagnostics import Span


@dataclass
class Tally:
    """Literals and their signs count nothing, so that a table is only data."""

    statements: int = 0
    operators: int = 0
    applied: list[tuple[str, Span]] = field(default_factory=list)
    """The names that have arguments after them, among which are the calls."""

    def add(self, span: Span, *, statements: int = 0, operators: int = 0) -> None:
        self.statements += statements
        self.operators += operators
        limits.STATEMENTS.check(self.statements, span)
        limits.OPERATORS.check(self.operators, span)
