"""The function that runs one block of a domain."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
from xdsl.ir import SSAValue

from idea.base import graphs
from idea.dialects import ranges, stream
from idea.dialects.abi import GROW, STOPPED, Word
from idea.dialects.affine import Affine
from idea.dialects.builder import Index, Values
from idea.dialects.types import INDEX, is_stream
from idea.dialects.variables import shape_of
from idea.passes.analysis.cycles import Dependences, Period, Run
from idea.passes.analysis.network import Node
from idea.passes.rewriting import find
from idea.passes.schedule.bodies import Bodies, Located, needs_order, space
from idea.passes.schedule.demand import Demand
from idea.passes.schedule.domains import Domain
from idea.passes.schedule.memory import Memory, scratch

_MOST_RUNS = 32
"""A period with more runs than this is driven by a table."""


class Block:
    def __init__(
        self, memory: Memory, domain: Domain, count: SSAValue, sparse: Mapping[Node, Demand] = {}
    ) -> None:
        self.memory, self.b, self.storage, self.sparse = memory, memory.b, memory.storage, sparse
        self.domain, self.domains, self.count = domain, memory.storage.domains, count
        position = {op: number for number, op in enumerate(self.storage.program.body.ops)}
        nodes = [n for n in domain.nodes if isinstance(n.op, stream.EquationOp | stream.ThinOp)]
        self.nodes = sorted(nodes, key=lambda node: position[node.op])
        self.written = [variable for node in self.nodes for variable in node.writes]
        self.done = Affine.of(memory.word(self.storage.counter[domain]))

    def emit(self) -> None:
        b, homes = self.b, self.storage.homes
        for variable in self.written:
            if homes[variable].kind == "slot":
                self.make_room(variable)
        with b.when(self.memory.is_well()):
            used = dict.fromkeys([*self.written, *(v for node in self.nodes for v in node.reads)])
            self.located = {v: Located(self.memory.buffer(v), self.start(v)) for v in used}
            self.bodies = Bodies(self.memory, self.located, self.count)
            own = dict(self.located)
            for variable in used:
                if variable in self.storage.read_in_place and variable not in self.written:
                    self.read_in_place(variable)
            dependences = Dependences(self.nodes)
            for group in graphs.components(self.with_effect_order(dependences)):
                b.location = group[0].op.location
                self.group(group, dependences)
            for variable in self.written:
                if homes[variable].kind == "state":
                    made = Affine.of(self.count) * self.domains.writer(variable).repeats
                    self.slide(variable, own[variable].buffer, made, homes[variable].history)
            self.memory.set_word(self.storage.counter[self.domain], self.done + self.count)

    def total(self, domain: Domain, per_count: int) -> Affine:
        """How many tokens a domain has written or read, before this block."""
        count = (
            self.done if domain is self.domain else self.memory.word(self.storage.counter[domain])
        )
        return Affine.of(count) * per_count

    def start(self, variable: SSAValue) -> Affine:
        home = self.storage.homes[variable]
        if home.kind != "slot" or not is_stream(variable):
            return Affine(home.history)
        if variable in self.written:
            position = self.total(*self.domains.writer(variable))
        else:
            position = self.total(self.domain, self.storage.reading_places(variable)[self.domain])
        first = self.memory.word(self.storage.slots[home.slot].word)
        # As one value, so that loops add it to an address once.
        offset = self.b.arith("maxsi", self.b.index(position - first), 0)
        return Affine(home.history) + offset

    def given_tokens(self, copy: SSAValue) -> tuple[Affine, Affine]:
        """Which tokens of an input the caller's buffer has: the first, and the one after."""
        word = self.storage.slots[self.storage.homes[self.storage.copied_from[copy]].slot].word
        first = Affine.of(self.memory.word(word))
        return first, first + self.memory.word(word + 1)

    def read_in_place(self, copy: SSAValue) -> None:
        """From here on, take the tokens from the caller's buffer if it has all their history."""
        b, storage, (buffer, start, _) = self.b, self.storage, self.located[copy]
        if (per_count := storage.reading_places(copy).get(self.domain)) is None:
            return
        offset = b.index(self.total(self.domain, per_count) - self.given_tokens(copy)[0])
        has_all = b.compare("sge", offset, storage.homes[copy].history)
        either = ranges.EitherOp(has_all, self.memory.buffer(storage.copied_from[copy]), buffer)
        b.insert(either).result.name_hint = copy.name_hint
        self.located[copy] = Located(
            either.result, Affine.of(b.select(has_all, offset, b.index(start)))
        )

    def copy_the_ends(self, node: Node) -> None:
        """The first tokens join the history that is kept, and the last become it."""
        b, storage, (copy,) = self.b, self.storage, node.writes
        (first, end), history = self.given_tokens(copy), storage.homes[copy].history
        places = storage.reading_places(copy).items()
        ahead = max(storage.block[d] * n * (d is not self.domain) for d, n in places)
        unread = max(n for _, n in places)
        is_early = b.compare("slt", b.index(self.done - first), history + ahead)
        is_late = b.compare("slt", b.index(end - self.done - self.count), history + unread)
        self.firings(node, 0, b.select(b.arith("ori", is_early, is_late), self.count, 0))
        self.read_in_place(copy)

    def slide(self, variable: SSAValue, buffer: SSAValue, start: Index, tokens: Index) -> None:
        size = math.prod(shape_of(variable))
        self.b.insert(
            ranges.SlideOp(buffer, *(self.b.index(Affine.of(n) * size) for n in (start, tokens)))
        )

    def make_room(self, variable: SSAValue) -> None:
        """Drop the tokens that all readers are done with, and if that is not enough, grow."""
        b, memory, home = self.b, self.memory, self.storage.homes[variable]
        slot, end = self.storage.slots[home.slot], self.total(*self.domains.writer(variable))
        per_count = self.storage.most_tokens(variable) // self.storage.block[self.domain]
        wanted = end + Affine.of(self.count) * per_count

        def is_short() -> SSAValue:
            return b.compare(
                "sgt", b.index(wanted - memory.word(slot.word)), memory.word(slot.word + 1)
            )

        with b.when(is_short()):
            if slot.role == "queue":
                oldest = b.index(end)
                for place in self.storage.reading_places(variable).items():
                    oldest = b.arith("minsi", oldest, b.index(self.total(*place)))
                dropped = Affine.of(oldest) - memory.word(slot.word)
                self.slide(variable, memory.buffer(variable), dropped, end - oldest + home.history)
                memory.set_word(slot.word, oldest)
            with b.when(is_short() if slot.role == "queue" else None):
                memory.symbols.declare(GROW, [INDEX, INDEX])
                memory.call(GROW, [home.slot, wanted - memory.word(slot.word)])
                with b.when(b.both(is_short(), memory.is_well())):
                    memory.set_word(Word.STATUS, STOPPED)

    def with_effect_order(self, dependences: Dependences) -> dict[Node, list[Node]]:
        """Effects of one rate form a cycle, so that they run firing by firing."""
        graph = {node: list(sources) for node, sources in dependences.sources.items()}
        by_rate: dict[int, list[Node]] = defaultdict(list)
        for node in self.nodes:
            if node.has_effects or find(node.op, stream.ClockOp):
                by_rate[self.domains.places[node].repeats].append(node)
        for effects in by_rate.values():
            for earlier, later in itertools.pairwise([*effects, effects[0]]):
                graph[later].append(earlier)
        # An array that keeps one token is read in the firing that makes it.
        for variable in self.updated(self.nodes):
            graph[self.domains.definer[variable]] += self.storage.readers[variable]
        return graph

    def updated(self, nodes: Sequence[Node]) -> list[SSAValue]:
        return [v for node in nodes for v in node.writes if self.storage.homes[v].kind == "updated"]

    @contextmanager
    def updating(self, group: Sequence[Node]) -> Iterator[None]:
        """Around one firing of a group."""
        b, variables = self.b, self.updated(group)
        following = {variable: scratch(b, variable) for variable in variables}
        for variable in variables:
            self.located[variable] = self.located[variable]._replace(following=following[variable])
        yield
        for variable in variables:
            with b.map([math.prod(shape_of(variable))]) as (at,):
                b.store(b.load(following[variable], at), self.located[variable].buffer, at)

    def fired(self, node: Node) -> Affine:
        return self.done * self.domains.places[node].repeats

    def group(self, group: Sequence[Node], dependences: Dependences) -> None:
        node = group[0]
        repeats = {member: self.domains.places[member].repeats for member in group}
        if isinstance(node.op, stream.ThinOp):
            self.thin(node, Affine.of(self.count) * repeats[node])
        elif not self.storage.read_in_place.isdisjoint(node.writes):
            self.copy_the_ends(node)
        elif find(node.op, stream.BatchOp):
            self.bodies.emit(node, 0, 0, self.fired(node))
        elif len(group) == 1 and node in self.sparse:
            self.demanded(node, Affine.of(self.count) * (repeats[node] * node.produces))
        elif len(group) == 1 and node not in dependences.sources[node]:
            self.firings(node, 0, Affine.of(self.count) * repeats[node])
        else:
            # With the other nodes first, effects keep their source order as far as data allow.
            period = dependences.period(sorted(group, key=lambda n: n.has_effects), repeats)
            with (
                self.b.loop(
                    0, Affine.of(self.count) * (repeats[node] // period.firings[node])
                ) as turn,
                self.updating(group),
            ):
                turn.name_hint = "t"
                if len(period.runs) > max(_MOST_RUNS, len(group)):
                    self.from_table(period, turn)
                    return
                for run in period.runs:
                    self.run(run, Affine.of(turn) * period.firings[run.node])

    def firings(self, node: Node, first: Index, count: Index) -> None:
        extents = [count, node.produces]
        kept = [
            position for position, extent in enumerate(extents) if Affine.of(extent).constant != 1
        ]
        names = [("t", "p")[position] for position in kept]
        with space(
            self.b, [extents[n] for n in kept], names, ordered=needs_order(node.op)
        ) as indices:
            at: dict[int, Index] = dict(zip(kept, indices))
            self.bodies.emit(node, Affine.of(first) + at.get(0, 0), at.get(1, 0), self.fired(node))

    def demanded(self, node: Node, tokens: Affine) -> None:
        """Make those of the block's tokens that something reads."""
        b, (period, first, length) = self.b, self.sparse[node]
        into = b.arith("remsi", b.index(self.fired(node) * node.produces + period - first), period)

        def wanted_before(position: Affine) -> Affine:
            whole, rest = (b.arith(name, b.index(position), period) for name in ("divsi", "remsi"))
            return Affine.of(whole) * length + b.arith("minsi", rest, length)

        into = b.arith("maxsi", into, 0)
        earlier = b.arith("minsi", into, length)
        count = wanted_before(tokens + into) - earlier
        with space(b, [count], ["t"], ordered=needs_order(node.op)) as (number,):
            token = Affine.of(number) + earlier
            if length == 1:
                token *= period
            else:
                token += Affine.of(b.arith("divsi", b.index(token), length)) * (period - length)
            if node.produces == 1:
                self.bodies.emit(node, token - into, 0, self.fired(node))
            else:
                self.token(node, Affine(), b.index(token - into))

    def run(self, run: Run, first_firing: Affine) -> None:
        node, made = run.node, run.node.produces
        if run.tokens == 1:
            firing, phase = divmod(run.first, made)
            self.bodies.emit(node, first_firing + firing, phase, self.fired(node))
            return
        if (
            run.first % made == 0
            and run.tokens % made == 0
            and set(node.reads).isdisjoint(node.writes)
        ):
            self.firings(node, first_firing + run.first // made, run.tokens // made)
            return
        # Later tokens of a run may read earlier ones.
        with self.b.loop(run.first, run.first + run.tokens) as token:
            self.token(node, first_firing, token)

    def token(self, node: Node, first_firing: Affine, token: SSAValue) -> None:
        firing, phase = (self.b.arith(name, token, node.produces) for name in ("divsi", "remsi"))
        self.bodies.emit(node, first_firing + firing, phase, self.fired(node))

    def from_table(self, period: Period, turn: SSAValue) -> None:
        b, nodes = self.b, list(period.firings)
        steps = [(nodes.index(r.node), r.first + n) for r in period.runs for n in range(r.tokens)]
        table = self.memory.table(np.array(steps, np.int32).ravel())
        with b.loop(0, len(steps)) as step:
            which, token = (b.load(table, Affine.of(step) * 2 + column) for column in (0, 1))
            for number, node in enumerate(nodes):
                with b.when(b.compare("eq", which, number)):
                    self.token(node, Affine.of(turn) * period.firings[node], b.resize(token, INDEX))

    def thin(self, node: Node, firings: Affine) -> None:
        op, b = node.op, self.b
        assert isinstance(op, stream.ThinOp)

        def place(variable: SSAValue, token: SSAValue) -> tuple[SSAValue, Affine]:
            buffer, start, _ = self.located[variable]
            return buffer, (start + token) * math.prod(shape_of(variable))

        def step(token: SSAValue, carried: Values) -> Values:
            keep = b.compare("ne", b.load(*place(op.mask, token)), 0)
            for source, target in zip(op.sources, op.targets):
                (read, at), (written, to) = place(source, token), place(target, carried[0])
                if (size := math.prod(shape_of(source))) == 1:
                    # Without a branch: the next token overwrites one that is not kept.
                    b.store(b.load(read, at), written, to)
                    continue
                with b.when(keep), b.map([size]) as (element,):
                    b.store(b.load(read, at + element), written, to + element)
            return [b.arith("addi", carried[0], b.resize(keep, INDEX))]

        (kept,) = b.fold_loop(0, firings * op.consumes.value.data, 1, [b.constant(0)], step)
        counter = self.storage.counter[self.domains.thinned[node]]
        self.memory.set_word(counter, Affine.of(self.memory.word(counter)) + kept)
