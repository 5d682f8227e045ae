"""Random whole programs, and a check that compiled code agrees with the reference interpreter.

from hypothesis import given, settings
from idea.testing import assert_equivalent, programs

@settings(deadline=None)
@given(programs())
def test_my_pass(example):
    assert_equivalent(example, passes="my-pass")
"""

from __future__ import annotations

from collections.abc import Collection
from importlib.util import find_spec
from random import Random
from typing import TYPE_CHECKING

from idea.testing import dspl, generator, ted
from idea.testing.equivalence import assert_equivalent
from idea.testing.example import Example
from idea.testing.generator.grammar import GRAMMAR
from idea.testing.tolerances import Tolerance
from idea.testing.workloads import WORKLOADS, write

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

__all__ = [
    "Example",
    "Tolerance",
    "assert_equivalent",
    "dspl_programs",
    "programs",
    "ted_designs",
    "workload",
]


def programs(
    *,
    exact: bool | None = None,
    without: Collection[str] = (),
    first: str | None = None,
    statements: int = 6,
    tokens: int = 300,
    imports: bool = False,
) -> SearchStrategy[Example]:
    """A Hypothesis strategy for well-typed programs, with inputs to run them on.

    With `exact`, no sum or product of reals ever rounds, so the program gives one result however
    it is reordered. The others take any reals, and need `strict_fp`. The default is both kinds.
    `without` names productions of `idea.testing.generator.grammar` to leave out, such as "loop".
    `first` names a statement to begin with wherever it applies, such as "nested_machine".
    `statements` and `tokens` limit the top-level statements and the length of the first input.
    With `imports`, some programs import files, whose text is in `Example.files`.
    """
    _require_hypothesis()
    from hypothesis import strategies as st

    grammar = GRAMMAR.without(without).starting_with(first)
    # Hypothesis makes and shrinks the choices. With a strategy for each, it would spend most
    # examples on copying one choice over another, and every copy costs a compilation.
    return st.randoms(use_true_random=False).map(
        lambda random: generator.write(random, grammar, exact, statements, tokens, imports)
    )


def ted_designs(*, statements: int = 3, cycles: int = 16) -> SearchStrategy[ted.Design]:
    """A Hypothesis strategy for Ted designs, with stimulus. Some stop with a run error.

    `statements` limits those of one task's outermost block.
    """
    _require_hypothesis()
    from hypothesis import strategies as st

    return st.randoms(use_true_random=False).map(lambda r: ted.write(r, statements, cycles))


def dspl_programs(
    *, exact: bool = False, statements: int = 6, scale: int = 1
) -> SearchStrategy[Example]:
    """A Hypothesis strategy for DSPL programs, with presets. Some stop with a run error.

    `exact` and `statements` are as for `programs`. Arrays have up to about `130 * scale` elements.
    """
    _require_hypothesis()
    from hypothesis import strategies as st

    # A seed, since the simplest choices would all be risky ones, and fail on the first line.
    return st.integers(0, 2**32).map(lambda n: dspl.write(Random(n), exact, statements, scale))


def workload(kind: str) -> SearchStrategy[Example]:
    """A Hypothesis strategy for one kind of program, large enough for the optimising passes.

    The kinds are those of `idea.testing.workloads.WORKLOADS`, such as "matrix_product".
    """
    _require_hypothesis()
    from hypothesis import strategies as st

    if kind not in WORKLOADS:
        raise ValueError(f"there is no workload {kind!r}: choose from {sorted(WORKLOADS)}")
    # A seed, since the simplest choices are the smallest sizes, on which those passes do nothing.
    return st.integers(0, 2**32).map(lambda seed: write(Random(seed), kind))


def _require_hypothesis() -> None:
    if find_spec("hypothesis") is None:
        raise ImportError("generating programs needs Hypothesis: run 'pip install hypothesis'")
