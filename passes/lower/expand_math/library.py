"""The functions and tables that the expansions add to a module, each once."""

from collections.abc import Callable, Sequence

from xdsl.dialects import func, memref
from xdsl.dialects.builtin import (
    DenseIntOrFPElementsAttr,
    MemRefType,
    ModuleOp,
    StringAttr,
    TensorType,
    UnitAttr,
    VectorType,
    i1,
    i32,
    i64,
)
from xdsl.dialects.vector import CombiningKindAttr, CombiningKindFlag
from xdsl.ir import Block, Region, SSAValue

from idea.dialects.builder import Build, Values
from idea.dialects.module import target_of
from idea.dialects.types import lane_count, lane_type
from idea.passes.lower.expand_math.terms import Term
from idea.passes.simplify import remove_dead

Formula = Callable[..., Term]
"""From terms of one type to a term of that type."""


class Library:
    def __init__(self, module: ModuleOp) -> None:
        target = target_of(module)
        self.fuses = target.cpu.has_fma and not target.strict_fp
        self._block = module.body.block
        self._symbols = {
            op.sym_name.data for op in module.ops if isinstance(op, func.FuncOp | memref.GlobalOp)
        }

    def call(
        self, b: Build, formula: Formula, arguments: Values, *, rare: bool = False
    ) -> SSAValue:
        """A `rare` function stays out of line, so that its callers are small enough to inline."""
        type = arguments[0].type
        lanes = f"{lane_count(type)}x" if isinstance(type, VectorType) else ""
        name = f"idea.{formula.__name__.lstrip('_')}.{lanes}{lane_type(type)}"
        if name not in self._symbols:
            self._symbols.add(name)
            types = [type] * len(arguments)
            inner = Build(Block(arg_types=types), location=b.location)
            result = formula(*(Term(self, inner, argument) for argument in inner.block.args))
            inner.insert(func.ReturnOp(result.value))
            remove_dead(inner.block)
            function = func.FuncOp(name, (types, [type]), Region(inner.block), "private")
            if rare:
                function.attributes["rare"] = UnitAttr()
            Build(self._block, location=b.location).insert(function)
        return b.insert(func.CallOp(name, arguments, [type])).results[0]

    def table(self, b: Build, name: str, numbers: Sequence[int]) -> SSAValue:
        name, type = f"idea.{name}", MemRefType(i64, [len(numbers)])
        if name not in self._symbols:
            self._symbols.add(name)
            data = DenseIntOrFPElementsAttr.from_list(TensorType(i64, [len(numbers)]), numbers)
            table = memref.GlobalOp.get(StringAttr(name), type, data, constant=UnitAttr())
            Build.at_start(self._block).insert(table)
        return b.insert(memref.GetGlobalOp(name, type)).memref


def rarely(needed: Term, formula: Formula, arguments: Sequence[Term], usual: Term) -> Term:
    """`usual`, but `formula` of the arguments in the lanes where that is needed.

    The formula sees only those lanes, as scalars, so it is compiled once and may loop.
    """
    b, library, lanes = usual.b, usual.library, lane_count(usual.value.type)

    def in_lane(lane: SSAValue, results: Values) -> Values:
        def replaced() -> Values:
            result = library.call(
                b, formula, [b.extract(a.value, lane) for a in arguments], rare=True
            )
            numbers = b.lane_constants(range(lanes), i32)
            here = b.compare("eq", numbers, b.broadcast(b.resize(lane, i32), lanes))
            return [b.select(here, b.broadcast(result, lanes), results[0])]

        return b.choose(b.extract(needed.value, lane), replaced, lambda: results)

    def slowly() -> Values:
        if isinstance(usual.value.type, VectorType):
            return b.fold_loop(0, lanes, 1, [usual.value], in_lane)
        return [library.call(b, formula, [argument.value for argument in arguments], rare=True)]

    anywhere = needed.value
    if isinstance(anywhere.type, VectorType):
        kind = CombiningKindAttr(CombiningKindFlag.OR)
        anywhere = b.pure("vector.reduction", [anywhere], i1, kind=kind)
    return usual.wrap(b.choose(anywhere, slowly, lambda: [usual.value])[0])
