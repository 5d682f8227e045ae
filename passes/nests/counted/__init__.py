"""Gives loops a known number of steps, so that they are axes like any other.

`scf.while` over scalars in memory goes in, and `scf.for` over values comes out. What gives a
carried value a closed form belongs here.
"""

from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp

from idea.dialects.module import target_of
from idea.passes.base import Level, Pass, functions
from idea.passes.nests.counted.carried import untie_carried
from idea.passes.nests.counted.counters import close_counters
from idea.passes.nests.counted.scalars import promote_scalars
from idea.passes.nests.counted.trip_counts import count_steps
from idea.passes.rewriting import find
from idea.passes.simplify import simplify
from idea.passes.simplify.forwarding import forward_stores


@dataclass(frozen=True)
class CountLoops(Pass):
    """Keep a loop's scalar variables in values, and turn a loop that counts up or down to a fixed
    limit into an `scf.for`. Other induction variables get a closed form, a plain sum becomes a
    collapse, and a stream that counts tokens no longer needs the token before.

        scf.while { %k = load ...; scf.if (%k < %n) { ...; store %k + 1 } }    ->    scf.for %k
    """

    name = "count-loops"
    takes = Level.BLOCKS

    def run(self, module: ModuleOp) -> None:
        is_strict = target_of(module).strict_fp
        for function in functions(module):
            body = function.body.block
            if promote_scalars(body):
                simplify(body)
                for loop in reversed(find(body, scf.WhileOp)):
                    if (counted := count_steps(loop)) is not None:
                        untie_carried(counted, may_reorder=not is_strict)
            if find(body, scf.ForOp):
                simplify(body)
                forward_stores(body)
                close_counters(body)
