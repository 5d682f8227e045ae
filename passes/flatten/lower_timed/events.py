"""What follows from a write, and the rounds in which a design settles at one time."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from xdsl.dialects.builtin import i64
from xdsl.ir import SSAValue

from idea.dialects import ranges, timed
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index
from idea.dialects.timed import Kind, Role
from idea.passes.flatten.lower_timed.agenda import Agenda
from idea.passes.flatten.lower_timed.changes import Changes
from idea.passes.flatten.lower_timed.history import Ring
from idea.passes.flatten.lower_timed.reactions import Reaction, Reactions
from idea.passes.flatten.lower_timed.state import (
    State,
    as_index,
    copy,
    each,
    get,
    put,
    store_words,
    while_true,
    words_of,
)
from idea.passes.rewriting import walk

_DRAIN = "drain"
_QUEUES = {Role.VARIABLE: "variables", Role.REGISTER: "queue"}


class Events:
    """A change carries what its dispatch needs: for a signal of one word that word, and for a
    longer one with wires, where it starts, its length and its words. One that only continuous
    tasks wait for carries nothing, and is in its queue at most once."""

    def __init__(self, state: State) -> None:
        self.state, design = state, state.design
        self.roles, origins = design.roles(), design.origins()
        self.ports: dict[SSAValue, list[SSAValue]] = defaultdict(list)
        """By the signal that is written, at any depth."""
        self.readers: dict[SSAValue, list[timed.TaskOp]] = defaultdict(list)
        """The continuous tasks that follow a signal or its ports."""
        for signal, origin in origins.items():
            self.ports[origin] += [signal] * (signal is not origin)
        continuous = [task for task in state.tasks if task.kind == Kind.CONTINUOUS]
        for task in continuous:
            for signal in task.signals:
                self.readers[origins[signal]].append(task)
        self.continuous = Agenda(state, "continuous", continuous)
        listened = {
            task: read_by(task) if task.kind == Kind.LOOP else task.signals
            for task in state.tasks
            if task.kind in (Kind.LOOP, *timed.HANDLERS)
        }
        self.reactions = Reactions(state, listened, origins, lambda s: self.roles[s] == Role.NET)
        self.rings: dict[SSAValue, Ring] = {
            op.result: Ring(state, op) for op in design.all(timed.SignalOp) if op.depth
        }
        self.queues: dict[Role, Changes] = {}
        self.flags: dict[Role, SSAValue] = {}
        """By code: 1 while a change that carries nothing is waiting. For a register that triggers
        something, the last round in which it did."""
        for role, label in _QUEUES.items():
            if signals := [s for s in origins if self.roles[s] == role and self._is_awaited(s)]:
                longest = max(map(words_of, filter(self.ports.get, signals)), default=1)
                self.queues[role] = Changes(state, label, signals, longest)
                self.flags[role] = state.array(f"{label}.flags", len(signals))
        if Role.REGISTER in self.queues:
            self._round = state.array("round")
            """It counts down, so that it is never 1."""
        self._has_work = bool(self.queues or continuous or self.reactions.seen)

    def _is_dispatched(self, signal: SSAValue) -> bool:
        return bool(self.ports[signal]) or signal in self.reactions.to

    def _is_awaited(self, signal: SSAValue) -> bool:
        return self._is_dispatched(signal) or bool(self.readers[signal])

    def write(self, b: Build, signal: SSAValue, at: Index, value: SSAValue) -> None:
        array = self.state.arrays[signal]
        if not (self._is_awaited(signal) or signal in self.rings):
            put(b, value, array, at)
            return
        with b.when(b.compare("ne", get(b, array, at), value)):
            put(b, value, array, at)
            self._changed(b, signal, at, 1)

    def copy(
        self, b: Build, signal: SSAValue, at: Index, count: int, word: Callable[[Affine], SSAValue]
    ) -> None:
        with b.when(store_words(b, self.state.arrays[signal], at, count, word)):
            self._changed(b, signal, at, count)

    def _changed(self, b: Build, signal: SSAValue, at: Index, count: int) -> None:
        array, role = self.state.arrays[signal], self.roles[signal]
        if signal in self.rings:
            self.rings[signal].record(b)
        if role == Role.NET:
            self._spread(b, signal, array, at, count)
            self.reactions.nets.add(b, [signal] * (signal in self.reactions.seen))
            return
        if not self._is_awaited(signal):
            return
        queue = self.queues[role]
        code = queue.codes[signal]
        if not self._is_dispatched(signal):
            with b.when(b.compare("eq", get(b, self.flags[role], code), 0)):
                put(b, 1, self.flags[role], code)
                queue.push(b, code)
        elif words_of(signal) == 1:
            queue.push(b, code, get(b, array))
        elif not self.ports[signal]:
            queue.push(b, code)
        else:
            queue.push(b, code, b.index(at), count)
            with each(b, count) as number:
                queue.push(b, get(b, array, number + at))

    def _spread(self, b: Build, signal: SSAValue, words: SSAValue, at: Index, count: Index) -> None:
        """Give a change to the ports, and make the continuous tasks that follow it due."""
        for port in self.ports[signal]:
            if self.state.arrays[port] is not words:
                copy(b, words, at, self.state.arrays[port], at, count)
            if port in self.rings:
                self.rings[port].record(b)
        self.continuous.add(b, self.readers[signal])

    def _dispatch(self, b: Build, role: Role, signal: SSAValue) -> None:
        queue, size, ports = self.queues[role], words_of(signal), self.ports[signal]
        word: SSAValue | int = 1
        at: Index = 0
        count: Index = 1
        first = self.state.arrays[ports[0] if ports else signal]
        if not self._is_dispatched(signal):
            put(b, 0, self.flags[role], queue.codes[signal])
        elif size == 1:
            word = queue.pop(b)
            if ports:
                put(b, word, first)
        elif ports:
            at = as_index(b, queue.pop(b), size - 1)
            count = b.arith("minsi", as_index(b, queue.pop(b), size), b.arith("subi", size, at))
            with each(b, count) as number:
                put(b, queue.pop(b), first, number + at)
        self._spread(b, signal, first, at, count)
        if signal in self.reactions.to:
            self.reactions.fire(b, signal, word)
            if role == Role.REGISTER:
                put(b, get(b, self._round), self.flags[role], queue.codes[signal])

    def _take_changes(self, b: Build) -> None:
        """Those of variables up to one that triggers something. If there are none, those of
        registers up to the second of one signal that does."""
        variables, registers = map(self.queues.get, (Role.VARIABLE, Role.REGISTER))
        is_turn = None
        if variables is not None:
            is_early = b.compare("slt", get(b, self.state.now), 0)
            is_turn = b.arith("ori", b.negate(variables.has_any(b)), is_early)
            take = partial(self._dispatch, b, Role.VARIABLE)
            variables.take_while(b, partial(self.reactions.none_fired, b), take)
        if registers is None:
            return

        def is_first() -> SSAValue:
            code = as_index(b, registers.peek(b), len(registers.codes) - 1)
            flag = get(b, self.flags[Role.REGISTER], code)
            is_new = b.compare("ne", flag, get(b, self._round))
            return b.arith("ori", is_new, self.reactions.none_fired(b))

        with b.when(is_turn):
            put(b, b.arith("subi", get(b, self._round), 1), self._round)
            registers.take_while(b, is_first, partial(self._dispatch, b, Role.REGISTER))

    def drain(self, b: Build) -> None:
        if self._has_work:
            self.state.invoke(b, _DRAIN)

    def define_drain(
        self,
        start: Callable[[Build, timed.TaskOp], None],
        wake: Callable[[Build, timed.TaskOp, Sequence[SSAValue]], None],
    ) -> None:
        if not self._has_work:
            return

        def react(reaction: Reaction) -> None:
            if reaction.task.kind == Kind.LOOP:
                wake(b, *reaction)
            else:
                start(b, reaction.task)

        def one_round() -> SSAValue:
            self._take_changes(b)
            if self.continuous.items:
                while_true(
                    b,
                    lambda: b.both(self.continuous.has_any(b), b.proceed(64)),
                    lambda: self.continuous.sweep(b, partial(start, b)),
                )
            self.reactions.react(b, react)
            has_more = b.compare("ne", b.constant(0, i64), 0)
            for queue in self.queues.values():
                has_more = b.arith("ori", has_more, queue.has_any(b))
            return b.both(has_more, b.proceed(64))

        with self.state.routine(_DRAIN) as (b, _):
            b.repeat(one_round)
            for queue in self.queues.values():
                queue.rewind(b)


def signal_read_by(op: object) -> SSAValue | None:
    if isinstance(op, ranges.ReadOp | timed.PastOp | timed.CopyOp):
        return op.operands[0] if isinstance(op.operands[0].owner, timed.SignalOp) else None
    return None


def read_by(task: timed.TaskOp) -> list[SSAValue]:
    return list(dict.fromkeys(filter(None, map(signal_read_by, walk(task)))))
