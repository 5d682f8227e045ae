"""What runs IR. A backend is anything that fits the protocol here.

A module goes in, and an executable comes out. Each backend has a folder; `native/` and `jit/` are
what the compiled ones share.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Protocol

from idea.dialects.ports import Array

if TYPE_CHECKING:
    from xdsl.dialects.builtin import ModuleOp

Results = dict[str, Any]
"""By output: an array, or for a stream of variable arrays a list of them."""
Kernels = Mapping[str, Callable[..., Any]]


class Instance(Protocol):
    """One running copy of a program. Every array that it is given is already dense, aligned, and
    of its port's type and shape."""

    @property
    def ended(self) -> bool:
        """Whether machines have ended that every output and effect needs."""

    def set(self, parameters: Mapping[str, Array], out: Mapping[str, Array]) -> None:
        """Take all the parameter inputs, and places for parameter outputs. Comes before a push."""

    def push(self, streams: Mapping[str, Array], tokens: int, out: Mapping[str, Array]) -> Results:
        """Take more tokens of every stream input, or without any, run `tokens` further.

        An output may be given as a view of the start of its array in `out`.
        """


class Executable(Protocol):
    def start(self, kernels: Kernels, rate: float | None) -> Instance:
        """With no sample rate, time is that of the monotonic clock."""


class Backend(Protocol):
    """One that takes the front end's IR may also have `check_causality(module)`, which then runs
    in place of the pass `check-causality`."""

    @property
    def level(self) -> Literal["high", "low"]:
        """Whether it takes the front end's IR, or the end of the pipeline."""

    def build(self, module: ModuleOp) -> Executable: ...
