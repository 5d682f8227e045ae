"""The options that a front end sees. Each language reads those that concern it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    link: tuple[str, ...] = ()
    """DSPL: shared libraries for `ccall`, by absolute path."""
    top: str | None = None
    """Ted, like all that follow: the module to simulate."""
    clock: str | None = None
    """The port to drive low at the start of each cycle, and high at its middle."""
    period: int = 10_000
    """Of a cycle, in picoseconds."""
    inputs: tuple[str, ...] | None = None
    """The `in` ports that are inputs. The others stay 0."""
    hold: bool = False
    """Add the input `HOLD`: for how many cycles each token lasts."""
    trace: bool = False
    """Report each signal's values to a kernel, which `trace_name` names."""


PICOSECONDS = {"ps": 1, "ns": 10**3, "us": 10**6, "ms": 10**9, "s": 10**12}
HOLD = "@cycles"
TRACE = "@trace "


def trace_name(path: str, packing: str) -> str:
    """The kernel takes the time in picoseconds, and the signal's word or its array of words."""
    return f"{TRACE}{path} {packing}"
