"""Fuses loops, and keeps what passes between them in registers."""

from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp

from idea.dialects.module import target_of
from idea.passes.base import Level, Pass, functions
from idea.passes.nests.fuse.counters import close_counters
from idea.passes.nests.fuse.forwarding import forward_stores, remove_unread
from idea.passes.nests.fuse.loops import fuse_loops
from idea.passes.nests.fuse.maps import fuse_maps
from idea.passes.nests.fuse.unroll import unroll_short
from idea.passes.simplify import simplify


@dataclass(frozen=True)
class Fuse(Pass):
    """Join maps over one space when each element of the later needs only the same element of the
    earlier, and loops over time when a step needs only earlier steps. Nothing is ever computed
    twice. A buffer that is then never loaded disappears.

        range.map (%t < %n) { store %a, %v[%t] }            range.map (%t < %n) {
        range.map (%t < %n) { %b = load %v[%t] ... }   ->     ... %a ... }
    """

    name = "fuse"
    takes = Level.BLOCKS

    most_ops: int = 300
    """A fused body is no larger than this, which bounds register pressure and compile time."""

    def run(self, module: ModuleOp) -> None:
        target = target_of(module)
        for body in (function.body.block for function in functions(module)):
            unroll_short(body)
            simplify(body)
            forward_stores(body, {})
            close_counters(body)
            fuse_maps(body, self.most_ops)
            forward_stores(body, {})
            remove_unread(body)
            fuse_loops(body, self.most_ops, target.cpu, keeps_linear=not target.strict_fp)
            fuse_maps(body, self.most_ops)
            forward_stores(body, {})
            remove_unread(body)
