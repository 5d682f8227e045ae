"""Vectorises loop nests, by the cheapest strategy or by a named one.

Scalar nests go in, and loops over vectors come out. Strategies belong here, with the cost model
that chooses among them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block

from idea.base.diagnostics import CompileError, OptionError, did_you_mean
from idea.base.target import Target
from idea.dialects import collapse, ranges
from idea.dialects.module import set_target, target_of
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import Level, Pass, Stage, functions, set_stage
from idea.passes.remarks import remark
from idea.passes.rewriting import find
from idea.passes.simplify import remove_dead, simplify
from idea.passes.vectorize.across import across
from idea.passes.vectorize.along import along
from idea.passes.vectorize.coalesce import coalesce
from idea.passes.vectorize.cost import Costs
from idea.passes.vectorize.family import across_family
from idea.passes.vectorize.feed_forward import split_feed_forward
from idea.passes.vectorize.recurrence import through_recurrence
from idea.passes.vectorize.strategy import ON_LOOPS, Nest, Plan, Strategy, request_of

STRATEGIES: dict[str, Strategy] = {
    "across": across,
    "collapse": along,
    "family": across_family,
    "recurrence": through_recurrence,
}
STRATEGY_NAMES = ("auto", "none", "llvm", *STRATEGIES)


@dataclass(frozen=True)
class Vectorize(Pass):
    """Rewrite loop nests with `vector` ops, as wide as the module's target has.

    range.map (%t < %n) { %v = range.load %x[%t] ... }
    ->  scf.for %t = 0 to %n step 16 { %v = vector.load %x[%t] ... }
    """

    name = "vectorize"
    takes = Level.BLOCKS
    strategies: ClassVar[Mapping[str, Strategy]] = STRATEGIES
    """A subclass has those of plugins too."""

    strategy: str = "auto"
    """`auto` picks the cheapest for each nest, `none` leaves scalar code, and `llvm` leaves it to
    LLVM's vectoriser. A named strategy is used wherever it applies."""

    def __post_init__(self) -> None:
        known = dict.fromkeys((*STRATEGY_NAMES, *self.strategies))
        if self.strategy not in known:
            hint = did_you_mean(self.strategy, known) or f"choose {', '.join(known)}"
            raise OptionError(f"unknown vectorisation strategy '{self.strategy}'", hint=hint)

    def run(self, module: ModuleOp) -> None:
        target = target_of(module)
        if self.strategy == "llvm":
            set_target(module, replace(target, llvm_vectorizer=True))
        for function in functions(module):
            if self.strategy in ("none", "llvm") and request_of(function) is None:
                continue
            body = function.body.block
            simplify(body)
            # Loops first: what their strategies leave in maps is then vectorised across.
            rewritten = [self.vectorize_loop(loop, target) for loop in find(body, scf.ForOp)]
            if any(rewritten):
                simplify(body)
            follow_on = any(rewritten) and self.strategy != "auto"
            for nest in list(_nests(body)):
                strategy = "across" if follow_on else self.strategy
                if (request := request_of(nest)) is not None:
                    strategy = "across" if request.strategy in ON_LOOPS else request.strategy
                elif isinstance(nest, ranges.MapOp) and strategy in (*self.strategies, "auto"):
                    nest = coalesce(nest)
                self.vectorize(nest, target, strategy)
            remove_dead(body)
            set_stage(function, Stage.VECTORIZED)

    def vectorize_loop(self, loop: scf.ForOp, target: Target) -> bool:
        request = request_of(loop)
        if self.vectorize(loop, target, request.strategy if request else self.strategy):
            return True
        return self.strategy in ("auto", "across") and split_feed_forward(loop, Bounds())

    @classmethod
    def vectorize(cls, nest: Nest, target: Target, name: str) -> bool:
        if name in ("none", "llvm"):
            return False
        if name != "auto" and name not in cls.strategies:
            hint = did_you_mean(name, cls.strategies) or f"choose {', '.join(cls.strategies)}"
            request = request_of(nest)
            raise CompileError(
                "schedule", f"there is no strategy '{name}'", request and request.span, hint=hint
            )
        bounds = Bounds()
        names = list(cls.strategies) if name == "auto" else [name]
        options = {one: cls.strategies[one](nest, target, bounds) for one in names}
        plans = {one: option for one, option in options.items() if isinstance(option, Plan)}
        best = min(plans, key=lambda one: plans[one].cost, default=None)
        is_forced = name != "auto" or isinstance(nest, scf.ForOp)
        if best and (is_forced or plans[best].cost < Costs(target.cpu, bounds).of_op(nest)):
            remark(nest, "vectorize", f"vectorised: {plans[best].summary}", strategy=best)
            plans[best].apply()
            return True
        is_for_inner = name == "auto" or (request_of(nest) is not None and name not in ON_LOOPS)
        if isinstance(nest, scf.ForOp) and is_for_inner and any(_nests(nest.body.block)):
            # The nests in it have their own remarks.
            return False
        reasons = (
            f"{one}: {getattr(o, 'reason', 'scalar code is cheaper')}" for one, o in options.items()
        )
        remark(nest, "vectorize", f"not vectorised ({'; '.join(reasons)})", done=False)
        return False


def _nests(block: Block) -> Iterator[Nest]:
    for op in block.ops:
        innermost = isinstance(op, ranges.MapOp) and len(find(op, ranges.MapOp)) == 1
        if isinstance(op, collapse.ReduceOp) or (innermost and isinstance(op, ranges.MapOp)):
            yield op
        else:
            for inner in (inner for region in op.regions for inner in region.blocks):
                yield from _nests(inner)
