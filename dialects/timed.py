"""The `timed` dialect: signals, and tasks that react to them in logical time.

    timed.design "blink" period 10000 {
      %led = timed.signal "led" [%c1] history 0 : !range.array<i64>
      timed.sample %led into %out
      timed.task "loop" { timed.wait %delay  ...  timed.write %value, %led[%c0] }
    }

A signal is an array of 64-bit words, which `range.read` reads. A task's body is like an equation's.
Arrays declared directly in the design are `kept`: tasks share them, and nothing reacts to them.
They start at 0, or at what a `range.fill` after them says.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import TypeVar

from xdsl.dialects import scf
from xdsl.dialects.builtin import IndexType, IntegerAttr, StringAttr, i64
from xdsl.ir import Dialect, Operation, SSAValue
from xdsl.irdl import (
    IRDLOperation,
    irdl_op_definition,
    operand_def,
    opt_operand_def,
    prop_def,
    region_def,
    result_def,
    traits_def,
    var_operand_def,
)
from xdsl.traits import HasParent, NoTerminator
from xdsl.utils.exceptions import VerifyException
from xdsl.utils.str_enum import StrEnum

from idea.dialects import syntax
from idea.dialects.locations import prints_location
from idea.dialects.ranges import Declaration
from idea.dialects.stream import ProgramOp
from idea.dialects.types import ArrayType, TokensType

_Op = TypeVar("_Op", bound=Operation)

WORDS = ArrayType(i64)
END_OF_TIME = 2**63 - 1
"""In picoseconds. What is due later is never reached."""
MOST_SUSPENDED = 2**17

PAST_THE_END = "time has run out: it ends after 2^63 ps, which is 106 days"
TOO_MANY_TASKS = f"more than {MOST_SUSPENDED:,} tasks are suspended at once"


def forgotten(signal: "SignalOp") -> str:
    return (
        f"'{signal.label.data}' has changed more than {signal.depth:,} times in the last {{}} ps,"
        " which is all the history that it keeps"
    )


class Kind(StrEnum):
    INITIAL = "initial"
    CONTINUOUS = "continuous"
    START = "start"
    LOOP = "loop"
    RISING = "rising"
    FALLING = "falling"
    CHANGE = "change"
    SETTLED = "settled"


HANDLERS = (Kind.RISING, Kind.FALLING, Kind.CHANGE)


class Role(IntEnum):
    """How the changes of a signal travel. It is the highest that any of its writers calls for."""

    NET = 0
    VARIABLE = 1
    REGISTER = 2

    @staticmethod
    def written_by(kind: Kind) -> "Role":
        if kind in (Kind.INITIAL, Kind.CONTINUOUS):
            return Role.NET
        return Role.REGISTER if kind in (Kind.RISING, Kind.FALLING) else Role.VARIABLE


@prints_location
@irdl_op_definition
class DesignOp(IRDLOperation):
    """A Ted design, which is the only statement of its program. It fires once for each cycle of
    `period` picoseconds. With `lasting`, a firing spans as many cycles as that stream's token says.

    If no input or clock drives the design and no task is left suspended, a firing ends the program,
    provided that the design has no streams or that the firing reaches past the last possible time.

    A signal that an edge's handler or a `timed.drive` writes is a *register*. Any other that a
    handler, a loop or a `start` task writes is a *variable*, and the rest are *nets*. Dispatching a
    change copies it along wires and makes continuous tasks due. That of a net is dispatched at
    once. Registers and variables each have a first-in, first-out queue. Both are emptied, in
    rounds, after the inputs, after an edge of the clock, and after each task that time makes due:

    1. Changes of variables are dispatched, up to one that a handler or a loop listens to. If none
       was waiting, those of registers are, until such a signal would change a second time.
    2. The continuous tasks that are due run, in sweeps from first to last, until none is.
    3. For each of those changes in turn, its handlers run in order, and then its loops wake. The
       nets that differ from what they were a round ago count as part of the last change.
    """

    name = "timed.design"
    lasting = opt_operand_def(TokensType(i64))
    label = prop_def(StringAttr)
    period = prop_def(IntegerAttr.constr(i64))
    body = region_def("single_block")
    traits = traits_def(NoTerminator(), HasParent(ProgramOp))
    assembly_format = "$label `period` $period (`lasting` $lasting^)? $body attr-dict"

    def __init__(self, label: str, period: int, lasting: SSAValue | None = None) -> None:
        super().__init__(
            operands=[lasting],
            properties={"label": StringAttr(label), "period": IntegerAttr(period, i64)},
            regions=[syntax.index_block(0)],
        )

    @staticmethod
    def find(program: ProgramOp) -> "DesignOp | None":
        return next((op for op in program.body.ops if isinstance(op, DesignOp)), None)

    def all(self, kind: type[_Op]) -> list[_Op]:
        return [op for op in self.body.ops if isinstance(op, kind)]

    def roles(self) -> dict[SSAValue, Role]:
        roles: dict[SSAValue, Role] = {op.results[0]: Role.NET for op in self.all(SignalOp)}
        roles.update((drive.signal, Role.REGISTER) for drive in self.all(DriveOp))
        for task in self.all(TaskOp):
            if (role := Role.written_by(task.kind)) != Role.NET:
                for op in task.walk():
                    if isinstance(op, WriteOp | CopyOp):
                        roles[op.signal] = max(roles[op.signal], role)
        return roles

    def origins(self) -> dict[SSAValue, SSAValue]:
        """For each signal, the one at the start of its wires."""
        sources = {wire.port: wire.source for wire in self.all(WireOp)}
        origins: dict[SSAValue, SSAValue] = {}
        for op in self.all(SignalOp):
            path: list[SSAValue] = [op.results[0]]
            while path[-1] in sources and path[-1] not in origins:
                path.append(sources[path[-1]])
                if len(path) > len(sources) + 1:
                    raise VerifyException("the wires form a ring")
            origins.update(dict.fromkeys(path, origins.get(path[-1], path[-1])))
        return origins

    def verify_(self) -> None:
        if self.period.value.data < 2:
            raise VerifyException("a period is at least 2 picoseconds")
        ports = [wire.port for wire in self.all(WireOp)]
        if len(set(ports)) != len(ports):
            raise VerifyException("a port has one wire")
        self.origins()


@prints_location
@irdl_op_definition
class SignalOp(Declaration):
    """Declares a signal, which starts at 0. `timed.past` can read its last `history` changes."""

    name = "timed.signal"
    history = prop_def(IntegerAttr.constr(i64))
    result = result_def(WORDS)
    traits = traits_def(HasParent(DesignOp))
    assembly_format = (
        "$label `[` $extents `]` `history` $history (`families` $families^)? (`hidden` $hidden^)?"
        " attr-dict"
    )

    def __init__(self, label: str, words: SSAValue) -> None:
        super().__init__(label, [words], WORDS)
        self.properties["history"] = IntegerAttr(0, i64)

    @property
    def depth(self) -> int:
        return int(self.history.value.data)

    def verify_(self) -> None:
        if len(self.extents) != 1 or self.depth < 0 or self.depth.bit_count() > 1:
            raise VerifyException("a signal has one dimension, and a history of 0 or a power of 2")


def _require_signals(*values: SSAValue) -> None:
    if not all(isinstance(value.owner, SignalOp) for value in values):
        raise VerifyException("expected a timed.signal")


@irdl_op_definition
class WireOp(IRDLOperation):
    """When a change of `source` is dispatched, `port` takes it. Nothing else writes `port`."""

    name = "timed.wire"
    source = operand_def(WORDS)
    port = operand_def(WORDS)
    traits = traits_def(HasParent(DesignOp))
    assembly_format = "$source `to` $port attr-dict"

    def __init__(self, source: SSAValue, port: SSAValue) -> None:
        super().__init__(operands=[source, port])

    def verify_(self) -> None:
        _require_signals(*self.operands)


@irdl_op_definition
class DriveOp(IRDLOperation):
    """Writes a stream's token to a signal at the start of each firing, an element to a word.

    With no stream it is the clock: 0 at the start of each cycle, and 1 from its middle.
    """

    name = "timed.drive"
    signal = operand_def(WORDS)
    stream = opt_operand_def(TokensType)
    traits = traits_def(HasParent(DesignOp))
    assembly_format = "$signal (`from` $stream^ `:` type($stream))? attr-dict"

    def __init__(self, signal: SSAValue, stream: SSAValue | None) -> None:
        super().__init__(operands=[signal, stream])

    def verify_(self) -> None:
        _require_signals(self.signal)


@irdl_op_definition
class SampleOp(IRDLOperation):
    """Gives a stream the value that a signal has just before each firing ends."""

    name = "timed.sample"
    signal = operand_def(WORDS)
    stream = operand_def(TokensType)
    traits = traits_def(HasParent(DesignOp))
    assembly_format = "$signal `into` $stream attr-dict `:` type($stream)"

    def __init__(self, signal: SSAValue, stream: SSAValue) -> None:
        super().__init__(operands=[signal, stream])

    def verify_(self) -> None:
        _require_signals(self.signal)


@prints_location
@irdl_op_definition
class TaskOp(IRDLOperation):
    """Code that the design runs. Its kind says when:

    - `initial`: before time 0, when changes trigger no handler.
    - `continuous`: after those, and whenever a change of one of its `signals` is dispatched.
    - `start`: at time 0.
    - `loop`: from time 0, again and again. After a run that took no time, it waits for a change
      in a signal that the run read.
    - `change`, `rising`, `falling`: a new copy for each change of its `signals`, or for each one
      to a word that is not 0, or to 0.
    - `settled`: from time 0, whenever time is about to advance. It writes no signal.
    """

    name = "timed.task"
    signals = var_operand_def(WORDS)
    kind_name = prop_def(StringAttr, prop_name="kind")
    body = region_def("single_block")
    traits = traits_def(NoTerminator(), HasParent(DesignOp))
    assembly_format = "$kind (`on` $signals^)? $body attr-dict"

    def __init__(self, kind: Kind, signals: Sequence[SSAValue] = ()) -> None:
        super().__init__(
            operands=[signals],
            properties={"kind": StringAttr(kind.value)},
            regions=[syntax.index_block(0)],
        )

    @property
    def kind(self) -> Kind:
        return Kind(self.kind_name.data)

    def verify_(self) -> None:
        if self.kind_name.data not in list(Kind):
            raise VerifyException(f"the kind of a task is one of {', '.join(Kind)}")
        _require_signals(*self.signals)
        if self.kind == Kind.SETTLED and any(isinstance(o, WriteOp | CopyOp) for o in self.walk()):
            raise VerifyException("a task of the kind 'settled' cannot write a signal")


def _task_of(op: Operation) -> TaskOp:
    around = op.parent_op()
    while around is not None and not isinstance(around, TaskOp):
        around = around.parent_op()
    if around is None:
        raise VerifyException("this stands in a timed.task")
    return around


@irdl_op_definition
class WriteOp(IRDLOperation):
    """Sets a word of a signal at once. If it differs, that is a change."""

    name = "timed.write"
    value = operand_def(i64)
    signal = operand_def(WORDS)
    at = operand_def(IndexType)
    assembly_format = "$value `,` $signal `[` $at `]` attr-dict"

    def __init__(self, value: SSAValue, signal: SSAValue, at: SSAValue) -> None:
        super().__init__(operands=[value, signal, at])

    def verify_(self) -> None:
        _task_of(self)
        _require_signals(self.signal)


@irdl_op_definition
class CopyOp(IRDLOperation):
    """Sets several words of a signal, as one change. Source and target are equal or disjoint."""

    name = "timed.copy"
    source = operand_def(WORDS)
    start = operand_def(IndexType)
    signal = operand_def(WORDS)
    at = operand_def(IndexType)
    count = prop_def(IntegerAttr.constr(i64))
    assembly_format = "$count `from` $source `[` $start `]` `to` $signal `[` $at `]` attr-dict"

    def __init__(
        self, source: SSAValue, start: SSAValue, signal: SSAValue, at: SSAValue, count: int
    ) -> None:
        super().__init__(
            operands=[source, start, signal, at], properties={"count": IntegerAttr(count, i64)}
        )

    def verify_(self) -> None:
        _task_of(self)
        _require_signals(self.signal)


@prints_location
@irdl_op_definition
class PastOp(IRDLOperation):
    """The word that a signal had settled to `ago` picoseconds back, or before time 0."""

    name = "timed.past"
    signal = operand_def(WORDS)
    at = operand_def(IndexType)
    ago = operand_def(i64)
    result = result_def(i64)
    assembly_format = "$signal `[` $at `]` `ago` $ago attr-dict"

    def __init__(self, signal: SSAValue, at: SSAValue, ago: SSAValue) -> None:
        super().__init__(operands=[signal, at, ago], result_types=[i64])

    def verify_(self) -> None:
        _task_of(self)
        if not isinstance(self.signal.owner, SignalOp) or not self.signal.owner.depth:
            raise VerifyException("expected a signal with history")


@prints_location
@irdl_op_definition
class WaitOp(IRDLOperation):
    """Suspends a handler or a loop for some picoseconds. Tasks that are due together resume in the
    order they were suspended."""

    name = "timed.wait"
    delay = operand_def(i64)
    assembly_format = "$delay attr-dict"

    def __init__(self, delay: SSAValue) -> None:
        super().__init__(operands=[delay])

    def verify_(self) -> None:
        task, around = _task_of(self), self.parent_op()
        if task.kind not in (*HANDLERS, Kind.LOOP):
            raise VerifyException(f"a task of the kind '{task.kind}' cannot wait")
        while around is not task and around is not None:
            is_plain_loop = (
                isinstance(around, scf.WhileOp)
                and not around.operands
                and len(around.after_region.block.ops) == 1
            )
            if around.results or not (is_plain_loop or isinstance(around, scf.IfOp)):
                raise VerifyException("only an scf.if or scf.while without values can hold this")
            around = around.parent_op()


@irdl_op_definition
class NowOp(IRDLOperation):
    """The time in picoseconds. Before time 0 it is -1."""

    name = "timed.now"
    result = result_def(i64)
    assembly_format = "attr-dict"

    def __init__(self) -> None:
        super().__init__(result_types=[i64])


@irdl_op_definition
class StopOp(IRDLOperation):
    """Makes this run of a loop task its last."""

    name = "timed.stop"
    assembly_format = "attr-dict"

    def verify_(self) -> None:
        if _task_of(self).kind != Kind.LOOP:
            raise VerifyException("only a loop task can stop")


Timed = Dialect(
    "timed",
    [
        *(DesignOp, SignalOp, WireOp, DriveOp, SampleOp, TaskOp),
        *(WriteOp, CopyOp, PastOp, WaitOp, NowOp, StopOp),
    ],
)
