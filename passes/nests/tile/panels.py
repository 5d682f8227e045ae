"""Packs the operand that the rows of a contraction share.

In `c[i][j] += a[i][k] * b[k][j]`, a register tile walks down a narrow panel of `b`, a whole row of
`b` apart at each step. Copied to a buffer of its own, the panel is contiguous and stays in the
second cache for every `i`.
"""

from xdsl.dialects import memref
from xdsl.dialects.builtin import MemRefType, UnitAttr
from xdsl.ir import SSAValue

from idea.base.target import L1_BYTES, Cpu
from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.dialects.types import bit_width
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.remarks import remark
from idea.passes.rewriting import erase, find, replace, splice

_FEWEST_ROWS = 24
"""With fewer, the copy costs about what it saves."""
_LARGEST_PANEL = 1 << 24


def pack_panels(op: ranges.MapOp, cpu: Cpu) -> bool:
    reduces, stored = find(op, collapse.ReduceOp), effects.stores(op)
    if len(op.extents) < 2 or len(reduces) != 1 or len(reduces[0].extents) != 1 or stored is None:
        return False
    (reduce,), (*outer, row, column) = reduces, op.body.block.args
    (k,), bits = reduce.body.block.args, bit_width(reduce.results[0].type)
    depth, columns = integer_of(reduce.extents[0]) or 0, integer_of(op.extents[-1]) or 0
    width = cpu.vector_bits // bits * (cpu.registers // 8)
    shared = [
        load
        for load in find(reduce, ranges.LoadOp)
        if {term for term in load.terms if is_inside(term, op)} - set(outer) == {k, column}
        and abs(load.address.stride(k)) + abs(load.address.stride(column)) > 2
    ]
    rows = integer_of(op.extents[row.index])
    if not shared or columns < width or (rows is not None and rows < _FEWEST_ROWS):
        return False
    contiguous = all(load.address.stride(column) == 1 for load in shared)
    if (
        contiguous and depth * columns * bits // 8 <= L1_BYTES
    ) or not 8 <= depth <= _LARGEST_PANEL // width:
        return False
    # The last panel overlaps the one before, which makes some elements twice.
    if any(load.buffer in stored for load in find(op, ranges.LoadOp)):
        return False

    remark(op, "tile", f"tiled in packed panels of {depth} x {width}")
    b = Build.before(op)
    with b.map([*op.extents[:-2], -(-columns // width)]) as (*others, panel):
        first = b.arith("minsi", b.arith("muli", panel, width), columns - width)
        for load in shared:
            type = MemRefType(load.result.type, [depth * width])
            packed = b.insert(memref.AllocOp([], [], type)).memref
            packed.name_hint = "panel"
            with b.map([depth, width]) as (step, offset):
                at: dict[SSAValue, Affine] = {
                    **dict(zip(outer, map(Affine.of, others))),
                    k: Affine.of(step),
                    column: Affine.of(first) + offset,
                }
                b.store(
                    b.load(load.buffer, load.address.substitute(at)),
                    packed,
                    Affine.of(step) * width + offset,
                )
            replace(load, [Build.before(load).load(packed, Affine.of(k) * width + column - first)])
        inner = b.insert(ranges.MapOp([op.extents[row.index], b.constant(width)]))
        inner.attributes["tiled"] = UnitAttr()
        with b.inside(inner.body.block) as (i, offset):
            splice(op.body.block, b, [*others, i, b.index(Affine.of(first) + offset)])
    erase(op)
    return True
