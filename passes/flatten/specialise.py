"""Makes every size a constant."""

import math
from contextlib import suppress
from dataclasses import dataclass

from xdsl.dialects import arith
from xdsl.ir import SSAValue

from idea.base import limits
from idea.base.diagnostics import CompileError
from idea.dialects import ranges, stream
from idea.dialects.builder import Build
from idea.dialects.locations import span_of
from idea.dialects.ports import Array
from idea.dialects.ranges import declaration_of
from idea.dialects.types import INDEX, dtype_of, element_of
from idea.dialects.variables import fill, shape_of
from idea.passes.analysis.evaluate import Evaluator
from idea.passes.base import ProgramPass
from idea.passes.rewriting import erase, move, replace, statements


@dataclass(frozen=True)
class Specialise(ProgramPass):
    """Work out the size of every range, and the integer parameters that need no input.

        %k = range.size "k" %n    ->    %k = arith.constant 12 : index

    The shapes of the inputs must have been given, and so must the value of any that sizes a range.
    """

    name = "specialise"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        symbolic = ranges.ExtentOp, ranges.SizeOp, ranges.AgreeOp
        return any(
            isinstance(op, symbolic) or op.name == "arith.muli"
            for op in statements(program.body.block)
        )

    def rewrite(self, program: stream.ProgramOp) -> None:
        ops, evaluator = list(statements(program.body.block)), Evaluator()
        extents = [op for op in ops if op.result_types == (INDEX,)]
        sizes = {op: evaluator.size(op.results[0]) for op in extents}
        for op in ops:
            if isinstance(op, ranges.AgreeOp):
                found = evaluator.size(op.lhs), evaluator.size(op.rhs)
                if found[0] != found[1]:
                    raise CompileError("range", op.message.data.format(*found), span_of(op))
                erase(op)
        start = Build.at_start(program.body.block)
        constants = {size: start.constant(size) for size in sorted(set(sizes.values()))}
        for op, size in sizes.items():
            if not isinstance(op, arith.ConstantOp):
                limits.RANGE_SIZE.check(size, span_of(op))
            replace(op, [constants[size]])
        declarations = [op for op in ops if isinstance(op, ranges.Declaration)]
        # In front of every statement, so that a later pass may use any variable anywhere.
        outermost = (op for op in ops if op.parent is program.body.block)
        leading = ranges.Declaration, ranges.FillOp
        front = [op for op in outermost if isinstance(op, leading)]
        rest = (op for op in program.body.ops if not isinstance(op, (*leading, arith.ConstantOp)))
        start.cursor = next(rest, None)
        move(front, start)
        for declaration in declarations:
            variable = declaration.results[0]
            size = math.prod(shape_of(variable)) * dtype_of(element_of(variable)).itemsize
            limits.MEMORY.check(size, span_of(declaration))

        # The run must see the values that the sizes came from, however it would round them.
        known, exact = dict(evaluator.known), Evaluator(exact=True)
        exact.known = dict(known)
        for declaration in declarations:
            variable = declaration.results[0]
            whole = dtype_of(element_of(variable)).kind in "iu" and not declaration.extents
            if isinstance(declaration, ranges.ArrayOp) and whole:
                with suppress(CompileError):
                    known[variable] = exact.parameter(variable)
        for parameter, value in known.items():
            if isinstance(parameter.owner, ranges.ArrayOp):
                _freeze(parameter, value)


def _freeze(variable: SSAValue, value: Array) -> None:
    """Point the readers at a constant. The equations stay for the checks, until pruned."""
    readers = [use for use in variable.uses if isinstance(use.operation, ranges.ReadOp)]
    if not readers or any(isinstance(use.operation, ranges.FillOp) for use in variable.uses):
        return
    declaration = declaration_of(variable)
    b = Build.before(declaration)
    label, element = declaration.label.data, element_of(variable)
    constant = b.insert(
        stream.declare(label, declaration.extents, element, stream=False, hidden=True)
    )
    b.insert(fill(constant.results[0], value))
    for use in readers:
        use.operation.operands[use.index] = constant.results[0]
