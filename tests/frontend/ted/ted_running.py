"""Runs a Ted source on the interpreter and natively, and requires that the two agree."""

import io
from contextlib import redirect_stdout

import pytest

import idea

BACKENDS = ("interp", "llvm")


def outcome(source, backend, inputs=None, tokens=None, **options):
    program = idea.compile(source, language="ted", backend=backend, **options)
    with redirect_stdout(io.StringIO()) as printed:
        results = program.run(inputs, tokens=tokens)
    return {name: array.tolist() for name, array in results.items()}, printed.getvalue()


def both(source, inputs=None, tokens=None, **options):
    reference, native = (outcome(source, b, inputs, tokens, **options) for b in BACKENDS)
    assert repr(native) == repr(reference)
    return native


def outputs(source, inputs=None, tokens=None, **options):
    return both(source, inputs, tokens, **options)[0]


def printed(source, inputs=None, tokens=None, **options):
    return both(source, inputs, tokens, **options)[1].splitlines()


def marked_line(source):
    (line,) = (n for n, text in enumerate(source.splitlines(), 1) if "// <-" in text)
    return line


def run_error(source, inputs=None, tokens=None, **options):
    """Its message. It must be on the marked line."""
    messages = set()
    for backend in BACKENDS:
        with pytest.raises(idea.RunError) as caught:
            outcome(source, backend, inputs, tokens, **options)
        assert caught.value.line == marked_line(source)
        messages.add(caught.value.message)
    (message,) = messages
    return message
