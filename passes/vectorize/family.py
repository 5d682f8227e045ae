"""Vectorises a recurrence across a family: each lane follows one member through time."""

from xdsl.dialects import scf

from idea.base.target import LINE_BYTES, Target
from idea.dialects import ranges
from idea.dialects.builder import Build, integer_of
from idea.dialects.types import bit_width, buffer_element
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_time_loop
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.dependences import LATER, Dependences, Gap, clashing, shared_accesses
from idea.passes.remarks import fired, legal
from idea.passes.rewriting import erase, find, splice
from idea.passes.tune.carry_history import carry_history
from idea.passes.vectorize.across import RegisterTile, tile_for
from idea.passes.vectorize.strategy import Nest, Plan, Refusal

_LARGEST = 4096
"""Members. A larger token is better swept in order than walked a column at a time."""


def across_family(nest: Nest, target: Target, bounds: Bounds) -> Plan | Refusal:
    """Turn `for t { map f }` inside out, so that the members' history stays in registers."""
    if not isinstance(nest, scf.ForOp) or not is_time_loop(nest) or nest.results:
        return Refusal("it is not a recurrence")
    *before, members, _ = [None, *nest.body.ops]
    alone = all(op is None or (not op.regions and effects.is_removable(op)) for op in before)
    if not isinstance(members, ranges.MapOp) or not alone or len(find(members, ranges.MapOp)) > 1:
        return Refusal("its steps are not one map over a family")
    if None in map(integer_of, members.extents) or effects.trips(members, bounds) > _LARGEST:
        return Refusal("its family is dynamic, or too large")
    if _leaves_the_cache(nest, members, target, bounds):
        return Refusal("a column at a time would fetch each cache line again")
    if not legal(_members_are_independent(nest, members), "members are independent"):
        return Refusal("its members depend on each other")
    tile = tile_for(members, members.body.block.args[-1], target.cpu, bounds)
    if not isinstance(tile, RegisterTile):
        return tile

    def apply() -> None:
        fired("a lane for each member")
        b = Build.before(nest)
        nest.body.block.detach_op(members)
        extents = [integer_of(extent) or 0 for extent in members.extents]
        with b.map(extents) as member, b.loop(0, nest.ub) as time:
            splice(nest.body.block, b, [time])
            splice(members.body.block, b, member)
        members.erase()
        erase(nest)
        inner = time.owner.parent_op()
        assert isinstance(inner, scf.ForOp)
        carry_history(inner)

    summary = f"{tile.lanes} lanes across a family, with its history in registers"
    return Plan(effects.trips(nest, bounds) * tile.plan().cost / 2, summary, apply)


def _leaves_the_cache(
    loop: scf.ForOp, members: ranges.MapOp, target: Target, bounds: Bounds
) -> bool:
    steps, count = effects.trips(loop, bounds), effects.trips(members, bounds)
    moving = [op for op in shared_accesses(loop) if loop.body.block.args[0] in op.terms]
    token = count * sum(bit_width(buffer_element(b)) // 8 for b in {op.buffer for op in moving})
    return token > 8 * LINE_BYTES and steps * token > target.cpu.timing.l2_bytes


def _members_are_independent(loop: scf.ForOp, members: ranges.MapOp) -> bool:
    """Whether no member touches, in any step, what another one stores."""
    accesses, dependences = shared_accesses(loop), Dependences()
    if effects.stores(loop) is None or not all(
        members.is_ancestor(op) or op.results for op in accesses
    ):
        return False
    outside = {op.buffer for op in accesses if not members.is_ancestor(op)}
    gaps = ([Gap(index, index, LATER)] for index in members.body.block.args)
    return outside.isdisjoint(effects.stores(loop) or ()) and not any(
        dependences.may_conflict([loop], clashing(accesses, accesses), gap) for gap in gaps
    )
