"""Expands Fourier transforms."""

from dataclasses import dataclass

from idea.dialects import stream
from idea.passes.base import ProgramPass
from idea.passes.lower_loops import LowerLoops


@dataclass(frozen=True)
class ExpandFourier(ProgramPass):
    name = "expand-fourier"
    follows = LowerLoops

    def rewrite(self, program: stream.ProgramOp) -> None:
        pass
