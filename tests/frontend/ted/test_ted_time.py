"""The order of events, suspension and history."""

import numpy as np
import pytest
from ted_running import BACKENDS, outputs, printed, run_error

import idea


def test_later_handlers_of_an_instance_see_earlier_writes():
    source = """mod m { in clk: bit, out a: u8, out b: u8,
        on rising(clk) { a = a + 1; }
        on rising(clk) { b = a * 2; } }"""
    assert outputs(source, tokens=3, clock="clk") == {"a": [1, 2, 3], "b": [2, 4, 6]}


def test_registers_in_different_instances_swap_without_a_race():
    source = """
    mod reg<START: u8> { in clk: bit, in d: u8, out q: u8 = START, on rising(clk) { q = d; } }
    mod wrap<START: u8> { in clk: bit, in d: u8, out q: u8,
        reg<START> inner { clk: clk, d: d, q: q }; }
    mod top { in clk: bit, out x: u8, out y: u8,
        reg<1> first { clk: clk, d: y, q: x };
        wrap<2> second { clk: clk, d: first.q, q: y }; }"""
    assert outputs(source, tokens=3, clock="clk") == {"x": [2, 1, 2], "y": [1, 2, 1]}


def test_changes_are_dispatched_in_order_and_each_with_its_own_edge():
    source = """mod m { let a: bit; let b: bit;
        on falling(a) { print("a fell"); }
        on change(b) { print("b", b); }
        on rising(a) { print("a rose, and is", a); }
        loop { a = 1; b = 1; a = 0; print("written"); break; } }"""
    assert printed(source) == ["written", "a rose, and is 0", "b 1", "a fell"]


def test_assignments_settle_before_time_0_without_triggering():
    source = """mod m { out c: u8, out old: u8, out triggers: u8,
        c = b + 1; b = a + 1; let b: u8; let a: u8 = 5;
        on change(a, b, c) { triggers = triggers + 1; }
        loop { old = c @ -3; break; } }"""
    assert outputs(source, tokens=1) == {"c": [7], "old": [7], "triggers": [0]}


def test_a_delayed_write_evaluates_after_the_wait():
    source = """mod m { in go: bit, in v: u8, out late: u8, out early: u8,
        on rising(go) { let kept = v; late = v + 1 @ +2; early = kept; } }"""
    got = outputs(source, {"go": [1, 0, 0, 0], "v": [10, 20, 30, 40]})
    assert got == {"late": [0, 0, 31, 31], "early": [0, 0, 10, 10]}


def test_each_trigger_is_a_task_with_its_own_variables():
    source = """mod m { in v: u8, out y: u8,
        on change(v) { let mine = [v, 0]; let n: u8 = 0;
            loop { n = n + 1; if n == 3 { break; } mine[1] = mine[1] + v @ +1; }
            y = mine[0] * 10 + mine[1] @ +5ns; } }"""
    assert outputs(source, {"v": [1, 2, 3, 3, 3, 3]})["y"] == [0, 0, 15, 26, 36, 36]


def test_tasks_due_together_resume_in_the_order_they_were_suspended():
    loops = "".join(
        f"loop {{ x = 0 @ +{first}; x = 0 @ +{9 - first}; print({first}); break; }}"
        for first in (5, 2, 8, 1, 7, 3)
    )
    assert printed(f"mod m {{ let x: bit; {loops} }}") == list("123578")


def test_a_wait_inside_an_expression_keeps_what_was_already_worked_out():
    source = """mod m { in v: u8, out y: u8, let t: bit;
        on change(v) { y = v * 2 + if v > 1 { t = 0 @ +1; v } else { 100 }; } }"""
    assert outputs(source, {"v": [1, 5, 5, 5]})["y"] == [102, 102, 15, 15]


def test_a_loop_that_takes_no_time_wakes_only_for_what_it_read():
    source = """mod m { in pick: bit, in a: u8, in b: u8,
        loop { print(if pick { a } else { b }); } }"""
    given = {"pick": [0, 0, 0, 1, 1], "a": [1, 2, 2, 2, 2], "b": [7, 7, 8, 8, 9]}
    assert printed(source, given) == ["7", "8", "2"]


def test_history_is_the_settled_value_at_that_time():
    source = """mod m { out a: u8, out b: u8, out sum: u8, let n: u8 = 9; let t: bit;
        loop { n = 100 @ +5ns; n = (n @ -1ps) + 1; }
        loop { a = n @ -10ns; b = n @ -11ns; sum = (n + a) @ -1; t = 0 @ +1; } }"""
    got = outputs(source, tokens=4)
    assert got == {"a": [9, 9, 11, 13], "b": [9, 9, 10, 12], "sum": [9, 18, 20, 24]}


def test_history_of_arrays_and_at_a_variable_distance():
    source = """mod m { in clk: bit, in back: u8, out y: u16, let pair: [u16; 2];
        on rising(clk) { pair[1] = pair[1] + 1; y = pair[1] @ -back; } }"""
    assert outputs(source, {"back": [0, 1, 0, 3, 200]}, clock="clk")["y"] == [1, 1, 3, 1, 0]


def test_reading_past_the_default_history_is_a_run_error():
    source = """mod m { in back: u32, out y: u32, let n: u32;
        loop { n = n + 1 @ +1ps; }
        on change(back) { y = n @ -back; }  // <-
    }"""
    assert outputs(source, {"back": [0, 0, 1]})["y"][-1] == 10_000
    assert "changed more than 65,536 times" in run_error(source, {"back": [0] * 7 + [7]})


def test_signals_that_never_settle_are_named():
    source = """mod m { in go: bit, out a: bit, out quiet: bit, let b: bit;
        quiet = a;
        a = go && !b; b = a;  // <-
    }"""
    assert run_error(source, {"go": [0, 1]}) == "these signals do not settle at 10000 ps: 'a', 'b'"


def test_an_inout_is_one_signal_on_which_the_last_write_wins():
    source = """
    mod driver<V: u8> { in go: bit, inout bus: u8, out seen: u8,
        on rising(go) { bus = V; } seen = bus; }
    mod top { in p: bit, in q: bit, inout bus: u8, out seen: u8,
        driver<1> one { go: p, bus: bus, seen: seen };
        driver<2> two { go: q, bus: bus, seen: _ }; }"""
    got = outputs(source, {"p": [1, 0, 1, 0, 1], "q": [0, 1, 0, 0, 1]})
    assert got == {"bus": [1, 2, 1, 1, 2], "seen": [1, 2, 1, 1, 2]}


def test_a_wired_array_carries_each_change():
    source = """
    mod sum { in v: [u8; 3], out total: u8, out changes: u8,
        total = v[0] + v[1] + v[2]; on change(v) { changes = changes + 1; } }
    mod top { in clk: bit, out total: u8, out changes: u8, let v: [u8; 3];
        on rising(clk) { v = [v[2], v[0], v[1]]; v[0] = v[0] + 1; }
        sum s { v: v, total: total, changes: changes }; }"""
    assert outputs(source, tokens=3, clock="clk") == {"total": [1, 2, 3], "changes": [1, 3, 5]}


def test_the_clock_is_high_from_the_middle_of_the_cycle():
    source = """mod m { in clk: bit, out rises: u8, out falls: u8, out late: u8,
        on rising(clk) { rises = rises + 1; late = rises @ +500ns; }
        on falling(clk) { falls = falls + 1; } }"""
    got = outputs(source, tokens=3, clock="clk", period="1us")
    assert got == {"rises": [1, 2, 3], "falls": [0, 1, 2], "late": [0, 1, 2]}


def test_idle_time_is_skipped():
    source = """mod m { out led: bit, let n: u32;
        loop { led = !led @ +250ms; }
        on rising(led) { n = n + 1; if n % 3600 == 0 { print(n); } } }"""
    an_hour = 3600 * 10**8
    assert printed(source, tokens=an_hour, outputs=[]) == ["3600", "7200"]
    assert outputs(source, {"@cycles": [an_hour, 1]}, hold=True) == {"led": [1, 0]}


def test_time_has_an_end():
    source = "mod m { out y: bit,  // <-\n}"
    assert "106 days" in run_error(source, tokens=11, period="1000000s")


@pytest.mark.parametrize("backend", BACKENDS)
def test_inputs_may_arrive_in_blocks_of_unequal_length(backend):
    source = "mod m { in a: u8, in b: u8, out y: u8, on change(a, b) { y = a + (b @ -1) @ +1; } }"
    program = idea.compile(source, language="ted", backend=backend)
    a, b = np.arange(1, 9), np.arange(10, 90, 10)
    stream = program.start()
    parts = [stream.push({"a": a[:5], "b": b[:2]}), stream.push({"a": a[5:], "b": b[2:]})]
    assert np.concat([part["y"] for part in parts]).tolist() == [0, *(a[1:] + b[:-1])]


REGISTER = "mod reg { in clk: bit, in d: u8, out q: u8, on rising(clk) { q = d; } }"


@pytest.mark.parametrize("order", [1, -1])
def test_a_register_that_reads_into_an_instance_does_not_race(order):
    items = "reg u { clk: clk, d: d };", "on rising(clk) { y = u.q; }"
    source = (
        f"{REGISTER} mod top {{ in clk: bit, in d: u8, out y: u8, {' '.join(items[::order])} }}"
    )
    assert outputs(source, {"d": [1, 2, 3]}, clock="clk") == {"y": [0, 1, 2]}


def test_a_deep_read_does_not_race_where_two_ports_share_a_clock():
    source = """
    mod bank { in clk: bit, let cells: [u8; 2] = [0, 7];
        on rising(clk) { cells[1] = cells[1] + 1; } }
    mod shell { in clk: bit, bank b { clk: clk }; }
    mod pair { in one: bit, in two: bit, out y: u8, out late: u8,
        shell s { clk: one };
        on rising(two) { y = s.b.cells[1]; late = s.b.cells[1] @ +1ns; } }
    mod top { in clk: bit, out y: u8, out late: u8,
        pair p { one: clk, two: clk, y: y, late: late }; }"""
    assert outputs(source, tokens=3, clock="clk") == {"y": [7, 8, 9], "late": [8, 9, 10]}


def test_a_handler_that_an_instance_triggers_sees_all_that_it_wrote():
    source = """
    mod worker { in clk: bit, out done: bit, out n: u8,
        on rising(clk) { done = !done; n = n + 1; } }
    mod top { in clk: bit, out y: u8, worker w { clk: clk }; on rising(w.done) { y = w.n; } }"""
    assert outputs(source, tokens=4, clock="clk") == {"y": [1, 1, 3, 3]}


def test_an_assignment_does_not_fail_on_what_has_yet_to_settle():
    source = """mod m { in a: u8, in b: u8, out q: u8, out r: u8, out cell: u8, out old: u8,
        out wide: uint<100>, const CELLS: [u8; 3] = [4, 5, 6]; let d: u8; let s: u8 = 9;
        q = a / b; r = 10 % d; d = a + 1; cell = CELLS[b - 1]; s = 60 / b;
        wide = (1 << 99) / b as uint<100>;
        on change(b) { old = s @ -1; } }"""
    assert outputs(source, {"a": [6, 7], "b": [2, 3]}) == {
        "q": [3, 2],
        "r": [3, 2],
        "cell": [5, 6],
        "old": [9, 30],
        "wide": [2**98, 2**99 // 3],
    }


def test_a_search_that_runs_off_its_table_before_time_0_ends():
    source = """mod m { in key: u8, out at: u32, const KEYS: [u8; 3] = [4, 5, 6];
        fn find(k: u8) -> u32 { let i = 0; loop { if KEYS[i] == k { return i; } i = i + 1; } }
        at = find(key); }"""
    assert outputs(source, {"key": [6, 4]}) == {"at": [2, 0]}


@pytest.mark.parametrize(("b", "time"), [([0, 1], 0), ([1, 0], 10000)])
def test_an_assignment_fails_once_time_has_begun(b, time):
    source = """mod m { in b: u8, out y: u8, out z: u8,
        z = 10 / (b + 1);
        y = 10 / b;  // <-
    }"""
    assert run_error(source, {"b": b}) == f"division by zero, at {time} ps"
