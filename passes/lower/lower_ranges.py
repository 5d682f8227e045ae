"""Lowers what is left of the `range` and `collapse` dialects."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from xdsl.dialects import arith, func, scf
from xdsl.dialects.builtin import MemRefType, ModuleOp, UnitAttr, VectorType, i1
from xdsl.dialects.utils import FastMathFlag
from xdsl.ir import Attribute, Block, Operation, Region, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.abi import IS_CALLER, POLL, SHARED, Site, Word
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.locations import span_of
from idea.dialects.module import interface_of, set_interface, target_of
from idea.dialects.types import INDEX, bit_width
from idea.dialects.variables import enclosing
from idea.passes import rewriting
from idea.passes.analysis import accumulators
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import Pass, Stage, functions, set_stage
from idea.passes.lower.plan_buffers import BYTES, SLOTS, view
from idea.passes.lower.polls import WORK_BETWEEN_POLLS, add_polls
from idea.passes.simplify.relax_arithmetic import factors_of

_FAIL, _PROCEED = "idea.fail", "idea.proceed"
_MOST_HELD = 8
"""Vectors that a slide moves without a loop."""


@dataclass(frozen=True)
class LowerRanges(Pass):
    """Leave only `func`, `scf`, `memref`, `vector`, `arith` and `math`, which upstream MLIR reads.

    Maps and collapses become loops. A failed check records its place in the state. Long loops look
    for an interrupt now and then.
    """

    name = "lower-ranges"

    @classmethod
    def has_work(cls, module: ModuleOp) -> bool:
        return any(op.name.startswith(("range.", "collapse.")) for op in rewriting.walk(module))

    def run(self, module: ModuleOp) -> None:
        if not self.has_work(module):
            return
        interface = interface_of(module)
        lowering = _Lowering(module, list(interface.sites))
        for function in functions(module, Stage.PLANNED):
            lowering.lower(function)
        set_interface(module, replace(interface, sites=lowering.sites))


class _Lowering:
    def __init__(self, module: ModuleOp, sites: list[Site]) -> None:
        self.module, self.sites = module, sites
        self.defined = {function.sym_name.data for function in functions(module, Stage.PLANNED)}
        target = target_of(module)
        self.leaves_to_llvm = target.llvm_vectorizer
        self.fuses = target.cpu.has_fma and not target.strict_fp and not self.leaves_to_llvm

    def lower(self, function: func.FuncOp) -> None:
        body = function.body.block
        self.context = body.args[:2]
        for op in reversed(list(rewriting.walk(body))):
            if isinstance(op, ranges.MapOp):
                _lower_map(op)
            elif isinstance(op, collapse.ReduceOp):
                self.lower_reduce(op)
        add_polls(body, Bounds(), self.proceed)
        self.lower_block(Build.at_start(body), body)

    def lower_block(self, b: Build, block: Block) -> None:
        """One builder serves a block and those in it, so that addresses share their arithmetic."""
        for op in list(block.ops):
            b.cursor, b.location = op, op.location
            for inner in (inner for region in op.regions for inner in region.blocks):
                with b.inside(inner):
                    self.lower_block(b, inner)
            b.cursor = op
            if op.name.startswith("range."):
                rewriting.replace(op, self.lower_op(b, op))

    def lower_op(self, b: Build, op: Operation) -> Values:
        match op:
            case ranges.LoadOp():
                return [_load(b, op.buffer, b.index(op.address))]
            case ranges.StoreOp():
                b.create("memref.store", [op.value, op.buffer, b.index(op.address)])
            case ranges.FenceOp():
                pass
            case ranges.SlideOp():
                _slide(b, op)
            case ranges.ProceedOp():
                return [self.proceed(b, b.constant(op.work.value.data))]
            case ranges.CheckOp():
                if (site := Site(op.message.data, span_of(op))) not in self.sites:
                    self.sites.append(site)
                with b.when(b.negate(op.ok)):
                    values = [*op.values, b.constant(0), b.constant(0)][:2]
                    number = b.constant(self.sites.index(site) + 1)
                    self.call(b, _FAIL, [number, op.token or b.constant(-1), *values])
            case _:
                raise NotImplementedError(f"'{op.name}' cannot stand in a function")
        return ()

    def proceed(self, b: Build, work: SSAValue) -> SSAValue:
        def counting() -> Values:
            return self.call(b, _PROCEED, [work], [i1])

        around = b.block.parent_op()
        assert around is not None
        tasks = around if isinstance(around, scf.ParallelOp) else enclosing(around, scf.ParallelOp)
        if tasks is None:
            return counting()[0]
        # Only the calling thread, which has task 0, may call back.
        words = view(b, self.context[0], 0, MemRefType(INDEX, [int(Word.COUNTERS)]))
        is_caller = b.compare("eq", tasks.body.block.args[0], 0)
        is_caller.owner.attributes[IS_CALLER] = UnitAttr()  # type: ignore[union-attr]
        return b.choose(is_caller, counting, lambda: [_is_well(b, words)])[0]

    def lower_reduce(self, op: collapse.ReduceOp) -> None:
        b = Build.before(op)

        def nest(indices: Sequence[SSAValue], totals: Values) -> Values:
            if len(indices) < len(op.extents):
                return b.fold_loop(
                    0, op.extents[len(indices)], 1, totals, lambda i, t: nest([*indices, i], t)
                )
            products = [factors_of(term) is not None for term in op.terms]
            terms = rewriting.splice(op.body.block, b, indices)
            updated = [
                b.math("fma", *term.owner.operands, total)  # type: ignore[union-attr]
                if product and operator == "add" and op.reorder and self.fuses
                else accumulators.take(b, operator, total, term)
                for operator, total, term, product in zip(op.operators, totals, terms, products)
            ]
            if op.reorder and self.leaves_to_llvm:
                _allow_reordering(updated, [t for t, product in zip(terms, products) if product])
            return updated

        starts = [
            b.constant(accumulators.start(o, t), t) for o, t in zip(op.operators, op.result_types)
        ]
        rewriting.replace(op, nest([], starts))

    def call(
        self, b: Build, name: str, arguments: Values, results: Sequence[Attribute] = ()
    ) -> Values:
        if name not in self.defined:
            self.defined.add(name)
            types = [BYTES, SLOTS, *(argument.type for argument in arguments)]
            block = Block(arg_types=types)
            function = func.FuncOp(name, (types, results), Region(block), "private")
            set_stage(function, Stage.PLANNED)
            self.module.body.block.add_op(function)
            inner = Build(block)
            words = view(inner, block.args[0], 0, MemRefType(INDEX, [int(Word.COUNTERS)]))
            define = _define_fail if name == _FAIL else self.define_proceed
            inner.insert(func.ReturnOp(*define(inner, words, block.args[2:])))
        return b.insert(func.CallOp(name, [*self.context, *arguments], results)).results

    def define_proceed(self, b: Build, words: SSAValue, arguments: Values) -> Values:
        self.module.body.block.add_op(func.FuncOp.external(POLL, [], []))
        work = b.arith("addi", _load(b, words, b.constant(Word.WORK)), arguments[0])
        due = b.compare("sge", work, WORK_BETWEEN_POLLS)
        b.create("memref.store", [b.select(due, 0, work), words, b.constant(Word.WORK)])
        with b.when(due):
            b.insert(func.CallOp(POLL, [], []))
        return [_is_well(b, words)]


def _define_fail(b: Build, words: SSAValue, arguments: Values) -> Values:
    """Only the first error is kept."""
    with b.when(b.compare("eq", _load(b, words, b.constant(Word.STATUS)), 0)):
        for word, value in enumerate(arguments):
            b.create("memref.store", [value, words, b.constant(word)])
    return ()


def _is_well(b: Build, words: SSAValue) -> SSAValue:
    status = b.create("memref.load", [words, b.constant(Word.STATUS)], [INDEX])
    status.attributes[SHARED] = UnitAttr()
    return b.compare("eq", status.results[0], 0)


def _load(b: Build, buffer: SSAValue, index: SSAValue) -> SSAValue:
    assert isinstance(buffer.type, MemRefType)
    return b.create("memref.load", [buffer, index], [buffer.type.element_type]).results[0]


def _allow_reordering(totals: Values, products: Values) -> None:
    """LLVM's vectoriser leaves a real collapse alone unless its ops say that it may reorder."""
    flags = [FastMathFlag.REASSOC, FastMathFlag.ALLOW_CONTRACT]
    for value in (*totals, *products):
        if isinstance(op := value.owner, arith.FloatingPointLikeBinaryOperation):
            op.fastmath = arith.FastMathFlagsAttr(flags)


def _lower_map(op: ranges.MapOp) -> None:
    b = Build.before(op)
    with ExitStack() as stack:
        rewriting.splice(op.body.block, b, [stack.enter_context(b.loop(0, e)) for e in op.extents])
    rewriting.erase(op)


def _slide(b: Build, op: ranges.SlideOp) -> None:
    """Copying upwards from the front is safe however the two stretches overlap."""
    assert isinstance(op.buffer.type, MemRefType)
    element = op.buffer.type.element_type
    lanes = 256 // bit_width(element)
    if 0 < (count := integer_of(op.count) or 0) <= _MOST_HELD * lanes:
        # All is loaded before any is stored, so the last vector may overlap the one before.
        lanes = min(lanes, 1 << count.bit_length() - 1)
        places = [min(at, count - lanes) for at in range(0, count, lanes)]
        type, start = VectorType(element, [lanes]), Affine.of(op.start)
        loads = [b.create("vector.load", [op.buffer, b.index(start + at)], [type]) for at in places]
        for place, load in zip(places, loads):
            b.create("vector.store", [load.results[0], op.buffer, b.constant(place)])
        return
    whole = b.arith("subi", op.count, b.arith("remui", op.count, lanes))
    with b.loop(0, whole, lanes) as at:
        operands = [op.buffer, b.arith("addi", op.start, at)]
        chunk = b.create("vector.load", operands, [VectorType(element, [lanes])]).results[0]
        b.create("vector.store", [chunk, op.buffer, at])
    with b.loop(whole, op.count) as at:
        b.create(
            "memref.store", [_load(b, op.buffer, b.arith("addi", op.start, at)), op.buffer, at]
        )
