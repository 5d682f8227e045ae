"""How compiled code and its caller share memory. Nothing here imports xDSL.

The entry points are `setup`, which works out the parameters, and `process`, which takes all the
tokens given. Both take the state, a zeroed block of memory, and a table of pointers to the buffers
that the caller owns. The state starts with 64-bit words: those named here, then counters.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from enum import IntEnum
from typing import Any, Literal

import numpy as np

from idea.base.diagnostics import Span
from idea.dialects.ports import Port

VERSION = 1
ALIGNMENT = 64

SETUP, PROCESS = "setup", "process"
GROW = "idea.grow"
"""Imported. Takes a slot and a number of tokens, and makes room for them or sets the status."""
POLL = "idea.poll"
"""Imported. Sets the status if the caller wants the run to stop."""
PARALLEL = "idea.parallel"
"""Imported. Takes a function, a pointer and a count, and calls the function with the pointer and
each number below the count, on any threads. The calling thread gets number 0."""
NOW = "idea.now"
"""Imported. Takes a logical time, and gives the monotonic clock for the firing at that time."""
WAKE = "idea.wake"
"""Imported. Takes a logical time and a deadline, until which the next firing may sleep."""
VARIADIC = "variadic"
"""Marks an import that may take a variable number of arguments."""
IS_CALLER = "is_caller"
"""Marks a test for task 0. A backend makes it true in any task that the calling thread runs."""
SHARED = "shared"
"""Marks a load of a word that another thread may have set, which must be made each time."""


class Word(IntEnum):
    STATUS = 0
    """0 while all is well, the number of a site plus 1 after a run error, or `STOPPED`."""
    TOKEN = 1
    FIRST_VALUE = 2
    SECOND_VALUE = 3
    WORK = 4
    """Done since the last poll."""
    TICKS = 5
    """How far a program without stream inputs is to run, counted from its start."""
    RATE = 6
    """The bits of the sample rate as a double, or 0 for the monotonic clock."""
    FINISHED = 7
    COUNTERS = 8


STOPPED = -1


@dataclass(frozen=True)
class Slot:
    """A buffer that the caller owns. The label of a port's is its name, and a field's path."""

    label: str
    role: Literal["input", "output", "queue"]
    token_bytes: int
    word: int = 0
    """Of a stream: this word is the number of the first token in the buffer, after any history,
    and the next is how many tokens the buffer has (an input) or has room for."""
    history: int = 0
    capacity: int = 0
    """Of a queue: enough while the inputs keep pace with each other."""
    counter: int = 0
    per_count: int = 0
    """Of an output: it has been given the word `counter` times this many tokens."""
    source: str = ""
    ratio: tuple[int, int] = (0, 1)
    """Of an output: about the most tokens it gets for each one of this input, or for each tick."""
    sparse: bool = False
    """Of an output: it may get far fewer."""


@dataclass(frozen=True)
class Site:
    """A place where a run error can arise."""

    message: str
    span: Span | None


@dataclass(frozen=True)
class Import:
    """A call of `print`, of a kernel, or of a C function that the program names."""

    symbol: str
    kernel: str = ""
    pieces: tuple[str | Port, ...] = ()
    inputs: tuple[Port, ...] = ()
    outputs: tuple[Port, ...] = ()
    span: Span | None = None
    foreign: str = ""
    library: str = ""
    """The path of the library that has `foreign`, unless that is the C library."""


@dataclass
class Interface:
    inputs: list[Port]
    outputs: list[Port]
    slots: list[Slot] = field(default_factory=list)
    sites: list[Site] = field(default_factory=list)
    imports: list[Import] = field(default_factory=list)
    endless: bool = False
    """It fires for as long as it is asked to: no machine's end stops it."""
    memory: tuple[int, int] = (0, 0)
    """If its outputs depend only on recent tokens of its one input: how many of those are enough,
    and a number of tokens after which all its blocks end together. It can then start anywhere."""
    work: int = 0
    """Roughly, in ops for each token of that input."""
    words: int = 0
    state_bytes: int = 0
    finishes: int = 0
    """If not 0, the run is over once the word `FINISHED` has reached this."""
    scratch_bytes: int = 0
    """At the end of the state. They keep nothing from one call to the next."""

    def to_data(self) -> dict[str, Any]:
        """As dicts, lists, strings and integers."""
        return {"version": VERSION, **_plain(asdict(self))}

    @staticmethod
    def from_data(data: dict[str, Any]) -> Interface:
        if data["version"] > VERSION:
            raise ValueError(
                f"the interface has version {data['version']}; the newest known is {VERSION}"
            )
        return Interface(
            [_port(port) for port in data["inputs"]],
            [_port(port) for port in data["outputs"]],
            [Slot(**{**slot, "ratio": tuple(slot["ratio"])}) for slot in data["slots"]],
            [Site(site["message"], _span(site)) for site in data["sites"]],
            [
                Import(
                    entry["symbol"],
                    entry["kernel"],
                    tuple(p if isinstance(p, str) else _port(p) for p in entry["pieces"]),
                    tuple(map(_port, entry["inputs"])),
                    tuple(map(_port, entry["outputs"])),
                    _span(entry),
                    entry.get("foreign", ""),
                    entry.get("library", ""),
                )
                for entry in data["imports"]
            ],
            bool(data["endless"]),
            (data["memory"][0], data["memory"][1]),
            data["work"],
            data["words"],
            data["state_bytes"],
            data["finishes"],
            data.get("scratch_bytes", 0),
        )


def slack_label(name: str, axis: int) -> str:
    return f"{name}#{axis}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.dtype):
        return value.name if value.names is None else [[n, _plain(value[n])] for n in value.names]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _dtype(data: Any) -> np.dtype[Any]:
    return np.dtype(data if isinstance(data, str) else [(n, _dtype(t)) for n, t in data])


def _port(data: dict[str, Any]) -> Port:
    shape, axes = tuple(data["shape"]), tuple(data["dynamic_axes"])
    name, dtype, stream = data["name"], _dtype(data["dtype"]), bool(data["stream"])
    optional, packing = bool(data.get("optional")), data.get("packing", "")
    return Port(name, dtype, shape, stream, data["families"], axes, optional, packing)


def _span(data: dict[str, Any]) -> Span | None:
    if "span" not in data:
        return None
    span = data["span"]
    return Span(**{**span, "caller": _span({"span": span["caller"]} if "caller" in span else {})})
