"""Chooses where to cut an axis."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.ir import Operation, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.presburger import is_index
from idea.passes.nests.domains.facts import Facts, inequalities
from idea.passes.nests.model.loops import Loop, loop_of, size_of
from idea.passes.rewriting import find, walk

CLAMPS = ("arith.minsi", "arith.maxsi", "arith.minui")
SHORTEST = 8
"""A shorter axis is cheaper with its selects than in pieces."""
_FEWEST_CLAMPED_TERMS = 64
_MOST_CHANNELS = 4


class Point(NamedTuple):
    """The least integer that is at least `form / divisor`."""

    form: Affine
    divisor: int

    def value(self, b: Build, bounds: Bounds) -> SSAValue:
        if self.divisor == 1 or not self.form.strides:
            return b.index(self.form if self.form.strides else -(-self.form.offset // self.divisor))
        lift = max(-(bounds.of_form(self.form).low // self.divisor), 0)
        raised = b.index(self.form + (lift * self.divisor + self.divisor - 1))
        return b.index(Affine.of(b.arith("divsi", raised, self.divisor)) - lift)


class Cut(NamedTuple):
    """A test has one outcome before `first` and the other from `last` on. Between them it depends
    on inner indices."""

    first: Point
    last: Point


def choose_cut(
    around: Operation, index: SSAValue, size: int, facts: Facts, bounds: Bounds
) -> Cut | None:
    """Conditions come before clamps, which they often settle. Of several cuts near one end the
    innermost comes first, which leaves the rest in a short piece."""
    best: tuple[tuple[bool, float], Cut] | None = None
    low, high = bounds.of(index)
    for op, form in _tests(around, index, size, bounds):
        cut = _cut_for(form, around, index, size, bounds)
        if cut is None or not _is_inside(cut, index, facts, bounds):
            continue
        places = [point.form.offset / point.divisor for point in cut if not point.form.strides]
        rank = op.name in CLAMPS, min((abs(2 * at - low - high) for at in places), default=0)
        if best is None or rank < best[0]:
            best = rank, cut
    return best and best[1]


def _tests(
    around: Operation, index: SSAValue, size: int, bounds: Bounds
) -> Iterator[tuple[Operation, Affine]]:
    """Forms whose sign decides an op."""
    takes_clamps = size >= SHORTEST and _runs_along_rows(around, size, bounds)
    for op in walk(around):
        if op.name == "arith.cmpi" and (size >= SHORTEST or _guards_a_statement(op)):
            yield from ((op, form) for form in inequalities(op, bounds) or ())
        elif op.name in CLAMPS and takes_clamps and _makes_an_address(op):
            # Where the two sides are equal either will do, so that goes to the longer piece.
            form = bounds.form(op.operands[0]) - bounds.form(op.operands[1])
            low, high = bounds.of_form(form)
            yield op, form if high > -low else form * -1


def _runs_along_rows(around: Operation, size: int, bounds: Bounds) -> bool:
    """A clamp of an outer index costs two ops a row, and is left."""
    if isinstance(around, collapse.ReduceOp):
        return size >= _FEWEST_CLAMPED_TERMS
    return all(
        loop is around or size_of(loop, bounds) <= _MOST_CHANNELS for loop in find(around, Loop)
    )


def _guards_a_statement(op: Operation) -> bool:
    users = (use.operation for use in op.results[0].uses)
    return any(
        isinstance(user, scf.IfOp) or (user.name == "arith.andi" and _guards_a_statement(user))
        for user in users
    )


def _makes_an_address(op: Operation, depth: int = 6) -> bool:
    users = [use.operation for use in op.results[0].uses]
    return any(
        isinstance(user, ranges.BufferAccess)
        or (depth > 0 and effects.is_pure(user) and _makes_an_address(user, depth - 1))
        for user in users
    )


def _cut_for(
    form: Affine, around: Operation, index: SSAValue, size: int, bounds: Bounds
) -> Cut | None:
    if not (stride := form.stride(index)):
        return None
    # Rising: `stride * index + rest >= 0`. The opposite test changes at the same place.
    rest = (form if stride > 0 else form * -1 - 1).without(index)
    inner = Affine(0, {t: s for t, s in rest.strides.items() if is_inside(t, around)})
    if not all(map(is_index, inner.strides)):
        return None
    if any(loop_of(t) is around and t.index < index.index for t in inner.strides):  # type: ignore[attr-defined]
        return None
    low, high = bounds.of_form(inner)
    if 4 * (high - low) > abs(stride) * size:
        return None
    start = (rest - inner) * -1
    return Cut(Point(start - high, abs(stride)), Point(start - low, abs(stride)))


def _is_inside(cut: Cut, index: SSAValue, facts: Facts, bounds: Bounds) -> bool:
    """Whether some steps may come before one of its points, and some from it on."""
    reached = (Affine.of(index) * point.divisor - point.form for point in cut)
    return any(not (facts.imply(f, bounds) or facts.imply(f * -1 - 1, bounds)) for f in reached)
