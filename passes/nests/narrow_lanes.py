"""Does integer arithmetic in the narrowest type that holds its values."""

from collections.abc import Iterable
from dataclasses import dataclass

from xdsl.dialects.builtin import IntegerType, ModuleOp, UnitAttr, f32, i16, i32
from xdsl.ir import Operation, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.types import bit_width
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds, Interval
from idea.passes.analysis.uniformity import SHORTCUT, dependents
from idea.passes.base import Level, Pass, functions
from idea.passes.remarks import fired, legal
from idea.passes.rewriting import copy_ops, find, move, replace, walk
from idea.passes.simplify import simplify

_WRAPPING = ("addi", "subi", "muli", "andi", "ori", "xori")
_UNSIGNED_FORMS = {"minsi": "minui", "maxsi": "maxui", "divsi": "divui", "remsi": "remui"}
_DIVISIONS = ("divsi", "divui", "remsi", "remui")
_EXACT_IN_FLOAT = 1 << 20
_FEWEST_BITS = 10


@dataclass(frozen=True)
class NarrowLanes(Pass):
    """In a map over bytes or shorts, undo C's promotion to `int` wherever intervals show that the
    result fits. A vector then holds two or four times as many elements. No result changes.

        extui(%a : i8) + extui(%b : i8) : i32    ->    extui(extui(%a) + extui(%b) : i16)
    """

    name = "narrow-lanes"
    takes = Level.BLOCKS

    def run(self, module: ModuleOp) -> None:
        for function in functions(module):
            maps = [op for op in find(function, ranges.MapOp) if len(find(op, ranges.MapOp)) == 1]
            narrow = [op for op in maps if _loads_narrow_data(op)]
            for op in narrow:
                masks = _add_short_path(op)
                _Narrower().rewrite(op)
                for mask in masks:
                    mask.replace_all_uses_with(mask.owner.operands[0])  # type: ignore[union-attr]
            if narrow:
                simplify(function.body.block)


def _loads_narrow_data(op: ranges.MapOp) -> bool:
    loads = (load for load in effects.accesses(op) if isinstance(load, ranges.LoadOp))
    return any(
        bit_width(load.result.type) < 32
        and any(use.operation.name.startswith("arith.ext") for use in load.result.uses)
        for load in loads
    )


def _add_short_path(op: ranges.MapOp) -> list[SSAValue]:
    """Sensors seldom fill 16 bits. If a few spare ones would keep all the arithmetic in shorts,
    run a copy of the body that counts on them, and the body itself only if they were in use.

    Gives the masks that show this to the interval analysis. They change no value.
    """
    body = op.body.block
    loads = [
        load for load in body.ops if isinstance(load, ranges.LoadOp) and load.result.type == i16
    ]
    stores = find(op, ranges.StoreOp)
    if (
        any(inner.regions for inner in body.ops)
        or not loads
        or any(s.value.type != i16 for s in stores)
    ):
        return []
    if {load.buffer for load in loads} & {store.buffer for store in stores}:
        return []
    data = dependents(body, [load.result for load in loads])
    sums = [
        v
        for v in data
        if v.type == i32 and getattr(v.owner, "name", "") in ("arith.addi", "arith.muli")
    ]

    def fits(bits: int) -> bool:
        bounds = Bounds(known={load.result: Interval(0, (1 << bits) - 1) for load in loads})
        return all(bounds.of(value).within(0, 0xFFFF) for value in sums)

    bits = next(filter(fits, range(15, _FEWEST_BITS - 1, -1)), None)
    if not sums or bits is None or all(Bounds().of(value).within(0, 0xFFFF) for value in sums):
        return []
    rest = [inner for inner in body.ops if not data.isdisjoint(inner.operands)]
    if not legal(all(_is_harmless(inner, data) for inner in rest), "wrong values do no harm"):
        return []
    fired("a short path for spare bits")
    masks: dict[SSAValue, SSAValue] = {}
    values: dict[SSAValue, SSAValue] = {}
    combined: SSAValue | None = None
    # Each op stays where it is, so that few loaded values are alive at once.
    for inner in list(body.ops):
        b = Build(body, inner.next_op, inner.location)
        if inner in rest:
            copy_ops([inner], b, values)
        elif isinstance(inner, ranges.LoadOp) and inner in loads:
            loaded = inner.result
            masks[loaded] = values[loaded] = b.arith("andi", loaded, (1 << bits) - 1)
            combined = loaded if combined is None else b.arith("ori", combined, loaded)

    def run(ops: Iterable[Operation]) -> Values:
        move(ops, b)
        return ()

    assert combined is not None
    b = Build(body, location=op.location)
    copied = [store for store in find(op, ranges.StoreOp) if store not in stores]
    b.choose(b.compare("ult", combined, 1 << bits), lambda: run(copied), lambda: run(rest))
    assert body.last_op is not None
    body.last_op.attributes[SHORTCUT] = UnitAttr()
    return list(masks.values())


def _is_harmless(op: Operation, wrong: set[SSAValue]) -> bool:
    """Whether an op can run on wrong values. A store can, since it waits for the test."""
    if isinstance(op, ranges.StoreOp):
        return wrong.isdisjoint(op.terms)
    if op.name.removeprefix("arith.") in _DIVISIONS:
        return integer_of(op.operands[1]) is not None
    return effects.is_pure(op)


class _Narrower:
    def __init__(self) -> None:
        self.bounds = Bounds()
        self.data: set[SSAValue] = set()
        """The values that come from loads. Index arithmetic is left for the address analysis."""

    def rewrite(self, root: Operation) -> None:
        for op in list(root.walk(region_first=True)):
            sources = (v for inner in walk(op) for v in inner.operands)
            if op is root or not (
                isinstance(op, ranges.LoadOp) or not self.data.isdisjoint(sources)
            ):
                continue
            self.data.update(op.results)
            if (
                op.result_types == (i32,)
                and (value := self.narrowed(op, Build.before(op))) is not None
            ):
                self.data.add(value)
                self.bounds.carry_over(op.results[0], value)
                replace(op, [value])

    def narrowed(self, op: Operation, b: Build) -> SSAValue | None:
        name, result = op.name.removeprefix("arith."), op.results[0]
        if isinstance(op, collapse.ReduceOp):
            return self.narrowed_sum(op, b)
        if name in _WRAPPING:
            type, unsigned = self.fitting([result])
        elif name in (*_UNSIGNED_FORMS, "shrsi"):
            type, unsigned = self.fitting([result, *op.operands])
            if name in ("divsi", "remsi", "shrsi") and not (
                unsigned and integer_of(op.operands[1])
            ):
                return None
            if type is None:
                return self.through_float(op, b) if name == "divsi" else None
            if name == "shrsi" and (integer_of(op.operands[1]) or 0) >= bit_width(type):
                return None
            name = _UNSIGNED_FORMS.get(name, "shrui") if unsigned else name
        else:
            return None
        if type is None:
            legal(False, "the result fits")
            return None
        fired("an op is narrowed")
        operands = [_narrow(b, operand, type) for operand in op.operands]
        return b.resize(b.arith(name, *operands), i32, unsigned=unsigned)

    def fitting(self, values: list[SSAValue]) -> tuple[IntegerType | None, bool]:
        low, high = (
            min(self.bounds.of(v).low for v in values),
            max(self.bounds.of(v).high for v in values),
        )
        for bits in (8, 16):
            if high < 1 << bits - (low < 0) and low >= -(1 << bits - 1):
                return IntegerType(bits), low >= 0
        return None, low >= 0

    def narrowed_sum(self, op: collapse.ReduceOp, b: Build) -> SSAValue | None:
        type, unsigned = self.fitting([op.results[0]])
        end = op.body.block.last_op
        if type is None or op.operators != ["add"] or end is None:
            return None
        fired("a sum is narrowed")
        end.operands = [_narrow(Build.before(end), op.terms[0], type)]
        narrow = b.insert(collapse.ReduceOp(op.operators, op.extents, [type]))
        narrow.body.erase_block(0)
        op.body.move_blocks(narrow.body)
        return b.resize(narrow.results[0], i32, unsigned=unsigned)

    def through_float(self, op: Operation, b: Build) -> SSAValue | None:
        """x86 has no high multiply of 32-bit lanes. `(n + 1/2) / d` is at least `1 / (2 * d)` from
        any integer, far more than a float's rounding of so small a quotient."""
        numerator, divisor = op.operands[0], integer_of(op.operands[1]) or 0
        if (
            divisor < 3
            or divisor.bit_count() == 1
            or not self.bounds.of(numerator).within(0, _EXACT_IN_FLOAT)
        ):
            return None
        fired("a division goes through float")
        real = b.arith("addf", b.cast("sitofp", numerator, f32), 0.5)
        return b.cast("fptosi", b.arith("mulf", real, 1 / divisor), i32)


def _narrow(b: Build, value: SSAValue, type: IntegerType) -> SSAValue:
    op = value.owner
    if isinstance(op, Operation) and op.name in ("arith.extui", "arith.extsi"):
        return b.resize(op.operands[0], type, unsigned=op.name == "arith.extui")
    return b.resize(value, type)
