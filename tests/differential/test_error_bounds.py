"""Without `strict_fp`, sums and linear filters of inexact data keep to their error bounds."""

from fractions import Fraction

import numpy as np
from fuzzing import budget, compile_options
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import idea

TYPES = {"float": np.float32, "double": np.float64}
types = st.sampled_from(list(TYPES))
randoms = st.integers(0, 2**16).map(np.random.default_rng)


def rational(array):
    return np.vectorize(lambda number: Fraction(float(number)), otypes=[object])(array)


@st.composite
def sums(draw):
    """A collapse over a window or a row, its inputs, and the exact terms of each result."""
    type, random = draw(types), draw(randoms)
    taps, results = draw(st.integers(1, 130)), draw(st.integers(1, 70))
    operator, weighted = draw(st.sampled_from(("+=", "-="))), draw(st.booleans())

    def spread(*shape):
        return (random.normal(size=shape) * 10 ** random.uniform(-3, 3, shape)).astype(TYPES[type])

    h, layout = spread(taps), draw(st.sampled_from(("time", "window", "rows", "columns")))
    step = draw(st.integers(1, 4))
    result, k = np.ogrid[:results, :taps]
    if layout == "time":
        x, header = spread(results * step), f"stream {type} x"
        left, read = "y", f"x({step - 1} - k)"
        terms = np.r_[np.zeros(taps), x][taps + result * step + step - 1 - k]
    elif layout == "window":
        x, header = spread(results * step + taps), f"{type} x[n]"
        left, read, terms = "y[i]", f"x[{step} * i + k]", x[step * result + k]
    else:
        terms, left = spread(results, taps), "y[i]"
        x, read = (terms, "x[i][k]") if layout == "rows" else (terms.T, "x[k][i]")
        header = f"{type} {read}"
    factors = draw(st.permutations([read, "h[k]"])) if weighted else [read]
    source = f"""
        range i = {results};
        y main({header}, {type} h[k]) {{ {left} {operator} {" * ".join(factors)}; }}"""
    terms = rational(terms) * (rational(h) if weighted else 1)
    return source, x, h, terms if operator == "+=" else -terms


@budget(12)
@given(sums(), compile_options())
def test_a_sum_is_within_n_epsilon_of_exact(case, options):
    source, x, h, terms = case
    y = idea.compile(source, **options)(x, h)
    epsilon = Fraction(float(np.finfo(y.dtype).eps))
    assert y.shape == terms.shape[:1]
    assert all(abs(rational(y) - terms.sum(1)) <= terms.shape[1] * epsilon * abs(terms).sum(1))


@st.composite
def filters(draw):
    """Stable sections in series, with coefficients as literals or parameters, and their arrays."""
    type = draw(types)
    equations, sections, previous = [], [], "x"
    for number in range(draw(st.integers(1, 3))):
        radius = draw(st.sampled_from((0.5, 0.1, 0.9, 0.99, 0.999)))
        angle = draw(st.sampled_from((None, 0.002, 0.02, 0.3, 1.5, 3.1)))
        feedback = [radius] if angle is None else [2 * radius * np.cos(angle), -(radius**2)]
        forward = draw(randoms).uniform(-1, 1, draw(st.integers(1, 3)))
        row = np.zeros(5, TYPES[type])
        row[: len(forward)], row[3 : 3 + len(feedback)] = forward, feedback
        name, is_literal = f"s{number}", draw(st.booleans())
        reads = {tap: f"{previous}(-{tap})" for tap in range(len(forward))}
        reads |= {3 + tap: f"{name}(-{tap + 1})" for tap in range(len(feedback))}
        terms = [
            f"{float(row[at]) if is_literal else f'c[{number}][{at}]'} * {read}"
            for at, read in reads.items()
        ]
        equations.append(f"{name} = {' + '.join(draw(st.permutations(terms)))};")
        sections.append(row)
        previous = name
    source = f"{previous} main(stream {type} x, {type} c[i][j]) {{ {' '.join(equations)} }}"
    return source, np.array(sections)


@budget(6)
@given(filters(), randoms, st.integers(4096, 6000), compile_options())
def test_a_linear_filter_is_nearly_as_accurate_as_strict_code(case, random, tokens, options):
    source, sections = case
    x = random.normal(size=tokens).astype(sections.dtype)
    precise = x.astype(np.longdouble)
    for row in sections.astype(np.longdouble):
        precise = signal.lfilter(row[:3], np.r_[1, -row[3:]], precise)
    relaxed = idea.compile(source, **options)(x, sections)
    strict = idea.compile(source, strict_fp=True, **options)(x, sections)
    allowed = 8 * np.abs(strict - precise).max() + 4 * np.spacing(np.abs(strict).max())
    assert np.abs(relaxed - precise).max() <= allowed
