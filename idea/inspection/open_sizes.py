"""For the commands that make up the sizes and values which the command line leaves open."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from idea.base.diagnostics import CompileError, RunError
from idea.dialects import ranges, stream
from idea.dialects.builder import integer_of
from idea.dialects.context import new_context
from idea.dialects.module import has_interface
from idea.dialects.ports import Port
from idea.driver.compiler import Compiler, Shapes, reporting
from idea.passes.flatten.inline import Inline
from idea.passes.pipeline import run_passes
from idea.passes.rewriting import find


def with_forced_sizes(
    compiler: Compiler, inputs: Mapping[str, Port], shapes: Shapes
) -> dict[str, Port]:
    """The inputs, with each open size that has only one legal value, as a `biquad`'s taps do."""
    sizes: dict[int | str, int] = {}
    with reporting("the checks", compiler.sources):
        module = compiler.bound(shapes, {})
        program = stream.ProgramOp.find(module)
        if program is None or has_interface(module):
            return dict(inputs)
        names = {
            extent: extent.owner.label.data
            for port in program.inputs
            for extent in ranges.declaration_of(port.variable).extents
            if isinstance(extent.owner, ranges.ExtentOp)
        }
        if names:
            run_passes([Inline()], new_context(), module)
            for op in find(module, ranges.AgreeOp):
                for one, other in ((op.lhs, op.rhs), (op.rhs, op.lhs)):
                    if one in names and (size := integer_of(other)):
                        sizes.setdefault(names[one], size)
    return {
        name: replace(port, shape=tuple(sizes.get(size, size) for size in port.shape))
        for name, port in inputs.items()
    }


@contextmanager
def blaming(generated: Sequence[str], flags: str = "-i, -p or --shape") -> Iterator[None]:
    """Made-up inputs may well not suit a program."""
    try:
        yield
    except (CompileError, RunError) as error:
        if generated:
            advice = f"{', '.join(generated)} had generated values: try {flags}"
            error.hint = f"{error.hint}; {advice}" if error.hint else advice
        raise
