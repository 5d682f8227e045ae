"""Only what fails on settled values is a run error, and only one task should drive a signal."""

import warnings

import pytest
from ted_running import both, marked_line, outputs, run_error

import idea


def test_a_side_that_is_not_taken_does_not_fail():
    source = """mod m<N: u8 = 0> { in a: u8, out p: u8, out q: bit, out r: bit, out s: u8,
        const T: [u8; 2] = [7, 8];
        fn share(d: u8) -> u8 { if d == 0 { return 1; } 12 / d }
        p = if N > 0 { a / N + 8 % N } else if a < 2 { T[a] } else { share(a - 2) };
        q = a != 0 && 6 / a == 3;
        r = a > 1 || T[a] == 8;
        on change(a) if N != 0 { s = 1 / N; } }"""
    got = outputs(source, {"a": [0, 1, 2, 9]})
    assert got == {"p": [7, 8, 1, 1], "q": [0, 0, 1, 0], "r": [0, 1, 1, 1], "s": [0] * 4}


def test_a_guard_may_come_late():
    """From a handler, from a ring of assignments, and to a handler and a loop."""
    source = """mod m { in b: u8, out p: u8, out q: u8, out r: u8, out v: [u8; 2],
        let ok: bit; let slow: bit;
        p = if ok { 12 / b } else { 99 };
        on change(b, ok) { q = if ok { 12 / b } else { 99 }; print(q); }
        loop { r = if ok { 12 / b } else { 99 }; }
        v[0] = if v[1] { 12 / b } else { 99 };
        v[1] = b != 0 && v[0] < 100;
        on change(b) { slow = b != 0; }
        on change(slow) { ok = slow; } }"""
    got, text = both(source, {"b": [3, 0, 4]})
    assert got == {**{name: [4, 99, 3] for name in "pqr"}, "v": [[4, 1], [99, 0], [3, 1]]}
    assert text.split() == ["99", "4", "99", "99", "3"]


def test_tasks_that_are_due_together_settle_together():
    source = """mod m { out y: u8, let b: u8 = 2; let ok: bit = 1;
        y = if ok { 8 / b } else { 9 };
        loop { b = 0 @ +1; break; }
        loop { ok = 0 @ +1; break; } }"""
    assert outputs(source, tokens=2) == {"y": [4, 9]}


def test_logic_that_would_not_end_never_sees_a_stale_guard():
    source = """mod m { in a: u8, out y: u8, let ok: bit; let test: bit;
        fn steps(n: u8) -> u8 { let i: u8 = 0; loop { if n >> i == 1 { return i; } i = i + 1; } }
        y = if ok { steps(a) } else { 99 };
        ok = test; test = a != 0; }"""
    assert outputs(source, {"a": [8, 0, 2]}) == {"y": [3, 99, 1]}


@pytest.mark.parametrize(
    "task",
    ["y = if ok { T[i] } else { 0 };", "on change(i, ok) if ok { y = T[i]; }"],
    ids=["assignment", "handler"],
)
def test_a_guard_that_comes_a_picosecond_late_is_too_late(task):
    source = f"""mod m {{ in i: u8, out y: u8, out z: u8, let ok: bit = 1; const T = [0, 1 as u8];
        z = 6 / (y + i - 5);
        {task}  // <-
        on change(i) {{ ok = i < 2 @ +1ps; }} }}"""
    message = run_error(source, {"i": [0, 5]})
    assert message == "index 5 is out of bounds for [u8; 2], at 10000 ps"


def test_an_edge_fails_at_once():
    source = """mod m { in go: bit, out y: u8, let b: u8; let c: bit;
        on rising(c) { y = 6 / b; }  // <-
        on change(go) { c = 1; c = 0; c = 1; }
        on falling(c) { b = 1; } }"""
    assert run_error(source, {"go": [1]}) == "division by zero, at 0 ps"


HEAD = """struct P { l: u8, r: u8 }
mod part { in a: u8, out z: u8, inout bus: u8, z = a; bus = a; }
mod top { in a: u8, in c: bit, out y: u8, let v: [u8; 4]; let p: [P; 2]; let w: u8 = 3;
"""


def warnings_of(items):
    with warnings.catch_warnings(record=True, action="always") as caught:
        idea.compile(HEAD + items + "\n}", language="ted", backend="interp")
    return [(warning.message.line, warning.message.message) for warning in caught]


@pytest.mark.parametrize(
    "name, first, second",
    [
        ("y", "y = a;", "y = 1;"),
        ("y", "y = a;", "part u { a: a, z: y };"),
        ("y", "part u { z: y };", "part t { z: y };"),
        ("y", "on rising(c) { y = a; }", "y = 1;"),
        ("y", "y = 1;", "loop { y[2] = c; }"),
        ("y", "y[3:0] = 1;", "y[7:3] = 1;"),
        ("y", "y[a] = c;", "y[7] = c;"),
        ("v", "v[3] = a;", "v = [a; 4];"),
        ("v", "v[a] = 1;", "v[2][0] = c;"),
        ("p", "p[1].r = a;", "p[c] = P { l: a, r: a };"),
    ],
)
def test_two_drivers_get_a_warning(name, first, second):
    items = f"{first}\n{second}  // <-"
    ((line, message),) = warnings_of(items)
    assert line == marked_line(HEAD + items)
    assert message.startswith(f"'{name}' has two drivers, here and on line {line - 1}")


@pytest.mark.parametrize(
    "items",
    [
        "y[3:0] = 1; y[7:4] = 2; v[0] = a; v[1][0] = c; v[1][7:1][2] = c; v[1][1] = c; w = a;",
        "p[c].l = a; p[c].r = a; v[0] = a; on rising(c) { v[1] = a; }",
        "on rising(c) { y = a; } on falling(c) { y = 0; }",
        "part u { bus: y }; part t { bus: y };",
    ],
    ids=["parts", "fields", "handlers", "inout"],
)
def test_these_are_not_two_drivers(items):
    assert warnings_of(items) == []


def test_a_handler_sees_the_logic_behind_its_trigger():
    """Icarus gives these values for the same design."""
    source = """mod ff { in clk: bit, in d: u8, out q: u8, on rising(clk) { q = d; } }
    mod m { in clk: bit, in go: bit, in a: u8, out p: u8, out q: u8, out r: u8, out s: u8,
        let w: u8; let n: u8; let half: bit;
        w = a + 1;
        on change(a) { p = w; }
        on rising(go) { q = w; }
        ff u { clk: go, d: a, q: r };
        on rising(clk) { half = !half; n = n + 1; }
        ff v { clk: half, d: n, q: s }; }"""
    got = outputs(source, {"go": [1, 0, 1], "a": [1, 2, 5]}, clock="clk")
    assert got == {"p": [2, 3, 6], "q": [2, 2, 6], "r": [1, 1, 5], "s": [1, 1, 3]}
