"""Vectorises loop nests, by the cheapest strategy or by a named one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block

from idea.diagnostics import OptionError, did_you_mean
from idea.dialects import collapse, ranges
from idea.dialects.module import set_target, target_of
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import Pass, functions
from idea.passes.rewriting import find
from idea.passes.schedule import ScheduleBlocks
from idea.passes.simplify import remove_dead, simplify
from idea.passes.vectorize.across import across
from idea.passes.vectorize.along import along
from idea.passes.vectorize.coalesce import coalesce
from idea.passes.vectorize.cost import Costs
from idea.passes.vectorize.strategy import Nest, Plan, Strategy

STRATEGIES: dict[str, Strategy] = {"across": across, "collapse": along}
STRATEGY_NAMES = ("auto", "none", "llvm", *STRATEGIES)


@dataclass(frozen=True)
class Vectorize(Pass):
    """Rewrite loop nests with `vector` ops, as wide as the module's target has.

    range.map (%t < %n) { %v = range.load %x[%t] ... }
    ->  scf.for %t = 0 to %n step 16 { %v = vector.load %x[%t] ... }
    """

    name = "vectorize"
    follows = ScheduleBlocks

    strategy: str = "auto"
    """`auto` picks the cheapest for each nest, `none` leaves scalar code, and `llvm` leaves it to
    LLVM's vectoriser. A named strategy is used wherever it applies."""

    def __post_init__(self) -> None:
        if self.strategy not in STRATEGY_NAMES:
            hint = (
                did_you_mean(self.strategy, STRATEGY_NAMES) or f"choose {', '.join(STRATEGY_NAMES)}"
            )
            raise OptionError(f"unknown vectorisation strategy '{self.strategy}'", hint=hint)

    def run(self, module: ModuleOp) -> None:
        target = target_of(module)
        if self.strategy == "llvm":
            set_target(module, replace(target, llvm_vectorizer=True))
        if self.strategy in ("none", "llvm"):
            return
        strategies = STRATEGIES.values() if self.strategy == "auto" else [STRATEGIES[self.strategy]]
        for function in functions(module):
            simplify(function.body.block)
            for nest in list(_nests(function.body.block)):
                nest, bounds = coalesce(nest) if isinstance(nest, ranges.MapOp) else nest, Bounds()
                options = [strategy(nest, target.cpu, bounds) for strategy in strategies]
                plans = [option for option in options if isinstance(option, Plan)]
                best = min(plans, key=lambda plan: plan.cost, default=None)
                if best and (
                    self.strategy != "auto" or best.cost < Costs(target.cpu, bounds).of_op(nest)
                ):
                    best.apply()
            remove_dead(function.body.block)


def _nests(block: Block) -> Iterator[Nest]:
    for op in block.ops:
        innermost = isinstance(op, ranges.MapOp) and len(find(op, ranges.MapOp)) == 1
        if innermost or isinstance(op, collapse.ReduceOp):
            yield op
        else:
            for inner in (inner for region in op.regions for inner in region.blocks):
                yield from _nests(inner)
