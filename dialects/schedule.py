"""The `schedule` dialect: steps that say in what order elements are made and where they are kept.

A step names stages and axes as the source does. Each op has the `SPELLING` that a schedule file
uses for it, in which a name in braces is one of its properties and `[...]` is optional.
"""

import re
from collections.abc import Sequence
from typing import Any, ClassVar, Self

from xdsl.dialects.builtin import ArrayAttr, IntegerAttr, StringAttr, i64
from xdsl.ir import Attribute, Block, Dialect, Region
from xdsl.irdl import (
    IRDLOperation,
    irdl_op_definition,
    opt_prop_def,
    prop_def,
    region_def,
    traits_def,
)
from xdsl.traits import NoTerminator
from xdsl.utils.exceptions import VerifyException

from idea.dialects.locations import prints_location

_NUMBER = IntegerAttr.constr(i64)
_NAMES = ArrayAttr[StringAttr]


class Step(IRDLOperation):
    SPELLING: ClassVar[str]
    stage = prop_def(StringAttr)

    @classmethod
    def of(cls, stage: str, **parts: str | int | Sequence[str] | None) -> Self:
        given = {name: part for name, part in {"stage": stage, **parts}.items() if part is not None}
        return cls.create(properties={name: _attribute(part) for name, part in given.items()})

    @property
    def parts(self) -> dict[str, Any]:
        return {name: _plain(attribute) for name, attribute in self.properties.items()}

    @property
    def text(self) -> str:
        """The step as a line of a schedule file."""
        parts = {n: ", ".join(p) if isinstance(p, list) else p for n, p in self.parts.items()}

        def optional(match: re.Match[str]) -> str:
            return match[1] if parts.keys() >= set(re.findall(r"\{(\w+)\}", match[1])) else ""

        return re.sub(r"\[(.*?)\]", optional, self.SPELLING).format(**parts)


def _attribute(part: str | int | Sequence[str]) -> Attribute:
    if isinstance(part, int):
        return IntegerAttr(part, i64)
    return StringAttr(part) if isinstance(part, str) else ArrayAttr(map(StringAttr, part))


def _plain(attribute: Any) -> Any:
    if isinstance(attribute, ArrayAttr):
        return [item.data for item in attribute.data]
    return attribute.value.data if isinstance(attribute, IntegerAttr) else attribute.data


@irdl_op_definition
class SequenceOp(IRDLOperation):
    """Steps for `apply-schedule` to take in order. The planner adds to them for the stages that
    they do not name."""

    name = "schedule.sequence"
    body = region_def("single_block")
    traits = traits_def(NoTerminator())
    assembly_format = "$body attr-dict"

    def __init__(self, steps: Sequence[Step]) -> None:
        super().__init__(regions=[Region(Block(steps))])

    @property
    def steps(self) -> list[Step]:
        return [op for block in self.body.blocks for op in block.ops if isinstance(op, Step)]

    def verify_(self) -> None:
        if not all(isinstance(op, Step) for op in self.body.ops):
            raise VerifyException("a sequence holds only steps of a schedule")


@prints_location
@irdl_op_definition
class KeepOp(Step):
    """Leaves a stage as it is. The planner does not touch a stage that any step names."""

    name = "schedule.keep"
    SPELLING: ClassVar[str] = "keep {stage}"
    assembly_format = "$stage attr-dict"


@prints_location
@irdl_op_definition
class SplitOp(Step):
    """Cuts an axis into tiles. The last tile is short, or with the tail `shifted`, it moves back
    to be whole and makes some elements again."""

    name = "schedule.split"
    SPELLING: ClassVar[str] = "split {stage}.{axis} by {factor} into {outer}, {inner}[ tail {tail}]"
    axis = prop_def(StringAttr)
    factor = prop_def(_NUMBER)
    outer = prop_def(StringAttr)
    inner = prop_def(StringAttr)
    tail = opt_prop_def(StringAttr)
    assembly_format = (
        "$stage $axis `by` $factor `into` $outer `,` $inner (`tail` $tail^)? attr-dict"
    )


@prints_location
@irdl_op_definition
class FuseOp(Step):
    """Joins an axis and the one directly inside it into one."""

    name = "schedule.fuse"
    SPELLING: ClassVar[str] = "fuse {stage}.{outer}, {inner} into {axis}"
    outer = prop_def(StringAttr)
    inner = prop_def(StringAttr)
    axis = prop_def(StringAttr)
    assembly_format = "$stage $outer `,` $inner `into` $axis attr-dict"


@prints_location
@irdl_op_definition
class ReorderOp(Step):
    """Puts some axes of a stage in this order, outermost first."""

    name = "schedule.reorder"
    SPELLING: ClassVar[str] = "reorder {stage} as {axes}"
    axes = prop_def(_NAMES)
    assembly_format = "$stage `as` $axes attr-dict"


@prints_location
@irdl_op_definition
class SkewOp(Step):
    """Adds a multiple of an outer axis to an axis. Reordering the two then walks diagonals."""

    name = "schedule.skew"
    SPELLING: ClassVar[str] = "skew {stage}.{axis} by {factor} * {outer}"
    axis = prop_def(StringAttr)
    factor = prop_def(_NUMBER)
    outer = prop_def(StringAttr)
    assembly_format = "$stage $axis `by` $factor $outer attr-dict"


@prints_location
@irdl_op_definition
class UnrollOp(Step):
    """Writes out every step of a short axis, which may be one that is collapsed."""

    name = "schedule.unroll"
    SPELLING: ClassVar[str] = "unroll {stage}.{axis}"
    axis = prop_def(StringAttr)
    assembly_format = "$stage $axis attr-dict"


@prints_location
@irdl_op_definition
class ParallelOp(Step):
    """Shares the steps of an axis among threads."""

    name = "schedule.parallel"
    SPELLING: ClassVar[str] = "parallel {stage}.{axis}"
    axis = prop_def(StringAttr)
    assembly_format = "$stage $axis attr-dict"


@prints_location
@irdl_op_definition
class VectorizeOp(Step):
    """Spreads an axis over the lanes of vectors, by a named strategy or else by the cheapest."""

    name = "schedule.vectorize"
    SPELLING: ClassVar[str] = "vectorize {stage}.{axis}[ with {strategy}]"
    axis = prop_def(StringAttr)
    strategy = opt_prop_def(StringAttr)
    assembly_format = "$stage $axis (`with` $strategy^)? attr-dict"


@prints_location
@irdl_op_definition
class InlineOp(Step):
    """Computes each element of a stage wherever it is read, and stores none."""

    name = "schedule.inline"
    SPELLING: ClassVar[str] = "inline {stage}"
    assembly_format = "$stage attr-dict"


@prints_location
@irdl_op_definition
class ComputeAtOp(Step):
    """Computes, in each step of a reader's axis, the elements that the step reads. With storage at
    an axis further out, those that the step before made are kept in a rolling buffer."""

    name = "schedule.compute_at"
    SPELLING: ClassVar[str] = "compute {stage} at {host}.{axis}[ store at {keeper}.{level}]"
    host = prop_def(StringAttr)
    axis = prop_def(StringAttr)
    keeper = opt_prop_def(StringAttr)
    level = opt_prop_def(StringAttr)
    assembly_format = "$stage `at` $host $axis (`store` `at` $keeper^ $level)? attr-dict"


@prints_location
@irdl_op_definition
class ComputeWithOp(Step):
    """Joins the loops of a stage with those of another, down to an axis of that one."""

    name = "schedule.compute_with"
    SPELLING: ClassVar[str] = "compute {stage} with {host}.{axis}"
    host = prop_def(StringAttr)
    axis = prop_def(StringAttr)
    assembly_format = "$stage `with` $host $axis attr-dict"


@prints_location
@irdl_op_definition
class DistributeOp(Step):
    """Gives a loop of its own to each group of statements in a loop that depend on each other in
    a cycle."""

    name = "schedule.distribute"
    SPELLING: ClassVar[str] = "distribute {stage}.{axis}"
    axis = prop_def(StringAttr)
    assembly_format = "$stage $axis attr-dict"


@prints_location
@irdl_op_definition
class AccumulateOp(Step):
    """Makes a collapse a stage of its own, `total`, which is updated in memory. Its axes can then
    be split, and reordered with the free ones."""

    name = "schedule.accumulate"
    SPELLING: ClassVar[str] = "accumulate {stage}.{axis} in {total}"
    axis = prop_def(StringAttr)
    total = prop_def(StringAttr)
    assembly_format = "$stage $axis `in` $total attr-dict"


@prints_location
@irdl_op_definition
class StorageOrderOp(Step):
    """Lays the elements of a stage out with its axes in this order, the last one contiguous."""

    name = "schedule.storage_order"
    SPELLING: ClassVar[str] = "store {stage} as {axes}"
    axes = prop_def(_NAMES)
    assembly_format = "$stage `as` $axes attr-dict"


@prints_location
@irdl_op_definition
class PackOp(Step):
    """In each step of an axis, copies what a stage reads of an array into a buffer that has these
    axes of the stage for its dimensions."""

    name = "schedule.pack"
    SPELLING: ClassVar[str] = "pack {array} for {stage}.{axis} as {axes}"
    array = prop_def(StringAttr)
    axis = prop_def(StringAttr)
    axes = prop_def(_NAMES)
    assembly_format = "$array `for` $stage $axis `as` $axes attr-dict"


@prints_location
@irdl_op_definition
class UpdateOp(Step):
    """Removes a stage that only copies one array to another: `in-place` makes the source in the
    target, `swapping` alternates two buffers, and `changes` copies only what was changed."""

    name = "schedule.update"
    SPELLING: ClassVar[str] = "update {stage} {way}"
    way = prop_def(StringAttr)
    assembly_format = "$stage $way attr-dict"


STEPS: tuple[type[Step], ...] = (
    *(KeepOp, SplitOp, FuseOp, ReorderOp, SkewOp, UnrollOp, ParallelOp, VectorizeOp, InlineOp),
    *(ComputeAtOp, ComputeWithOp, DistributeOp, AccumulateOp, StorageOrderOp, PackOp, UpdateOp),
)
Schedule = Dialect("schedule", [SequenceOp, *STEPS])
