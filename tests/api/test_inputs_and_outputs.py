"""What a program takes, what it refuses, and where its results go."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import idea


@pytest.fixture(scope="module", params=["llvm", "interp"])
def scale(request):
    text = "y, n main(stream float x[i], short gain) { y[i] = x[i] * gain; n = gain + 1; }"
    return idea.compile(text, backend=request.param)


X = np.arange(12, dtype=np.float32).reshape(6, 2)


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "x",
    [
        *(X.tolist(), X[::-2], np.asfortranarray(X), np.broadcast_to(X[1], (6, 2)), X[:0]),
        *(X.astype(">f4"), X.astype(">i8"), X.astype(float), X > 3, unaligned(X)),
    ],
)
def test_any_layout_is_taken_and_left_alone(scale, x):
    before = np.array(x)
    y, n = scale(x, 3)
    assert_array_equal(y, 3 * before.astype(np.float32), strict=True)
    assert n == 4
    assert_array_equal(x, before)


@pytest.mark.parametrize(
    ("inputs", "name"),
    [
        *(({"x": X, "gain": g}, "gain") for g in (40000, 0.5, np.nan, 2**70, "3", None, [1], 1j)),
        *(({"x": x, "gain": 1}, "x") for x in (X + 1j, X[0], [[1, 2], [3]], X[:, :0], "text")),
        ({"x": X}, "gain"),
        ({"x": X, "gain": 1, "gian": 1}, "gian"),
    ],
)
def test_unsuitable_inputs_are_refused_by_name(scale, inputs, name):
    with pytest.raises(idea.InputError, match=name) as raised:
        scale.run(inputs)
    assert raised.value.name == name


def test_a_range_in_two_inputs_must_agree():
    with pytest.raises(idea.InputError, match="'b'"):
        idea.compile("y main(int a[i], int b[i]) { y += a[i] * b[i]; }")([1, 2], [1, 2, 3])


def test_tokens_are_for_sources_only(scale):
    with pytest.raises(idea.InputError, match="tokens"):
        scale.run({"x": X, "gain": 1}, tokens=3)
    with pytest.raises(idea.InputError, match="tokens"):
        idea.compile("n = n(-1) + 1;").run()


def test_arrays_that_fit_are_not_copied():
    program = idea.compile("y main(stream float x) { y = x - x(-1); }")
    x, y = np.ones(2**20, np.float32), np.empty(2**20, np.float32)
    program(x[:1])
    tracemalloc.start()
    try:
        result = program.run({"x": x}, out={"y": y})["y"]
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result is y
    assert y.sum() == 1
    assert peak < x.nbytes / 4


def test_out_may_be_strided_longer_or_the_input_itself(scale):
    wide, long, own = np.zeros((6, 4), np.float32), np.full((9, 2), -1, np.float32), X.copy()
    for x, out in ((X, wide[:, ::2]), (X, long), (own, own)):
        assert_array_equal(scale.run({"x": x, "gain": 2}, out={"y": out})["y"], 2 * X)
        assert_array_equal(out[:6], 2 * X)
    assert not wide[:, 1::2].any()
    assert (long[6:] == -1).all()


@pytest.mark.parametrize(
    "out", [X[:5].copy(), X.astype(float), X.ravel().copy(), np.broadcast_to(X, X.shape), [0]]
)
def test_an_unsuitable_out_is_refused(scale, out):
    with pytest.raises(idea.InputError, match="'y'"):
        scale.run({"x": X, "gain": 2}, out={"y": out})


def test_results_belong_to_the_caller(scale):
    y, n = scale(X, 2)
    scale(X, 5)
    assert_array_equal(y, 2 * X)
    assert n == 3
