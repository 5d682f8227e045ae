"""Schedules streams into blocks.

Flat equations go in, and functions that run one block of time come out. Pacing, queues and the
storage of history belong here.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

from xdsl.dialects.builtin import IntegerAttr, ModuleOp, i64
from xdsl.ir import SSAValue

from idea.base.diagnostics import OptionError
from idea.dialects import ranges, stream
from idea.dialects.abi import PROCESS, SETUP, Word
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.dialects.module import interface_of, set_interface
from idea.dialects.types import INDEX
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.cycles import Dependences
from idea.passes.base import ProgramPass
from idea.passes.rewriting import erase, find
from idea.passes.schedule.blocks import Block
from idea.passes.schedule.bodies import Bodies, Located
from idea.passes.schedule.demand import sparse_nodes
from idea.passes.schedule.domains import Domain
from idea.passes.schedule.horizon import finite_memory
from idea.passes.schedule.memory import Memory, Symbols
from idea.passes.schedule.pacing import Pacing
from idea.passes.schedule.storage import Storage

SPAN = "idea.span"
"""Of a block's function: how many tokens of input one whole block stands for."""


@dataclass(frozen=True)
class ScheduleBlocks(ProgramPass):
    """Turn the program into functions that run a block of firings at a time. Time becomes one more
    range, over flat buffers that have their history in front.

        stream.equation "y" { %v = stream.read %x[] at %minus_k ... }
        ->  range.map (%t < %n) { %v = range.load %x[%t - %k + 63] ... }

    Equations that feed back share a sequential loop instead.
    """

    name = "schedule-blocks"

    block: int | None = None
    """The most firings in a block. By default, as many as suit the first cache."""

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        return True

    def rewrite(self, program: stream.ProgramOp) -> None:
        if self.block is not None and not 1 <= self.block <= 2**24:
            raise OptionError(f"a block has from 1 to {2**24} firings, not {self.block}")
        module = program.parent_op()
        assert isinstance(module, ModuleOp)
        storage = Storage(program, Pacing(program).domains, self.block)
        symbols = Symbols(module, storage)
        _setup(symbols.function(SETUP, public=True))
        driver = _Driver(symbols)
        for domain in storage.domains.all:
            if domain.kind != "thinned":
                driver.define_block(domain)
        driver.define_process()
        interface = replace(interface_of(module), finishes=driver.finishes)
        if (memory := finite_memory(storage)) is not None:
            work = sum(
                driver.work[d] * storage.yield_of(d)[1] / storage.block[d] for d in driver.work
            )
            interface = replace(interface, memory=memory, work=int(work))
        erase(program)
        set_interface(
            module,
            replace(interface, slots=storage.slots, imports=symbols.imports, words=storage.words),
        )


def _setup(memory: Memory) -> None:
    nodes = memory.storage.parameter_nodes()
    used = dict.fromkeys(variable for node in nodes for variable in (*node.reads, *node.writes))
    bodies = Bodies(memory, {variable: Located(memory.buffer(variable)) for variable in used})
    by_source = sorted(nodes, key=lambda node: node.has_effects)
    for run in Dependences(nodes).period(by_source, dict.fromkeys(nodes, 1)).runs:
        bodies.emit(run.node, 0, 0, None)


class _Driver:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols, self.storage = symbols, symbols.storage
        self.sparse = sparse_nodes(self.storage)
        self.names = {
            domain: f"block{number}" for number, domain in enumerate(self.storage.domains.all)
        }
        self.finishes = len(find(self.storage.program, stream.FinishOp))
        self.work: dict[Domain, int] = {}

    def define_block(self, domain: Domain) -> None:
        memory, most = (
            self.symbols.function(self.names[domain], [INDEX]),
            self.storage.block[domain],
        )
        b, (asked,) = memory.b, memory.b.block.args
        count = b.arith("maxsi", b.arith("minsi", asked, most), 1)
        count.name_hint = "n"
        for source, ratio in domain.demands.items():
            after = Affine.of(memory.word(self.storage.counter[domain])) + count
            self.run_until(memory, source, _scaled(b, after, ratio, up=True), b.constant(1))
        if domain.kind != "demanded" and (function := b.block.parent_op()) is not None:
            span = most / self.storage.yield_of(domain)[1]
            function.attributes[SPAN] = IntegerAttr(min(int(span), 2**62), i64)
        Block(memory, domain, count, self.sparse).emit()
        self.work[domain] = sum(effects.work(op, Bounds()) for op in b.block.ops)

    def run_until(self, memory: Memory, domain: Domain, target: SSAValue, least: SSAValue) -> None:
        """Run blocks while at least `least` counts are left before the target."""
        b = memory.b

        def step() -> SSAValue:
            left = b.arith("subi", target, memory.word(self.storage.counter[domain]))
            due = b.compare("sge", left, least)
            with b.when(due):
                memory.call(self.names[domain], [left])
            return b.both(due, b.insert(ranges.ProceedOp(self.work.get(domain, 4096))).result)

        b.repeat(step)

    def arrived(self, memory: Memory, domain: Domain) -> SSAValue:
        """How many tokens an input has been given since the start."""
        if domain.origin is None or not domain.origin.writes:
            return memory.word(Word.TICKS)
        word = self.storage.slots[self.storage.homes[domain.origin.writes[0]].slot].word
        return memory.b.arith("addi", memory.word(word), memory.word(word + 1))

    def define_process(self) -> None:
        memory = self.symbols.function(PROCESS, public=True)
        b, storage = memory.b, self.storage
        inputs = [domain for domain in storage.domains.all if domain.kind == "input"]

        if not storage.domains.nodes:
            return

        def is_unfinished() -> SSAValue:
            return b.compare("slt", memory.word(Word.FINISHED), self.finishes)

        def one_round() -> SSAValue:
            more = None
            for domain in inputs:
                left = b.arith(
                    "subi", self.arrived(memory, domain), memory.word(storage.counter[domain])
                )
                with b.when(b.compare("sgt", left, 0)):
                    memory.call(self.names[domain], [left])
                has_more = b.compare("sgt", left, storage.block[domain])
                more = has_more if more is None else b.arith("ori", more, has_more)
            assert more is not None
            if self.finishes:
                more = b.both(more, is_unfinished())
            for domain in (domain for domain in storage.domains.all if domain.kind == "supplied"):
                limits = [
                    _scaled(b, Affine.of(memory.word(storage.counter[d])), r)
                    for d, r in domain.limits.items()
                ]
                target = limits[0]
                for limit in limits[1:]:
                    target = b.arith("minsi", target, limit)
                # Short blocks wait until the input runs out.
                least = b.select(more, b.constant(storage.block[domain]), 1)
                self.run_until(memory, domain, target, least)
                if self.finishes:
                    more = b.both(more, is_unfinished())
            return b.both(
                more, b.insert(ranges.ProceedOp(sum(map(self.work.__getitem__, inputs)))).result
            )

        with b.when(is_unfinished() if self.finishes else None):
            b.repeat(one_round)


def _scaled(b: Build, count: Affine, ratio: Fraction, *, up: bool = False) -> SSAValue:
    product = b.index(count * ratio.numerator + (ratio.denominator - 1 if up else 0))
    return b.arith("divui", product, ratio.denominator)
