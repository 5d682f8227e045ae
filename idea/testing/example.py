"""A program, with all that it takes to run it and to judge the results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from idea.dialects.ports import Array
from idea.testing.tolerances import Tolerance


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

    @property
    def inputs(self) -> dict[str, Array]:
        return {**self.streams, **self.parameters}

    def __repr__(self) -> str:
        lines = [f'Example(\n    source="""\n{self.source}""",']
        for name in (f.name for f in fields(self) if f.name not in ("source", "constructs")):
            value = getattr(self, name)
            if name in ("streams", "parameters") and value:
                arrays = (f"        {key!r}: {_literal(array)}," for key, array in value.items())
                lines += [f"    {name}={{", *arrays, "    },"]
            elif value or (name == "tokens" and value is not None):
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
