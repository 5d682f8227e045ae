"""A plugin of passes that are wrong on purpose."""

from dataclasses import dataclass

from xdsl.dialects import arith

from idea.dialects import ranges
from idea.dialects.builder import Build
from idea.passes.base import Pass, functions
from idea.passes.rewriting import find, replace
from idea.passes.schedule import ScheduleBlocks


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


PASSES = [Subtract, Scale, WildStore]
