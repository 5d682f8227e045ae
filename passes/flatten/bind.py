"""Gives a program what its caller knows before it is compiled."""

from collections.abc import Collection, Mapping, Sequence

from xdsl.ir import SSAValue

from idea.base import limits
from idea.base.diagnostics import InputError, OptionError, did_you_mean
from idea.dialects import ranges, stream
from idea.dialects.builder import Build, integer_of
from idea.dialects.locations import span_of
from idea.dialects.ports import Array
from idea.dialects.ranges import declaration_of
from idea.dialects.variables import fill
from idea.passes.rewriting import erase, replace


def bind_shapes(program: stream.ProgramOp, shapes: Mapping[str, Sequence[int]]) -> None:
    """Replace the symbolic extents of the named inputs. A stream's shape is that of one token."""
    bound: dict[SSAValue, tuple[str, str]] = {}
    for port in program.inputs:
        name, declaration = port.label.data, declaration_of(port.variable)
        if name not in shapes:
            continue
        if len(shapes[name]) != len(declaration.extents):
            message = f"'{name}' has {len(declaration.extents)} dimensions, not {len(shapes[name])}"
            raise InputError(name, message)
        for axis, size in enumerate(shapes[name]):
            extent = declaration.extents[axis]
            if size < 1:
                raise InputError(
                    name, f"'{name}' is empty, and a range must have at least one value"
                )
            limits.RANGE_SIZE.check(size, span_of(declaration))
            if isinstance(symbol := extent.owner, ranges.ExtentOp):
                constant = Build.before(symbol).constant(size)
                bound[constant] = symbol.label.data, name
                replace(symbol, [constant])
            elif (wanted := integer_of(extent)) not in (None, size):
                why = (
                    "'{}' has that size in '{}'".format(*bound[extent]) if extent in bound else None
                )
                message = f"dimension {axis + 1} of '{name}' has size {size}, not {wanted}"
                raise InputError(name, f"{message}: {why}" if why else message)


def bind_values(program: stream.ProgramOp, values: Mapping[str, Array]) -> None:
    """Make the named parameter inputs constants. Each value has its input's element type."""
    bind_shapes(program, {name: value.shape for name, value in values.items()})
    for port in program.inputs:
        if (name := port.label.data) in values:
            declaration = declaration_of(port.variable)
            b = Build(program.body.block, declaration.next_op, declaration.location)
            b.insert(fill(port.variable, values[name]))
            for extent, size in zip(declaration_of(port.variable).extents, values[name].shape):
                if integer_of(extent) is None:
                    message = f"the value given for '{name}' has size {{}}, not {{}}"
                    b.insert(ranges.AgreeOp(b.constant(size), extent, message))
            erase(port)


def keep_outputs(program: stream.ProgramOp, names: Collection[str]) -> None:
    known = [port.label.data for port in program.outputs]
    for name in names:
        if name not in known:
            hint = did_you_mean(name, known) or f"the outputs are: {', '.join(known)}"
            raise OptionError(f"there is no output '{name}'", hint=hint)
    for port in program.outputs:
        if port.label.data not in names:
            erase(port)
