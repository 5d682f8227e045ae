"""Native code does what the interpreter does on generated designs, however the input is cut up.

IDEA_FUZZ_EXAMPLES=300 runs that many fresh examples.
"""

import io
import itertools
import os
import warnings
from contextlib import redirect_stdout

import numpy as np
from hypothesis import HealthCheck, Phase, given, note, settings
from hypothesis import strategies as st

import idea
from idea.testing import ted_designs

WANTED = os.environ.get("IDEA_FUZZ_EXAMPLES")
CYCLES = 16


def observe(design, backend, cuts):
    """What it prints, and its outputs or its run error."""
    with warnings.catch_warnings(action="ignore", category=idea.IdeaWarning):
        program = idea.compile(design.source, language="ted", clock=design.clock, backend=backend)
    stream = program.start()
    with redirect_stdout(io.StringIO()) as printed:
        try:
            blocks = [
                stream.push({name: values[start:stop] for name, values in design.inputs.items()})
                for start, stop in itertools.pairwise([0, *sorted(cuts), CYCLES])
            ]
        except idea.RunError as error:
            return printed.getvalue(), error.line, error.message
    with np.printoptions(threshold=10**6):
        outputs = {name: repr(np.concat([block[name] for block in blocks])) for name in blocks[0]}
    return printed.getvalue(), outputs


@settings(
    max_examples=int(WANTED or 3),
    derandomize=not WANTED,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
)
@given(
    ted_designs(statements=3 if WANTED else 2, cycles=CYCLES),
    st.lists(st.integers(0, CYCLES), max_size=4),
)
def test_a_generated_design(design, cuts):
    note(design.source)
    expected = observe(design, "interp", [])
    for backend in ("llvm", "c"):
        assert observe(design, backend, cuts) == expected, backend
