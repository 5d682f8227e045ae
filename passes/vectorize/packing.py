"""Vectorises a loop that keeps some of its elements, with a compress-store."""

from xdsl.dialects import scf
from xdsl.dialects.builtin import IntegerType, UnitAttr, VectorType
from xdsl.ir import SSAValue

from idea.base.target import Target
from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values
from idea.dialects.types import INDEX, bit_width
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import kept_flag
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.uniformity import dependents, obstacle
from idea.passes.remarks import fired
from idea.passes.vectorize.strategy import Nest, Plan, Refusal, why_sequential
from idea.passes.vectorize.widen import Copy, Widener

_LANES = {("avx512", 32): 16, ("avx512", 64): 8, ("avx2", 32): 8}


def packing(nest: Nest, target: Target, bounds: Bounds) -> Plan | Refusal:
    keep = kept_flag(nest)
    if keep is None or not isinstance(nest, scf.ForOp):
        return why_sequential(nest) if isinstance(nest, scf.ForOp) else Refusal("it is not a loop")
    body = nest.body.block
    time, count = body.args
    stores = [op for op in body.ops if isinstance(op, ranges.StoreOp) and count in op.terms]
    choices = {_LANES.get((target.cpu.name, bit_width(store.value.type))) for store in stores}
    if not choices or None in choices:
        return Refusal("the processor cannot pack elements of this size")
    lanes, varying = min(n or 0 for n in choices), dependents(body, [time])
    if reason := obstacle(body, varying | {count}):
        return Refusal(reason)

    def step(t: SSAValue, carried: Values) -> Values:
        widener = Widener(b, target.cpu, body, time, lanes, varying, skipped=frozenset(stores))
        copy = Copy({time: Affine.of(t)}, {count: carried[0]})
        widener.emit(body, [copy])
        mask = widener.vector(keep, copy)
        for store in stores:
            at = b.index(store.address.substitute({count: carried[0]}))
            op = b.create(
                "vector.compressstore", [store.buffer, at, mask, widener.vector(store.value, copy)]
            )
            # There is room for every element, so a whole vector may be written.
            op.attributes["may_overwrite"] = UnitAttr()
        bits = b.pure("vector.bitcast", [mask], VectorType(IntegerType(lanes), [1]))
        kept = b.resize(b.math("ctpop", b.extract(bits, 0)), INDEX, unsigned=True)
        return [b.arith("addi", carried[0], kept)]

    b = Build.before(nest)

    def apply() -> None:
        fired("kept elements are packed")
        whole = b.arith("subi", nest.ub, b.arith("remui", nest.ub, lanes))
        nest.operands[3] = b.fold_loop(0, whole, lanes, nest.iter_args, step)[0]
        nest.operands[0] = whole

    return Plan(effects.work(nest, bounds) / lanes, f"{lanes} lanes across time, packed", apply)
