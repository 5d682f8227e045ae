"""Decides where each variable lives, and how many tokens each domain takes at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from xdsl.ir import SSAValue

from idea.base import limits
from idea.base.target import L1_BYTES
from idea.dialects import collapse, ranges, stream
from idea.dialects.abi import Slot, Word
from idea.dialects.locations import span_of
from idea.dialects.ranges import declaration_of
from idea.dialects.types import dtype_of, element_of, is_stream
from idea.dialects.variables import enclosing, name_of, shape_of
from idea.passes.analysis.network import Node, nodes_in
from idea.passes.analysis.windows import Window
from idea.passes.rewriting import Definitions, find
from idea.passes.schedule.domains import Domain, Domains, Place
from idea.passes.schedule.pacing import copy_of, twin_of
from idea.passes.schedule.updates import is_updated

_BLOCK_BYTES = 2048
"""Small enough that fetching the next block overlaps with computing this one."""
_LARGEST_BLOCK = 2**24
_WHOLE_BATCH = 2**48
_LONGEST_SLIDE = 2048
"""Bytes of history that are worth moving to the front after every block."""


@dataclass
class Home:
    kind: Literal["scratch", "state", "updated", "constant", "slot"]
    """Scratch lasts for one block, and state from block to block. So does the one token of an
    array that is updated."""
    tokens: int = 1
    """Of scratch and state: how many tokens fit, history included."""
    history: int = 0
    slot: int = 0


def token_bytes(variable: SSAValue) -> int:
    return math.prod(shape_of(variable)) * dtype_of(element_of(variable)).itemsize


def _plain_window(node: Node) -> int:
    """The longest history of a stream that the node collapses without weights, or 0."""
    if not isinstance(node.op, stream.EquationOp):
        return 0
    plain = (op for op in find(node.op, collapse.ReduceOp) if not find(op, ranges.ReadOp))
    reads = (read for op in plain for read in find(op, stream.ReadOp))
    return max((node.windows.get(read.variable, Window()).history for read in reads), default=0)


class Storage:
    def __init__(self, program: stream.ProgramOp, domains: Domains, block: int | None) -> None:
        self.program, self.domains = program, domains
        self.definitions = Definitions(program.body.block)
        self.slots: list[Slot] = []
        self.homes: dict[SSAValue, Home] = {}
        self.words = int(Word.COUNTERS)
        self.copied_from: dict[SSAValue, SSAValue] = {}
        """For each copy of an input, the caller's own tokens."""
        self._find_readers()
        self._separate_ports()
        self._find_readers()
        self.read_in_place = set(filter(self._can_be_read_in_place, self.copied_from))
        """The copies that are made, and read, only near the two ends of the caller's tokens."""
        self.counter = {domain: self._words(1) for domain in domains.all}
        """The word that holds each domain's count so far."""
        if any(op.at_once for op in find(program, stream.FinishOp)):
            block = 1
        self.block = {domain: self._block_size(domain, block) for domain in domains.all}
        """The most counts that each domain runs at a time."""
        self._match_input_blocks()
        for port in program.inputs:
            self._add_slot(port.variable, port.label.data, "input")
        for output in program.outputs:
            self._add_slot(output.variable, output.label.data, "output")
        for op in program.body.ops:
            if isinstance(op, ranges.Declaration) and op.results[0] not in self.homes:
                self._house(op)

    def _words(self, count: int) -> int:
        self.words += count
        return self.words - count

    def _find_readers(self) -> None:
        self.readers: dict[SSAValue, list[Node]] = defaultdict(list)
        for node in self.domains.nodes:
            for variable in node.reads:
                self.readers[variable].append(node)

    def history(self, variable: SSAValue) -> int:
        return max((node.windows[variable].history for node in self.readers[variable]), default=0)

    def reading_places(self, variable: SSAValue) -> dict[Domain, int]:
        """The domains that read a stream, each with the tokens that it takes for each count."""
        places = ((self.domains.places[node], node) for node in self.readers[variable])
        return {
            domain: repeats * node.windows[variable].consumes for (domain, repeats), node in places
        }

    def _outlives_block(self, variable: SSAValue) -> bool:
        if not is_stream(variable):
            return False
        writer = self.domains.writer(variable).domain
        return bool(self.history(variable) or self.reading_places(variable).keys() - {writer})

    def _separate_ports(self) -> None:
        """The caller's arrays are used in place, unless tokens must outlive the call."""
        domains = self.domains
        for port in self.program.inputs:
            if self._outlives_block(port.variable):
                node, outer = (
                    domains.definer[port.variable],
                    twin_of(self.definitions, port.variable),
                )
                node.writes, domains.definer[outer] = [outer], node
                domains.add(copy_of(self.definitions, outer, port.variable))
                self.copied_from[port.variable] = outer
                port.operands[0] = outer
        domains.spread()
        self._find_readers()
        taken = {port.variable for port in self.program.inputs}
        for output in self.program.outputs:
            variable = output.variable
            filled = isinstance(declaration_of(variable).next_op, ranges.FillOp)
            if variable in taken or filled or self._outlives_block(variable):
                copy = copy_of(self.definitions, variable)
                output.operands[0] = copy.writes[0]
                if not copy.once:
                    domains.add(copy)
            taken.add(variable)
        domains.spread()

    def _can_be_read_in_place(self, copy: SSAValue) -> bool:
        """Its readers must keep up with it. Short windows gain more by fusing with the copy."""
        home, per_count = self.domains.writer(copy)
        keep_up = all(d is home or d.limits.keys() == {home} for d in self.reading_places(copy))
        reads = [op for node in self.readers[copy] for op in node.uses if op.operands[0] is copy]
        collapsed = all(enclosing(read, collapse.ReduceOp) for read in reads)
        is_input = home.kind == "input" and per_count == 1
        return is_input and keep_up and bool(reads) and collapsed and self.history(copy) >= 15

    def _block_size(self, domain: Domain, given: int | None) -> int:
        """A block of the largest stream takes only part of the first cache, for others too."""
        if any(find(node.op, stream.BatchOp) for node in domain.nodes):
            return _WHOLE_BATCH
        if given:
            return given
        largest = decimation = 1
        for node in domain.nodes:
            repeats = self.domains.places[node].repeats
            tokens = [(v, node.produces) for v in node.writes]
            tokens += [(v, node.windows[v].consumes) for v in node.reads if is_stream(v)]
            largest = max([largest, *(repeats * count * token_bytes(v) for v, count in tokens)])
            decimation = max([decimation, *(w.consumes for w in node.windows.values())])
        least = 256 if decimation == 1 else 128
        fitting = max(_BLOCK_BYTES // largest, min(L1_BYTES * 4 // largest, least), 1)
        # A window shares its work within a block, and each block starts on its whole history.
        window = max(map(_plain_window, domain.nodes), default=0)
        fitting = max(fitting, min(2 * window, _LARGEST_BLOCK // largest))
        return 1 << fitting.bit_length() - 1

    def _match_input_blocks(self) -> None:
        """Inputs are taken in proportion to their rates, so that none piles up behind another."""
        inputs = {d.origin: d for d in self.domains.all if d.kind == "input" and d.origin}
        for start in inputs:
            rates = {
                n: r for n, r in self.domains.rates(start, lambda _: True).items() if n in inputs
            }
            # Clocks all count the same ticks, whatever the rates of what they pace.
            rates = {node: rate if node.writes else Fraction(1) for node, rate in rates.items()}
            scale = math.lcm(*(rate.denominator for rate in rates.values()))
            span = max(
                1, min(self.block[inputs[node]] // (rate * scale) for node, rate in rates.items())
            )
            self.block.update(
                {inputs[node]: int(span * rate * scale) for node, rate in rates.items()}
            )

    def _add_slot(
        self,
        variable: SSAValue,
        label: str,
        role: Literal["input", "output", "queue"],
        **more: object,
    ) -> None:
        if role == "output" and is_stream(variable):
            domain, per_count = self.domains.writer(variable)
            source, ratio = self.yield_of(domain)
            ratio *= per_count
            more = {
                "counter": self.counter[domain],
                "per_count": per_count,
                "source": source,
                "ratio": ratio.as_integer_ratio(),
                "sparse": domain.kind in ("thinned", "supplied"),
            }
        word = self._words(2) if is_stream(variable) else 0
        slot = Slot(label, role, token_bytes(variable), word, **more)  # type: ignore[arg-type]
        self.homes[variable] = Home("slot", history=slot.history, slot=len(self.slots))
        self.slots.append(slot)

    def yield_of(self, domain: Domain) -> tuple[str, Fraction]:
        """An input, and the most counts that the domain runs for each of its tokens."""
        origin = domain.origin
        if domain.kind == "input":
            return origin.op.label.data if origin and isinstance(
                origin.op, stream.InputOp
            ) else "", Fraction(1)
        if origin is not None:
            source, repeats = self.domains.places[origin]
            factor = Fraction(repeats * next(iter(origin.windows.values())).consumes)
        elif domain.limits:
            source, factor = next(iter(domain.limits.items()))
        else:
            source = next(reader for reader in self.domains.all if domain in reader.demands)
            factor = source.demands[domain]
        label, ratio = self.yield_of(source)
        return label, ratio * factor

    def most_tokens(self, variable: SSAValue) -> int:
        """The most tokens that a stream gets in one block."""
        node = self.domains.definer[variable]
        domain, repeats = self.domains.places[node]
        made = (
            next(iter(node.windows.values())).consumes
            if node in self.domains.thinned
            else node.produces
        )
        return self.block[domain] * repeats * made

    def _house(self, declaration: ranges.Declaration) -> None:
        variable = declaration.results[0]
        if not is_stream(variable):
            filled = isinstance(declaration.next_op, ranges.FillOp)
            lasts = bool(self.readers[variable])
            self.homes[variable] = Home("constant" if filled else "state" if lasts else "scratch")
            return
        if variable not in self.domains.definer:
            return
        if is_updated(variable, self.readers[variable], self.domains):
            limits.MEMORY.check(2 * token_bytes(variable), span_of(declaration))
            self.homes[variable] = Home("updated")
            return
        history, tokens = self.history(variable), self.most_tokens(variable)
        writer, readers = self.domains.writer(variable), self.reading_places(variable)
        long_history = history * token_bytes(variable) > _LONGEST_SLIDE
        if readers.keys() - {writer.domain} or long_history or writer.domain.kind == "thinned":
            capacity = history + 2 * (tokens + self._lag(writer, readers))
            limits.MEMORY.check((history + capacity) * token_bytes(variable), span_of(declaration))
            self._add_slot(variable, name_of(variable), "queue", history=history, capacity=capacity)
        else:
            limits.MEMORY.check((history + tokens) * token_bytes(variable), span_of(declaration))
            self.homes[variable] = Home(
                "state" if history else "scratch", history + tokens, history
            )

    def _lag(self, writer: Place, readers: dict[Domain, int]) -> int:
        """How many tokens can wait while the domains up to the readers fill their blocks."""

        def waiting(domain: Domain, per_count: Fraction) -> Fraction:
            if domain is writer.domain or domain in writer.domain.upstream:
                return Fraction(0)
            earlier = (
                waiting(source, per_count * ratio) for source, ratio in domain.limits.items()
            )
            return self.block[domain] * per_count + max(earlier, default=0)

        return math.ceil(max((waiting(d, Fraction(n)) for d, n in readers.items()), default=0))

    def parameter_nodes(self) -> list[Node]:
        nodes = nodes_in(self.program.body.block)
        return [node for node in nodes if node.once and isinstance(node.op, stream.EquationOp)]
