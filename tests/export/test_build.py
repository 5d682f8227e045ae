"""`ideac build`, used from real C programs."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import idea
from idea.commands.ideac import main

ROOT = Path(__file__).parent.parent.parent
CC = f"{os.environ.get('CC') or 'cc'} -std=c11 -pedantic -Wall -Werror"

FIR = "y main(stream float x, float h[k]) { y += h[k] * x(-k); }"
DECIMATOR = "y main(stream float x) { range k = 4; y += x(k); }"
THINNING = "y main(stream float x) { if (x > 0) y = x; }"
THIN_THEN_RESAMPLE = """y main(stream float x) {
    range k = 5; range n = 3;
    if (x > 0) kept = x;
    sum += kept(k);
    y(n) = sum + n; }"""
MACHINE = """statedef { Low, High } level;
    y main(stream float x) { statemachine (level s) {
        begin { s = Low; }
        Low { y = -1.0f; when (x > 5) s = High; }
        High { y = x; when (x < -5) s = Low; } } }"""
BEACON = """statedef { Lit, Dark } beacon;
    lamp main() { statemachine (beacon lamp) {
        begin { lamp = Dark; }
        Lit { when (wait(0.001)) lamp = Dark; }
        Dark { when (wait(0.003)) lamp = Lit; } } }"""
LOOK_UP = "y main(stream int i, float table[k]) {\n    y = table[i];\n}"

# Runs floats through `p` in blocks of several sizes, with at most 40 tokens of room.
BLOCKS = r"""
#include "p.h"
int main(void) {
    static float x[5000], y[41];
    static const size_t sizes[] = {1, 7, 0, 64, 3, 257};
    size_t length = fread(x, sizeof *x, 5000, stdin), at = 0;
    p_state *state = (p_state *)((char *)malloc(p_state_size() + 1) + 1);
    p_init(state, 0);
    SET;
    for (int turn = 0; at < length; turn++) {
        size_t count = sizes[turn % 6] < length - at ? sizes[turn % 6] : length - at;
        p_io io = {.in_x = {.data = x + at, .count = count}, .out_y = {.data = y}};
        p_room(state, &io);
        assert(io.out_y.needed <= count + 3);
        io.out_y.room = io.out_y.needed < 40 ? io.out_y.needed : 40;
        y[io.out_y.room] = 1234;
        assert(p_process(state, &io) == P_OK && y[io.out_y.room] == 1234);
        assert((io.in_x.consumed == count) == (io.out_y.needed <= 40));
        fwrite(y, sizeof *y, io.out_y.produced, stdout);
        at += io.in_x.consumed;
    }
}"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", CC)


def build(source, flags, *, status=0, file="p.idea"):
    Path(file).write_text(source)
    assert main(["build", file, *flags.split()]) == status


def shell(command, data=b"", *, status=0):
    done = subprocess.run(command, shell=True, input=data, capture_output=True, timeout=60)
    assert done.returncode == status, done.stderr.decode()
    return done


def run_c(text, files="p.o", data=b""):
    headers = "".join(f"#include <{name}.h>\n" for name in ("assert", "stdio", "stdlib", "string"))
    Path("main.c").write_text(headers + text + "\n")
    shell(f"{CC} main.c {files} -o main")
    return shell("./main", data).stdout


def symbols(flags):
    return {line.split()[-1] for line in shell(f"nm {flags}").stdout.decode().splitlines()}


def interpreted(source, *inputs, **settings):
    return idea.compile(source, backend="interp")(*inputs, **settings)


def whole_numbers(count):
    return np.random.default_rng(0).integers(-9, 10, count).astype(np.float32)


@pytest.mark.parametrize(
    ("flags", "files"),
    [
        ("-o p.o", "p.o"),
        ("-o p.so --backend c", "./p.so"),
        ("-o p.c --cpu sse2", "p.c -DIDEA_PLAIN_C"),
    ],
)
def test_fir_in_blocks(flags, files):
    build(FIR, f"--shape h=3 {flags}")
    x, setting = whole_numbers(1000), "assert(!p_set(state, &(p_parameters){(float[]){1, -2, 3}}))"
    y = run_c(BLOCKS.replace("SET", setting), files, x.tobytes())
    assert_array_equal(np.frombuffer(y, np.float32), np.convolve(x, [1, -2, 3])[:1000])


@pytest.mark.parametrize(
    "source",
    [DECIMATOR, THINNING, THIN_THEN_RESAMPLE, MACHINE],
    ids=["decimator", "thinning", "resampling", "machine"],
)
def test_rates_and_machines_in_blocks(source):
    build(source, "-o p.o")
    x = whole_numbers(3000)
    y = run_c(BLOCKS.replace("SET", ""), data=x.tobytes())
    assert_array_equal(np.frombuffer(y, np.float32), interpreted(source, x))


def test_error_codes():
    build(LOOK_UP, "-p table=0,0,0 -o p.o")
    printed = run_c(r"""#include "p.h"
        int main(void) {
            static p_state state;
            char text[200];
            float y[3];
            p_io io = {.in_i = {(int32_t[]){2, 0, 7}, 3, 0}, .out_y = {.data = y}};
            p_init(&state, 0);
            assert(p_process(&state, &io) == P_ERROR_PARAMETERS);
            assert(p_set(&state, &(p_parameters){(float[]){5, 6, 7}}) == P_OK);
            assert(p_process(&state, &io) == P_ERROR_ROOM);
            io.out_y.room = 2;
            assert(p_process(&state, &io) == P_OK && io.in_i.consumed == 2 && y[0] == 7);
            io.out_y.room = 3;
            assert(p_process(&state, &io) == P_ERROR_1 && !io.out_y.produced);
            io.in_i.count = 1;
            assert(p_process(&state, &io) == P_ERROR_1 && p_error_line(P_ERROR_1) == 2);
            assert(strstr(p_error_message(P_ERROR_1), "table"));
            p_describe_error(&state, text, sizeof text);
            fputs(text, stdout);
        }""")
    with pytest.raises(idea.RunError) as raised:
        idea.load("p.idea")([2, 0, 2, 0, 7], [5, 6, 7])
    assert printed.decode() == str(raised.value).splitlines()[0]


def test_inputs_wait_for_each_other_until_a_queue_is_full():
    build("y main(stream int a, stream int b) { y = a - b; }", "-o p.o")
    printed = run_c(r"""#include "p.h"
        int main(void) {
            static p_state state;
            static int32_t a[100000] = {5, 7, 9}, b[] = {1, 2}, y[4];
            char text[200];
            p_io io = {.in_a = {a, 3, 0}, .out_y = {.data = y, .room = 4}};
            p_init(&state, 0);
            assert(p_process(&state, &io) == P_OK && io.out_y.produced == 0);
            io.in_a.count = 0, io.in_b.data = b, io.in_b.count = 2;
            assert(p_process(&state, &io) == P_OK && io.out_y.produced == 2 && y[1] == 5);
            io.in_a.count = 100000, io.in_b.count = 0;
            assert(p_process(&state, &io) == P_ERROR_OVERFLOW);
            p_describe_error(&state, text, sizeof text);
            fputs(text, stdout);
        }""")
    assert b"a queue is full" in printed and b"'a'" in printed


def test_two_programs_with_kernels_link_together_without_heap_or_maths_library():
    build(
        """kernel float low, char count = lowest(float v[n]);
        y, total main(stream float v[n], float g[n]) {
            low, count = lowest(v[n]);
            y = floor(sqrt(exp(0 * low) * 4)) * low + count;
            total += g[n]; }""",
        "--shape v=3 --name one -o one.o",
    )
    build(
        "kernel dint y = twice(short x); y main(stream short x) { y = twice(x); }",
        "--name two -o two.o",
    )
    printed = run_c(
        r"""#include "one.h"
        #include "two.h"
        void lowest(const float *v, float *low, int8_t *count, int64_t size) {
            *low = v[size - 1], *count = (int8_t)-size;
        }
        int64_t twice(int16_t x) { return 2 * x; }
        int main(void) {
            static one_state first;
            static two_state second;
            float y, total;
            int64_t z;
            one_init(&first, 0), two_init(&second, 0);
            assert(!one_set(&first, &(one_parameters){(float[]){1, 2, 4}, &total}));
            assert(!one_process(&first, &(one_io){{(float[]){9, 8, 7}, 1, 0}, {&y, 1, 0, 0}}));
            assert(!two_process(&second, &(two_io){{(int16_t[]){-300}, 1, 0}, {&z, 1, 0, 0}}));
            printf("%g %g %d", total, y, (int)z);
        }""",
        "one.o two.o",
    )
    assert printed == b"7 11 -600"
    assert all(name.startswith("one_") for name in symbols("-g --defined-only one.o"))
    harmless = {"memcpy", "memmove", "memset", "snprintf", "lowest"}
    assert {name for name in symbols("-u one.o") if not name.startswith("_")} <= harmless


def test_printed_text_is_data_and_in_the_formats_of_python(capsys):
    source = r"""main(stream float x) {
        complex z = {x, -x / 3};
        print("*/ %s ??/ \" \\ é", x / 3, (double)x / 3, z, (char)-3, (unsigned dint)-1); }"""
    x = np.array([1, -1e30, np.inf, -np.nan], np.float32)
    build(source, "--strict-fp -o p", file="odd name.idea")
    interpreted(source, x)
    assert shell("./p", x.tobytes()).stdout.decode() == capsys.readouterr().out


def test_executable_filters_and_reports_a_partial_token():
    build(FIR, "-p h=1,-2,3 --emit exe -o fir")
    x = whole_numbers(50_000)
    expected = np.convolve(x, np.float32([1, -2, 3]))[: len(x)].tobytes()
    assert shell("./fir", x.tobytes()).stdout == expected
    done = shell("./fir", x.tobytes() + b"abc", status=1)
    assert done.stdout == expected and b"partial token: 3 of 4 bytes" in done.stderr
    assert not Path("fir.h").exists()
    assert not any("alloc" in name for name in symbols("-u fir"))


def test_executable_with_structs_a_kernel_and_a_run_error():
    Path("k.c").write_text("double half(double x) { return x / 2; }\n")
    build(
        """struct pair { char i; double v; }
        kernel double y = half(double x);
        q main(stream pair p, double table[k]) { pair q = {p.i, half(p.v) + table[p.i]}; }""",
        "-p table=10,20 --kernels k.c -o p",
    )
    pairs = np.dtype([("i", "i1"), ("v", "f8")])
    given = shell("./p", np.array([(1, 3), (0, 5)], pairs).tobytes()).stdout
    assert np.frombuffer(given, pairs).tolist() == [(1, 21.5), (0, 12.5)]
    failed = shell("./p", np.array([(2, 0)], pairs).tobytes(), status=1)
    assert re.match(rb"p.idea:3:\d+: error\[run\]", failed.stderr)


def test_executable_without_inputs():
    build(BEACON, "--tokens 7 --rate 1k -o p")
    expected = interpreted(BEACON, tokens=20, rate=1000)
    assert shell("./p").stdout == expected[:7].tobytes()
    assert shell("./p --tokens 20").stdout == expected.tobytes()
    assert b"usage" in shell("./p --tokens -1", status=2).stderr
    # On the real clock it sleeps, so few firings see the lamp change.
    build(BEACON, "--tokens 12 -o p")
    assert set(np.frombuffer(shell("./p").stdout, expected.dtype)) == {0, 1}


def test_executable_without_streams():
    source = "y main(int a[i], int n) { range j = n; y[i][j] = a[i] * j; }"
    build(source, "-p a=1,2 -p n=3 -o p")
    assert np.frombuffer(shell("./p").stdout, np.int32).tolist() == [0, 1, 2, 0, 2, 4]


def test_any_cpu_level(capsys, monkeypatch):
    monkeypatch.setattr("idea.base.target.host_cpus", lambda: ("sse2",))
    build(FIR, "--shape h=8 --cpu avx512 --emit asm -o -")
    assert "zmm" in capsys.readouterr().out
    build(FIR, "--shape h=8 --cpu avx2 -o p.ll")
    assert "<8 x float>" in Path("p.ll").read_text()


@pytest.mark.parametrize(
    ("source", "flags", "status", "message"),
    [
        (FIR, "-o p.o", 1, "--shape h="),
        (FIR, "--shape h=3 -o p", 1, "needs a value for 'h'"),
        (FIR, "--shape h=3 -o p.txt", 2, "give --emit"),
        (FIR, "--shape h=3 --name a-b -o p.o", 2, "cannot be the prefix"),
        (FIR, "--shape h=3 --emit c -o p.idea", 2, "would replace the program"),
        (FIR, "-p h=1,2 --tokens 3 -o p", 2, "without stream inputs"),
        ("a, b main(stream int x) { a = x; b = -x; }", "-o p", 2, "--outputs a"),
        ("kernel int y = f(int x); y main(stream int x) { y = f(x); }", "-o p", 1, "f'"),
        ("kernel goto(int x); main(stream int x) { goto(x); }", "-o p.o", 1, "that name in C"),
    ],
)
def test_a_failure_leaves_no_file(source, flags, status, message, capsys):
    build(source, flags, status=status)
    assert message in capsys.readouterr().err
    assert os.listdir() == ["p.idea"]


def test_the_example_in_the_manual():
    blocks = dict(
        re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/using/building.md").read_text(), re.S)
    )
    shutil.copytree(ROOT / "examples", "examples")
    Path("main.c").write_text(blocks["c"])
    first, *rest = blocks["sh"].splitlines()
    assert main(first.split()[1:]) == 0
    assert shell(" && ".join(rest)).stdout.decode() == blocks["text"]
