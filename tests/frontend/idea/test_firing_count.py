"""`t` from `range t = inf`, with its counter started near 2^33 by editing the printed IR."""

import re

import numpy as np
import pytest

import idea
from idea.driver.cached_compiler import compiler_of

START = 2**33 - 2
FORMS = {
    "double y = t": lambda t: t,
    "y = (dint)t": lambda t: t,
    "y = t + 1L": lambda t: t + 1,
    "double y = t * 0.5": lambda t: t * 0.5,
    "y = t > 5": lambda t: t > 5,
    "y = t < 5u": lambda t: t < 5,
    "y = t % 1000": lambda t: t % 1000,
    "y = t / 48000": lambda t: t // 48000,
    "dint y = t / 2": lambda t: t // 2,
    "y = min(t, 9)": lambda t: np.minimum(t, 9),
    "y = !t": lambda t: t == 0,
    "y = t": lambda t: t.astype(np.int32),
    "dint y = t + 1": lambda t: (t + 1).astype(np.int32),
    "dint y = (int)t": lambda t: t.astype(np.int32),
}


@pytest.mark.parametrize("backend", ["interp", "llvm"])
def test_it_is_exact_past_32_bits(backend):
    lines = (form.replace("y =", f"y{n} =") + ";" for n, form in enumerate(FORMS))
    text = str(compiler_of(idea.compile("range t = inf; " + " ".join(lines))).module)
    # The count is its counter less 1.
    text, edits = re.subn(
        r"^( *)(%\w+) = arith\.subi (%\w+), %\w+ : i64$",
        rf"\1\2_by = arith.constant {START - 1} : i64\n\1\2 = arith.addi \3, \2_by : i64",
        re.sub(r"%(\d)", r"%v\1", text),
        flags=re.MULTILINE,
    )
    assert edits >= len(FORMS)
    results = idea.compile(text, language="mlir", backend=backend).run(tokens=4)
    for (form, wanted), actual in zip(FORMS.items(), results.values(), strict=True):
        np.testing.assert_array_equal(actual, wanted(START + np.arange(4)), form)
