"""Compile time for each equation or term. It is linear if a row and its larger variant agree."""

from collections.abc import Callable
from functools import partial

import numpy as np

import idea
from bench.model import Array, Call, Contestant, Problem, Row, Settings, Unit

X = np.arange(1, 65, dtype=np.int32)


def chain(length: int) -> tuple[str, Array]:
    """Every link has history, so that the chain cannot fold into one expression."""
    links = "".join(f"v{i + 1} = 3 * v{i} + v{i}(-1);\n" for i in range(length))
    y = X
    for _ in range(length):
        y = 3 * y + np.insert(y[:-1], 0, 0)
    return f"y main(stream int v0) {{\n{links}y = v{length};\n}}", y


def long_sum(length: int) -> tuple[str, Array]:
    terms = " + ".join(f"{i + 2} * x(-{i})" for i in range(length))
    y = np.convolve(X, np.arange(length) + 2)[: len(X)]
    return f"y main(stream int x) {{ y = {terms}; }}", y


def compile_time(
    program: Callable[[int], tuple[str, Array]], length: int, part: str, settings: Settings
) -> Problem:
    length = settings.size(length, 5)
    text, expected = program(length)

    def build() -> Call:
        return lambda: idea.compile(text, cpu=settings.cpu, cache=False)(X)

    unit = Unit(f"ms/{part}", 1e-3, is_time=True)
    return Problem(Contestant("Idea", {"": build}), [], expected, length, unit)


_CHAIN = Row(
    "compile-chain",
    "Compiling 100 chained equations",
    partial(compile_time, chain, 100, "equation"),
)
_SUM = Row(
    "compile-sum", "Compiling a sum of 200 terms", partial(compile_time, long_sum, 200, "term")
)
ROWS = [
    _CHAIN,
    _CHAIN.variant("1000", "1,000 of them", partial(compile_time, chain, 1000, "equation")),
    _SUM,
    _SUM.variant("2000", "2,000 of them", partial(compile_time, long_sum, 2000, "term")),
]
