"""Variables that work out their values when asked, and remember them."""

from __future__ import annotations

import bisect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from idea.dialects.ports import Array

if TYPE_CHECKING:
    from idea.backends.interpreter.nodes import Loop, Node
    from idea.backends.interpreter.statements import Level, Statement

Moment = tuple[int, int]
"""A firing, and which of its tokens."""
Index = tuple[int, ...]
"""As the `part` of a variable that is asked for: its first indices. Other elements of the array
that is given may not be worked out yet."""


@dataclass(eq=False)
class Variable:
    dtype: np.dtype[Any]
    find_shape: Callable[[], tuple[int, ...]]
    definers: list[Node] = field(default_factory=list)
    name: str = ""
    families: int = 0
    hidden: bool = True

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return self.find_shape()

    def zeros(self) -> Array:
        return np.zeros(self.shape, self.dtype)

    def spelled(self, index: Index) -> str:
        """`[2]y[0][7]`"""
        each = [f"[{number}]" for number in index]
        return "".join([*each[: self.families], self.name, *each[self.families :]])


@dataclass(eq=False)
class Parameter(Variable):
    value: Array | None = None
    is_input: bool = False

    def get(self, part: Index = ()) -> Array:
        if self.value is None:
            self.value = self.zeros()
        for node in self.definers:
            # A lone definition holds wherever it stands: it may size a range in a branch not taken.
            node.run((0, 0), self, part, always=len(self.definers) == 1 and not node.is_selective)
        return self.value


@dataclass(eq=False)
class Stream(Variable):
    loop: Loop | None = None
    """The loop that it is local to."""
    statement: Statement = field(init=False)
    level: Level | None = None
    """The thinnings that lead to it from a static rate; None while it depends on no input."""
    dynamic: bool = False
    """Its statement does not give it the same number of tokens in every firing."""
    present: Callable[[int], bool] | None = None
    made: dict[Moment, Array] = field(default_factory=dict)
    _totals: list[int] = field(default_factory=lambda: [0])
    _in_order: int = 0
    _catching_up: bool = False

    def forget(self) -> None:
        self.made, self._totals, self._in_order = {}, [0], 0

    def draft(self, moment: Moment) -> Array:
        if moment not in self.made:
            self.made[moment] = self.zeros()
        return self.made[moment]

    def tokens_in(self, firing: int) -> int:
        if self.present is not None:
            return int(self.present(firing))
        return max((node.tokens_in(firing) for node in self.definers), default=1)

    def before(self, firing: int) -> int:
        """How many tokens the earlier firings of its statement gave it."""
        if not self.dynamic:
            return firing * self.statement.produces
        while len(self._totals) <= firing:
            known = len(self._totals)
            total = self._totals[-1] + self.tokens_in(known - 1)
            self._totals[known:] = self._totals[known:] or [total]
        return self._totals[firing]

    def at(self, moment: Moment, part: Index = ()) -> Array:
        for node in self.definers:
            node.run(moment, self, part)
        return self.draft(moment)

    def token(self, number: int, part: Index = ()) -> Array:
        if number < 0:
            return self.zeros()
        # Earlier tokens first, for the order of effects. In a recurrence that could be too much.
        if self._in_order < number and not self._catching_up:
            self._catching_up = True
            try:
                while self._in_order < number and not self._is_recurrence:
                    self.at(self._moment(self._in_order))
                    self._in_order += 1
            finally:
                self._catching_up = False
        return self.at(self._moment(number), part)

    @property
    def _is_recurrence(self) -> bool:
        return any(node.elementwise and not node.effect for node in self.definers)

    def _moment(self, number: int) -> Moment:
        if not self.dynamic:
            return divmod(number, self.statement.produces)
        while self._totals[-1] <= number:
            self.before(len(self._totals))
        firing = bisect.bisect_right(self._totals, number) - 1
        return firing, number - self._totals[firing]


class View(NamedTuple):
    """A variable, or the part of it that one member of a mapped call is given."""

    variable: Variable
    member: Index = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.variable.shape[len(self.member) :]

    def part(self, whole: Array) -> Array:
        at: Any = (*self.member, ...)
        return np.asarray(whole[at])
