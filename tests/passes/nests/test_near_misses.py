"""Each legality check of a step refuses a schedule that would be wrong."""

import pytest
from near_misses import NEAR_MISSES, compiled

import idea


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_the_last_step_is_refused(name):
    _, schedule, words = NEAR_MISSES[name]
    with pytest.raises(idea.CompileError, match=words) as caught:
        compiled(name)
    assert (caught.value.kind, caught.value.line) == ("schedule", schedule.count("\n") + 1)
