"""`start`, and what it gives."""

import numpy as np
import pytest

import idea

FIR = "y main(stream int x, int h[k]) { y += h[k] * x(-k); }"


@pytest.fixture(params=["llvm", "interp"])
def compile(request):
    return lambda text, **options: idea.compile(text, backend=request.param, **options)


def push(stream, **blocks):
    return stream.push(blocks)["y"].tolist()


def test_set_keeps_history_and_reset_drops_it(compile):
    program, h = compile(FIR), np.int32([1, 10])
    stream, other = program.start({"h": h}), program.start({"h": h})
    h[:] = 0
    assert push(stream, x=[1, 2]) == [1, 12]
    assert push(other, x=[5]) == [5]
    stream.set({"h": [2, 100]})
    assert push(stream, x=[3]) == [206]
    stream.reset()
    assert push(stream, x=[3]) == [6]


def test_set_updates_what_depends_on_the_parameter(compile):
    text = "y main(stream int x, int g) { k = 2 * g; if (g > 1) y = y(-1) + x * k; else y = 0; }"
    stream, results = compile(text).start({"g": 2}), []
    for g in (2, 3, 0, 2):
        stream.set({"g": g})
        results += push(stream, x=[1])
    assert results == [4, 10, 0, 4]


def test_shapes_and_specialising_values_cannot_change(compile):
    program = compile("y main(stream int x[i], int h[k], int d) { y += h[k] * x[i](-d); }")
    stream = program.start({"h": [1, 2], "d": 1})
    assert push(stream, x=[[1, 1], [2, 2]]) == [0, 6]
    for name, change in (
        ("h", lambda: stream.set({"h": [1, 2, 3]})),
        ("d", lambda: stream.set({"d": 2})),
        ("x", lambda: stream.set({"x": [[1, 1]]})),
        ("x", lambda: push(stream, x=[[1, 1, 1]])),
    ):
        with pytest.raises(idea.InputError) as raised:
            change()
        assert raised.value.name == name
    stream.set({"d": 1})
    assert push(stream, x=[[0, 0]]) == [12]
    assert program([[1], [2]], [1], 0).tolist() == [1, 2]


def test_unconsumed_tokens_wait(compile):
    stream = compile("y main(stream int a, stream int b) { y = a + b; }").start()
    a = np.arange(5000, dtype=np.int32)
    assert push(stream, a=a, b=[]) == []
    a[:] = -1
    assert push(stream, a=[], b=[10, 10]) == [10, 11]
    assert push(stream, a=[7], b=np.zeros(6000)) == [*range(2, 5000), 7]


def test_pull_is_for_sources_and_push_for_the_rest(compile):
    source = compile("n = n(-1) + 1;").start()
    assert [source.pull(n)["n"].tolist() for n in (2, 0, 1)] == [[1, 2], [], [3]]
    source.reset()
    assert source.pull(1)["n"].tolist() == [1]
    with pytest.raises(idea.InputError, match="pull"):
        source.push({})
    with pytest.raises(idea.InputError, match="tokens"):
        source.pull(-1)
    with pytest.raises(idea.InputError, match="push"):
        compile(FIR).start({"h": [1]}).pull(1)


def test_a_run_error_counts_tokens_across_blocks_and_stops_the_stream(compile):
    stream = compile("y main(stream int x) {\n y = 6 / x; }").start()
    assert push(stream, x=[1, 2]) == [6, 3]
    with pytest.raises(idea.RunError, match="token 3") as raised:
        push(stream, x=[3, 0])
    assert raised.value.line == 2
    with pytest.raises(idea.RunError, match="reset"):
        push(stream, x=[1])
    stream.reset()
    assert push(stream, x=[6]) == [1]


COUNT_TO_THREE = """statedef { A } m;
n main() { statemachine (m s) { begin { s = A; } A { n = n(-1) + 1; if (n == 3) s = end; } } }"""


@pytest.mark.parametrize("backend", ["llvm", "interp"])
def test_a_stream_says_when_its_machine_has_ended(backend):
    stream = idea.compile(COUNT_TO_THREE, backend=backend).start()
    assert stream.pull(2)["n"].tolist() == [1, 2]
    assert not stream.ended
    assert stream.pull(10**18)["n"].tolist() == [3]
    assert stream.ended
