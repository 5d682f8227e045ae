"""Passes of earlier releases whose work a general mechanism now does."""

from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp

from idea.passes.base import Level, Pass
from idea.passes.nests.algebra import FactorCollapses
from idea.passes.nests.apply_schedule import schedule_nests
from idea.passes.nests.counted import CountLoops
from idea.passes.nests.domains import SplitDomains
from idea.passes.nests.planner import inlining, updates


@dataclass(frozen=True)
class ElideCopies(Pass):
    """Only the planner's rules that remove copies."""

    name = "elide-copies"
    takes = Level.BLOCKS

    def run(self, module: ModuleOp) -> None:
        CountLoops().run(module)
        schedule_nests(module, [inlining.inline_where_cheaper, updates.remove_copies])


@dataclass(frozen=True)
class SplitBorders(SplitDomains):
    """Another name for `split-domains`."""

    name = "split-borders"


@dataclass(frozen=True)
class SeparateWindows(FactorCollapses):
    """Another name for `factor-collapses`."""

    name = "separate-windows"
