"""Kernels bound to Python callables and to C functions."""

import ctypes
import subprocess

import pytest

import idea

ONE = "kernel int z = f(int v);\ny main(stream int x) { y = f(x); }"
C_SOURCE = """
#include <stdint.h>
double halve(int v) { return v / 2.0; }
void reverse(const float *v, float *w, int64_t n, int64_t m) {
    for (int64_t i = 0; i < m; i++) w[i] = v[n - 1 - i];
}
"""


@pytest.fixture(params=["llvm", "interp"])
def compile(request):
    return lambda text, **kernels: idea.compile(text, backend=request.param, kernels=kernels)


def test_c_functions_take_scalars_and_arrays(compile, tmp_path):
    path = tmp_path / "kernels.so"
    command = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", path]
    subprocess.run(command, input=C_SOURCE, text=True, check=True)
    library = ctypes.CDLL(str(path))
    text = """
        kernel double z = halve(int v);
        kernel float w[n] = reverse(float v[n]);
        a, b main(stream int x[i]) { a = halve(x[0]); b[i] = reverse(x[i]); }
    """
    a, b = compile(text, halve=library.halve, reverse=library.reverse)([[1, 2, 3], [5, 6, 7]])
    assert (a.tolist(), b.tolist()) == ([0.5, 2.5], [[3, 2, 1], [7, 6, 5]])


def test_an_exception_reaches_the_caller_and_ends_the_run(compile):
    seen = []

    def fussy(v):
        seen.append(v)
        return {1: 10}[v]

    program = compile(ONE, f=fussy)
    with pytest.raises(KeyError):
        program([1, 2, 1])
    assert seen == [1, 2]
    assert program([1]).tolist() == [10]


@pytest.mark.parametrize("result", [None, [1, 2], "1", 2**40, 1j])
def test_an_unsuitable_result_is_a_run_error(compile, result):
    with pytest.raises(idea.RunError, match="'f'") as raised:
        compile(ONE, f=lambda v: result)([1])
    assert raised.value.line in (1, 2)


def test_a_kernel_that_returns_nothing_is_told_so(compile):
    with pytest.raises(idea.RunError, match="'f' returned None") as raised:
        compile(ONE, f=lambda v: None)([1])
    assert raised.value.line in (1, 2)


def test_an_unbound_kernel_is_a_name_error(compile):
    with pytest.raises(idea.CompileError, match="not bound") as raised:
        compile(ONE)([1])
    assert (raised.value.kind, raised.value.line) == ("name", 1)


def test_a_kernel_may_run_another_program(compile):
    inner = compile("y main(int v) { y = v * v; }")
    assert compile(ONE, f=inner)([2, 3]).tolist() == [4, 9]


DOOR = """
statedef { Shut, Open } door;
kernel int key = poll();
main() {
    %s
    statemachine (door s) {
        begin { s = Shut; }
        Shut { when (key == 1) s = Open; }
        Open { when (key == 2) { print(key); s = end; } }
    }
}"""


@pytest.mark.parametrize("backend", ["llvm", "interp"])
@pytest.mark.parametrize(
    ("feed", "calls"),
    [
        ("key = poll();", 5),
        ("raw = poll(); key = 2 / (2 / (raw + 1) + 1) > 5 ? 0 : raw(-1);", 6),
        ("raw = poll(); key = raw(1);", 8),
        ("raw = poll(); if (raw > 0) key = raw;", 5),
    ],
)
def test_a_kernel_that_only_feeds_a_machine_stops_with_it(backend, feed, calls, capsys):
    keys = iter([0, 1, 0, 0, 2, 0, 0, 2, -1, -1])
    idea.compile(DOOR % feed, kernels={"poll": lambda: next(keys)}, backend=backend).run()
    assert (10 - len(list(keys)), capsys.readouterr().out) == (calls, "2\n")


@pytest.mark.parametrize("feed", ["key = poll(); print(key);", "other = poll(); stream key = 1;"])
def test_a_kernel_that_does_more_keeps_the_run_going(feed):
    with pytest.raises(idea.InputError, match="needs a number of tokens"):
        idea.compile(DOOR % feed, kernels={"poll": lambda: 0}, backend="interp").run()


@pytest.mark.parametrize("backend", ["llvm", "c", "interp"])
def test_narrow_arguments_fill_32_bits(backend):
    """A callee that clang compiles counts on it. This one is told that they are `int`."""
    seen = []
    look = ctypes.CFUNCTYPE(None, *[ctypes.c_int32] * 4)(lambda *values: seen.append(values))
    text = """kernel look(char a, short b, unsigned char c, unsigned short d);
        main(stream int x) { look((char)x, (short)x, (unsigned char)x, (unsigned short)x); }"""
    idea.compile(text, kernels={"look": look}, backend=backend)([-2, 0x12348081])
    assert seen == [(-2, -2, 254, 65534), (-127, -32639, 129, 32897)]
