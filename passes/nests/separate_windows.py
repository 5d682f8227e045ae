"""Splits a collapse over a rectangular window into one down the rows and one along them."""

import math
from dataclasses import dataclass

from xdsl.dialects import memref
from xdsl.dialects.builtin import MemRefType, ModuleOp
from xdsl.ir import SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.dialects.module import target_of
from idea.dialects.types import is_real
from idea.passes.analysis.accesses import column_axis, is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.uniformity import dependents
from idea.passes.base import Level, Pass, functions
from idea.passes.remarks import remark
from idea.passes.rewriting import copy_ops, find, replace
from idea.passes.simplify import simplify


@dataclass(frozen=True)
class SeparateWindows(Pass):
    """Take `h + w` terms for each element in place of `h * w`, where a term is a function of one
    element of the window and their order is free.

        y[r][c] >?= x[r + i][c + j]    ->    t[r][c] >?= x[r + i][c];  y[r][c] >?= t[r][c + j]
    """

    name = "separate-windows"
    takes = Level.BLOCKS

    def run(self, module: ModuleOp) -> None:
        strict = target_of(module).strict_fp
        for function in functions(module):
            if any(len(op.extents) == 2 for op in find(function, collapse.ReduceOp)):
                simplify(function.body.block)
            for op in find(function, collapse.ReduceOp):
                free = not (strict and any(map(is_real, op.result_types)))
                if free and len(op.results) == 1 and op.operators[0] not in ("sub", "div", "udiv"):
                    _separate(op)


def _separate(op: collapse.ReduceOp) -> None:
    around, sizes = op.parent_op(), [integer_of(extent) or 0 for extent in op.extents]
    if not isinstance(around, ranges.MapOp) or len(around.extents) < 2 or len(sizes) != 2:
        return
    if (sizes[0] - 1) * (sizes[1] - 1) < 4:
        return
    body, bounds = around.body.block, Bounds()
    axis = column_axis(around)
    outer, columns = body.args[:axis], body.args[axis:]
    loads = [o for o in find(op, ranges.LoadOp) if o.result in dependents(body, op.body.block.args)]
    stored = {store.buffer for store in find(around, ranges.StoreOp)}
    if not outer or len(loads) != 1 or loads[0].buffer in stored or find(op, ranges.CheckOp):
        return
    (load,), term = loads, op.terms[0]
    for down, along in (op.body.block.args, op.body.block.args[::-1]):
        sideways, upright = dependents(body, [*columns, along]), dependents(body, [*outer, down])
        moving = Affine(0, {t: s for t, s in load.address.strides.items() if t in sideways})
        if any(t in upright for t in moving.strides) or not _is_function_of(
            term, load.result, around
        ):
            continue
        low, high = bounds.of_form(moving)
        width, rows = high - low + 1, [bounds.of(index).high + 1 for index in outer]
        length, *channels = (bounds.of(index).high + 1 for index in columns)
        widest = (length + 2 * sizes[along.index]) * math.prod(channels)
        if _roots(moving, around).issuperset(columns) and width <= widest:
            _rewrite(
                around,
                op,
                load,
                down.index,
                moving - low,
                load.address - moving + low,
                [*rows, width],
            )
            return


def _roots(form: Affine, around: ranges.MapOp) -> set[SSAValue]:
    body = around.body.block
    return {index for index in body.args if not dependents(body, [index]).isdisjoint(form.strides)}


def _is_function_of(value: SSAValue, source: SSAValue, around: ranges.MapOp) -> bool:
    if value is source or not is_inside(value, around):
        return True
    op = value.owner
    pure = not isinstance(op, ranges.LoadOp) and getattr(op, "regions", True) == ()
    return pure and all(_is_function_of(v, source, around) for v in op.operands)  # type: ignore[union-attr]


def _rewrite(
    around: ranges.MapOp,
    op: collapse.ReduceOp,
    load: ranges.LoadOp,
    down: int,
    column: Affine,
    row_start: Affine,
    shape: list[int],
) -> None:
    b, (type,), axis = Build.before(around), op.result_types, len(shape) - 1
    if (size := math.prod(shape)) > 2**28:
        return
    remark(op, "separate-windows", "separated into columns and rows")
    partial = b.insert(memref.AllocOp([], [], MemRefType(type, [size]))).memref
    partial.name_hint = "columns"

    def place(indices: list[SSAValue | Affine]) -> Affine:
        address = Affine()
        for index, extent in zip(indices, shape):
            address = address * extent + index
        return address

    def one_way(b: Build, way: int) -> collapse.ReduceOp:
        return b.insert(
            collapse.ReduceOp(op.operators, [op.extents[way]], [type], reorder=bool(op.reorder))
        )

    earlier = [
        o for o in around.body.ops if o.is_before_in_block(op) and not o.regions and o.results
    ]
    with b.map([*around.extents[:axis], shape[-1]]) as indices:
        values: dict[SSAValue, SSAValue] = {
            arg: indices[arg.index] if arg.index < axis else b.constant(0)
            for arg in around.body.block.args
        }
        copy_ops(earlier, b, values)
        vertical = one_way(b, down)
        with b.inside(vertical.body.block) as (i,):
            values.update(
                {arg: i if arg.index == down else b.constant(0) for arg in op.body.block.args}
            )
            for inner in op.body.ops:
                if inner is load:
                    values[load.result] = b.load(
                        load.buffer, row_start.substitute(values) + indices[-1]
                    )
                else:
                    copy_ops([inner], b, values)
            b.insert(collapse.YieldOp([values.get(op.terms[0], op.terms[0])]))
        b.store(vertical.results[0], partial, place(list(indices)))

    b = Build.before(op)
    horizontal = one_way(b, 1 - down)
    with b.inside(horizontal.body.block) as (j,):
        values = {arg: b.constant(0) if arg.index == down else j for arg in op.body.block.args}
        copy_ops(op.body.ops, b, values)
        at = place([*around.body.block.args[:axis], column.substitute(values)])
        b.insert(collapse.YieldOp([b.load(partial, at)]))
    replace(op, horizontal.results)
