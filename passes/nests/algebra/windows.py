"""Collapses over a sliding window with no weights: the term for `i` and `k` is that for `i + k`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from xdsl.ir import Operation, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index, integer_of
from idea.dialects.types import is_real
from idea.passes.analysis import costs, effects
from idea.passes.analysis.bounds import is_integer
from idea.passes.analysis.uniformity import dependents
from idea.passes.nests.algebra.scans import Scans, collapse_of
from idea.passes.nests.algebra.tables import MOST_ELEMENTS, NAME, Site, Table, hints
from idea.passes.nests.model.loops import copy_needed, slice_of
from idea.passes.remarks import fired, legal, remark
from idea.passes.rewriting import find, replace

_STORED = 3.0
"""Cycles that it costs to pass a vector through a table."""


class _Slide(NamedTuple):
    axis: SSAValue
    offset: SSAValue
    is_forward: bool


def share_windows(site: Site) -> list[collapse.ReduceOp] | None:
    """Gives the new collapses over the window's other axes, or None if nothing was done."""
    op = site.op
    if len(op.results) != 1 or op.operators[0] in ("sub", "div", "udiv"):
        return None
    slides = (_slide(site, axis, index) for axis in reversed(site.axes) for index in site.collapsed)
    body = op.body.block
    data = dependents(body, [load.result for load in find(op, ranges.LoadOp)])
    makers = (value.owner for value in data if isinstance(value.owner, Operation))
    term = 0.5 + sum(costs.of_arithmetic(maker, site.target.cpu) for maker in makers)
    for slide in filter(None, slides):
        length, width = site.size(slide.offset), site.size(slide.axis)
        others = effects.trips(op, site.bounds) // length
        keeps_order = site.target.strict_fp and is_real(op.results[0].type)
        may_regroup = not keeps_order or (op.operators[0] in ("max", "min") and others == 1)
        is_long = Scans.pays(length, _inner(site, slide.axis)) and may_regroup
        shared = (others * term + _STORED) * (width + length) / width + (8 if is_long else length)
        size = effects.trips(site.map, site.bounds) // width * (width + 3 * length)
        if shared >= others * length * term or size > MOST_ELEMENTS:
            continue
        if legal(may_regroup or others == 1, "a window's terms can be regrouped"):
            return _rewrite(site, slide, is_long, keeps_order)
    return None


def _inner(site: Site, axis: SSAValue) -> int:
    return math.prod(map(site.size, site.axes[site.axes.index(axis) + 1 :]))


def _slide(site: Site, axis: SSAValue, index: SSAValue) -> _Slide | None:
    if integer_of(site.op.extents[site.collapsed.index(index)]) is None:
        return None
    forms, form_of = list[Affine](), site.bounds.form
    for op in slice_of(site.op.terms, site.map):
        if isinstance(op, ranges.LoadOp):
            forms.append(op.address.substitute({term: form_of(term) for term in op.terms}))
        elif op.regions:
            return None
        elif not is_integer(op.results[0]) or form_of(op.results[0]) == Affine.of(op.results[0]):
            forms += (form_of(value) for value in op.operands if is_integer(value))
    forms += (form_of(term) for term in site.op.terms if is_integer(term))
    pairs = {(form.stride(axis), form.stride(index)) for form in forms} - {(0, 0)}
    for sign in (1, -1):
        if pairs and all(own == sign * along for along, own in pairs):
            return _Slide(axis, index, sign > 0)
    return None


def _rewrite(
    site: Site, slide: _Slide, is_long: bool, keeps_order: bool
) -> list[collapse.ReduceOp]:
    op, b, place = site.op, Build.before(site.map), site.axes.index(slide.axis)
    length, (operator,), (result,) = site.size(slide.offset), op.operators, op.results
    others = [index for index in site.collapsed if index is not slide.offset]
    fired("a window shares its terms")
    remark(op, NAME, f"neighbours share the terms of the window over '{slide.offset.name_hint}'")
    extents: list[Index] = list(site.map.extents)
    sizes = [site.size(axis) for axis in site.axes]
    extents[place] = Affine.of(site.map.extents[place]) + (length - 1)
    sizes[place] += length - 1
    terms, made = Table(b, result, sizes, site.name("window")), list[collapse.ReduceOp]()
    with b.map(extents, hints(site.axes)) as at:
        # The sum of the two indices is all that matters, so one can stay at its far end.
        values = {
            **dict(zip(site.axes, at)),
            slide.offset: b.constant(0 if slide.is_forward else length - 1),
        }

        def term(indices: Sequence[SSAValue]) -> SSAValue:
            values.update(zip(others, indices))
            return copy_needed(op.terms, site.map, b, values)[0]

        limits = [op.extents[site.collapsed.index(index)] for index in others]
        value = (
            collapse_of(b, operator, limits, hints(others), result.type, term)
            if others
            else term(())
        )
        made += [value.owner] if others and isinstance(value.owner, collapse.ReduceOp) else []
        terms.store(b, value, at)
    here = Build.before(op)
    if is_long:
        scans = Scans(site, place, length, terms, slide.is_forward, keeps_order)
        replace(op, [scans.window(b, here)])
        return made

    def shared(indices: Sequence[SSAValue]) -> SSAValue:
        offset = Affine.of(indices[0]) if slide.is_forward else Affine(length - 1) - indices[0]
        return terms.load(here, [offset + a if a is slide.axis else a for a in site.axes])

    replace(op, [collapse_of(here, operator, [length], hints([slide.offset]), result.type, shared)])
    return made
