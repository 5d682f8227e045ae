"""Bounds inference: which values a subscript takes during one step of a loop."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

from xdsl.ir import Operation, SSAValue

from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.passes.analysis.bounds import Bounds, extent_of
from idea.passes.analysis.presburger import is_index
from idea.passes.nests.model.loops import Loop, index_of, loop_of
from idea.passes.rewriting import walk

_MOST_FORMS = 6


class Span(NamedTuple):
    """From the least of `lows` to the greatest of `highs`, both included."""

    lows: list[Affine]
    highs: list[Affine]

    def size(self, bounds: Bounds) -> int:
        return 1 + max(bounds.of_form(high - low).high for low in self.lows for high in self.highs)

    def low(self, b: Build) -> SSAValue:
        return reduce(lambda x, y: b.arith("minsi", x, y), map(b.index, self.lows))

    def high(self, b: Build) -> SSAValue:
        return reduce(lambda x, y: b.arith("maxsi", x, y), map(b.index, self.highs))


class Regions:
    """In terms of the loop's index and of what is outside it. With `whole`, over all its steps."""

    def __init__(self, loop: Loop, bounds: Bounds, *, whole: bool = False) -> None:
        self.bounds, self.index = bounds, index_of(loop)
        self._position: dict[SSAValue, int] = {}
        for op in walk(loop):
            arguments = (a for region in op.regions for block in region.blocks for a in block.args)
            for value in (*arguments, *(op.results if op is not loop else ())):
                self._position[value] = len(self._position)
        if not whole:
            del self._position[self.index]
        self._highest: dict[Affine, list[Affine]] = {}

    def span(self, forms: Iterable[Affine]) -> Span:
        distinct = list(dict.fromkeys(forms))
        lows = self._pruned(f for form in distinct for f in self.highest(form * -1))
        highs = self._pruned(f for form in distinct for f in self.highest(form))
        return Span([low * -1 for low in lows], highs)

    def highest(self, form: Affine) -> list[Affine]:
        """Forms of which the greatest is at least this one."""
        rest = Affine(0, form.strides)
        if rest not in self._highest:
            self._highest[rest] = self._eliminate(rest)
        return [found + form.offset for found in self._highest[rest]]

    def _eliminate(self, form: Affine) -> list[Affine]:
        inner = [term for term in form.strides if term in self._position]
        if not inner:
            return [form]
        term = max(inner, key=self._position.__getitem__)
        is_rising, op, of = form.stride(term) > 0, term.owner, self.bounds.form

        def having(value: Affine | int) -> list[Affine]:
            return self.highest(form.substitute({term: Affine.of(value)}))

        if is_index(term):
            around = loop_of(term)
            if is_rising:
                return having(of(extent_of(term) or around.operands[1]) - 1)
            return having(of(around.lb) if isinstance(around, Loop) else 0)
        if of(term) != Affine.of(term):
            return having(of(term))
        if isinstance(op, Operation) and op.name in ("arith.minsi", "arith.maxsi"):
            sides = [having(of(side)) for side in op.operands]
            if (op.name == "arith.maxsi") == is_rising:
                return self._pruned(form for side in sides for form in side)
            # Either side is a bound. One that moves with the loop makes the region small.
            return min(sides, key=lambda side: (not self._moves(side), self._top(side)))
        return having(self.bounds.of(term)[is_rising])

    def _moves(self, forms: list[Affine]) -> bool:
        return any(t is self.index or is_index(t) for form in forms for t in form.strides)

    def _top(self, forms: list[Affine]) -> int:
        return max(self.bounds.of_form(form).high for form in forms)

    def _pruned(self, forms: Iterable[Affine]) -> list[Affine]:
        """Without those that are never the greatest."""
        kept: list[Affine] = []
        for form in forms:
            if all(self.bounds.of_form(form - other).high > 0 for other in kept):
                kept = [other for other in kept if self.bounds.of_form(other - form).high > 0]
                kept.append(form)
        return kept if len(kept) <= _MOST_FORMS else [Affine(self._top(kept))]
