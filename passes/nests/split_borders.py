"""Separates the interior of a map from its borders."""

from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.passes.analysis.accesses import column_axis
from idea.passes.analysis.bounds import Bounds, is_integer
from idea.passes.base import Level, Pass, functions
from idea.passes.remarks import remark
from idea.passes.rewriting import copy_ops, erase, find, walk
from idea.passes.simplify import simplify

_CLAMPS = ("arith.minsi", "arith.maxsi")
_SHORTEST = 32


@dataclass(frozen=True)
class SplitBorders(Pass):
    """Cut the rows of a map where its clamps and comparisons of the column change their
    outcome. In the interior they fold away, and its loads become contiguous.

        map (%c < 100) { x[clamp(%c - 1)] }    ->    map (%c < 1) {...}  map (%c < 99) { x[%c] }
    """

    name = "split-borders"
    takes = Level.BLOCKS

    def run(self, module: ModuleOp) -> None:
        for function in functions(module):
            innermost = [
                op for op in find(function, ranges.MapOp) if len(find(op, ranges.MapOp)) == 1
            ]
            if any([_split(op) for op in innermost]):  # noqa: C419
                simplify(function.body.block)


def _unclamped(value: SSAValue, index: SSAValue, bounds: Bounds) -> Affine:
    """The value's linear form where no clamp in it acts."""
    form, through = bounds.form(value), dict[SSAValue, Affine]()
    for term in form.strides:
        if isinstance(op := term.owner, Operation) and op.name in _CLAMPS:
            sides = (_unclamped(side, index, bounds) for side in op.operands)
            through.update((term, side) for side in sides if side.stride(index))
    return form.substitute(through)


def _split(op: ranges.MapOp) -> bool:
    axis, bounds = column_axis(op), Bounds()
    index, size = op.body.block.args[axis], integer_of(op.extents[axis])
    if size is None or size < _SHORTEST:
        return False
    start, stop = 0, size
    for test in walk(op):
        if test.name in (*_CLAMPS, "arith.cmpi") and is_integer(test.operands[0]):
            left, right = (_unclamped(side, index, bounds) for side in test.operands)
            if abs(stride := (left - right).stride(index)) != 1:
                continue
            # The two sides meet for these values of the index.
            low, high = bounds.of_form((left - right).without(index) * -stride)
            equal_matters = int(test.name == "arith.cmpi")
            if high < size // 4:
                start = max(start, high + equal_matters)
            elif low > size - size // 4:
                stop = min(stop, low + 1 - equal_matters)
    if (start, stop) == (0, size):
        return False
    remark(op, "split-borders", f"borders of {start} and {size - stop} split off")
    b = Build.before(op)
    for first, end in ((start, stop), (0, start), (stop, size)):
        if first < end:
            extents = list(op.extents)
            extents[axis] = b.constant(end - first)
            part = b.insert(ranges.MapOp(extents))
            part.attributes.update(op.attributes)
            with b.inside(part.body.block) as indices:
                values: dict[SSAValue, SSAValue] = dict(zip(op.body.block.args, indices))
                values[index] = b.index(Affine.of(indices[axis]) + first)
                copy_ops(op.body.ops, b, values)
    erase(op)
    return True
