"""What can be told of an equation's values without any data."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING

from xdsl.dialects import scf
from xdsl.ir import BlockArgument, Operation, SSAValue

from idea.backends.interpreter.variables import Parameter, Variable
from idea.dialects import ranges, stream
from idea.dialects.types import INDEX
from idea.dialects.variables import is_local

if TYPE_CHECKING:
    from idea.backends.interpreter.nodes import Equation

Read = ranges.ReadOp | stream.ReadOp
_CASTS = ("extsi", "extui", "trunci", "index_cast")


class Kind(Enum):
    CONSTANT = auto()
    SUM = auto()
    """Of ranges, sizes and constants."""
    CONDITION = auto()
    """Made of comparisons of sums."""
    DATA = auto()


class Static:
    """The static conditions and indices of one instance of an equation."""

    def __init__(self, node: Equation) -> None:
        self.node = node
        self._kinds: dict[SSAValue, Kind] = {}

    @cached_property
    def conditions(self) -> dict[Read, list[SSAValue]]:
        """For each read of a variable: the static conditions without which it does not count."""
        reads = (op for op in self.node.op.walk() if isinstance(op, Read))
        return {
            op: [c for c in _conjuncts(op.guard) if self.kind(c) is not Kind.DATA]
            for op in reads
            if not is_local(op.variable)
        }

    def is_sum(self, value: SSAValue) -> bool:
        return self.kind(value) in (Kind.CONSTANT, Kind.SUM)

    def kind(self, value: SSAValue) -> Kind:
        if value not in self._kinds:
            self._kinds[value] = self._kind(value)
        return self._kinds[value]

    def _kind(self, value: SSAValue) -> Kind:
        op = value.owner
        if not self.node.op.is_ancestor(op):
            return Kind.CONSTANT
        if not isinstance(op, Operation):
            return Kind.DATA if op.parent_op().name.startswith("scf.") else Kind.SUM  # type: ignore[union-attr]
        if isinstance(op, Read):
            return Kind.CONSTANT if not op.indices and self.reads_known(op) else Kind.DATA
        if is_dynamic_size(value):
            return Kind.SUM
        if not op.name.startswith(("arith.", "math.", "scf.for")):
            return Kind.DATA
        kinds = [self.kind(operand) for operand in op.operands]
        if all(kind is Kind.CONSTANT for kind in kinds):
            return Kind.CONSTANT
        if Kind.DATA in kinds:
            return Kind.DATA
        match op.name.removeprefix("arith."):
            case name if name in _CASTS:
                return kinds[0]
            case "cmpi":
                return Kind.CONDITION
            case "andi" | "ori" | "xori" | "select" if Kind.SUM not in kinds:
                return Kind.CONDITION
            case _ if Kind.CONDITION in kinds:
                return Kind.DATA
            case "addi" | "subi" | "minsi" | "maxsi" | "minui" | "maxui":
                return Kind.SUM
            case "muli" if Kind.CONSTANT in kinds:
                return Kind.SUM
            case "divsi" | "divui" | "remsi" | "remui" if kinds[1] is Kind.CONSTANT:
                return Kind.SUM
            case "select" if kinds[0] is Kind.CONSTANT:
                return Kind.SUM
        return Kind.DATA

    def reads_known(self, read: Read) -> bool:
        return not is_local(read.variable) and is_known(self.node.scope.variable(read.variable))


def is_known(variable: Variable) -> bool:
    """Whether it is a parameter that needs no input and no kernel."""
    seen, pending = {variable}, [variable]
    while pending:
        source = pending.pop()
        if not isinstance(source, Parameter) or source.is_input:
            return False
        for node in source.definers:
            if node.effect:
                return False
            selectors = [v for v in node.place.selectors if isinstance(v, Parameter)]
            fresh = {*node.reads, *(selectors if len(source.definers) > 1 else ())} - seen
            seen |= fresh
            pending += fresh
    return True


def is_dynamic_size(value: SSAValue) -> bool:
    """The size of a dynamic range ends in a clamp to its limit, which is the last operand."""
    op = value.owner
    return isinstance(op, Operation) and op.name == "arith.minsi" and value.type == INDEX


def _conjuncts(guard: SSAValue | None) -> Iterator[SSAValue]:
    pending = [] if guard is None else [guard]
    while pending:
        op = (value := pending.pop()).owner
        if isinstance(op, Operation) and op.name == "arith.andi":
            pending += op.operands
        else:
            yield value


class Slice:
    """The part of an equation that some values come from."""

    def __init__(self, equation: Operation, values: Collection[SSAValue]) -> None:
        self.ranges: dict[BlockArgument, SSAValue] = {}
        """The indices that it starts from, each with its extent."""
        self.sizes: list[SSAValue] = []
        """The sizes of dynamic ranges, which it also starts from."""
        needed: set[Operation] = set()
        seen, pending = set[SSAValue](), list(values)
        while pending:
            source = pending.pop()
            if source in seen or not equation.is_ancestor(op := source.owner):
                continue
            seen.add(source)
            if isinstance(source, BlockArgument):
                space = source.block.parent_op()
                if space is not None and not isinstance(space, scf.ForOp):
                    self.ranges[source] = space.operands[source.index]
            elif is_dynamic_size(source):
                self.sizes.append(source)
            elif isinstance(op, Operation):
                needed.add(op)
                # A scalar cannot be out of bounds, so its guard is never asked.
                if not isinstance(op, Read) or op.indices:
                    pending += [operand for inner in op.walk() for operand in inner.operands]
        self.ops = [op for op in equation.walk() if op in needed and op.parent_op() not in needed]
        self.reads = [op for op in self.ops if isinstance(op, Read)]
