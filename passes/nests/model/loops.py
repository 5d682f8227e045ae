"""Loops as the optimiser sees them: an `scf.for` for each axis, with any bounds, and a mark on
those whose steps do not depend on each other. Closing turns the marked ones back into maps."""

from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from xdsl.dialects import func, memref, scf
from xdsl.dialects.builtin import UnitAttr
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index, integer_of
from idea.dialects.variables import ancestors
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.rewriting import copy_ops, erase, find, replace, splice, walk

Loop = scf.ForOp
INDEPENDENT = "independent"
THREADS = "threads"
"""Marks a map that a schedule shares among threads."""

_PLAIN = (
    *(ranges.LoadOp, ranges.StoreOp, ranges.CheckOp, ranges.MapOp, memref.AllocOp),
    *(scf.ForOp, scf.IfOp, scf.YieldOp, collapse.ReduceOp, collapse.YieldOp),
)


def index_of(loop: Loop) -> SSAValue:
    return loop.body.block.args[0]


def loop_of(index: SSAValue) -> Operation:
    """The loop or the collapse that an index belongs to."""
    around = index.owner.parent_op()
    assert around is not None
    return around


def is_independent(op: Operation) -> bool:
    return INDEPENDENT in op.attributes


def set_independent(loop: Loop, independent: bool) -> None:
    if independent:
        loop.attributes[INDEPENDENT] = UnitAttr()
    else:
        loop.attributes.pop(INDEPENDENT, None)


def is_loop(op: Operation | None) -> bool:
    """Whether this is a loop that the steps of a schedule can work on."""
    return isinstance(op, Loop) and not op.results and integer_of(op.step) == 1


def is_plain(op: Operation) -> bool:
    """Whether all that it does to memory is in its scalar loads and stores."""
    return all(
        (isinstance(inner, _PLAIN) or effects.is_pure(inner)) and not effects.is_opaque(inner)
        for inner in walk(op)
    )


def loops_around(op: Operation) -> list[Loop]:
    """Outermost first."""
    return [around for around in ancestors(op) if isinstance(around, Loop)][::-1]


def statements(block: Block) -> list[Operation]:
    """The ops of a block that do more than give values."""
    kept = (op for op in block.ops if not isinstance(op, scf.YieldOp | func.ReturnOp))
    return [op for op in kept if not effects.is_removable(op)]


def only_loop_in(loop: Loop) -> Loop | None:
    """The next loop of a perfect nest. Only plain values may stand beside it."""
    inner = None
    for op in loop.body.ops:
        if isinstance(op, Loop) and inner is None and is_loop(op):
            inner = op
        elif op.regions or not (isinstance(op, ranges.LoadOp | scf.YieldOp) or effects.is_pure(op)):
            return None
    return inner


def band(loop: Loop) -> list[Loop]:
    """A loop, and the perfect nest inside it."""
    found = [loop]
    while (inner := only_loop_in(found[-1])) is not None:
        found.append(inner)
    return found


def size_of(loop: Loop, bounds: Bounds) -> int:
    """The most steps that a loop takes."""
    return max(greatest(bounds.form(loop.ub) - bounds.form(loop.lb), bounds), 0)


def greatest(form: Affine, bounds: Bounds, depth: int = 6) -> int:
    """An upper bound that lets the terms inside minima and maxima cancel."""
    limit = bounds.of_form(form).high
    for term, stride in form.strides.items() if depth and len(form.strides) > 1 else ():
        if isinstance(op := term.owner, Operation) and op.name in ("arith.minsi", "arith.maxsi"):
            sides = (form.substitute({term: bounds.form(side)}) for side in op.operands)
            pick = min if (op.name == "arith.minsi") == (stride > 0) else max
            return min(limit, pick(greatest(side, bounds, depth - 1) for side in sides))
    return limit


def fixed_size(loop: Loop, bounds: Bounds) -> int | None:
    return (bounds.form(loop.ub) - bounds.form(loop.lb)).constant


@contextmanager
def new_loop(
    b: Build, start: Index, stop: Index, name: str | None, *, independent: bool
) -> Iterator[SSAValue]:
    with b.loop(start, stop) as index:
        index.name_hint, loop = name, loop_of(index)
        assert isinstance(loop, Loop)
        set_independent(loop, independent)
        yield index


@contextmanager
def new_nest(
    b: Build, sizes: Sequence[Index], names: Sequence[str | None]
) -> Iterator[list[SSAValue]]:
    with ExitStack() as stack:
        loops = (new_loop(b, 0, n, name, independent=True) for n, name in zip(sizes, names))
        yield [stack.enter_context(loop) for loop in loops]


def open_maps(root: Operation) -> None:
    for op in find(root, ranges.MapOp):
        b, names = Build.before(op), [index.name_hint for index in op.body.block.args]
        with new_nest(b, op.extents, names) as indices:
            splice(op.body.block, b, indices)
        if THREADS in op.attributes:
            loop_of(indices[0]).attributes[THREADS] = UnitAttr()
        erase(op)


def close_loops(root: Operation) -> None:
    """Every loop then starts at 0, as the strategies expect."""
    for loop in find(root, Loop):
        is_shifted = integer_of(loop.lb) != 0 and integer_of(loop.step) == 1
        if loop.parent is not None and (is_independent(loop) or is_shifted):
            _close(loop)


def _close(loop: Loop) -> None:
    b, bounds = Build.before(loop), Bounds()
    start, most, count = bounds.form(loop.lb), size_of(loop, bounds), loop.ub
    if most == 0:
        replace(loop, loop.iter_args)
        return
    runs = None
    if start != Affine() or bounds.of(count).low < 0:
        size = bounds.form(loop.ub) - start
        count = b.arith("minsi", b.index(size), most) if size.strides else b.constant(most)
        if greatest(size * -1, bounds) >= 0 and not loop.results and _has_fixed_load(loop):
            # A load may leave only a loop that is sure to run.
            runs = b.compare("sgt", count, 0)
        is_sure = runs is not None or greatest(size * -1, bounds) < 0
        count = b.arith("maxsi", count, int(is_sure)) if size.strides else count
    name = index_of(loop).name_hint

    def step(index: SSAValue, carried: Sequence[SSAValue]) -> list[SSAValue]:
        index.name_hint = name
        return splice(loop.body.block, b, [b.index(start + index), *carried])

    with b.when(runs):
        if is_independent(loop):
            with b.map([count]) as (index,):
                step(index, ())
            if THREADS in loop.attributes:
                loop_of(index).attributes[THREADS] = UnitAttr()
            erase(loop)
        else:
            replace(loop, b.fold_loop(0, count, 1, loop.iter_args, step))


def _has_fixed_load(loop: Loop) -> bool:
    loads = (op for op in loop.body.ops if isinstance(op, ranges.LoadOp))
    fixed = any(not any(is_inside(v, loop) for v in load.operands) for load in loads)
    return fixed or not is_independent(loop)


def substitute(index: SSAValue, form: Affine, b: Build) -> None:
    """Put a form, which may have the index in it, wherever the index is used."""
    users, value = list(dict.fromkeys(use.operation for use in index.uses)), None
    for user in users:
        if isinstance(user, ranges.LoadOp | ranges.StoreOp):
            user.set_address(user.address.substitute({index: form}))
        if isinstance(user, ranges.StoreOp) and user.value is index:
            user.operands[0] = value = value or b.index(form)
        elif not isinstance(user, ranges.BufferAccess):
            value = value or b.index(form)
            user.operands = [value if operand is index else operand for operand in user.operands]


def copy_needed(
    values: Iterable[SSAValue], within: Operation, b: Build, copies: dict[SSAValue, SSAValue]
) -> list[SSAValue]:
    """Compute some values of a nest again, with `copies` standing for its indices."""
    wanted = list(values)
    copy_ops(slice_of(wanted, within, copies), b, copies)
    return [copies.get(value, value) for value in wanted]


def slice_of(
    values: Iterable[SSAValue], within: Operation, given: Container[SSAValue] = ()
) -> list[Operation]:
    """The ops inside `within` that make some values, each after those that it needs."""
    found: dict[Operation, None] = {}

    def visit(value: SSAValue) -> None:
        op = value.owner
        if not isinstance(op, Operation) or op in found or value in given or op is within:
            return
        if within.is_ancestor(op):
            for operand in free_values(op):
                visit(operand)
            found[op] = None

    for value in values:
        visit(value)
    return list(found)


def free_values(op: Operation) -> Sequence[SSAValue]:
    """What an op, and those inside it, use from outside."""
    if not op.regions:
        return op.operands
    used = dict.fromkeys(value for inner in walk(op) for value in inner.operands)
    return [value for value in used if not is_inside(value, op)]


def indices_in(values: Iterable[SSAValue], within: Operation) -> set[SSAValue]:
    """The block arguments inside an op that some values depend on."""
    wanted = list(values)
    used = [*wanted, *(v for op in slice_of(wanted, within) for v in free_values(op))]
    return {v for v in used if isinstance(v.owner, Block) and is_inside(v, within)}
