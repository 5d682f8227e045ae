"""Splits loops where a static condition changes, so that no element tests it.

Scheduled nests go in, and come out in pieces. What shrinks or divides the set of indices that a
loop or a collapse visits belongs here.
"""

from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp

from idea.dialects import collapse
from idea.passes.base import Level, Pass, functions
from idea.passes.nests.domains.splitting import split_domains
from idea.passes.nests.domains.strides import stride_collapse
from idea.passes.rewriting import find
from idea.passes.simplify import simplify
from idea.passes.simplify.forwarding import forward_stores, remove_unread


@dataclass(frozen=True)
class SplitDomains(Pass):
    """Cut each loop and collapse where a comparison or a clamp of its index changes outcome, and
    fold it away in each piece. A piece that leaves its elements as they are disappears, as do the
    bounds checks that cannot fail. Short pieces, and tiles on a slanted edge, keep their selects.
    A collapse under a remainder, `j % 16 == 0`, visits only the terms that have it.

        map (%i < 100) { s[%i] = reduce add (%j < 100) { select(%j < %i, x[%j], 0) } }
        ->  map (%i < 100) { s[%i] = reduce add (%j < %i) { x[%j] } }
    """

    name = "split-domains"
    takes = Level.BLOCKS

    def run(self, module: ModuleOp) -> None:
        for body in (function.body.block for function in functions(module)):
            simplify(body)
            strided = [stride_collapse(op) for op in find(body, collapse.ReduceOp)]
            if split_domains(body) or any(strided):
                simplify(body)
                forward_stores(body)
                remove_unread(body)
