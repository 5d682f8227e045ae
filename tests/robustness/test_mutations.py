"""A damaged program gets a diagnostic or compiles: no traceback, internal error, crash or hang."""

import pytest
from mutations import mutant, outcome


@pytest.mark.parametrize(
    ("language", "count", "also"),
    [("idea", 150, {"error[range]"}), ("dspl", 60, set()), ("ted", 20, set())],
)
def test_mutants_get_a_diagnostic_or_compile(language, count, also):
    outcomes = set()
    for seed in range(count):
        try:
            outcomes.add(outcome(seed, language))
        except BaseException as failure:
            failure.add_note(f"seed {seed}:\n{mutant(seed, language)[1]}")
            raise
    # The mutants get past the parser, and some get through every pass.
    assert outcomes >= {"error[syntax]", "error[name]", "error[type]", "compiled", *also}
