"""Logical time at several rates, the real clock (faked), and runs that end by themselves."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

import idea
from idea.backends import host

pytestmark = pytest.mark.parametrize("backend", ["interp", "llvm"])

BEACON = """
statedef { Lit, Dark } beacon;
s, now main(double lit, double dark) {
    statemachine (beacon s) {
        begin { s = Lit; }
        Lit { when (wait(lit)) s = Dark; }
        Dark { when (wait(dark)) s = Lit; }
    }
    now = wallclock();
}"""


class FakeClock:
    """Moves a microsecond at each reading, so a program that spins takes many firings."""

    def __init__(self):
        self.now, self.sleeps = 10**12, []

    def monotonic_ns(self):
        self.now += 1000
        return self.now

    def sleep(self, seconds):
        self.sleeps.append(seconds)
        self.now += round(seconds * 1e9)


@pytest.fixture
def clock(monkeypatch):
    fake = FakeClock()
    faked = {**vars(time), "monotonic_ns": fake.monotonic_ns, "sleep": fake.sleep}
    monkeypatch.setattr(host, "time", SimpleNamespace(**faked))
    return fake


def milliseconds(seconds):
    return np.round(np.multiply(seconds, 1000)).tolist()


def test_a_wait_is_a_whole_number_of_tokens(backend, clock):
    beacon = idea.compile(BEACON, backend=backend)
    # In double, 0.07 * 100 is a little over 7. A float 0.1 would put 0.1 * 480 over 48.
    for rate, seconds, tokens in [(100, 0.07, 7), (480, 0.1, 48), (44100, 0.001, 45), (0.5, 3, 2)]:
        s, now = beacon(seconds, 0, tokens=tokens + 3, rate=rate)
        assert s.tolist() == [0] * (tokens + 1) + [1, 0], rate
        np.testing.assert_allclose(now, np.arange(tokens + 3) / rate, rtol=1e-15)
    assert clock.sleeps == []


def test_reset_turns_logical_time_back(backend):
    stream = idea.compile(BEACON, backend=backend).start({"lit": 1, "dark": 1}, rate=2)
    stream.pull(2)
    stream.reset()
    again = stream.pull(4)
    assert again["s"].tolist() == [0, 0, 0, 1]
    assert again["now"].tolist() == [0, 0.5, 1, 1.5]


def test_a_waiting_program_sleeps(backend, clock):
    beacon = idea.compile(BEACON, backend=backend)
    s, now = beacon(2, 5, tokens=6)
    assert s.tolist() == [0, 0, 1, 1, 0, 0]
    assert milliseconds(now - now[0]) == [0, 2000, 2000, 7000, 7000, 9000]
    assert milliseconds(clock.sleeps) == [2000, 5000, 2000]

    clock.sleeps.clear()
    stream = beacon.start({"lit": 2, "dark": 5})
    assert [stream.pull(1)["s"].item() for _ in range(5)] == [0, 0, 1, 1, 0]
    assert milliseconds(clock.sleeps) == [2000, 5000]


def test_the_earliest_deadline_wakes_it(backend, clock, capsys):
    text = """
    statedef { Waiting } alarm;
    s ring(double seconds) {
        statemachine (alarm s) {
            begin { s = Waiting; }
            Waiting { when (wait(seconds)) s = end; }
            end { print(seconds); }
        }
    }
    main() { late = ring(5); early = ring(2); }"""
    idea.compile(text, backend=backend).run(tokens=10)
    assert capsys.readouterr().out.split() == ["2", "5"]
    assert milliseconds(clock.sleeps) == [2000, 3000]


def test_a_state_with_work_does_not_sleep(backend, clock):
    text = """
    statedef { Counting } mode;
    n main() {
        statemachine (mode s) {
            begin { s = Counting; }
            Counting { n = n(-1) + 1; when (wait(60)) s = end; }
        }
    }"""
    assert idea.compile(text, backend=backend)(tokens=4).tolist() == [1, 2, 3, 4]
    assert clock.sleeps == []


def test_inputs_set_the_pace(backend, clock):
    text = """
    statedef { Armed, Fired } mode;
    s main(stream int x) {
        statemachine (mode s) {
            begin { s = Armed; }
            Armed { when (x || wait(1)) s = Fired; }
            Fired { }
        }
    }"""
    stream = idea.compile(text, backend=backend).start()
    assert stream.push({"x": [0, 0, 0]})["s"].tolist() == [0, 0, 0]
    clock.now += 10**9
    assert stream.push({"x": [0, 0]})["s"].tolist() == [0, 1]
    assert clock.sleeps == []


def test_a_run_ends_with_its_machine(backend, capsys):
    text = """
    statedef { Counting } mode;
    n main() {
        statemachine (mode s) {
            begin { s = Counting; }
            Counting { n = n(-1) + 1; if (n == 3) s = end; }
            end { print("over"); }
        }
    }"""
    program = idea.compile(text, backend=backend)
    for tokens in (None, 10**15):
        assert program(tokens=tokens).tolist() == [1, 2, 3]
        assert capsys.readouterr().out == "over\n"
    assert program(tokens=2).tolist() == [1, 2]
    assert capsys.readouterr().out == ""
    stream = program.start()
    assert [stream.pull(n)["n"].tolist() for n in (2, 10**15, 1)] == [[1, 2], [3], []]


def test_a_machine_that_cannot_end_needs_tokens(backend):
    with pytest.raises(idea.InputError, match="tokens"):
        idea.compile(BEACON, backend=backend)(1, 1, rate=10)
