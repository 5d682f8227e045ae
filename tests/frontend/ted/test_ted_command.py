"""The `ted` command, and Ted designs in the others."""

import pickle
import subprocess
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from vcd.reader import TokenKind, tokenize

import idea
from idea.commands import ideac, opt, ted
from idea.passes.pipeline import PASSES

HOUR = "360000000000"
BEACON = "mod beacon { out on_air: bit, loop { on_air = !on_air @ +600s; print(on_air); } }"
TOTAL = """mod total { in clk: bit, in x: uint<4>, in y: u8, out n: u8,
    on rising(clk) { n = n + x + y; } }"""
FAILS = """mod fails {
    out n: u8 = 2,
    loop { n = n - 1 @ +1; print(8 / n); }
}"""
PACKED = """struct P { w: uint<70>, b: [i8; 2] }
mod copy { in p: P, out q: P, q = p; }
mod packed { in p: P, in x: uint<100>, out q: P, out y: uint<100>,
    copy inner { p: p, q: q }; y = x + 1; }"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(source, line, main=ted.main, status=0):
        Path("d.ted").write_text(source)
        assert main(line.split()) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run


def execute(*argv):
    done = subprocess.run(argv, capture_output=True, text=True, timeout=20)
    return done.returncode, done.stdout.split(), done.stderr


def waveform(path):
    scope, names, changes, time = [], {}, defaultdict(list), 0
    with open(path, "rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.SCOPE:
                scope.append(token.scope.ident)
            elif token.kind is TokenKind.UPSCOPE:
                scope.pop()
            elif token.kind is TokenKind.VAR:
                names[token.var.id_code] = ".".join([*scope, token.var.ref_str])
            elif token.kind is TokenKind.CHANGE_TIME:
                time = token.time_change
            elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR):
                changes[names[token.data.id_code]].append((time, int(token.data.value)))
    return changes, time


def test_check(command):
    assert command(TOTAL, "check d.ted").out == "No errors found.\n"
    assert (
        "d.ted:2:5: error[name]"
        in command("mod m { out a: u8,\na = b; }", "check d.ted", status=1).err
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--clock clk", "a clock never stops"),
        ("-o n=n.txt", "needs a length"),
        ("--clock clk -i clk=x.txt", "'clk' is the clock"),
        ("-i z=x.txt", "no 'in' port 'z'"),
        ("--cycles 1.5", "not a number of cycles"),
        ("--cycles 1 --vcd d.ted", "would replace the design"),
    ],
)
def test_a_wrong_command_line(command, flags, words):
    assert words in command(TOTAL, f"sim d.ted {flags}", status=2).err


@pytest.mark.parametrize("backend", ["llvm", "c"])
def test_an_executable_skips_idle_time(command, backend):
    command(BEACON, f"compile d.ted --emit exe -o d --cycles 60000000001 --backend {backend}")
    assert execute("./d") == (0, ["1"], "")
    assert execute("./d", "--cycles", HOUR) == (0, ["1", "0", "1", "0", "1"], "")


def test_an_executable_reports_a_run_error(command):
    command(FAILS, "compile d.ted")
    status, printed, message = execute("./d")
    assert (status, printed) == (1, ["8"])
    assert message.startswith("d.ted:3:") and "error[run]: division by zero, at 20000 ps" in message


def test_an_object_runs_from_c(command):
    command(TOTAL, "compile d.ted --emit obj -o total.o --name total --clock clk")
    Path("main.c").write_text("""#include <stdio.h>
        #include "total.h"
        int main(void) {
            static total_state state;
            uint8_t x[] = {1, 2, 3}, y[] = {10, 0, 250}, n[3];
            total_io io = {.in_x = {x, 3}, .in_y = {y, 3}, .out_n = {n, 3}};
            total_init(&state, 0);
            if (total_process(&state, &io)) return 1;
            printf("%d %d %d", n[0], n[1], n[2]);
        }""")
    subprocess.run(["cc", "main.c", "total.o", "-o", "main"], check=True)
    assert execute("./main") == (0, ["11", "13", "10"], "")


def test_an_input_holds_its_last_value_or_has_leftovers(command):
    Path("x.txt").write_text("1\n2\n3\n")
    line = "sim d.ted --clock clk -i x=x.txt"
    assert command(TOTAL, f"{line} --backend interp") == ("n = 6\n", "")
    assert "1 value left over" in command(TOTAL, f"{line} --backend interp --cycles 2").err
    assert "holds its last value" in command(TOTAL, f"{line} --cycles 5 -o n=n.npy").err
    assert np.load("n.npy").tolist() == [1, 3, 6, 9, 12]


@pytest.mark.parametrize("backend", ["llvm", "interp"])
def test_a_simulation_ends_when_no_event_is_left(command, backend):
    source, line = (
        "mod m { out n: u8, loop { n = 5 @ +2; break; } }",
        f"sim d.ted --backend {backend}",
    )
    assert command(source, line).out == "n = 5\n"
    assert command(source, f"{line} --cycles 5 -o n=txt:-").out.split() == list("00555")
    assert command(source, f"{line} --changes").out.split() == ["time", "n", "0s", "0", "20ns", "5"]


def test_an_hour_has_a_waveform(command):
    command(BEACON, f"sim d.ted --cycles {HOUR} --vcd d.vcd")
    toggles = [(n * 600 * 10**12, n % 2) for n in range(6)]
    assert waveform("d.vcd") == ({"beacon.on_air": toggles}, 3600 * 10**12)


def test_a_waveform_outlives_a_run_error(command):
    assert "d.ted:3:" in command(FAILS, "sim d.ted --vcd d.vcd", status=1).err
    assert waveform("d.vcd")[0]["fails.n"][:2] == [(0, 2), (10_000, 1)]


def test_wide_and_struct_ports_in_files_and_waveforms(command):
    Path("p.txt").write_text(f"{2**69} -1 2\n3 4 5\n")
    Path("x.txt").write_text(f"{2**99}\n0b11\n")
    command(PACKED, "run d.ted -i p=p.txt -i x=x.txt -o q=q.npy -o y=y.npy", ideac.main)
    printed = command(PACKED, "sim d.ted -i p=q.npy -i x=y.npy -o q=q.txt --vcd d.vcd").out
    assert printed == "q = { w: 3, b: [4, 5] }\ny = 5\n"
    assert Path("q.txt").read_text() == Path("p.txt").read_text()
    changes, _ = waveform("d.vcd")
    assert changes["packed.inner.q.b[0]"] == [(0, 255), (10_000, 4)]
    assert changes["packed.y"] == [(0, 2**99 + 2), (10_000, 5)]


def test_ideac_checks_draws_and_times_a_design(command):
    assert "uint<100>" in command(PACKED, "check d.ted", ideac.main).out
    assert "<b>inner</b>" in command(PACKED, "graph d.ted", ideac.main).out
    assert "verified" in command(TOTAL, "bench d.ted --clock clk --tokens 99", ideac.main).out


def test_printed_ir_round_trips_and_resumes(command):
    source = "mod m { in x: uint<70>, out y: uint<70>, on change(x) { y = (x @ -1) @ +1; } }"
    inputs = {"x": [2**69, 1, 2, 3]}
    printed = command(source, f"d.ted -p {','.join(PASSES)} --print-between-passes", opt.main).err
    stages = dict(part.split("\n", 1) for part in printed.split("// IR after ")[1:])
    stages["front end"] = command(source, "d.ted", opt.main).out
    for name in ("front end", "lower-timed", "schedule-blocks", "lower-ranges"):
        Path("stage.mlir").write_text(stages[name])
        assert command(source, "stage.mlir", opt.main).out.strip() == stages[name].strip()
        assert idea.load("stage.mlir").run(inputs)["y"].tolist() == [0, 2**69, 1, 2]
    assert "ok" in command(source, "d.ted -p lower-timed --check-each --tokens 8", opt.main).err


def test_pickling_and_the_cache_keep_the_options(tmp_path, monkeypatch):
    monkeypatch.setenv("IDEA_CACHE_DIR", str(tmp_path / "cache"))
    source = "mod m { out n: uint<70>, loop { n = n + 1 @ +10ns; } }"
    for period, expected in [("10ns", [0, 1]), ("20ns", [1, 3])] * 2:
        program = pickle.loads(pickle.dumps(idea.compile(source, language="ted", period=period)))
        assert program.run(tokens=2)["n"].tolist() == expected
    assert any((tmp_path / "cache").iterdir())
