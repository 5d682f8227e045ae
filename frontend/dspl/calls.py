"""Passes values to a C function, by the x86-64 calling convention."""

from collections.abc import Sequence

from xdsl.dialects.builtin import f32, f64, i32, i64
from xdsl.ir import SSAValue

from idea.dialects import stream
from idea.dialects.builder import Build
from idea.frontend.arithmetic import Typed
from idea.frontend.dspl.cfunctions import Function
from idea.frontend.dspl.types import FLOAT

_WAITING = ("sleep", "usleep", "nanosleep", "pause", "poll", "system", "read", "getchar", "scanf")


def work_of(function: Function) -> int:
    """In ops. A loop that may wait in C looks for Ctrl-C at every turn."""
    if function.signature:
        return 64
    return 2**30 if function.symbol in _WAITING else 2**14


def call(b: Build, function: Function, arguments: Sequence[Typed | SSAValue]) -> Typed:
    """An argument is a number, or a local array to point to."""
    real = f32 if function.single else f64
    passed: list[SSAValue] = []
    doubles: list[tuple[SSAValue, SSAValue]] = []
    for position, argument in enumerate(arguments, 1):
        if isinstance(argument, Typed) and argument.type.kind == "integer":
            # A whole register suits a parameter of any integer type, `size_t` too.
            passed.append(b.resize(argument.value, i64, unsigned=argument.type.unsigned))
        elif isinstance(argument, Typed):
            value = argument.value
            passed.append(value if function.single else b.cast("extf", value, f64))
        elif function.signature[position : position + 1] == "R" and not function.single:
            # C writes a `double`, which is then rounded into the array's first element.
            passed.append(b.local("double", [], f64))
            doubles.append((passed[-1], argument))
        else:
            passed.append(argument)
    gives = function.signature[:1]
    result: SSAValue = b.insert(
        stream.ForeignOp(
            function.symbol,
            passed,
            {"r": real, "l": i64}.get(gives, i32),
            library=function.library,
            variadic=not function.signature and not function.library,
        )
    ).result
    for double, array in doubles:
        b.write(b.cast("truncf", b.read(double), f32), array, [b.constant(0)])
    if gives == "v":
        result = b.constant(0, f32)
    elif function.result == FLOAT and result.type != f32:
        result = b.cast("truncf" if gives == "r" else "sitofp", result, f32)
    return Typed(result, function.result.scalar)
