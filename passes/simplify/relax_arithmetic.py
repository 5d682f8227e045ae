"""Takes the liberties with floating point that are allowed without `strict_fp`."""

from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp, UnitAttr
from xdsl.ir import Operation, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.builder import Build
from idea.dialects.module import target_of
from idea.passes.analysis.uniformity import dependents
from idea.passes.base import Level, Pass, functions
from idea.passes.remarks import fired
from idea.passes.rewriting import replace, walk
from idea.passes.simplify import remove_dead


@dataclass(frozen=True)
class RelaxArithmetic(Pass):
    """Let collapses be reordered, and fuse multiplies with adds. Does nothing under `strict_fp`.

    LLVM is never asked to fuse them: it might choose one way in a vector and another in a tail.
    """

    name = "relax-arithmetic"
    takes = Level.BLOCKS

    def run(self, module: ModuleOp) -> None:
        target = target_of(module)
        for function in functions(module) if not target.strict_fp else ():
            for op in list(walk(function)):
                if isinstance(op, collapse.ReduceOp):
                    op.properties["reorder"] = UnitAttr()
                elif target.cpu.has_fma and op.name in ("arith.addf", "arith.subf"):
                    _contract(op)
            remove_dead(function.body.block)


def factors_of(value: SSAValue) -> tuple[SSAValue, SSAValue] | None:
    """The operands of a product that is used once, and in the block that computes it."""
    product = value.owner
    if (
        not isinstance(product, Operation)
        or product.name != "arith.mulf"
        or not value.has_one_use()
    ):
        return None
    user = next(iter(value.uses)).operation
    return (product.operands[0], product.operands[1]) if user.parent is product.parent else None


def _left_comes_last(op: Operation) -> bool:
    """Of two products, the one that is not fused takes longer to reach the sum. In a cascade of
    filters that should be the one of old tokens, and not the one of the stage before."""
    left, right = map(factors_of, op.operands)
    if left is None or right is None or not any(_is_computed_beside(value, op) for value in left):
        return False
    loads = [value.owner for value in right if isinstance(value.owner, ranges.LoadOp)]
    if any(_is_computed_beside(value, op) for value in right) or op.parent is None:
        return False
    after = dependents(op.parent, op.results)
    fed = {s.buffer for s in op.parent.ops if isinstance(s, ranges.StoreOp) and s.value in after}
    return fed.isdisjoint(load.buffer for load in loads)


def _is_computed_beside(value: SSAValue, op: Operation) -> bool:
    owner = value.owner
    return owner.parent is op.parent and not isinstance(owner, ranges.LoadOp)


def _contract(op: Operation) -> None:
    b, (left, right), subtracts = Build.before(op), op.operands, op.name == "arith.subf"
    if (factors := factors_of(right)) is not None and not _left_comes_last(op):
        fired("the right product is fused")
        first = b.arith("negf", factors[0]) if subtracts else factors[0]
        replace(op, [b.math("fma", first, factors[1], left)])
    elif (factors := factors_of(left)) is not None:
        fired("the left product is fused")
        replace(op, [b.math("fma", *factors, b.arith("negf", right) if subtracts else right)])
