"""Collapses in which each term counts for one element only: the one whose index equals its key."""

from __future__ import annotations

import math
from contextlib import ExitStack
from typing import NamedTuple

from xdsl.dialects.builtin import i1, i64
from xdsl.ir import Operation, SSAValue

from idea.dialects.affine import Affine
from idea.dialects.builder import Build, constant_of
from idea.dialects.lanes import predicate_of
from idea.dialects.types import INDEX, is_real
from idea.passes.analysis import accumulators, effects
from idea.passes.analysis.bounds import extent_of
from idea.passes.analysis.presburger import is_index, sides
from idea.passes.nests.algebra.tables import MOST_ELEMENTS, NAME, Site, Table, hints
from idea.passes.nests.model.loops import copy_needed, indices_in
from idea.passes.remarks import fired, legal, remark
from idea.passes.rewriting import replace

_FEWEST_BINS = 24
"""With fewer, comparing a vector of them is quicker."""
_IDEMPOTENT = ("max", "min", "umax", "umin", "and", "or")


class _Choice(NamedTuple):
    """A term as `condition ? weight : otherwise`."""

    condition: SSAValue
    weight: SSAValue | int
    otherwise: float


def _choice(term: SSAValue) -> _Choice | None:
    op = term.owner
    if not isinstance(op, Operation):
        return None
    if op.name == "arith.select" and (otherwise := constant_of(op.operands[2])) is not None:
        return _Choice(op.operands[0], op.operands[1], otherwise)
    if op.name == "arith.muli":
        # Not for reals, where 0 times a NaN would have to reach every bin.
        for flag, weight in (op.operands, op.operands[::-1]):
            if (found := _choice(flag)) is not None and found[1:] == (1, 0):
                return _Choice(found.condition, weight, 0)
    truth = term
    while isinstance(cast := truth.owner, Operation) and cast.name in (
        "arith.extui",
        "arith.extsi",
        "arith.sitofp",
        "arith.uitofp",
    ):
        if (truth := cast.operands[0]).type == i1 and cast.name in ("arith.extsi", "arith.sitofp"):
            return None
    return _Choice(truth, 1, 0) if truth.type == i1 else None


def _key(site: Site, test: SSAValue) -> tuple[SSAValue, Affine] | None:
    """An axis, and the data that a test says it equals."""
    op = test.owner
    if not isinstance(op, Operation) or op.name != "arith.cmpi" or predicate_of(op) != "eq":
        return None
    form = site.bounds.form(op.operands[0]) - site.bounds.form(op.operands[1])
    for axis in reversed(site.axes):
        key = form.without(axis) * -form.stride(axis)
        is_small = op.operands[0].type != i1 and (
            site.bounds.of_form(key).within(-(2**62), 2**62)
            or key == Affine.of(next(iter(key.strides)))
        )
        if abs(form.stride(axis)) == 1 and is_small and not all(map(is_index, key.strides)):
            return axis, key
    return None


def scatter_terms(site: Site) -> bool:
    """The terms keep their order in each bin, so no bit changes."""
    op = site.op
    if len(op.results) != 1 or (choice := _choice(op.terms[0])) is None:
        return False
    keys, tests = dict[SSAValue, Affine](), list[SSAValue]()
    for test in sides(choice.condition, "arith.andi"):
        if (found := _key(site, test)) is None or found[0] in keys:
            tests.append(test)
        else:
            keys[found[0]] = found[1]
    if (
        math.prod(map(site.size, keys)) < _FEWEST_BINS
        or effects.trips(site.map, site.bounds) > MOST_ELEMENTS
    ):
        return False
    (operator,), (result,) = op.operators, op.results
    needed = [*tests, *(term for key in keys.values() for term in key.strides)]
    needed += [choice.weight] if isinstance(choice.weight, SSAValue) else []
    if not legal(
        indices_in(needed, site.map).isdisjoint(keys), "a term does not depend on its bin"
    ):
        return False
    counts = choice.otherwise != accumulators.start(operator, result.type)
    is_once = operator in _IDEMPOTENT and not (site.target.strict_fp and is_real(result.type))
    if not legal(not counts or is_once, "the other terms count at most once"):
        return False
    fired("terms are scattered to their bins")
    remark(op, NAME, "each term goes straight to the element that its key names")
    _rewrite(site, choice, keys, tests, needed, counts)
    return True


def _rewrite(
    site: Site,
    choice: _Choice,
    keys: dict[SSAValue, Affine],
    tests: list[SSAValue],
    needed: list[SSAValue],
    counts: bool,
) -> None:
    op, b = site.op, Build.before(site.map)
    (operator,), (result,) = op.operators, op.results
    sizes, rows = [*map(site.size, site.axes)], [axis for axis in site.axes if axis not in keys]
    totals = Table(b, result, sizes, site.name("bins"))
    hits = Table(b, b.constant(0, i64), sizes, site.name("hits")) if counts else None
    with b.map(site.map.extents, hints(site.axes)) as at:
        totals.store(b, b.constant(accumulators.start(operator, result.type), result.type), at)
        if hits:
            hits.store(b, b.constant(0, i64), at)
    with b.map([extent_of(axis) or 0 for axis in rows], hints(rows)) as row, ExitStack() as stack:
        values: dict[SSAValue, SSAValue] = dict(zip(rows, row))
        for index, extent in zip(site.collapsed, op.extents):
            values[index] = stack.enter_context(b.loop(0, extent))
            values[index].name_hint = index.name_hint
        copy_needed(needed, site.map, b, values)
        counted = None
        for test in tests:
            counted = b.both(counted, values.get(test, test))
        for axis, key in keys.items():
            values[axis] = b.index(key.substitute(values))
            counted = b.both(counted, b.compare("ult", values[axis], extent_of(axis) or 0))
        place, weight = [values[axis] for axis in site.axes], choice.weight
        term = (
            values.get(weight, weight)
            if isinstance(weight, SSAValue)
            else b.constant(weight, result.type)
        )
        with b.when(counted):
            totals.store(b, accumulators.take(b, operator, totals.load(b, place), term), place)
            if hits:
                hits.store(b, b.arith("addi", hits.load(b, place), 1), place)
    b = Build.before(op)
    total = totals.load(b, site.axes)
    if hits:
        terms = b.constant(1)
        for extent in op.extents:
            terms = b.arith("muli", terms, extent)
        has_others = b.compare("slt", b.resize(hits.load(b, site.axes), INDEX), terms)
        other = accumulators.take(b, operator, total, b.constant(choice.otherwise, result.type))
        total = b.select(has_others, other, total)
    replace(op, [total])
