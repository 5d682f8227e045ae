"""An `out=` that overlaps an input, by any shift, gets the result of the input as it was."""

import numpy as np

import idea


def test_out_may_be_shifted_against_the_input():
    program = idea.compile("y main(stream int x) { y = x - 2 * x(-3); }")
    x = np.arange(20_000, dtype=np.int32) ** 2
    expected = x - 2 * np.concatenate([[0, 0, 0], x[:-3]])
    for shift in (-100, -1, 0, 1, 100):
        memory = np.pad(x, 100)
        given, out = memory[100:][: len(x)], memory[100 + shift :][: len(x)]
        program.run({"x": given}, out={"y": out})
        np.testing.assert_array_equal(out, expected)
