"""A pass: dividing by a power of two becomes multiplying, which is faster and gives the same bits.

idea-opt PROGRAM --plugin examples/plugins/reciprocal.py -p reciprocal,fuse,vectorize
"""

import math
from dataclasses import dataclass

from xdsl.dialects import arith
from xdsl.dialects.builtin import ModuleOp

from idea.dialects.builder import Build, constant_of
from idea.passes.base import Level, Pass, functions
from idea.passes.remarks import remark
from idea.passes.rewriting import find, replace
from idea.passes.simplify import simplify


@dataclass(frozen=True)
class Reciprocal(Pass):
    """Multiply by the reciprocal of a constant divisor, where that is exact."""

    name = "reciprocal"
    takes = Level.BLOCKS

    largest: int = 2**20
    """Of the divisors to rewrite. The reciprocal of a huge one would be denormal."""

    def run(self, module: ModuleOp) -> None:
        for function in functions(module):
            # The 4 of `x / 4` is an integer and a conversion until it is folded.
            simplify(function.body.block)
            for op in find(function, arith.DivfOp):
                divisor = constant_of(op.rhs)
                if divisor and 1 <= divisor <= self.largest and math.frexp(divisor)[0] == 0.5:
                    remark(op, self.name, f"multiplies by 1/{divisor:g}")
                    replace(op, [Build.before(op).arith("mulf", op.lhs, 1 / divisor)])


PASSES = [Reciprocal]
