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
from typing import TYPE_CHECKING

from idea.testing.equivalence import assert_equivalent
from idea.testing.example import Example
from idea.testing.tolerances import Tolerance

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

__all__ = ["Example", "Tolerance", "assert_equivalent", "programs"]


def programs(
    *,
    exact: bool | None = None,
    without: Collection[str] = (),
    statements: int = 6,
    tokens: int = 300,
) -> SearchStrategy[Example]:
    """A Hypothesis strategy for well-typed programs, with inputs to run them on.

    With `exact`, no sum or product of reals ever rounds, so the program gives one result however
    it is reordered. The others take any reals, and need `strict_fp`. The default is both kinds.
    `without` names productions of `idea.testing.generator.grammar` to leave out, such as "loop".
    `statements` and `tokens` limit the top-level statements and the length of the first input.
    """
    if find_spec("hypothesis") is None:
        raise ImportError("generating programs needs Hypothesis: run 'pip install hypothesis'")
    from idea.testing.generator import examples, grammar

    return examples(grammar.GRAMMAR.without(without), exact, statements, tokens)
