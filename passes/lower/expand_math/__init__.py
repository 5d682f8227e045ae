"""Rewrites maths functions as plain arithmetic, which vectorises and needs no C library.

Loops with maths ops go in, and loops without them come out. Each family of approximations
belongs here, as one module.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation

from idea.dialects.builder import Build
from idea.dialects.module import target_of
from idea.passes.base import Pass, Stage, functions
from idea.passes.lower.expand_math import rounding
from idea.passes.lower.expand_math.exponential import cosh, exp, exp2, expm1, sinh, tanh
from idea.passes.lower.expand_math.inverse_trigonometric import acos, asin, atan, atan2
from idea.passes.lower.expand_math.library import Formula, Library
from idea.passes.lower.expand_math.logarithm import log, log1p, log2, log10
from idea.passes.lower.expand_math.power import power
from idea.passes.lower.expand_math.remainder import fmod
from idea.passes.lower.expand_math.special import cbrt, erf, sinc
from idea.passes.lower.expand_math.trigonometric import cos, sin, tan
from idea.passes.rewriting import replace, walk

FORMULAS: dict[str, Formula] = {
    **{f"math.{f.__name__}": f for f in (exp, sinh, cosh, tanh, log, log2, log10)},
    **{f"math.{f.__name__}": f for f in (sin, cos, tan, asin, acos, atan)},
    **{f"math.{f.__name__}": f for f in (exp2, expm1, log1p, cbrt, erf, sinc)},
    "math.atan2": atan2,
    "math.powf": power,
    "arith.remf": fmod,
}
_MISSING_FROM_SSE2: dict[str, Formula] = {
    "math.floor": rounding.floor,
    "math.ceil": rounding.ceil,
    "math.trunc": rounding.trunc,
    "math.round": rounding.round_away,
    "math.roundeven": rounding.round_to_even,
}


@dataclass(frozen=True)
class ExpandMath(Pass):
    """Define each maths function once for each type that it is used at, and call that.

    %y = math.exp %x : vector<16xf32>
    ->  %y = func.call @idea.exp.16xf32(%x)

    Results are within 4 ULP, with C's special cases. A lane gets the same bits as a scalar, and
    under `strict_fp` the same on every processor. Flushing denormals changes no normal result of
    normal arguments.
    """

    name = "expand-math"

    @classmethod
    def has_work(cls, module: ModuleOp) -> bool:
        return any(_uses(module))

    def run(self, module: ModuleOp) -> None:
        library = Library(module)
        for op, formula in list(_uses(module)):
            replace(op, [library.call(Build.before(op), formula, op.operands)])


def _uses(module: ModuleOp) -> Iterator[tuple[Operation, Formula]]:
    formulas = FORMULAS | (_MISSING_FROM_SSE2 if target_of(module).cpu.name == "sse2" else {})
    ops = (op for function in functions(module, Stage.PLANNED) for op in walk(function))
    return ((op, formulas[op.name]) for op in ops if op.name in formulas)
