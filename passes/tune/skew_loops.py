"""Lets the later half of a loop's step run beside the earlier half of the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation, SSAValue

from idea.base import graphs
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.types import bit_width, is_real, lane_count
from idea.passes.analysis import effects
from idea.passes.analysis.uniformity import dependents
from idea.passes.base import Level, Pass, Stage, functions
from idea.passes.remarks import fired, legal, remark
from idea.passes.rewriting import copy_ops, find, replace

_Node = Operation | SSAValue
"""An op of the body, or a value that the loop carries."""

_LATENCY = 4
_LARGEST = 400
_LOADS = ("range.load", "vector.load")
_STORES = ("range.store", "vector.store")


@dataclass(frozen=True)
class SkewLoops(Pass):
    """Cut the step of a sequential loop in two, where it is one long chain of arithmetic, as a
    cascade of filters is. No result changes.

        for t { A(t)  B(t) }    ->    A(0)  for t from 1 { B(t - 1)  A(t) }  B(n - 1)

    The processor overlaps steps by itself only as far as its scheduler sees.
    """

    name = "skew-loops"
    takes = Level.BLOCKS

    cuts: int = 2
    """How often one loop may be cut."""

    def run(self, module: ModuleOp) -> None:
        for function in functions(module, Stage.VECTORIZED):
            for loop in find(function, scf.ForOp):
                for _ in range(self.cuts):
                    if not _is_straight(loop) or not (later := _later_half(loop)):
                        break
                    remark(loop, "skew-loops", "each step's two halves run a step apart")
                    fired("a loop is skewed")
                    loop = _Skew(loop, later).apply()


def _is_straight(loop: scf.ForOp) -> bool:
    """Whether its steps depend on each other only through the values that it carries."""
    *ops, _ = loop.body.ops
    accesses = (*_LOADS, *_STORES, "memref.prefetch")
    plain = all(effects.is_pure(op) or op.name in accesses for op in ops)
    if not plain or not loop.iter_args or integer_of(loop.step) != 1 or len(ops) > _LARGEST:
        return False
    written = effects.stores(loop) or set()
    loaded = (op.operands[0] for op in ops if op.name in _LOADS)
    return legal(written.isdisjoint(loaded), "no step loads what one stores")


def _is_arithmetic(node: _Node) -> bool:
    if not isinstance(node, Operation) or not effects.is_pure(node) or not node.operands:
        return False
    return is_real(node.results[0].type) and node.name not in ("arith.negf", "vector.broadcast")


def _sources(loop: scf.ForOp) -> dict[_Node, list[_Node]]:
    block = loop.body.block
    *ops, end = block.ops

    def nodes(values: Sequence[SSAValue]) -> list[_Node]:
        made = [
            v.owner for v in values if isinstance(v.owner, Operation) and v.owner.parent is block
        ]
        return [*made, *(value for value in values if value in block.args[1:])]

    graph: dict[_Node, list[_Node]] = {op: nodes(op.operands) for op in ops}
    return graph | {arg: nodes([new]) for arg, new in zip(block.args[1:], end.operands)}


def _later_half(loop: scf.ForOp) -> set[_Node]:
    """Empty unless the chain is much longer than the time that the step's ops need to issue."""
    sources, ready = _sources(loop), dict[_Node, int]()
    groups = graphs.components(sources)
    for group in groups:
        start = max((ready.get(source, 0) for node in group for source in sources[node]), default=0)
        ready |= dict.fromkeys(group, start + _LATENCY * sum(map(_is_arithmetic, group)))
    sizes = (
        bit_width(op.results[0].type) * lane_count(op.results[0].type)
        for op in loop.body.ops
        if _is_arithmetic(op)
    )
    # Twice the cycles: two units take 256 bits each.
    issue, chain = sum(2 if bits > 256 else 1 for bits in sizes), max(ready.values())
    later = {node for node, cycle in ready.items() if cycle > (chain + _LATENCY) // 2}
    reached = max((cycle for node, cycle in ready.items() if node not in later), default=0)
    stores = [op for op in loop.body.ops if op.name in _STORES]
    split = {op.operands[1] for op in stores if op in later} & {
        op.operands[1] for op in stores if op not in later
    }
    return later if chain > issue and 3 * reached >= chain and not split else set()


class _Skew:
    def __init__(self, loop: scf.ForOp, later: set[_Node]) -> None:
        self.loop, self.b, block = loop, Build.before(loop), loop.body.block
        *ops, end = block.ops
        self.index, self.updates = block.args[0], dict(zip(block.args[1:], end.operands))
        loaded = [op.results[0] for op in ops if op.name in _LOADS]
        data = dependents(block, [*self.updates, *loaded])
        # Addresses are worked out again, which takes no register.
        shared = [op for op in ops if effects.is_pure(op) and data.isdisjoint(op.results)]
        self.first = [op for op in ops if op not in later]
        self.second = [op for op in ops if op in later or op in shared]
        self.early = [arg for arg in self.updates if arg not in later]
        self.late = [arg for arg in self.updates if arg in later]
        used = [*(v for op in self.second for v in op.operands), *map(self.updates.get, self.late)]
        made = {*self.early, *(r for op in self.first if op not in shared for r in op.results)}
        self.crossing = [value for value in dict.fromkeys(used) if value in made]

    def _half(
        self, ops: Sequence[Operation], given: Mapping[SSAValue, SSAValue], wanted: Values
    ) -> list[SSAValue]:
        values = dict(given)
        copy_ops(ops, self.b, values)
        return [values.get(value, value) for value in wanted]

    def _first(self, index: SSAValue, early: Values) -> list[SSAValue]:
        """Gives the early carried values, and then those that cross."""
        given: dict[SSAValue, SSAValue] = dict(zip([self.index, *self.early], [index, *early]))
        wanted = [*(self.updates[arg] for arg in self.early), *self.crossing]
        return self._half(self.first, given, wanted)

    def _second(self, following: SSAValue, carried: Values) -> list[SSAValue]:
        given = dict(zip([*self.crossing, *self.late], carried))
        given[self.index] = self.b.arith("subi", following, 1)
        return self._half(self.second, given, [self.updates[arg] for arg in self.late])

    def apply(self) -> scf.ForOp:
        """Gives the new loop."""
        b, loop, count = self.b, self.loop, len(self.early)
        initial = dict(zip(self.updates, loop.iter_args))
        made: list[object] = []

        def step(index: SSAValue, carried: Values) -> Values:
            late = self._second(index, carried[count:])
            return [*self._first(index, carried[:count]), *late]

        def skewed() -> Values:
            start = self._first(loop.lb, [initial[arg] for arg in self.early])
            start += (initial[arg] for arg in self.late)
            carried = b.fold_loop(b.arith("addi", loop.lb, 1), loop.ub, 1, start, step)
            made.append(carried[0].owner)
            last = [*carried[:count], *self._second(loop.ub, carried[count:])]
            final = dict(zip([*self.early, *self.late], last))
            return [final[arg] for arg in self.updates]

        runs = b.compare("slt", loop.lb, loop.ub)
        replace(loop, b.choose(runs, skewed, lambda: list(initial.values())))
        assert isinstance(made[0], scf.ForOp)
        return made[0]
