"""Works out the constant expression that gives an array its length."""

import operator
from collections.abc import Callable, Mapping

from idea.base.diagnostics import CompileError
from idea.frontend.dspl.syntax import Cast, Constant
from idea.frontend.dspl.types import INT, Type
from idea.frontend.expressions import Binary, Expr, Unary


def _quotient(a: int, b: int) -> int:
    return int(a / b)  # Exact for 32 bits, and it truncates as C does.


_BINARY: dict[str, Callable[[int, int], int]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": _quotient},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne},
    "%": lambda a, b: a - b * _quotient(a, b),
    "&&": lambda a, b: bool(a and b),
    "||": lambda a, b: bool(a or b),
}


def length_of(expression: Expr, types: Mapping[Expr, Type]) -> int:
    def value(node: Expr) -> int:
        if not types[node].is_integer or types[node].length:
            raise _not_constant(node)
        lowest, highest = types[node].scalar.limits
        match node:
            case Constant():
                return int(node.value)
            case Cast():
                return (value(node.operand) - lowest) % (highest - lowest + 1) + lowest
            case Unary():
                number = -value(node.operand) if node.operator == "-" else not value(node.operand)
            case Binary():
                left, right = value(node.left), value(node.right)
                if node.operator in ("/", "%") and not right:
                    raise CompileError("type", "this length divides by zero", node.span)
                number = _BINARY[node.operator](left, right)
            case _:
                raise _not_constant(node)
        if not lowest <= number <= highest:
            raise CompileError("type", f"this length overflows {types[node]}", node.span)
        return int(number)

    if types[expression] != INT:
        raise _not_constant(expression)
    if (length := value(expression)) < 1:
        message = f"an array's length must be positive, not {length}"
        raise CompileError("type", message, expression.span)
    return length


def _not_constant(node: Expr) -> CompileError:
    return CompileError("type", "an array's length must be a constant int", node.span)
