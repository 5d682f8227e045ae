"""Small edits to IR."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from xdsl.ir import Attribute, Block, Operation, SSAValue
from xdsl.traits import IsTerminator

from idea.dialects import ranges, stream, timed
from idea.dialects.builder import Build, Values
from idea.dialects.ranges import declaration_of
from idea.dialects.types import ArrayType, is_stream
from idea.dialects.variables import walk as walk

_Op = TypeVar("_Op", bound=Operation)


def find(root: Operation | Block, kind: type[_Op]) -> list[_Op]:
    """The ops of one kind, outermost first, as a list that stays valid while they are edited."""
    return [op for op in walk(root) if isinstance(op, kind)]


def statements(block: Block) -> Iterator[Operation]:
    """The ops of a program, those in branches, loops and functions included, but not the bodies
    of equations or of a timed design."""
    for op in list(block.ops):
        yield op
        if not isinstance(op, stream.EquationOp | timed.DesignOp):
            for region in op.regions:
                yield from statements(region.block)


def erase(op: Operation) -> None:
    op.detach()
    op.erase(safe_erase=False)


def replace(op: Operation, values: Sequence[SSAValue]) -> None:
    for old, new in zip(op.results, values, strict=True):
        old.replace_all_uses_with(new)
    erase(op)


def move(ops: Iterable[Operation], build: Build) -> None:
    for op in list(ops):
        op.detach()
        build.insert(op)


def splice(block: Block, build: Build, arguments: Sequence[SSAValue] = ()) -> list[SSAValue]:
    """Move a block's ops to where `build` is. Gives what its terminator yields."""
    for old, new in zip(block.args, arguments, strict=True):
        old.replace_all_uses_with(new)
        new.name_hint = new.name_hint or old.name_hint
    yielded: list[SSAValue] = []
    if (end := block.last_op) is not None and end.has_trait(IsTerminator):
        yielded = list(end.operands)
        erase(end)
    move(block.ops, build)
    return yielded


def copy_ops(ops: Iterable[Operation], build: Build, values: dict[SSAValue, SSAValue]) -> None:
    """Clone ops, with `values` standing for their operands. It gains their results."""
    for op in ops:
        if not op.has_trait(IsTerminator):
            build.insert(op.clone(values))


def reread(
    read: ranges.ReadOp | stream.ReadOp, variable: SSAValue, indices: Sequence[SSAValue]
) -> Operation:
    """A read like this one, of another variable or element."""
    in_bounds = read.in_bounds is not None
    if isinstance(variable.type, ArrayType):
        return ranges.ReadOp(variable, indices, read.guard, in_bounds=in_bounds)
    time, or_zero = (
        (read.time, bool(read.or_zero)) if isinstance(read, stream.ReadOp) else (None, False)
    )
    return stream.ReadOp(variable, indices, time, read.guard, in_bounds=in_bounds, or_zero=or_zero)


class Definitions:
    """Adds variables and equations to a program or to the body of a loop."""

    def __init__(self, block: Block) -> None:
        self.block = block

    def declare(
        self,
        label: str,
        extents: Sequence[SSAValue | int],
        element: Attribute,
        *,
        fires: bool,
        like: Operation,
    ) -> SSAValue:
        # In front of everything but the constants, so that any statement can use it.
        constants = set(itertools.takewhile(lambda op: op.name == "arith.constant", self.block.ops))
        b = Build(
            self.block,
            next((op for op in self.block.ops if op not in constants), None),
            like.location,
        )
        sizes = [b.constant(e) if isinstance(e, int) else e for e in extents]
        return b.insert(stream.declare(label, sizes, element, stream=fires, hidden=True)).results[0]

    @contextmanager
    def define(self, variable: SSAValue, rank: int | None = None) -> Iterator[tuple[Build, Values]]:
        """Build an equation for a variable, with its first dimensions, or all, as the members."""
        declaration, last = declaration_of(variable), self.block.last_op
        b = Build(
            self.block, last if isinstance(last, stream.RepeatOp) else None, declaration.location
        )
        members = declaration.extents[:rank]
        op = b.insert(
            stream.EquationOp(declaration.label.data, members, once=not is_stream(variable))
        )
        yield Build(op.body.block, location=op.location), op.member_indices
