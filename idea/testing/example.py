"""A program, with all that it takes to run it and to judge the results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from idea.dialects.ports import Array
from idea.driver.options import Options
from idea.frontend.sources import Sources
from idea.testing.tolerances import Tolerance

_UNNAMED = "<string>"


@dataclass(frozen=True, repr=False, eq=False)
class Example:
    """Prints as Python that makes it again, given `numpy`, `nan`, `inf` and `Tolerance`."""

    source: str
    streams: Mapping[str, Array] = field(default_factory=dict)
    parameters: Mapping[str, Array] = field(default_factory=dict)
    tokens: int | None = None
    """How far to run a program without stream inputs."""
    cuts: Sequence[Mapping[str, int]] = ()
    """Where each block but the last ends, in each stream input or else in "tokens"."""
    exact: bool = False
    """Whether its sums and products of reals never round. If they may, it needs `strict_fp`."""
    tolerances: Mapping[str, Tolerance] = field(default_factory=dict)
    """For the outputs of operations that may differ between backends. The rest must be equal."""
    kernels: Mapping[str, int] = field(default_factory=dict)
    """How many results each kernel gives: see `idea.testing.observation.Recorder`."""
    effect_rates: Mapping[str, str] = field(default_factory=dict)
    """By kernel, or by the first word of a printed line. Only effects of one rate are ordered."""
    constructs: frozenset[str] = frozenset()
    """What the generator put in, for measuring its coverage."""
    rate: float | None = None
    """The sample rate, for a program that reads a clock."""
    language: str | None = None
    """Unless it is Idea."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The compile options that are part of its meaning, such as a Ted design's `clock`."""
    files: Mapping[str, str] = field(default_factory=dict)
    """The text of each file that it imports and that is not on disk."""
    c_kernels: Mapping[str, Sequence[tuple[str, int]]] = field(default_factory=dict)
    """Those of `kernels` that are called as C functions: each argument's dtype and rank."""
    large: bool = False
    """Too much work for the interpreter, so unoptimised scalar code is the reference."""
    file: str = _UNNAMED
    """Where the source is, for diagnostics and imports."""

    @property
    def inputs(self) -> dict[str, Array]:
        return {**self.streams, **self.parameters}

    @property
    def lengths(self) -> dict[str, int]:
        """Where the last block ends."""
        return {n: len(array) for n, array in self.streams.items()} or {"tokens": self.tokens or 0}

    def sources(self) -> Sources:
        sources = Sources()
        for file, text in {self.file: self.source, **self.files}.items():
            sources.add(file, text)
        return sources

    def options_with(self, options: Mapping[str, Any]) -> Options:
        return Options.of({"language": self.language, **self.options, **options})

    def __repr__(self) -> str:
        text = self.source.replace("\\", "\\\\").replace('"""', r"\"\"\"")
        lines = [f'Example(\n    source="""\n{text}""",']
        for name in (f.name for f in fields(self) if f.name not in ("source", "constructs")):
            value = getattr(self, name)
            if name in ("streams", "parameters") and value:
                arrays = (f"        {key!r}: {_literal(array)}," for key, array in value.items())
                lines += [f"    {name}={{", *arrays, "    },"]
            elif (value and value != _UNNAMED) or (name == "tokens" and value is not None):
                lines.append(f"    {name}={value!r},")
        return "\n".join([*lines, ")"])

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        # Hypothesis would otherwise print a dataclass field by field, and the source on one line.
        printer.text(repr(self))  # type: ignore[attr-defined]


def _literal(array: Array) -> str:
    dtype = array.dtype.descr if array.dtype.names else array.dtype.name
    if array.size == 0:
        return f"numpy.zeros({array.shape}, {dtype!r})"
    return f"numpy.array({_nested(array.tolist())}, {dtype!r})"


def _nested(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_nested, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(_nested, value))},)"
    if isinstance(value, complex | np.complexfloating):
        # A complex literal loses infinities and the signs of zeros.
        return f"complex({value.real!r}, {value.imag!r})"
    return repr(value)
