"""Moves what does not change from term to term, or from element to element, out of a collapse."""

import math

from xdsl.ir import Operation, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.builder import Build, constant_of
from idea.dialects.types import INDEX, is_real
from idea.passes.analysis import costs, effects
from idea.passes.analysis.bounds import Bounds, extent_of
from idea.passes.nests.algebra.tables import MOST_ELEMENTS, NAME, Site, Table, hints
from idea.passes.nests.model.loops import copy_needed, indices_in, slice_of
from idea.passes.remarks import fired, legal, remark

_FEWEST_TERMS = 10
_FEWEST_REPEATS = 8


def move_factors(op: collapse.ReduceOp) -> None:
    """`a * b / 5` becomes `a * (b * 0.2)` in a sum. Scaling the total would be cheaper still, but
    the unscaled total can overflow. A factor of at most 1 cannot make anything overflow."""
    end, around = op.body.block.last_op, op.parent_op()
    assert end is not None and around is not None
    for number, (operator, term) in enumerate(zip(op.operators, op.terms)):
        maker = term.owner
        if not isinstance(maker, Operation) or maker.name not in ("arith.mulf", "arith.divf"):
            continue
        value, constant = maker.operands[0], constant_of(maker.operands[1])
        if operator != "add" or not constant or effects.trips(op, Bounds()) < _FEWEST_TERMS:
            continue
        scale = 1 / constant if maker.name == "arith.divf" else constant
        if not legal(2**-60 <= abs(scale) <= 1, "a factor cannot overflow"):
            continue
        b, product = Build.before(end), value.owner
        if isinstance(product, Operation) and product.name == "arith.mulf":
            fired("a factor joins an operand")
            # The operand with the fewest indices is scaled the fewest times.
            kept, scaled = sorted(product.operands, key=lambda v: -len(indices_in([v], around)))
            end.operands[number] = b.arith("mulf", kept, b.arith("mulf", scaled, scale))
        elif maker.name == "arith.divf":
            end.operands[number] = b.arith("mulf", value, scale)


def tabulate_invariants(site: Site) -> None:
    """The largest parts of a term that many elements of the map would each compute."""
    if effects.trips(site.op, site.bounds) < _FEWEST_TERMS:
        return
    pending, seen = list(site.op.terms), set[SSAValue]()
    while pending:
        value = pending.pop()
        if value in seen or not isinstance(op := value.owner, Operation):
            continue
        seen.add(value)
        if op.parent is site.op.body.block and not _tabulate(site, value):
            pending += () if isinstance(op, ranges.LoadOp) else op.operands


def _tabulate(site: Site, value: SSAValue) -> bool:
    used, ops = indices_in([value], site.map), slice_of([value], site.op)
    indices = [index for index in (*site.axes, *site.collapsed) if index in used]
    repeats = math.prod(site.size(axis) for axis in site.axes if axis not in used)
    sizes = [site.size(index) for index in indices]
    if (
        repeats < _FEWEST_REPEATS
        or math.prod(sizes) > MOST_ELEMENTS // 64
        or len(used) > len(indices)
    ):
        return False
    # Static conditions and addresses are for the domains to see.
    data = [op for op in ops if isinstance(op, ranges.LoadOp) or is_real(op.results[0].type)]
    work = sum(
        costs.of_arithmetic(op, site.target.cpu)
        for op in data
        if not op.name.startswith("arith.ext")
    )
    is_masked = ops[-1].name == "arith.select" and constant_of(ops[-1].operands[2]) is not None
    if work <= site.target.cpu.timing.simple or value.type == INDEX or is_masked:
        return False
    fired("part of a term is tabulated")
    remark(site.op, NAME, f"part of its term is computed once, not {repeats} times")
    b = Build.before(site.map)
    table = Table(b, value, sizes, site.name("term"))
    with b.map([extent_of(index) or 0 for index in indices], hints(indices)) as at:
        table.store(b, copy_needed([value], site.map, b, dict(zip(indices, at)))[0], at)
    assert isinstance(value.owner, Operation)
    value.replace_all_uses_with(table.load(Build.before(value.owner), indices))
    return True
