"""Runs every program under the interpreter, natively, with `strict_fp`, and in blocks."""

import functools
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from program_answers import namespace
from program_cases import cases_in

import idea

HERE = Path(__file__).parent
PATHS = sorted([*HERE.glob("*/*.idea"), *HERE.glob("*/*.dspl")])
CASES = [case for path in PATHS for case in cases_in(path)]
REALS = re.compile(r"float|double|complex|\d\.")
MODES = {
    "interpreter": {"backend": "interp", "strict_fp": True},
    "strict": {"strict_fp": True},
    "native": {},
    "blocks": {},
}
TYPES = {
    **{"char": "i1", "short": "i2", "int": "i4", "INT": "i8", "dint": "i8"},
    **{"unsigned char": "u1", "unsigned short": "u2", "unsigned int": "u4", "unsigned dint": "u8"},
    **{"float": "f4", "double": "f8", "complex": "c8", "dcomplex": "c16"},
}


# The compiler finds no order for these yet.
INTERPRETER_ONLY = (
    "through calls that change the rate and change it back",
    "two variable arrays that read each other",
)


def modes_of(case):
    if case.title in INTERPRETER_ONLY:
        return ("interpreter",)
    if not case.compiles or case.path.suffix == ".dspl":
        return "interpreter", "native"
    # `strict_fp` means nothing to a program that only counts.
    counts = case.path.parent.name == "machines" or not REALS.search(case.text)
    if counts and all(output.type == "int" for output in case.outputs.values()):
        return "interpreter", "native", "blocks"
    return MODES


@pytest.mark.parametrize(
    ("case", "mode"),
    [
        pytest.param(case, mode, id=f"{case.name}-{mode}")
        for case in CASES
        for mode in modes_of(case)
    ],
)
def test_program(case, mode, monkeypatch, capfd):
    monkeypatch.chdir(case.path.parent)
    if case.errors:
        with pytest.raises(idea.CompileError if not case.compiles else idea.RunError) as raised:
            run(case, mode)
        check_error(case, raised.value)
        return
    results, names = run(case, mode)
    assert list(results) == list(case.outputs)
    for name, output in case.outputs.items():
        value = case.pulled.get(name, output.value) if mode == "blocks" else output.value
        exact = output.exact and "strict_fp" in MODES[mode]
        check_output(name, results[name], evaluate(value, names), output.type, exact)
    assert capfd.readouterr().out.splitlines() == evaluate(case.prints, names)


def evaluate(expression, names):
    with np.errstate(all="ignore"):
        return eval(expression, names)


@functools.lru_cache(maxsize=1)
def compiled(text, **options):
    """Running in blocks uses the code of the run before it."""
    return idea.compile(text, **options)


def run(case, mode):
    names = namespace()
    options = {name: evaluate(value, names) for name, value in case.options.items()}
    with warnings.catch_warnings(action="ignore", category=idea.IdeaWarning):
        program = (idea.compile if options else compiled)(
            case.text, language=case.path.suffix[1:], **options, **MODES[mode]
        )
    assert [warning.line for warning in program.warnings] == list(case.warnings)
    for warning in program.warnings:
        assert case.warnings[warning.line] in str(warning).partition("\n")[0]

    inputs, types = {}, {port.name: port.dtype for port in program.inputs}
    for word, name, value in case.definitions:
        names[name] = evaluate(value, names)
        if word == "input":
            names[name] = inputs[name] = np.array(names[name], types[name])
    if mode != "blocks":
        return program.run(inputs, tokens=case.tokens, rate=case.rate), names
    return run_in_blocks(program, inputs, case.tokens or 0, case.rate), names


def run_in_blocks(program, inputs, tokens, rate, blocks=6):
    """Each input is cut at places of its own. Some blocks are empty."""
    random = np.random.default_rng(1)

    def cut(array):
        return np.split(array, np.sort(random.integers(0, len(array) + 1, blocks - 1)))

    pieces = {port.name: cut(inputs[port.name]) for port in program.inputs if port.stream}
    parameters = {name: value for name, value in inputs.items() if name not in pieces}
    stream = program.start(parameters, rate=rate)
    if pieces:
        parts = [stream.push(dict(zip(pieces, block))) for block in zip(*pieces.values())]
    else:
        parts = [stream.pull(len(piece)) for piece in cut(np.empty(tokens))]

    def join(port):
        values = [part[port.name] for part in parts]
        if not port.stream:
            return values[-1]
        if isinstance(values[0], list):
            return [token for value in values for token in value]
        return np.concatenate(values)

    return {port.name: join(port) for port in program.outputs if port.name in parts[0]}


def check_error(case, error):
    assert error.line in case.errors, f"the error is on another line:\n{error}"
    kind, fragment = case.errors[error.line]
    assert getattr(error, "kind", "run") == kind, str(error)
    # The diagnostic quotes its line, and with it the comment that holds the fragment.
    prose = [line for line in str(error).splitlines() if not line.startswith("    ")]
    assert fragment in "\n".join(prose), str(error)
    assert "^" in str(error)


def check_output(name, actual, expected, type, exact):
    if isinstance(actual, list):
        assert len(actual) == len(expected), name
        for token, pair in enumerate(zip(actual, expected)):
            check_output(f"{name}, token {token}", *pair, type, exact)
        return
    expected = np.asarray(expected, None if type == "struct" else TYPES[type])
    if type == "struct":
        assert actual.dtype.names == expected.dtype.names, name
        for field in expected.dtype.names:
            compare(f"{name}.{field}", actual[field], expected[field], exact)
    else:
        compare(name, actual, expected, exact)


def compare(name, actual, expected, exact):
    if expected.dtype.names:
        check_output(name, actual, expected, "struct", exact)
        return
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape), f"{name}: {actual}"
    if expected.dtype.kind in "iu" or exact:
        np.testing.assert_array_equal(actual, expected, err_msg=name)
        if expected.dtype.kind == "f":
            zeros = expected == 0
            assert (np.signbit(actual) == np.signbit(expected))[zeros].all(), name
        return
    # Sums cancel, so the error scales with the largest value rather than with each one.
    tolerance = 64 * np.finfo(expected.dtype).eps
    largest = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    np.testing.assert_allclose(actual, expected, tolerance, tolerance * largest, err_msg=name)
