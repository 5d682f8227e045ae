"""Takes the work that does not feed back out of a sequential loop."""

from xdsl.dialects import memref, scf
from xdsl.dialects.builtin import MemRefType, i1
from xdsl.ir import Operation, SSAValue

from idea.dialects.builder import Build
from idea.dialects.types import INDEX
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_time_loop
from idea.passes.analysis.bounds import Bounds
from idea.passes.remarks import fired
from idea.passes.rewriting import copy_ops, walk

_WORTH_A_BUFFER = 12
_SLOW = ("math.", "arith.divf", "arith.remf")


def split_feed_forward(loop: scf.ForOp, bounds: Bounds) -> bool:
    """Compute each costly value that needs no earlier step in a map, which then vectorises."""
    written, steps = effects.stores(loop), bounds.of(loop.ub).high
    if not is_time_loop(loop) or written is None or not 16 <= steps <= 2**16:
        return False
    block = loop.body.block
    costs: dict[Operation, int] = {}
    for op in block.ops:
        operands = {v for inner in walk(op) for v in inner.operands if not op.is_ancestor(v.owner)}
        sources = [
            v.owner for v in operands if loop.is_ancestor(v.owner) and v is not block.args[0]
        ]
        if (
            effects.is_removable(op)
            and written.isdisjoint(operands)
            and all(s in costs for s in sources)
        ):
            own = (
                _WORTH_A_BUFFER
                if op.name.startswith(_SLOW) and op.name not in ("math.fma", "math.absf")
                else effects.work(op, bounds)
            )
            costs[op] = own + sum(
                costs[source] for source in sources if isinstance(source, Operation)
            )

    def leaves(value: SSAValue) -> bool:
        users = (block.find_ancestor_op_in_block(use.operation) for use in value.uses)
        return value.type not in (INDEX, i1) and any(user not in costs for user in users)

    worthwhile = (
        op
        for op, cost in costs.items()
        if cost >= _WORTH_A_BUFFER and not isinstance(op, memref.AllocOp)
    )
    results = [value for op in worthwhile for value in op.results if leaves(value)]
    if not results:
        return False
    fired("feed-forward work leaves a loop")
    b = Build.before(loop)
    buffers = [
        b.insert(memref.AllocOp([], [], MemRefType(v.type, [steps]))).memref for v in results
    ]
    with b.map([loop.ub], ["t"]) as (t,):
        values: dict[SSAValue, SSAValue] = {block.args[0]: t}
        copy_ops(costs, b, values)
        for value, buffer in zip(results, buffers):
            b.store(values[value], buffer, t)
    for value, buffer in zip(results, buffers):
        value.replace_all_uses_with(Build.at_start(block).load(buffer, block.args[0]))
    return True
