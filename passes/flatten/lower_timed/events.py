"""The queue of changes and continuous tasks: what a write puts in it, and how it is emptied."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from xdsl.ir import SSAValue

from idea.dialects import ranges, timed
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index, Values
from idea.dialects.timed import Kind
from idea.passes.flatten.lower_timed.history import Ring
from idea.passes.flatten.lower_timed.state import (
    State,
    as_index,
    copy,
    each,
    get,
    put,
    switch,
    while_true,
    words_of,
)
from idea.passes.rewriting import walk

_QUEUE_WORDS = 2**20
_DRAIN = "drain"


class Events:
    """An entry is a code. A change's is followed by what its dispatch needs: for a signal of one
    word that word, and for a longer one with wires, where it starts, its length and its words."""

    def __init__(self, state: State) -> None:
        self.state, design = state, state.design
        self.ports: dict[SSAValue, list[SSAValue]] = defaultdict(list)
        for wire in design.all(timed.WireOp):
            self.ports[wire.source].append(wire.port)
        self.listeners: dict[SSAValue, list[timed.TaskOp]] = defaultdict(list)
        for task in state.tasks:
            for signal in read_by(task) if task.kind == Kind.LOOP else task.signals:
                self.listeners[signal].append(task)
        self.position = {task: number for number, task in enumerate(state.tasks)}
        self.rings: dict[SSAValue, Ring] = {
            op.result: Ring(state, op) for op in design.all(timed.SignalOp) if op.depth
        }
        self.continuous = [task for task in state.tasks if task.kind == Kind.CONTINUOUS]
        wired = {port for ports in self.ports.values() for port in ports}
        changing = [s for s in state.arrays if s not in wired and self._is_dispatched(s)]
        queued: list[SSAValue | timed.TaskOp] = [*changing, *self.continuous]
        self.codes = {what: code for code, what in enumerate(queued)}
        if self.codes:
            longest = max(map(words_of, filter(self.ports.get, changing)), default=1)
            self.capacity = max(_QUEUE_WORDS, 1 << (4 * longest).bit_length())
            self.queue = state.array("queue", self.capacity)
            self.head, self.tail = state.array("head"), state.array("tail")
            self.queued = state.array("queued", len(self.codes))

    def _reached(self, signal: SSAValue) -> list[SSAValue]:
        return [signal, *(s for port in self.ports[signal] for s in self._reached(port))]

    def _reacting(self, signal: SSAValue, *kinds: Kind) -> list[timed.TaskOp]:
        tasks = {task for s in self._reached(signal) for task in self.listeners[s]}
        return sorted((t for t in tasks if t.kind in kinds), key=self.position.__getitem__)

    def _is_dispatched(self, signal: SSAValue) -> bool:
        return bool(self.ports[signal] or self._reacting(signal, Kind.LOOP, *timed.HANDLERS))

    def _slot(self, b: Build, position: Index) -> SSAValue:
        return b.arith("andi", b.index(position), self.capacity - 1)

    def _push(self, b: Build, *words: SSAValue | int) -> None:
        tail = Affine.of(get(b, self.tail))
        for offset, word in enumerate(words):
            put(b, word, self.queue, self._slot(b, tail + offset))
        put(b, b.index(tail + len(words)), self.tail)

    def _pop(self, b: Build) -> SSAValue:
        head = get(b, self.head)
        put(b, b.arith("addi", head, 1), self.head)
        return get(b, self.queue, self._slot(b, head))

    def write(self, b: Build, signal: SSAValue, at: Index, value: SSAValue) -> None:
        array = self.state.arrays[signal]
        if not (signal in self.codes or signal in self.rings or self.listeners[signal]):
            put(b, value, array, at)
            return
        with b.when(b.compare("ne", get(b, array, at), value)):
            put(b, value, array, at)
            self._changed(b, signal, at, 1)

    def copy(
        self, b: Build, signal: SSAValue, at: Index, count: int, word: Callable[[Affine], SSAValue]
    ) -> None:
        array = self.state.arrays[signal]

        def store(number: SSAValue, differs: Values) -> Values:
            place, value = Affine.of(number) + at, word(Affine.of(number))
            is_new = b.compare("ne", get(b, array, place), value)
            put(b, value, array, place)
            return [b.arith("ori", differs[0], is_new)]

        (differs,) = b.fold_loop(0, count, 1, [b.compare("ne", b.constant(0), 0)], store)
        with b.when(differs):
            self._changed(b, signal, at, count)

    def _changed(self, b: Build, signal: SSAValue, at: Index, count: int) -> None:
        array = self.state.arrays[signal]
        if signal in self.codes and words_of(signal) == 1:
            self._push(b, self.codes[signal], get(b, array))
        elif signal in self.codes and not self.ports[signal]:
            self._push(b, self.codes[signal])
        elif signal in self.codes:
            self._push(b, self.codes[signal], b.index(at), count)
            with each(b, count) as number:
                self._push(b, get(b, array, number + at))
        self._stored(b, signal)

    def _stored(self, b: Build, signal: SSAValue) -> None:
        if signal in self.rings:
            self.rings[signal].record(b)
        for task in self.listeners[signal]:
            if task.kind == Kind.CONTINUOUS:
                self.enqueue(b, task)

    def enqueue(self, b: Build, task: timed.TaskOp) -> None:
        code = self.codes[task]
        if (label := f"enqueue{code}") not in self.state.defined:
            with (
                self.state.routine(label) as (inner, _),
                inner.when(inner.compare("eq", get(inner, self.queued, code), 0)),
            ):
                put(inner, 1, self.queued, code)
                self._push(inner, code)
        self.state.invoke(b, label)

    def drain(self, b: Build) -> None:
        if self.codes:
            self.state.invoke(b, _DRAIN)

    def define_drain(
        self,
        start: Callable[[Build, timed.TaskOp], None],
        wake: Callable[[Build, timed.TaskOp, Sequence[SSAValue]], None],
    ) -> None:
        if not self.codes:
            return

        def run(task: timed.TaskOp) -> None:
            put(b, 0, self.queued, self.codes[task])
            start(b, task)

        def dispatch(signal: SSAValue) -> None:
            value = self._follow_wires(b, signal)
            if handlers := self._reacting(signal, *timed.HANDLERS):
                with b.when(b.compare("sge", get(b, self.state.now), 0)):
                    for task in handlers:
                        edge = {Kind.RISING: "ne", Kind.FALLING: "eq"}.get(task.kind)
                        with b.when(b.compare(edge, value, 0) if edge and value else None):
                            start(b, task)
            for task in self._reacting(signal, Kind.LOOP):
                wake(b, task, [s for s in self._reached(signal) if task in self.listeners[s]])

        def has_more() -> SSAValue:
            waiting = b.arith("subi", get(b, self.tail), get(b, self.head))
            message = "too many changes are waiting at {} ps: the signals may never settle"
            now = b.index(b.arith("maxsi", get(b, self.state.now), 0))
            b.insert(ranges.CheckOp(b.compare("sle", waiting, self.capacity), message, [now]))
            return b.both(b.compare("sgt", waiting, 0), b.proceed(64))

        cases: dict[int, Callable[[], None]] = {
            code: partial(run, what) if isinstance(what, timed.TaskOp) else partial(dispatch, what)
            for what, code in self.codes.items()
        }
        with self.state.routine(_DRAIN) as (b, _):
            while_true(b, has_more, lambda: switch(b, self._pop(b), cases))
            # Starting again from the front keeps the queue in the cache.
            put(b, 0, self.head)
            put(b, 0, self.tail)

    def _follow_wires(self, b: Build, signal: SSAValue) -> SSAValue | None:
        """Take a change from the queue and give it to the ports. Gives a lone word's value."""
        ports, size, arrays = self._reached(signal)[1:], words_of(signal), self.state.arrays
        value = self._pop(b) if size == 1 else None
        if value is not None:
            for port in ports:
                put(b, value, arrays[port])
        elif ports:
            at = as_index(b, self._pop(b), size - 1)
            count = b.arith("minsi", as_index(b, self._pop(b), size), b.arith("subi", size, at))
            with each(b, count) as number:
                put(b, self._pop(b), arrays[ports[0]], number + at)
            for port in ports[1:]:
                copy(b, arrays[ports[0]], at, arrays[port], at, count)
        for port in ports:
            self._stored(b, port)
        return value


def signal_read_by(op: object) -> SSAValue | None:
    if isinstance(op, ranges.ReadOp | timed.PastOp | timed.CopyOp):
        return op.operands[0] if isinstance(op.operands[0].owner, timed.SignalOp) else None
    return None


def read_by(task: timed.TaskOp) -> list[SSAValue]:
    return list(dict.fromkeys(filter(None, map(signal_read_by, walk(task)))))
