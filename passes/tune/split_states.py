"""Gives each value of a loop's state variable a loop of its own."""

from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import BlockArgument, Operation, SSAValue

from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.lanes import predicate_of
from idea.passes.analysis.bounds import is_integer
from idea.passes.base import Level, Pass, Stage, functions
from idea.passes.remarks import fired, remark
from idea.passes.rewriting import copy_ops, find, replace, walk
from idea.passes.simplify import simplify


@dataclass(frozen=True)
class SplitStates(Pass):
    """Where a loop compares a value that it carries with several constants, copy its body for each.

        for t { next = s == 0 ? f() : g() }
        ->  while t < n { if s == 0 { do next = f() while next == 0 } else ... }

    A copy keeps only its own state's work, and a predicted branch replaces the chain of selects
    that every step would otherwise wait for.
    """

    name = "split-states"
    takes = Level.BLOCKS

    most_ops: int = 6000
    """The copies together have at most this many ops before they are simplified."""

    def run(self, module: ModuleOp) -> None:
        for function in functions(module, Stage.VECTORIZED):
            changed = False
            for loop in reversed(find(function, scf.ForOp)):
                candidates = {
                    arg: _tested_values(arg) for arg in loop.body.block.args[1:] if is_integer(arg)
                }
                state = max(candidates, key=lambda arg: len(candidates[arg]), default=None)
                if state is None or len(values := candidates[state]) < 2:
                    continue
                if (len(values) + 1) * sum(1 for _ in walk(loop)) <= self.most_ops:
                    remark(loop, "split-states", f"a loop for each of {len(values)} states")
                    fired("a loop for each state")
                    _split(loop, state, values)
                    changed = True
            if changed:
                simplify(function.body.block)


def _tested_values(value: SSAValue) -> list[int]:
    found: set[int] = set()
    for user in (use.operation for use in value.uses):
        constant = integer_of(user.operands[-1])
        if constant is not None and user.name == "arith.cmpi" and predicate_of(user) == "eq":
            found.add(constant)
        elif constant is not None and user.name == "arith.xori":
            found.update(number ^ constant for number in _tested_values(user.results[0]))
    return sorted(found)


def _split(loop: scf.ForOp, state: BlockArgument, values: list[int]) -> None:
    b, block = Build.before(loop), loop.body.block
    end: Operation | None = block.last_op
    assert end is not None

    def one_step(carried: Values, known: int | None) -> Values:
        mapping: dict[SSAValue, SSAValue] = dict(zip(block.args, carried))
        if known is not None:
            mapping[state] = b.constant(known, state.type)
        copy_ops(block.ops, b, mapping)
        return [b.arith("addi", carried[0], loop.step), *(mapping.get(v, v) for v in end.operands)]

    def stay(carried: Values, known: int) -> Values:
        following = one_step(carried, known)
        same = b.compare("eq", following[state.index], known)
        return [b.both(same, b.compare("slt", following[0], loop.ub)), *following]

    def dispatch(carried: Values, left: list[int]) -> Values:
        if not left:
            return one_step(carried, None)
        return b.choose(
            b.compare("eq", carried[state.index], left[0]),
            lambda: b.fold_while(carried, lambda inner: stay(inner, left[0])),
            lambda: dispatch(carried, left[1:]),
        )

    def outer(carried: Values) -> Values:
        following = dispatch(carried, values)
        return [b.compare("slt", following[0], loop.ub), *following]

    start = [loop.lb, *loop.iter_args]
    results = b.choose(
        b.compare("slt", loop.lb, loop.ub), lambda: b.fold_while(start, outer), lambda: start
    )
    replace(loop, results[1:])
