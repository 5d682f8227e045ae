"""The processors that code is compiled for."""

import os
from dataclasses import dataclass
from functools import cache

from idea.base.diagnostics import OptionError

# The smallest data caches of the processors below that are still in use.
L1_BYTES = 32 * 1024
L2_BYTES = 512 * 1024


@dataclass(frozen=True)
class Timing:
    """The table that the cost model reads. An op costs the cycles between two that issue."""

    simple: float = 0.5
    division: float = 6
    square_root: float = 8
    integer_division: float = 8
    function: float = 20
    """Such as `exp` or `sin`."""
    latency: float = 4
    """Of a floating-point addition."""
    gathered_lane: float = 1.5
    l1_bytes: int = L1_BYTES
    l2_bytes: int = L2_BYTES
    l2_bandwidth: float = 24
    bandwidth: float = 6
    """Bytes a cycle from beyond the second cache."""


@dataclass(frozen=True)
class Cpu:
    name: str
    vector_bits: int
    registers: int
    has_fma: bool
    llvm_name: str
    features: tuple[str, ...]
    """What a host needs to run its code."""
    timing: Timing = Timing()


_V3 = ("avx2", "fma", "bmi", "bmi2", "f16c", "lzcnt", "movbe")
_V4 = (*_V3, "avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl")
CPUS = {
    cpu.name: cpu
    for cpu in (
        Cpu("sse2", 128, 16, False, "x86-64", ("sse2",)),
        Cpu("avx2", 256, 16, True, "x86-64-v3", _V3),
        Cpu("avx512", 512, 32, True, "x86-64-v4", _V4),
    )
}

LINE_BYTES = 64
MOST_THREADS = 256


@cache
def host_cpus() -> tuple[str, ...]:
    """The levels that this machine runs, from the lowest up."""
    import llvmlite.binding

    present = llvmlite.binding.get_host_cpu_features()
    return tuple(name for name, cpu in CPUS.items() if all(map(present.get, cpu.features)))


@dataclass(frozen=True)
class Target:
    """What the passes need to know about where and how the code will run."""

    level: str = "native"
    strict_fp: bool = False
    llvm_vectorizer: bool = False
    threads: int = 0
    """0 stands for every core that the process may use."""

    def __post_init__(self) -> None:
        if self.level != "native" and self.level not in CPUS:
            raise OptionError(f"unknown cpu '{self.level}': choose native, {', '.join(CPUS)}")

    @property
    def cpu(self) -> Cpu:
        if self.level != "native":
            return CPUS[self.level]
        if not host_cpus():
            raise OptionError("this is not an x86-64 processor", hint="use the 'interp' backend")
        return CPUS[host_cpus()[-1]]

    @property
    def thread_count(self) -> int:
        usable = (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        )
        return min(self.threads or usable or 1, MOST_THREADS)

    def require_host(self) -> None:
        if self.cpu.name not in host_cpus():
            hint = f"it runs {', '.join(host_cpus()) or 'no x86-64 code'}"
            raise OptionError(f"this processor cannot run {self.level} code", hint=hint)
