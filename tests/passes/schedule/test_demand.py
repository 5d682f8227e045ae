"""Tokens that nothing reads are not made."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import idea
from idea.passes.remarks import collecting
from idea.passes.schedule.demand import Demand

demands = st.builds(Demand.of, st.integers(1, 12), st.integers(-20, 20), st.integers(1, 12))


def tokens(demand):
    return {t for t in range(300) if (t - demand.first) % demand.period < demand.length}


@given(demands, demands)
def test_a_cover_has_the_tokens_of_both(one, other):
    assert tokens(one) | tokens(other) <= tokens(one.covering(other))


@given(demands, st.integers(1, 6))
def test_every_wanted_token_has_its_firing(demand, produces):
    assert {t // produces for t in tokens(demand)} <= tokens(demand.firings(produces))


def run(equations, x):
    source = f"y main(stream int x) {{ range k = 20, p = 3; {equations} }}"
    with collecting() as remarks:
        y = idea.compile(source, cache=False).run({"x": x})["y"]
    return y, {remark.message for remark in remarks if remark.source == "schedule-blocks"}


X = np.arange(1, 2001, dtype=np.int32)


def test_a_filter_runs_at_the_rate_of_its_decimated_reader():
    y, remarks = run("a += k * x(-k); y = a(6);", X)
    np.testing.assert_array_equal(y, np.convolve(X, np.arange(20))[6:2000:7])
    assert remarks == {"only 1 of every 7 tokens are made"}


def test_an_interpolation_makes_only_the_phases_that_are_read():
    y, remarks = run("a(p) = x * 10 + p; y = a(49) - a(47);", X)
    a = (X[:, None] * 10 + np.arange(3)).ravel()
    np.testing.assert_array_equal(y, a[49::50] - a[47::50])
    assert remarks == {"only 3 of every 50 tokens are made"}


def test_a_dropped_token_can_still_be_a_run_error():
    with pytest.raises(idea.RunError) as caught:
        run("\na = 100 / (x - 5);\ny = a(39);", X)
    assert (caught.value.span.line, caught.value.token) == (2, 4)
