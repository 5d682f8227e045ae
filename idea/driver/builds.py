"""What compiling gives. Nothing here imports xDSL."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from idea.backends import Executable
from idea.base.diagnostics import Span
from idea.dialects.abi import Interface
from idea.dialects.ports import Port


@dataclass(frozen=True)
class Build:
    """A program compiled for particular shapes and values."""

    executable: Executable
    inputs: Sequence[Port]
    outputs: Sequence[Port]
    endless: bool
    kernels: Mapping[str, Span | None]
    """The kernels that it calls, and where."""

    @cached_property
    def outputs_by_name(self) -> Mapping[str, Port]:
        return {port.name: port for port in self.outputs}

    @staticmethod
    def of_lowered(executable: Executable, interface: Interface) -> Build:
        calls = {entry.kernel: entry.span for entry in interface.imports if entry.kernel}
        return Build(executable, interface.inputs, interface.outputs, interface.endless, calls)
