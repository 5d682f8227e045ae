"""Folds, shares, hoists and drops ops, in one sweep.

IR of any level goes in, and the same level comes out. A local rewrite of arithmetic belongs here.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

from xdsl.dialects import arith, scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.builder import Build, integer_of
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import Pass, Stage, functions
from idea.passes.remarks import fired, legal
from idea.passes.rewriting import erase, move, replace, splice, statements
from idea.passes.simplify import identities


@dataclass(frozen=True)
class Simplify(Pass):
    """Fold constants, drop what intervals prove needless, share equal ops, move invariant ones out
    of loops, and join maps that are nested directly. No result changes by a bit."""

    name = "simplify"

    def run(self, module: ModuleOp) -> None:
        if (program := stream.ProgramOp.find(module)) is not None:
            for op in statements(program.body.block):
                if isinstance(op, stream.EquationOp):
                    simplify(op.body.block)
        for function in functions(module, Stage.PLANNED):
            simplify(function.body.block)


def simplify(body: Block) -> None:
    _Sweep().visit(body)
    remove_dead(body)


def remove_dead(block: Block) -> None:
    op = block.last_op
    while op is not None:
        earlier = op.prev_op
        for region in op.regions:
            for inner in region.blocks:
                remove_dead(inner)
        if all(result.first_use is None for result in op.results) and effects.is_removable(op):
            erase(op)
        op = earlier


@dataclass
class _Level:
    block: Block
    is_loop: bool
    known: dict[int, SSAValue] = field(default_factory=dict)

    @cached_property
    def stores(self) -> set[SSAValue] | None:
        return effects.stores(self.block)

    def writes(self, buffer: SSAValue) -> bool:
        return self.stores is None or buffer in self.stores


class _Sweep:
    def __init__(self) -> None:
        self.bounds = Bounds()
        self.levels: list[_Level] = []
        self.depths: dict[Block | None, int] = {}
        self.numbers: dict[Hashable, int] = {}
        """Equal ops get one number, since attributes are too slow to hash at every level."""

    def visit(self, block: Block) -> None:
        self.depths[block] = len(self.levels)
        self.levels.append(_Level(block, isinstance(block.parent_op(), effects.LOOPS)))
        op = block.first_op
        while op is not None:
            op = self.step(op)
        self.levels.pop()

    def step(self, op: Operation) -> Operation | None:
        """Simplify an op, and give the next one to look at."""
        following = op.next_op
        if op.regions:
            block, earlier = op.parent, op.prev_op
            assert block is not None
            if _restructure(op):
                return earlier.next_op if earlier else block.first_op
            for region in op.regions:
                for inner in region.blocks:
                    self.visit(inner)
        elif isinstance(op, ranges.CheckOp):
            if integer_of(op.ok) == 1:
                fired("a check always holds")
                erase(op)
        elif isinstance(op, ranges.LoadOp | ranges.StoreOp):
            self.fold_address(op)
            if op.results:
                self.place(op, op.operands[0])
        elif len(op.results) == 1:
            self.fold(op)
        return following

    def fold(self, op: Operation) -> None:
        if not isinstance(op, arith.ConstantOp):
            if (number := identities.constant_result(op, self.bounds)) is not None:
                fired("an op is constant")
                constant = Build.before(op).constant(number, op.results[0].type)
                replace(op, [constant])
                assert isinstance(constant.owner, Operation)
                op = constant.owner
            elif effects.is_pure(op) and (value := identities.same_as(op, self.bounds)) is not None:
                fired("an op is an earlier value")
                replace(op, [value])
                return
        if effects.is_pure(op):
            self.place(op)
        elif isinstance(op, ranges.ReadOp | stream.ReadOp):
            self.place(op, op.operands[0], moves=op.in_bounds is not None)

    def fold_address(self, op: ranges.LoadOp | ranges.StoreOp) -> None:
        address = op.address
        forms = {term: self.bounds.form(term) for term in address.strides}
        # Only `index` values can be terms.
        usable = {t: f for t, f in forms.items() if all(v.type == t.type for v in f.strides)}
        if (folded := address.substitute(usable)) != address:
            op.set_address(folded)

    def depth(self, value: SSAValue) -> int:
        owner = value.owner
        return self.depths.get(owner.parent if isinstance(owner, Operation) else owner, 0)

    def place(self, op: Operation, memory: SSAValue | None = None, moves: bool = True) -> None:
        """Move the op out of the loops that it does not depend on, or reuse an equal one."""
        here = len(self.levels) - 1
        lowest = max(map(self.depth, op.operands), default=0) if moves else here
        if memory is not None:
            if not legal(not self.levels[here].writes(memory), "nothing writes what is read"):
                return
            # It must stay under everything that writes the memory, but may leave the rest.
            written = [d for d in range(here) if self.levels[d].writes(memory)]
            lowest = max([lowest, *written])
        if lowest < here and not effects.is_safe_anywhere(op, self.bounds):
            # It may be valid only where it runs, so it leaves only loops that are sure to run.
            blocks = ((d, self.levels[d].block) for d in range(lowest + 1, here + 1))
            unsure = (d for d, block in blocks if not effects.is_sure_to_run(block, self.bounds))
            floor = max(unsure, default=lowest)
        else:
            floor = lowest
        loops = (d for d in range(floor, here) if self.levels[d + 1].is_loop)
        home = lowest if isinstance(op, arith.ConstantOp) else next(loops, here)
        form = (op.name, *op.operands, op.results[0].type, *op.properties.items())
        key = self.numbers.setdefault(form, len(self.numbers))
        for level in self.levels[lowest:]:
            if key in level.known:
                fired("equal ops are shared")
                replace(op, [level.known[key]])
                return
        if home < here:
            fired("an op leaves a loop")
            around = self.levels[home + 1].block.parent_op()
            assert around is not None
            move([op], Build.before(around))
        stale = memory is not None and self.levels[home].writes(memory)
        self.levels[home + stale].known[key] = op.results[0]


def _restructure(op: Operation) -> bool:
    """Replace an op with regions by something simpler, which is then looked at afresh."""
    if isinstance(op, scf.IfOp) and (condition := integer_of(op.cond)) is not None:
        fired("a branch is always taken")
        taken = op.regions[0 if condition else 1].first_block
        replace(op, splice(taken, Build.before(op)) if taken else [])
        return True
    if isinstance(op, scf.ForOp):
        start, stop, step = map(integer_of, op.operands[:3])
        if start is None or stop is None or step is None or start + step < stop:
            return False
        fired("a loop of at most one step")
        once = start < stop
        replace(
            op,
            splice(op.body.block, Build.before(op), [op.lb, *op.iter_args])
            if once
            else op.iter_args,
        )
        return True
    if not isinstance(op, ranges.MapOp):
        return False
    b, block = Build.before(op), op.body.block
    if 1 in map(integer_of, op.extents):
        fired("a dimension of one element")
        zero = b.constant(0)
        with b.map([e for e in op.extents if integer_of(e) != 1]) as kept:
            indices = iter(kept)
            splice(block, b, [zero if integer_of(e) == 1 else next(indices) for e in op.extents])
        erase(op)
        return True
    inner = block.last_op
    if not isinstance(inner, ranges.MapOp):
        return False
    before = list(block.ops)[:-1]
    fixed = all(integer_of(e) is not None or not op.is_ancestor(e.owner) for e in inner.extents)
    if not fixed or not all(not other.regions and effects.is_removable(other) for other in before):
        return False
    written = effects.stores(inner)
    if (
        written is None
        or inner.attributes
        or op.attributes
        or any(not written.isdisjoint(other.operands) for other in before)
    ):
        return False
    extents = [
        *op.extents,
        *(integer_of(e) if op.is_ancestor(e.owner) else e for e in inner.extents),
    ]
    fired("nested maps become one")
    block.detach_op(inner)
    with b.map(extents) as joined:  # type: ignore[arg-type]
        splice(block, b, joined[: len(op.extents)])
        splice(inner.body.block, b, joined[len(op.extents) :])
    inner.erase()
    erase(op)
    return True
