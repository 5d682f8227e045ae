"""Finds the arrays that change only in part from token to token: `a[i] = i == k ? v : a[i](-1)`.

Such an array keeps one token. Each firing makes the next in scratch and copies it back, as a loop
does with its variables, and the loop optimiser removes that copy in the same way.
"""

import math
from collections.abc import Sequence

from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.variables import shape_of
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.network import Node
from idea.passes.remarks import legal
from idea.passes.schedule.domains import Domains

_FEWEST_ELEMENTS = 32
"""A smaller array is a few vectors, which are quicker to select than to index."""


def is_updated(variable: SSAValue, readers: Sequence[Node], domains: Domains) -> bool:
    node, bounds = domains.definer[variable], Bounds()
    if node not in readers or math.prod(shape_of(variable)) < _FEWEST_ELEMENTS:
        return False
    writes = [use.operation for use in variable.uses if isinstance(use.operation, ranges.WriteOp)]
    if not all(_keeps_some(write.value, write, bounds) for write in writes):
        return False
    domain, repeats = domains.places[node]
    in_step = all(domains.places[n].repeats == repeats and n.produces == 1 for n in domain.nodes)
    are_beside = all(
        isinstance(reader.op, stream.EquationOp)
        and domains.places[reader].domain is domain
        and reader.windows[variable].consumes == 1
        for reader in readers
    )
    reads = (op for reader in readers for op in reader.uses if op.operands[0] is variable)
    is_recent = all(_time(read, bounds) in (0, -1) for read in reads)
    return legal(in_step and are_beside and is_recent, "one token of an array is enough")


def _time(read: Operation, bounds: Bounds) -> int | None:
    assert isinstance(read, stream.ReadOp)
    return 0 if read.time is None else bounds.form(read.time).constant


def _keeps_some(value: SSAValue, write: ranges.WriteOp, bounds: Bounds) -> bool:
    op = value.owner
    if isinstance(op, Operation) and op.name == "arith.select":
        return any(
            _is_kept(v, write, bounds) or _keeps_some(v, write, bounds) for v in op.operands[1:]
        )
    return False


def _is_kept(value: SSAValue, write: ranges.WriteOp, bounds: Bounds) -> bool:
    read = value.owner
    if not isinstance(read, stream.ReadOp) or read.variable is not write.variable:
        return False
    same = (bounds.form(a) == bounds.form(b) for a, b in zip(read.indices, write.indices))
    return _time(read, bounds) == -1 and all(same)
