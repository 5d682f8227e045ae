"""The maths functions that upstream's `math` dialect lacks."""

from xdsl.dialects.math import FloatingPointLikeUnaryMathOperation
from xdsl.ir import Operation
from xdsl.irdl import irdl_op_definition, traits_def
from xdsl.traits import Pure, SameOperandsAndResultType


@irdl_op_definition
class SincOp(FloatingPointLikeUnaryMathOperation):
    """`sin(pi x) / (pi x)`, and 1 at 0."""

    name = "math.sinc"
    traits = traits_def(Pure(), SameOperandsAndResultType())


MATH_OPS: list[type[Operation]] = [SincOp]
