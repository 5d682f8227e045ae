"""Whether two runs of some accesses, in a given order, can touch one element that either writes.

Every step of a schedule is checked by this one question. Rectangles are settled with intervals.
Anything else goes to isl, with the domains of the loops and the conditions under which a value is
used.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import integer_of
from idea.dialects.variables import ancestors
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_inside, names_for
from idea.passes.analysis.bounds import Bounds, Interval
from idea.passes.analysis.presburger import Run, Set, Solver, is_index

Access = ranges.LoadOp | ranges.StoreOp
_FAR = 2**62
LATER, EARLIER, SAME = Interval(1, _FAR), Interval(-_FAR, -1), Interval(0, 0)
_MOST_BRANCHES = 8


class Gap(NamedTuple):
    """The second run's index, less the first run's, lies in `distance`."""

    first: SSAValue
    second: SSAValue
    distance: Interval


class Conflict(NamedTuple):
    first: Access
    second: Access
    evaluate: Callable[[Affine, Affine], list[int]] | None = None
    """Gives a form of each run, at one pair of runs that meet."""


Narrowing = Callable[[Access, Run], Set]


class Dependences:
    """Of IR that does not change meanwhile. Raises `OverBudget` where isl gives up."""

    def __init__(self, *, with_witness: bool = False) -> None:
        self.bounds, self.with_witness = Bounds(), with_witness
        self._runs: dict[tuple[Operation, ...], tuple[Run, Run]] = {}

    @cached_property
    def solver(self) -> Solver:
        return Solver()

    def conflict(
        self,
        roots: Sequence[Operation],
        pairs: Iterable[tuple[Access, Access]],
        gaps: Sequence[Gap],
        narrowing: Narrowing | None = None,
    ) -> Conflict | None:
        """All that is outside the roots is the same in both runs."""
        for first, second in pairs:
            addresses = self._form(first), self._form(second)
            meet = self._on_rectangles(roots, *addresses, gaps)
            if meet is False:
                continue
            is_plain = meet and narrowing is None and not self.with_witness
            if is_plain and self._is_rectangle(first, roots) and self._is_rectangle(second, roots):
                return Conflict(first, second)
            if found := self._exactly(tuple(roots), first, second, gaps, narrowing):
                return found
        return None

    def may_conflict(
        self,
        roots: Sequence[Operation],
        pairs: Iterable[tuple[Access, Access]],
        gaps: Sequence[Gap],
    ) -> bool:
        """By intervals alone, for a planner that wants a quick answer."""
        forms = {(self._form(first), self._form(second)) for first, second in pairs}
        return any(self._on_rectangles(roots, *pair, gaps) is not False for pair in forms)

    def carried_by(self, loop: scf.ForOp, distance: Interval = LATER) -> Conflict | None:
        accesses = shared_accesses(loop)
        gap = Gap(loop.body.block.args[0], loop.body.block.args[0], distance)
        return self.conflict([loop], clashing(accesses, accesses), [gap])

    def _form(self, access: Access) -> Affine:
        address = access.address
        return address.substitute({term: self.bounds.form(term) for term in address.strides})

    def _on_rectangles(
        self, roots: Sequence[Operation], first: Affine, second: Affine, gaps: Sequence[Gap]
    ) -> bool | None:
        """Whether the addresses can meet with each term anywhere in its interval, if that is
        quick to tell."""
        of, terms, is_exact = self.bounds.of, list[tuple[int, Interval]](), True
        for one, other, (low, high) in gaps:
            low, high = (
                max(low, of(other).low - of(one).high),
                min(high, of(other).high - of(one).low),
            )
            if low > high:
                return False
            if first.stride(one) == second.stride(other):
                terms.append((first.stride(one), Interval(low, high)))
                first, second = first.without(one), second.without(other)
            else:
                is_exact = False
        shared = Affine(second.offset - first.offset)
        for form, sign in ((first, -1), (second, 1)):
            for term, stride in form.strides.items():
                if any(is_inside(term, root) for root in roots):
                    terms.append((sign * stride, of(term)))
                else:
                    shared += Affine(0, {term: sign * stride})
        terms += ((stride, of(term)) for term, stride in shared.strides.items())
        solvable = _has_solution(terms, -shared.offset)
        return solvable if not solvable or (is_exact and not shared.strides) else None

    def _is_rectangle(self, access: Access, roots: Sequence[Operation]) -> bool:
        """Whether it runs, and matters, for every value of its terms."""
        own = [t for t in self._form(access).strides if any(is_inside(t, root) for root in roots)]
        if not all(map(is_index, own)) or (access.results and _is_selected(access.results[0])):
            return False
        for around in ancestors(access):
            if isinstance(around, scf.IfOp):
                return False
            limits = around.operands[:2] if isinstance(around, scf.ForOp) else around.operands
            if any(integer_of(v) is None and is_inside(v, r) for v in limits for r in roots):
                return False
            if around in roots:
                break
        return True

    def _exactly(
        self,
        roots: tuple[Operation, ...],
        first: Access,
        second: Access,
        gaps: Sequence[Gap],
        narrowing: Narrowing | None,
    ) -> Conflict | None:
        solver = self.solver
        one, other = self._runs[roots] = self._runs.get(roots) or two_runs(
            solver, self.bounds, roots
        )
        with solver.budget():
            parts = [one.form(first.address).eq_set(other.form(second.address))]
            for gap in gaps:
                distance = other.value(gap.second).sub(one.value(gap.first))
                low, high = gap.distance
                parts += [distance.ge_set(solver.constant(low))] * (low > -_FAR)
                parts += [distance.le_set(solver.constant(high))] * (high < _FAR)
            for access, run in ((first, one), (second, other)):
                parts.append(run.domain(access))
                parts += [run.demand(result) for result in access.results]
                parts += [narrowing(access, run)] if narrowing else []
            points = solver.everything
            for part in parts:
                if (points := points.intersect(part)).is_empty():
                    return None
        return Conflict(
            first, second, lambda a, b: solver.values_at(points, [one.form(a), other.form(b)])
        )


def two_runs(solver: Solver, bounds: Bounds, roots: Sequence[Operation]) -> tuple[Run, Run]:
    """Runs of some ops, which share all that is outside them."""

    def is_own(value: SSAValue) -> bool:
        return any(is_inside(value, root) for root in roots)

    shared = Run(solver, bounds)
    return Run(solver, bounds, is_own, shared), Run(solver, bounds, is_own, shared)


def shared_accesses(root: Operation) -> list[Access]:
    """Not those to scratch that each run of the op has to itself."""
    return [op for op in effects.accesses(root) if not is_inside(op.buffer, root)]


def clashing(
    firsts: Iterable[Access], seconds: Iterable[Access]
) -> Iterator[tuple[Access, Access]]:
    """The pairs that are on one buffer and are not two loads."""
    by_buffer: dict[SSAValue, list[Access]] = {}
    written: dict[SSAValue, list[Access]] = {}
    for access in seconds:
        for name in names_for(access.buffer):
            by_buffer.setdefault(name, []).append(access)
            if isinstance(access, ranges.StoreOp):
                written.setdefault(name, []).append(access)
    for first in firsts:
        others = by_buffer if isinstance(first, ranges.StoreOp) else written
        for name in names_for(first.buffer):
            yield from ((first, second) for second in others.get(name, ()))


def _is_selected(value: SSAValue) -> bool:
    """Whether a static condition may make it of no use."""
    block = value.owner.parent if isinstance(value.owner, Operation) else None
    while isinstance(block, Block) and (around := block.parent_op()) is not None:
        if any(op.name == "arith.cmpi" for op in block.ops):
            return True
        if isinstance(around, scf.ForOp):
            break
        block = around.parent
    return False


def _has_solution(terms: list[tuple[int, Interval]], total: int) -> bool | None:
    """Whether multiples of some strides, each within its interval, can add up to a total."""
    merged: dict[int, Interval] = {}
    for stride, (low, high) in terms:
        low, high = (low, high) if stride > 0 else (-high, -low)
        before = merged.get(abs(stride), SAME)
        merged[abs(stride)] = Interval(before.low + low, before.high + high)
    ordered = sorted((item for item in merged.items() if item[0]), reverse=True)

    def solve(level: int, left: int) -> bool | None:
        if level == len(ordered):
            return left == 0
        (stride, (low, high)), rest = ordered[level], ordered[level + 1 :]
        least, most = (sum(s * ends[end] for s, ends in rest) for end in (0, 1))
        first, last = max(low, -((most - left) // stride)), min(high, (left - least) // stride)
        tried = range(first, min(last + 1, first + _MOST_BRANCHES))
        outcomes = {solve(level + 1, left - stride * factor) for factor in tried}
        if True in outcomes:
            return True
        return None if None in outcomes or last >= first + _MOST_BRANCHES else False

    return solve(0, total)
