"""Arrays in memory, and array expressions whose elements are yet to be computed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from xdsl.ir import Attribute, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.builder import Build, Index, Values
from idea.frontend.arithmetic import Typed
from idea.frontend.dspl.types import Type


@dataclass(frozen=True)
class Elements:
    type: Type
    at: Callable[[SSAValue], Typed]
    """Emits the code for one element."""
    memory: SSAValue | None = None
    """The array that holds them, if they are only read."""
    checked_on: int | None = None
    """The line of the operators that can fail, if there are any."""


class Arrays:
    def __init__(self, build: Build) -> None:
        self.build = build
        self.work = 0
        """Roughly how many ops the code so far runs, by which a loop knows when to poll."""

    def new(self, label: str, type: Type) -> SSAValue:
        return self.build.local(label, type.shape, type.scalar.element)

    def held_in(self, memory: SSAValue, type: Type) -> Elements:
        return Elements(type, lambda i: Typed(self.build.read(memory, [i]), type.scalar), memory)

    def copy(self, source: SSAValue, target: SSAValue, shape: Sequence[int]) -> None:
        with self.build.map(shape, ["i"]) as indices:
            self.build.write(self.build.read(source, indices), target, indices)

    def store(self, elements: Elements, target: SSAValue) -> Elements:
        """An element needs only those at its own index, so the target may be among the operands."""
        b, shape = self.build, elements.type.shape
        self.work += shape[0]
        with self.in_order(elements.checked_on is not None), b.map(shape, ["i"]) as (index,):
            b.write(elements.at(index).value, target, [index])
        return self.held_in(target, elements.type)

    def snapshot(self, elements: Elements) -> Elements:
        return self.store(elements, self.new("temporary", elements.type))

    def memory_of(self, elements: Elements) -> SSAValue:
        memory = elements.memory or self.snapshot(elements).memory
        assert memory is not None
        return memory

    @contextmanager
    def in_order(self, can_fail: bool) -> Iterator[None]:
        """Keep work that can fail in its place, so that the first error is the one reported."""
        if can_fail:
            self.build.insert(ranges.FenceOp())
        yield
        if can_fail:
            self.build.insert(ranges.FenceOp())

    def reduce(
        self,
        extents: Sequence[Index],
        totals: Sequence[tuple[collapse.Operator, Attribute]],
        terms: Callable[..., Values],
    ) -> Values:
        b, (operators, types) = self.build, zip(*totals)
        op = b.insert(collapse.ReduceOp(operators, list(map(b.index, extents)), types))
        with b.inside(op.body.block) as indices:
            indices[-1].name_hint = "k"
            b.insert(collapse.YieldOp(terms(*indices)))
        return op.results
