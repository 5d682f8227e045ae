"""The program being written, and the places in it where a production can be asked to write."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from random import Random
from typing import TypeVar

from idea.frontend.ctypes import Type
from idea.testing.generator.model import Function, Range, Rate, Value, Variable, points
from idea.testing.tolerances import Tolerance

T = TypeVar("T")

WORK = 4000
"""About how often one right side may be evaluated in a run. The interpreter is slow."""
_SIZES = (2, 1, 3, 4, 5, 7, 8, 9, 15, 16, 17, 24, 31, 32, 33, 40, 48, 63, 64, 65, 70)
"""On both sides of each vector width and register tile."""


@dataclass(frozen=True)
class Grammar:
    """Productions with their weights, simplest first, which is the way that Hypothesis shrinks.

    One that does not apply where it is asked gives False or None, and writes nothing.
    """

    statements: Mapping[Callable[[Scope], bool], int]
    expressions: Mapping[Callable[[Site, int], Value | None], int]
    opening: Callable[[Scope], bool] | None = None
    """A statement to try before any is drawn."""

    def starting_with(self, name: str | None) -> Grammar:
        by_name = {production.__name__: production for production in self.statements}
        if name is not None and name not in by_name:
            raise ValueError(f"cannot start with {name!r}: choose from {sorted(by_name)}")
        return replace(self, opening=by_name[name]) if name else self

    def without(self, names: Collection[str]) -> Grammar:
        plain, leaf = next(iter(self.statements)), next(iter(self.expressions))
        optional = {p.__name__ for p in (*self.statements, *self.expressions)}
        optional -= {plain.__name__, leaf.__name__}
        if unknown := set(names) - optional:
            raise ValueError(f"cannot leave out {sorted(unknown)}: choose from {sorted(optional)}")
        return Grammar(
            {p: weight for p, weight in self.statements.items() if p.__name__ not in names},
            {p: weight for p, weight in self.expressions.items() if p.__name__ not in names},
        )


@dataclass
class Draft:
    """What belongs to the whole program, and the source of every random choice."""

    random: Random
    grammar: Grammar
    exact: bool = False
    may_fail: bool = False
    """Whether run errors are let in. They hide all else, so most programs have none."""
    types: Sequence[Type] = ()
    """The few that this program favours: code that mixes them all is rarely vectorised."""
    tokens: Fraction = Fraction(1)
    fuel: int = 0
    """How many more operators and statements may be written."""
    sample_rate: float | None = None
    """Set once the program reads a clock, so that it runs on logical time."""
    declarations: list[str] = field(default_factory=list)
    inputs: list[Variable] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)
    read: set[str] = field(default_factory=set)
    tolerances: dict[str, Tolerance] = field(default_factory=dict)
    kernels: dict[str, int] = field(default_factory=dict)
    c_kernels: dict[str, list[tuple[str, int]]] = field(default_factory=dict)
    effect_rates: dict[str, str] = field(default_factory=dict)
    constructs: set[str] = field(default_factory=set)
    _names: Counter[str] = field(default_factory=Counter)

    def integer(self, low: int, high: int) -> int:
        return low if low == high else self.random.randint(low, high)

    def pick(self, options: Sequence[T]) -> T:
        return options[self.integer(0, len(options) - 1)]

    def weighted(self, weights: Mapping[T, int]) -> T:
        return self.pick([option for option, weight in weights.items() for _ in range(weight)])

    def one_in(self, count: int) -> bool:
        return self.integer(1, count) == count

    def size(self, most: int) -> int:
        return self.pick([size for size in _SIZES if size <= max(most, 1)])

    def name(self, prefix: str) -> str:
        self._names[prefix] += 1
        return f"{prefix}{self._names[prefix]}"

    def note(self, *constructs: str) -> None:
        self.constructs.update(constructs)

    def declare(self, text: str) -> None:
        if text not in self.declarations:
            self.declarations.append(text)


@dataclass
class Scope:
    """A list of statements: the body of `main`, a function, a branch or a loop."""

    draft: Draft
    variables: list[Variable] = field(default_factory=list)
    """Those that can be read here."""
    ranges: list[Range] = field(default_factory=list)
    statements: list[str] = field(default_factory=list)
    defined: list[Variable] = field(default_factory=list)
    lockstep: bool = False
    """Whether every equation must fire at `rate`, one token at a time."""
    rate: Rate | None = None
    repeats: Fraction = Fraction(1)
    """How often an equation on parameters is evaluated here."""
    period: Fraction | None = None
    """Within a feedback loop, every rate must be a multiple of this, or the loop could stall."""
    within: tuple[str, ...] = ()
    """The constructs around it."""

    def write(self, count: int = 1) -> None:
        for _ in range(count):
            self.draft.fuel -= 2
            choices = dict(self.draft.grammar.statements)
            if self.draft.fuel <= 0 or len(self.within) > 2:
                choices = {next(iter(choices)): 1}
            while not (production := self.draft.weighted(choices))(self):
                del choices[production]
            self.draft.note(*(f"{production.__name__} in {outer}" for outer in self.within))
            self.draft.note(production.__name__)

    def define(self, variable: Variable, *, readable: bool = True) -> None:
        self.variables = [v for v in self.variables if v.name != variable.name]
        self.variables += [variable] * readable
        self.defined.append(variable)

    def inner(self, construct: str, outer: Rate | None, rate: Rate | None) -> Scope:
        """A branch or a loop body, which sees the streams of rate `outer` at its own `rate`."""
        visible = [
            replace(v, rate=rate) if v.rate else v
            for v in self.variables
            if v.rate in (None, outer) and not v.is_variable_array
        ]
        fixed = [over for over in self.ranges if not over.dynamic]
        within = (*self.within, construct)
        return Scope(self.draft, visible, fixed, [], [], True, rate, self.repeats, None, within)

    def can_fire_at(self, rate: Rate | None) -> bool:
        if self.lockstep:
            return rate == self.rate
        return not (rate and self.period) or (rate.tokens / self.period).denominator == 1

    def anchor(self) -> Variable | None:
        """A stream for the next statement to take its rate from, or None for parameters."""
        streams = [v for v in reversed(self.variables) if v.rate and self.can_fire_at(v.rate)]
        if not streams or (not self.lockstep and self.draft.one_in(8)):
            return None
        return self.draft.pick(streams[:1] + streams)

    def site(self, anchor: Variable | None, ranges: Sequence[Range] = ()) -> Site:
        return Site(self, anchor.rate if anchor else None, anchor, list(ranges))

    def new_range(self, size: int) -> Range:
        over = Range(self.draft.name("r"), size)
        self.draft.declare(f"range {over.name} = {size};")
        self.ranges.append(over)
        return over

    def block(self) -> str:
        lines = "\n".join(self.statements).splitlines()
        return "\n".join(["{", *(f"    {line}" for line in lines), "}"])


@dataclass
class Site:
    """One right side."""

    scope: Scope
    rate: Rate | None
    """Of its firings."""
    anchor: Variable | None
    """The stream that it must read to have that rate."""
    ranges: list[Range]
    used: set[Range] = field(default_factory=set)
    consumed: set[str] = field(default_factory=set)
    """The streams of which it has read the last token that a firing takes."""
    clocked: bool = False
    """Whether time is written with the infinite range `t`."""

    @property
    def draft(self) -> Draft:
        return self.scope.draft

    @property
    def evaluations(self) -> Fraction:
        firings = self.rate.tokens if self.rate else self.scope.repeats
        return max(firings, Fraction(1)) * points(self.ranges)

    @property
    def room(self) -> int:
        """The size of the largest range that can still be added."""
        return int(WORK / self.evaluations)

    def can_read(self, variable: Variable) -> bool:
        if variable.rate is None:
            return True
        count = variable.rate.consumed_by(self.rate) if self.rate else 0
        return count == 1 or (count > 1 and not variable.pending and not variable.is_variable_array)

    def add_range(self, most: int = 70, *, dynamic: bool = False) -> Range:
        """Best one of the anchor's, so that arrays are often read whole."""
        most = max(1, min(most, self.room))
        known = [*(self.anchor.dimensions * 3 if self.anchor else ()), *self.scope.ranges]
        fitting = [
            over
            for over in known
            if over.size <= most and over not in self.ranges
            if not over.dynamic or (dynamic and over.rate == self.rate)
        ]
        is_new = not fitting or self.draft.one_in(3)
        over = self.scope.new_range(self.draft.size(most)) if is_new else self.draft.pick(fitting)
        self.ranges.append(over)
        return over

    def expression(self, depth: int) -> Value:
        choices = dict(self.draft.grammar.expressions)
        if depth <= 0 or self.draft.fuel <= 0:
            choices = {next(iter(choices)): 1}
        else:
            self.draft.fuel -= 1
        while (value := (production := self.draft.weighted(choices))(self, depth - 1)) is None:
            del choices[production]
        self.draft.note(production.__name__)
        return value
