"""Loop fusion, and its inverse, loop distribution."""

from xdsl.dialects import memref
from xdsl.ir import Operation

from idea.base import graphs
from idea.dialects import ranges, schedule
from idea.dialects.builder import Build, integer_of
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds, Interval
from idea.passes.analysis.dependences import (
    EARLIER,
    LATER,
    SAME,
    Access,
    Dependences,
    Gap,
    clashing,
    shared_accesses,
)
from idea.passes.nests.model import footprints
from idea.passes.nests.model.loops import (
    Loop,
    free_values,
    index_of,
    is_independent,
    is_plain,
    set_independent,
    slice_of,
    statements,
)
from idea.passes.nests.model.stages import Refused
from idea.passes.nests.steps.context import (
    Apply,
    Context,
    find_independent,
    require_no_ordered_checks,
)
from idea.passes.remarks import legal
from idea.passes.rewriting import erase, find, move, splice, walk
from idea.passes.simplify import remove_dead
from idea.passes.simplify.forwarding import forward_stores, remove_if_unread


def compute_with(context: Context, stage: str, host: str, axis: str) -> Apply:
    """The outermost loops that are still apart are checked now, and each further pair in turn."""
    store, target = context.stages.stores(stage)[0], context.stages.loop(host, axis)
    own, theirs = footprints.siblings(store, target)
    if own is theirs:
        raise Refused(f"'{stage}' is already made in that loop")
    join = fusion(context.dependences(), context, own, theirs)
    joined = theirs.regions[0].block.args[0].name_hint or ""
    if theirs is not target and context.stages.loop(host, joined) is not theirs:
        hint = "join the outer one first, by way of a stage that has only that one"
        raise Refused(f"'{host}' is in two loops over '{joined}'", hint)

    def apply() -> None:
        join()
        if not target.is_ancestor(store) and store.parent is not None:
            try:
                compute_with(context, stage, host, axis)()
            except Refused as refused:
                if refused.part is None:
                    refused.part = schedule.ComputeWithOp.of(stage, host=host, axis=joined)
                    _remove_unread(theirs)
                raise
        elif theirs is target:
            _remove_unread(target)

    return apply


def _remove_unread(loop: Operation) -> None:
    for buffer in {op.buffer for op in find(loop, ranges.StoreOp)}:
        remove_if_unread(buffer)


def fusion(dependences: Dependences, context: Context, own: Operation, host: Operation) -> Apply:
    if not (isinstance(own, Loop) and isinstance(host, Loop)) or own.results:
        raise Refused("they are not both loops at this depth")
    if not legal(have_same_steps(own, host, dependences.bounds), "fused loops have one range"):
        raise Refused("their ranges differ")
    if not (is_plain(own) and is_plain(host)):
        raise Refused("one of the loops has effects")
    require_no_ordered_checks(own, host)
    earlier, later = (own, host) if own.is_before_in_block(host) else (host, own)
    rises = footprints.can_rise(later, earlier)
    if not legal(rises or footprints.can_sink(earlier, later), "nothing between the loops matters"):
        raise Refused("a statement between the two loops must stay between them")
    firsts, seconds = shared_accesses(earlier), shared_accesses(later)

    def conflict_at(distance: Interval) -> object:
        gap = Gap(index_of(earlier), index_of(later), distance)
        return dependences.conflict([earlier, later], clashing(firsts, seconds), [gap])

    if not legal((conflict := conflict_at(EARLIER)) is None, "fusion keeps every dependence"):
        raise context.broken(conflict)  # type: ignore[arg-type]
    stays_independent = is_independent(own) and is_independent(host) and not conflict_at(LATER)

    def apply() -> None:
        if rises:
            footprints.rise(later, earlier)
        else:
            move([earlier], Build.before(later))
        body = host.body.block
        b = Build(body, body.first_op if own is earlier else body.last_op, own.location)
        splice(own.body.block, b, [index_of(host)])
        erase(own)
        set_independent(host, stays_independent)
        forward_stores(body)

    return apply


def have_same_steps(one: Loop, other: Loop, bounds: Bounds) -> bool:
    limits = zip(one.operands[:3], other.operands[:3])
    return integer_of(one.step) == 1 and all(bounds.form(a) == bounds.form(b) for a, b in limits)


def cycles_in(
    loop: Loop, dependences: Dependences, distance: Interval = LATER
) -> list[tuple[list[Operation], bool]]:
    """The statements of a loop in groups that can run one after another, and for each whether it
    depends on its own earlier steps. Only dependences at this distance count as carried."""
    roots, index = statements(loop.body.block), index_of(loop)
    position = {op: number for number, op in enumerate(walk(loop))}
    owners: dict[Access, list[Operation]] = {}
    graph: dict[Operation, set[Operation]] = {root: set() for root in roots}
    tied: dict[Operation, Operation] = {}
    for root in roots:
        for op in (*slice_of(free_values(root), loop), root):
            if isinstance(op, memref.AllocOp) or (op in graph and op is not root):
                # Scratch of one step, or a result, cannot pass from one loop to another.
                other = op if op in graph else tied.setdefault(op, root)
                graph[root].add(other)
                graph[other].add(root)
            for access in effects.accesses(op):
                owners.setdefault(access, []).append(root)
    shared = [access for access in shared_accesses(loop) if access in owners]
    carried = set[tuple[Operation, Operation]]()
    for first, second in clashing(shared, shared):
        edges = {(a, b) for a in owners[first] for b in owners[second]}

        def meet(gap: Interval, pair: tuple[Access, Access] = (first, second)) -> bool:
            return dependences.conflict([loop], [pair], [Gap(index, index, gap)]) is not None

        if not edges <= carried and meet(distance):
            carried |= edges
        is_known = all(a is b or a in graph[b] for a, b in edges)
        if not is_known and (
            edges <= carried or (position[first] < position[second] and meet(SAME))
        ):
            for a, b in edges:
                graph[b].add(a)
    ordered = {root: sorted(needs, key=position.__getitem__) for root, needs in graph.items()}
    return [
        (group, any(a in group and b in group for a, b in carried))
        for group in graphs.components(ordered)
    ]


def distribute(context: Context, stage: str, axis: str) -> Apply:
    loop = context.plain_loop(stage, axis)
    require_no_ordered_checks(loop)
    groups = [group for group, _ in cycles_in(loop, Dependences())]
    if not legal(len(groups) > 1, "a cycle stays in one loop"):
        raise Refused("all the statements of this loop depend on each other in a cycle")

    def apply() -> None:
        b, roots = Build.before(loop), set(statements(loop.body.block))
        for group in groups:
            copy = b.insert(loop.clone())
            for old, new in reversed(list(zip(loop.body.ops, copy.body.ops))):
                if old in roots and old not in group:
                    erase(new)
            remove_dead(copy.body.block)
            context.stages.adopt(copy)
            find_independent(copy)
        erase(loop)

    return apply
