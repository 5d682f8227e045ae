"""A pipeline of one pass runs the lowerings that it needs, with no `simplify` between them."""

import pytest
from fuzzing import MACHINES, budget
from hypothesis import given
from hypothesis import strategies as st

import idea
from idea.passes.pipeline import STEPS
from idea.testing import programs
from idea.testing.equivalence import assert_same
from idea.testing.observation import Recorder


@budget(6)
@given(
    programs(without=MACHINES, statements=2, tokens=40),
    st.randoms(use_true_random=False).map(lambda random: random.choice(STEPS).name),
)
def test_any_pass_alone_gives_the_same_results(example, name):
    expected = Recorder(example, backend="interp").whole()
    assert_same(example, Recorder(example, passes=name).whole(), expected, True, f"-p {name}")


def test_the_size_of_a_variable_array_in_a_program_without_calls():
    text = """z main(stream int x) {
        range d = constrain(x, 4); a[d] = x * d; z = 2 < #d ? a[2] : -1; }"""
    assert idea.compile(text, passes="fuse")([1, 4, 3]).tolist() == [-1, 8, 6]


@pytest.mark.parametrize("passes", ["fuse", "inline", "lower-branches", "check-rates,prune"])
def test_no_pipeline_lets_a_cycle_through(passes):
    with pytest.raises(idea.CompileError) as raised:
        idea.compile("y main(stream int x[n]) {\ny = y + x[0]; }", passes=passes)([[1]])
    assert (raised.value.kind, raised.value.line) == ("causality", 2)
