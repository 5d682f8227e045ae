"""A plugin of passes that are wrong on purpose."""

from dataclasses import dataclass

from xdsl.dialects import arith, math
from xdsl.dialects.builtin import i8

from idea import CompileError
from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.passes.base import Pass, functions
from idea.passes.rewriting import copy_ops, erase, find, replace
from idea.passes.schedule import ScheduleBlocks
from idea.passes.simplify import simplify


@dataclass(frozen=True)
class Subtract(Pass):
    """Subtract reals where they were added."""

    name = "subtract"
    follows = ScheduleBlocks

    def run(self, module):
        for function in functions(module):
            for op in find(function, arith.AddfOp):
                replace(op, [Build.before(op).arith("subf", op.lhs, op.rhs)])


@dataclass(frozen=True)
class Scale(Pass):
    """Make every real that is stored a little larger."""

    name = "scale"
    follows = ScheduleBlocks

    by: float = 1.001

    def run(self, module):
        for op in find(module, ranges.StoreOp):
            if str(op.value.type) == "f32":
                op.operands[0] = Build.before(op).arith("mulf", op.value, self.by)


@dataclass(frozen=True)
class WildStore(Pass):
    """Store reals far outside the address space."""

    name = "wild-store"
    follows = ScheduleBlocks

    def run(self, module):
        for op in find(module, ranges.StoreOp):
            if str(op.value.type) == "f32":
                Build.before(op).store(op.value, op.buffer, op.address + 2**55)


def stores_to(module, name):
    return [op for op in find(module, ranges.StoreOp) if op.buffer.name_hint == name]


@dataclass(frozen=True)
class Spoil(Pass):
    """Do one thing wrong to the stores of `y`."""

    name = "spoil"
    follows = ScheduleBlocks

    how: str

    def run(self, module):
        for op in stores_to(module, "y"):
            b, around = Build.before(op), op.parent_op()
            if self.how == "drop":
                erase(op)
            elif self.how == "byte":
                op.operands[0] = b.resize(b.resize(op.value, i8), op.value.type)
            elif self.how == "nan":
                op.operands[0] = b.arith("maxnumf", op.value, float("-inf"))
            elif self.how == "beyond":
                b.store(op.value, op.buffer, op.address + 1)
            elif self.how == "input":
                load = find(around, ranges.LoadOp)[0]
                b.store(op.value, load.buffer, load.address)
            elif self.how in ("before", "after"):
                # The value is right, since the extra load counts only if it is 12345.
                load = find(around, ranges.LoadOp)[0]
                extra = b.load(load.buffer, load.address + (1 if self.how == "after" else -1))
                op.operands[0] = b.select(b.compare("eq", extra, 12345), extra, op.value)
            elif self.how == "remainder":
                # A count of the form 16 n + 15 loses one.
                b, count = Build.before(around), around.extents[0]
                is_last = b.compare("eq", b.arith("remui", count, 16), 15)
                around.operands[0] = b.select(is_last, b.arith("subi", count, 1), count)


@dataclass(frozen=True)
class UnrollAndJam(Pass):
    """Make two rows of a contraction at a time, and forget the last of an odd number."""

    name = "unroll-and-jam"
    follows = ScheduleBlocks

    def run(self, module):
        for function in functions(module):
            simplify(function.body.block)
            for op in find(function, ranges.MapOp):
                rows = integer_of(op.extents[0]) or 0
                if len(op.extents) == 2 and rows >= 8 and find(op, collapse.ReduceOp):
                    b, block = Build.before(op), op.body.block
                    with b.map([rows // 2, op.extents[1]]) as (pair, column):
                        for half in (0, 1):
                            row = b.index(Affine.of(pair) * 2 + half)
                            copy_ops(block.ops, b, dict(zip(block.args, (row, column))))
                    erase(op)


@dataclass(frozen=True)
class FearOfRoots(Pass):
    """Fail on a square root, in one of three ways."""

    name = "fear-of-roots"
    follows = ScheduleBlocks

    how: str = "wrong"

    def run(self, module):
        for op in find(module, math.SqrtOp):
            if self.how == "refuse":
                raise CompileError("limit", "no roots")
            if self.how == "raise":
                raise KeyError("root")
            replace(op, op.operands)


@dataclass(frozen=True)
class OnlySimplify(Pass):
    """Prepare for a rewrite that never comes."""

    name = "only-simplify"
    follows = ScheduleBlocks

    def run(self, module):
        for function in functions(module):
            simplify(function.body.block)


PASSES = [Subtract, Scale, WildStore, Spoil, UnrollAndJam, FearOfRoots, OnlySimplify]
