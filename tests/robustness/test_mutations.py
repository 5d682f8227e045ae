"""A damaged program gets a diagnostic or compiles: no traceback, internal error, crash or hang."""

from mutations import mutant, outcome


def test_mutants_get_a_diagnostic_or_compile():
    outcomes = set()
    for seed in range(150):
        try:
            outcomes.add(outcome(seed))
        except BaseException as failure:
            failure.add_note(f"seed {seed}:\n{mutant(seed)[1]}")
            raise
    # The mutants get past the parser, and some get through every pass.
    assert outcomes >= {"error[syntax]", "error[name]", "error[type]", "error[range]", "compiled"}
