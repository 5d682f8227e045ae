"""What names stand for. A module's are worked out when first used, so their order is free."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from idea.base.diagnostics import CompileError, Span, did_you_mean
from idea.frontend.ted import syntax
from idea.frontend.ted.types import Struct
from idea.frontend.ted.values import Value


@dataclass(frozen=True)
class Variable:
    value: Value
    role: str
    """As in `syntax.Declared`."""


@dataclass(frozen=True)
class Callee:
    definition: syntax.Function
    scope: Scope


class Scope:
    def __init__(self, outer: Scope | None = None) -> None:
        self.outer = outer
        self.meanings: dict[str, Meaning] = {}
        self._later: dict[str, tuple[Span, Callable[[], Meaning]]] = {}
        self._pending: list[str] = []

    def declare(self, name: str, span: Span, meaning: Callable[[], Meaning]) -> None:
        if name in self._later:
            notes = [(self._later[name][0], "it is first declared here")]
            raise CompileError("name", f"'{name}' is declared twice", span, notes=notes)
        self._later[name] = span, meaning

    def own(self, name: str) -> Meaning | None:
        if name not in self.meanings and name in self._later:
            span, meaning = self._later[name]
            if name in self._pending:
                ring = " -> ".join([*self._pending[self._pending.index(name) :], name])
                raise CompileError("name", f"'{name}' is defined by itself: {ring}", span)
            self._pending.append(name)
            self.meanings[name] = meaning()
            self._pending.pop()
        return self.meanings.get(name)

    def chain(self) -> Iterator[Scope]:
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope.outer

    def holder(self, name: str) -> Scope | None:
        scope: Scope | None = self
        while scope is not None and name not in scope.meanings:
            if name in scope._later and scope.own(name) is not None:
                break
            scope = scope.outer
        return scope

    @property
    def own_names(self) -> list[str]:
        return [*self._later, *self.meanings]

    def find(
        self, name: str, span: Span, what: str = "name", also: tuple[str, ...] = ()
    ) -> Meaning:
        if (holder := self.holder(name)) is None:
            known = [*also, *(known for scope in self.chain() for known in scope.own_names)]
            raise CompileError(
                "name", f"unknown {what} '{name}'", span, hint=did_you_mean(name, known)
            )
        return holder.meanings[name]


Meaning = Variable | Callee | Struct | Scope
"""A scope is that of an instance."""
