"""Each legality check of a step refuses a schedule that would be wrong."""

import numpy as np
import pytest
from near_misses import NEAR_MISSES

import idea


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_the_last_step_is_refused(name):
    source, schedule, words = NEAR_MISSES[name]
    program = idea.compile(source, schedule=schedule)
    with pytest.raises(idea.CompileError, match=words) as caught:
        program.schedule({port.name: np.ones(port.shape, port.dtype) for port in program.inputs})
    assert (caught.value.kind, caught.value.line) == ("schedule", schedule.count("\n") + 1)
