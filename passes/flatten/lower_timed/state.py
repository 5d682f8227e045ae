"""The memory and the routines of the equation that a design becomes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from xdsl.dialects.builtin import i64
from xdsl.ir import Attribute, SSAValue

from idea.dialects import ranges, stream, timed
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index, Values
from idea.dialects.types import INDEX
from idea.dialects.variables import name_of, shape_of
from idea.passes.rewriting import move

_LONGEST_CHAIN = 32


def get(b: Build, array: SSAValue, at: Index = 0) -> SSAValue:
    return b.read(array, [b.index(at)])


def put(b: Build, value: SSAValue | int, array: SSAValue, at: Index = 0) -> None:
    word = b.constant(value, i64) if isinstance(value, int) else b.resize(value, i64)
    b.write(word, array, [b.index(at)])


@contextmanager
def each(b: Build, count: Index) -> Iterator[Affine]:
    """Build for every number below `count`, in order."""
    if count == 1:
        yield Affine()
        return
    with b.loop(0, count) as number:
        yield Affine.of(number)


def copy(
    b: Build, source: SSAValue, start: Index, target: SSAValue, at: Index, count: Index
) -> None:
    with each(b, count) as n:
        put(b, get(b, source, n + start), target, n + at)


def store_words(
    b: Build, target: SSAValue, at: Index, count: int, word: Callable[[Affine], SSAValue]
) -> SSAValue:
    """Gives whether any of them differs from what was there."""

    def store(number: Affine) -> SSAValue:
        value = word(number)
        is_new = b.compare("ne", get(b, target, number + at), value)
        put(b, value, target, number + at)
        return is_new

    def step(number: SSAValue, differs: Values) -> Values:
        return [b.arith("ori", differs[0], store(Affine.of(number)))]

    if count == 1:
        return store(Affine())
    return b.fold_loop(0, count, 1, [b.compare("ne", b.constant(0), 0)], step)[0]


def while_true(b: Build, test: Callable[[], SSAValue], body: Callable[[], None]) -> None:
    def turn() -> SSAValue:
        with b.when(holds := test()):
            body()
        return holds

    b.repeat(turn)


def switch(b: Build, value: SSAValue, cases: Mapping[int, Callable[[], None]]) -> None:
    """LLVM makes a jump table of a chain of tests. A long one is halved, to nest less deeply."""

    def among(numbers: Sequence[int]) -> Values:
        if len(numbers) > _LONGEST_CHAIN:
            half = len(numbers) // 2
            is_low = b.compare("slt", value, numbers[half])
            b.choose(is_low, lambda: among(numbers[:half]), lambda: among(numbers[half:]))
        elif len(numbers) > 1:
            is_first = b.compare("eq", value, numbers[0])
            b.choose(is_first, lambda: among(numbers[:1]), lambda: among(numbers[1:]))
        elif numbers:
            cases[numbers[0]]()
        return ()

    among(sorted(cases))


def later(b: Build, time: SSAValue, delay: SSAValue | int) -> SSAValue:
    """A sum of two times, which stops at the end of time."""
    return b.arith("minui", b.arith("addi", time, delay), timed.END_OF_TIME)


class State:
    def __init__(self, b: Build, design: timed.DesignOp) -> None:
        self.design, self.block = design, b.block
        self.tasks = design.all(timed.TaskOp)
        # Arrays come before all routines, which come before the equation's own code.
        self._arrays_end = b.insert(ranges.FenceOp())
        self._routines_end = b.insert(ranges.FenceOp())
        self._declarations = Build.before(self._arrays_end)
        self.defined: set[str] = set()
        self.arrays: dict[SSAValue, SSAValue] = {
            op.result: self.array(name_of(op.result), words_of(op.result))
            for op in design.all(timed.SignalOp)
        }
        """By signal."""
        self.now = self.array("now")

    def array(self, label: str, size: int = 1) -> SSAValue:
        return self._declarations.local(label, [size], i64, kept=True)

    def keep(self, array: ranges.ArrayOp) -> SSAValue:
        """Make a task's own array outlive one run of its routine."""
        array.kept = ranges.flag(True)
        array.operands = [self._declarations.constant(size) for size in shape_of(array.result)]
        move([array], self._declarations)
        return array.result

    @contextmanager
    def routine(self, label: str, *types: Attribute) -> Iterator[tuple[Build, Values]]:
        op = Build.before(self._routines_end).insert(stream.RoutineOp(label, types))
        self.defined.add(label)
        yield Build(op.body.block, location=op.location), op.body.block.args

    def invoke(self, b: Build, label: str, *arguments: SSAValue | int) -> None:
        values = [b.constant(a, i64) if isinstance(a, int) else a for a in arguments]
        b.insert(stream.InvokeOp(label, values))

    def finish(self) -> None:
        for marker in (self._arrays_end, self._routines_end):
            self.block.erase_op(marker)


def words_of(signal: SSAValue) -> int:
    return shape_of(signal)[0]


def as_index(b: Build, word: SSAValue, most: int) -> SSAValue:
    """Up to `most`, even if a queue that has overflowed gives nonsense."""
    return b.resize(b.arith("minui", word, most), INDEX)
