"""A backend: the LLVM one, which also says on standard error how long each block takes.

ideac run PROGRAM --plugin examples/plugins/timed.py --backend timed
"""

import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from xdsl.dialects.builtin import ModuleOp

from idea.backends import Executable, Instance, Kernels, Results
from idea.backends.llvm import Llvm
from idea.dialects.ports import Array


@dataclass
class TimedInstance:
    inner: Instance

    def set(self, parameters: Mapping[str, Array], out: Mapping[str, Array]) -> None:
        self.inner.set(parameters, out)

    @property
    def ended(self) -> bool:
        return self.inner.ended

    def push(self, streams: Mapping[str, Array], tokens: int, out: Mapping[str, Array]) -> Results:
        start = time.perf_counter()
        results = self.inner.push(streams, tokens, out)
        microseconds = (time.perf_counter() - start) * 1e6
        sizes = "".join(f", {len(array)} tokens of {name}" for name, array in streams.items())
        print(f"a block took {microseconds:.0f} us{sizes}", file=sys.stderr)
        return results


@dataclass
class TimedCode:
    inner: Executable

    def start(self, kernels: Kernels, rate: float | None) -> Instance:
        return TimedInstance(self.inner.start(kernels, rate))


class Timed:
    level: Literal["low"] = "low"

    def build(self, module: ModuleOp) -> Executable:
        return TimedCode(Llvm().build(module))


BACKENDS = {"timed": Timed}
