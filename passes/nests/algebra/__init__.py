"""Rewrites collapses by their algebra, into stages that take fewer operations in all.

Maps over collapses go in, and come out with tables in front of them. What shares terms between
elements belongs here; the order of the new stages is the planner's to choose.
"""

from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp

from idea.dialects import collapse
from idea.dialects.module import target_of
from idea.passes.base import Level, Pass, functions
from idea.passes.nests.algebra.factors import move_factors, tabulate_invariants
from idea.passes.nests.algebra.histograms import scatter_terms
from idea.passes.nests.algebra.tables import Site
from idea.passes.nests.algebra.windows import share_windows
from idea.passes.rewriting import find
from idea.passes.simplify import remove_dead, simplify


@dataclass(frozen=True)
class FactorCollapses(Pass):
    """Share work between the elements of a map that collapses.

    - A part of a term that does not move with every axis becomes a stage of its own.
    - A window with no weights is taken one axis at a time. A long one is a suffix of one block
      joined with a prefix of the next, so its length does not matter.
    - A term that counts only for the element that its key equals is scattered there.

        y[r][c] >?= x[r + i][c + j]    ->    t[r][c] >?= x[r + i][c];  y[r][c] >?= t[r][c + j]
    """

    name = "factor-collapses"
    takes = Level.BLOCKS

    def run(self, module: ModuleOp) -> None:
        target = target_of(module)
        for body in (function.body.block for function in functions(module)):
            if find(body, collapse.ReduceOp):
                simplify(body)
            pending = find(body, collapse.ReduceOp)
            while pending:
                op = pending.pop(0)
                if op.parent is not None and not target.strict_fp:
                    move_factors(op)
                if (
                    op.parent is None
                    or (site := Site.of(op, target)) is None
                    or scatter_terms(site)
                ):
                    continue
                if (made := share_windows(site)) is None:
                    tabulate_invariants(site)
                else:
                    pending += made
            remove_dead(body)
