"""Checked arithmetic at the limits of each type, against Python's integers."""

import operator
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import idea

DTYPES = {"int": "i4", "uint": "u4", "byte": "i1", "ubyte": "u1"}
LENGTH = 67
RULES = {
    "a + b": operator.add,
    "a - b": operator.sub,
    "a * b": operator.mul,
    "a / b": lambda a, b: int(Fraction(a, b)),
    "-a": lambda a, b: -a,
}


def program_for(type, **options):
    """`which` picks a rule, and whether it is applied to whole arrays or to their last elements."""
    arms = [
        f"if (which == {2 * n}) c = {rule};\n"
        f"if (which == {2 * n + 1}) c[66] = {rule.replace('a', 'a[66]').replace('b', 'b[66]')};\n"
        for n, rule in enumerate(RULES)
    ]
    arrays = "".join(f"{type} {name}[{LENGTH}]; " for name in "abc")
    return idea.compile(f"{{ int which; {arrays}\n{''.join(arms)}}}", language="dspl", **options)


def check(program, rule, which, presets, expected):
    """`expected` is the last element, or a part of the error's message."""
    try:
        found = program.run({"which": which, **presets})["c"][-1].tolist()
    except idea.RunError as error:
        assert isinstance(expected, str) and expected in error.message, (rule, presets)
        assert error.line == which + 2
    else:
        assert found == expected, (rule, presets)


@pytest.mark.parametrize("type", DTYPES)
def test_integers(type):
    limits, program = np.iinfo(DTYPES[type]), program_for(type)
    root = int(limits.max**0.5)
    near = (limits.min, limits.min + 1, -root - 1, -1, 0, 1, 2, root, root + 1, limits.max - 1)
    values = {n for n in (*near, limits.max) if n >= limits.min}
    for (number, (rule, exact)), a, b in product(enumerate(RULES.items()), values, values):
        expected = "division by zero" if rule == "a / b" and not b else exact(a, b)
        if isinstance(expected, int) and not limits.min <= expected <= limits.max:
            expected = "overflow"
        safe = (0, 1) if rule in ("a / b", "-a") else (1, 1)
        presets = {"a": [safe[0]] * (LENGTH - 1) + [a], "b": [safe[1]] * (LENGTH - 1) + [b]}
        for which in (2 * number, 2 * number + 1):
            check(program, rule, which, presets, expected)


def test_complex_integers():
    def exact(rule, p, q, r, s):
        if rule == "a / b":
            parts = (p * r + q * s, q * r - p * s)
            return tuple(int(Fraction(part, r * r + s * s)) for part in parts)
        if rule == "a * b":
            return p * r - q * s, p * s + q * r
        return RULES[rule](p, r), RULES[rule](q, s)

    program, values = program_for("complex int"), (-(2**31), -1, 0, 46341, 2**31 - 1)
    for (number, rule), parts in product(enumerate(RULES), product(values, repeat=4)):
        by_zero = rule == "a / b" and not any(parts[2:])
        expected = "division by zero" if by_zero else exact(rule, *parts)
        if not by_zero and not all(-(2**31) <= n < 2**31 for n in expected):
            expected = "overflow"
        presets = {name: np.ones(LENGTH, [("re", "i4"), ("im", "i4")]) for name in "ab"}
        presets["a"][-1], presets["b"][-1] = parts[:2], parts[2:]
        check(program, rule, 2 * number, presets, expected)
