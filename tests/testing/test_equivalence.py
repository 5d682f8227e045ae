"""`assert_equivalent` notices each way in which a program can go wrong."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from idea.testing import Example, Tolerance, assert_equivalent
from idea.testing.equivalence import assert_same
from idea.testing.observation import Recorder
from idea.testing.tolerances import difference


def example(body):
    return Example(
        f"kernel log(int v);\ny main(stream int x) {{ {body} }}",
        streams={"x": np.int32([3, 0, 5, 1])},
        cuts=[{"x": 1}],
        kernels={"log": 0},
    )


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("y = x;", "y = x + (x == 5);", r"'y' is 6, not 5, at \[2\]"),
        ("y = x;", "short y = x;", r"'y' is int16\[4\], not int32\[4\]"),
        ("y = x;", "y = x(1);", r"'y' is int32\[2\], not int32\[4\]"),
        ("y = 1 / x;", "y = x;", "a run error is missing"),
        ("y = x;", "y = 1 / x;", "a run error is unexpected"),
        ("y = x; print(x);", "y = x; print(x(-1));", "effect 0"),
        ("y = x; log(x);", "y = x; log(x | 1);", "effect 1"),
        ("y = x; log(x); print(x);", "y = x; print(x); log(x);", "effect 0"),
        ("y = x; log(x);", "y = x; if (x != 1) log(x);", "effect 3 of its rate is None"),
    ],
)
def test_a_difference_is_reported(right, wrong, complaint):
    expected, actual = (Recorder(example(b), backend="interp").whole() for b in (right, wrong))
    with pytest.raises(AssertionError, match=complaint):
        assert_same(example(right), actual, expected, True, "tested")


def test_a_wrong_backend_is_caught_in_blocks(monkeypatch):
    from idea.backends.native.instance import NativeInstance

    push, pushed = NativeInstance.push, set()

    def forgetful(self, streams, tokens, out):
        results = push(self, streams, tokens, out)
        if self in pushed:
            results["y"][0] = 0
        pushed.add(self)
        return results

    monkeypatch.setattr(NativeInstance, "push", forgetful)
    with pytest.raises(AssertionError, match="in block 1, 'y' is 0, not 3"):
        assert_equivalent(example("y = x(-1);"))


def test_an_example_that_rounds_needs_strict_fp():
    with pytest.raises(ValueError, match="exact=True"):
        assert_equivalent(replace(example("y = x;"), exact=False), strict_fp=False)


def test_nans_are_equal_and_strict_zeros_have_signs():
    assert difference(np.float32([np.nan]), -np.float32([np.nan]), strict_fp=True) is None
    assert difference(np.float32([0.0]), np.float32([-0.0]), strict_fp=True)
    assert difference(np.float32([0.0]), np.float32([-0.0]), strict_fp=False) is None


@pytest.mark.parametrize(("ulps", "passes"), [(4, True), (5, False)])
def test_a_tolerance_counts_units_in_the_last_place(ulps, passes):
    expected = np.float32([1.5])
    found = difference(expected + ulps * np.spacing(expected), expected, True, Tolerance(4))
    assert (found is None) == passes


def test_the_documented_recipe_catches_a_wrong_unroll_and_jam():
    root = Path(__file__).parents[2]
    page = (root / "docs" / "research" / "write-a-pass.md").read_text()
    recipe = re.search(r"(?s)from hypothesis import .*?(?=```)", page)[0]
    plugin = str(root / "tests" / "commands" / "wrong_passes.py")
    exec(recipe.replace("double.py", plugin).replace('"double,', '"unroll-and-jam,'), names := {})
    with pytest.raises(AssertionError, match="the pass 'unroll-and-jam' is at fault"):
        names["test_double"]()
