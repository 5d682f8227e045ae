"""Convolutions whose ends are long enough to be made in blocks, against NumPy."""

import numpy as np
import pytest

import idea


@pytest.mark.parametrize(("type", "n", "m"), [("float", 700, 650), ("complex", 513, 513)])
def test_long_ends(type, n, m):
    # Small whole numbers are summed exactly in any order.
    parts = [1, 1j] if type == "complex" else [1, 0]
    a, b = (np.random.default_rng(n + k).integers(-9, 9, (k, 2)) @ parts for k in (n, m + 1))
    text = f"{{ {type} a[{n}]; {type} b[{m}]; {type} c[{n + m - 1}] = a ~ b; }}"
    c = idea.compile(text, language="dspl").run({"a": a, "b": b[1:]})["c"]
    np.testing.assert_array_equal(c, np.convolve(a, b[1:]))
