"""Linear inequalities that hold at some place in a nest, and what follows from them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from xdsl.dialects.builtin import i1
from xdsl.ir import Operation, SSAValue

from idea.dialects.affine import Affine
from idea.dialects.builder import integer_of
from idea.dialects.lanes import predicate_of
from idea.passes.analysis.bounds import Bounds, is_integer
from idea.passes.analysis.presburger import OverBudget, Solver


class Prover:
    """Starts isl when intervals first fall short."""

    def __init__(self) -> None:
        self._known: dict[str, bool] = {}

    @cached_property
    def solver(self) -> Solver:
        return Solver()

    def are_contradictory(self, forms: list[Affine], bounds: Bounds) -> bool:
        names = {
            t: f"x{n}" for n, t in enumerate(dict.fromkeys(t for f in forms for t in f.strides))
        }
        sums = (
            [f"{s}{names[t]}" for t, s in form.strides.items()] + [str(form.offset)]
            for form in forms
        )
        tests = [f"{' + '.join(terms)} >= 0" for terms in sums]
        tests += (
            f"{bounds.of(t).low} <= {name} <= {bounds.of(t).high}" for t, name in names.items()
        )
        text = f"{{ [{', '.join(names.values())}] : {' and '.join(tests)} }}"
        if text not in self._known:
            self._known[text], solver = False, self.solver
            with suppress(OverBudget), solver.budget():
                self._known[text] = solver.isl.BasicSet(text, context=solver.context).is_empty()
        return self._known[text]


@dataclass(frozen=True)
class Facts:
    """Each form is at least 0. What intervals show is left out."""

    prover: Prover = field(default_factory=Prover)
    forms: tuple[Affine, ...] = ()

    def adding(self, forms: Iterable[Affine], bounds: Bounds) -> Facts:
        new = (form for form in forms if bounds.of_form(form).low < 0)
        return Facts(self.prover, tuple(dict.fromkeys([*self.forms, *new])))

    def imply(self, form: Affine, bounds: Bounds) -> bool:
        """Whether the form is at least 0."""
        low, high = bounds.of_form(form)
        if low >= 0 or high < 0:
            return low >= 0
        related = self._related(form, bounds)
        if any(bounds.of_form(form - fact).low >= 0 for fact in related):
            return True
        # A term that nothing holds up can take the form as low as its interval says.
        supported = {(t, s > 0) for fact in related for t, s in fact.strides.items()}
        held = Affine(0, {t: s for t, s in form.strides.items() if (t, s > 0) in supported})
        if not held.strides or bounds.of_form(form - held).low + bounds.of_form(held).high < 0:
            return False
        return self.prover.are_contradictory([*related, form * -1 - 1], bounds)

    def _related(self, form: Affine, bounds: Bounds) -> list[Affine]:
        found: dict[Affine, None] = {}
        seen, pending = set(form.strides), list(form.strides)
        while pending:
            term = pending.pop()
            for fact in (*(f for f in self.forms if f.stride(term)), *_definition(term, bounds)):
                found[fact] = None
                pending += (other for other in fact.strides if other not in seen)
                seen.update(fact.strides)
        return [fact for fact in found if bounds.of_form(fact).low < 0]

    def decide(self, op: Operation, bounds: Bounds) -> bool | None:
        """The outcome of a comparison."""
        if (tests := inequalities(op, bounds)) is None:
            return None
        is_negated = predicate_of(op) == "ne"
        if any(self.imply(form * -1 - 1, bounds) for form in tests):
            return is_negated
        return not is_negated if all(self.imply(form, bounds) for form in tests) else None


def inequalities(op: Operation, bounds: Bounds) -> list[Affine] | None:
    """The forms that are all at least 0 where a comparison holds, or for `ne`, where it fails."""
    if not is_integer(op.operands[0]) or op.operands[0].type == i1:
        return None
    (left, right), test = map(bounds.form, op.operands), predicate_of(op)
    if test.startswith("u"):
        # Against a natural number, an unsigned comparison also tests the sign.
        if test in ("ult", "ule") and bounds.of_form(right).low >= 0:
            return [left, right - left - (test == "ult")]
        if min(bounds.of_form(left).low, bounds.of_form(right).low) < 0:
            return None
    if test in ("eq", "ne"):
        return [left - right, right - left]
    return [(right - left if test[1] == "l" else left - right) - (test[2] == "t")]


def holding(condition: SSAValue, wanted: bool, bounds: Bounds) -> Iterator[Affine]:
    """Forms that are at least 0 where a condition has this value."""
    op = condition.owner
    if not isinstance(op, Operation):
        return
    if op.name == ("arith.andi" if wanted else "arith.ori"):
        for operand in op.operands:
            yield from holding(operand, wanted, bounds)
    elif op.name == "arith.cmpi" and (tests := inequalities(op, bounds)) is not None:
        if wanted != (predicate_of(op) == "ne"):
            yield from (part for form in tests for part in apart(form, bounds))
        elif len(tests) == 1:
            yield from apart(tests[0] * -1 - 1, bounds)


def apart(form: Affine, bounds: Bounds, depth: int = 6) -> list[Affine]:
    """`min(a, b) + c >= 0` as two inequalities, and likewise for `c - max(a, b)`."""
    for term, stride in form.strides.items() if depth else ():
        op = term.owner
        if isinstance(op, Operation) and op.name == (
            "arith.minsi" if stride > 0 else "arith.maxsi"
        ):
            each = (form.substitute({term: bounds.form(side)}) for side in op.operands)
            return [form, *(part for one in each for part in apart(one, bounds, depth - 1))]
    return [form]


def _definition(term: SSAValue, bounds: Bounds) -> list[Affine]:
    op = term.owner
    if not isinstance(op, Operation) or len(op.operands) != 2 or not is_integer(op.operands[0]):
        return []
    first, divisor = op.operands[0], integer_of(op.operands[1]) or 0
    if op.name in ("arith.minsi", "arith.maxsi"):
        sign = 1 if op.name == "arith.minsi" else -1
        return [(bounds.form(side) - term) * sign for side in op.operands]
    if op.name == "arith.divsi" and divisor > 0 and bounds.of(first).low >= 0:
        rest = bounds.form(first) - Affine.of(term) * divisor
        return [rest, rest * -1 + (divisor - 1)]
    return []
