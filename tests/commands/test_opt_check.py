"""`idea-opt --check-each` and `--remarks`, and resuming printed IR."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings

from idea.commands import ideac
from idea.commands.opt import main
from idea.testing import assert_equivalent, programs

EXAMPLES = Path(__file__).parents[2] / "examples"
FIR = str(EXAMPLES / "fir.idea")
WRONG = str(Path(__file__).with_name("wrong_passes.py"))
ADD = "y main(stream float x, float g) { y = g * x + x(-1); }"


@pytest.fixture
def opt(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(source, *arguments, status=0):
        if not source.endswith((".idea", ".mlir")):
            Path("p.idea").write_text(source)
            source = "p.idea"
        actual = main([source, *arguments])
        printed = capsys.readouterr()
        assert actual == status, printed.err
        return printed

    return run


def test_the_default_pipeline_passes(opt):
    lines = opt(FIR, "--check-each", "--tokens", "50").out.splitlines()
    assert lines[0].startswith("'y' (50 values) must be within")
    assert ["ok", "vectorize"] in [line.split() for line in lines]
    assert not Path("reproducer").exists()


def test_the_wrong_pass_is_named_and_its_reproducer_repeats_it(opt, monkeypatch):
    flags = ["--check-each", "--plugin", WRONG, "-p", "fuse,subtract,vectorize"]
    complaint = opt(ADD, *flags, status=1).err.splitlines()[-2]
    assert complaint.startswith("error[check]: the pass 'subtract' changes the result: 'y' is ")

    monkeypatch.chdir("reproducer")
    assert "subf" not in Path("before.mlir").read_text()
    assert "subf" in Path("after.mlir").read_text()
    x, g = np.load("input.x.npy"), np.load("input.g.npy")
    assert np.array_equal(np.load("expected.y.npy")[1:], g * x[1:] + x[:-1])
    assert np.array_equal(np.load("actual.y.npy")[1:], g * x[1:] - x[:-1])
    command = shlex.split(Path("run.sh").read_text().partition("&& idea-opt ")[2])
    assert opt(*command, status=1).err.splitlines()[-2] == complaint


def test_given_inputs_are_used_and_an_older_reproducer_is_kept(opt):
    Path("reproducer").mkdir()
    Path("x.csv").write_text("1\n2\n3\n")
    flags = ["--check-each", "--plugin", WRONG, "-p", "subtract", "-i", "x=x.csv", "-i", "g=2"]
    printed = opt(ADD, *flags, status=1)
    assert "'y' is 3.0, not 5.0, at [1]" in printed.err
    assert "'reproducer-2'" in printed.err


@pytest.mark.parametrize(
    "flags", [["-p", "scale{by=1.0001}"], ["-p", "scale{by=1.0000002}", "--strict-fp"]]
)
def test_a_small_error_is_found(opt, flags):
    assert "'scale' changes" in opt(ADD, "--check-each", "--plugin", WRONG, *flags, status=1).err


@pytest.mark.parametrize(
    ("how", "source", "complaint"),
    [
        ("drop", "y main(float x[i]) { y[i] = x[i] * 2; }", "'y' is nan"),
        ("byte", "y main(stream unsigned char x) { y = x + 1; }", "'y' is -"),
        (
            "byte",
            "y main(int x[i], int d[i], int t[i]) { y[i] = x[i] / d[i] + (t[t[i]] < 0); }",
            "'y' is",
        ),
        ("nan", "y main(stream float x) { y = 2 * x; }", "'y' is -inf, not nan"),
        ("remainder", "y main(stream float x) { y = 2 * x; }", "'y' is nan"),
        ("remainder", "y main(float x[i][j]) { y[j][i] = -x[i][j]; }", "'y' is nan"),
        ("beyond", "y main(int x[i]) { y[i] = x[i] + 1; }", "it writes beyond the end"),
        ("before", "y main(int x[i]) { y[i] = x[i] + 1; }", "it crashes"),
        ("after", "y main(int x[i]) { y[i] = x[i] + 1; }", "it crashes"),
        ("input", "y main(int x[i]) { y[i] = x[i] + 1; }", "it changes its input 'x'"),
    ],
)
def test_a_fault_that_mild_inputs_hide_is_found(opt, how, source, complaint):
    flags = ["--check-each", "--plugin", WRONG, "-p", f"spoil{{how={how}}}"]
    assert f"'spoil' changes the result: {complaint}" in opt(source, *flags, status=1).err


def test_scalar_code_stands_in_for_an_interpreter_that_is_too_slow(opt, monkeypatch):
    monkeypatch.setattr("idea.testing.trials.MOST_SECONDS", 0.2)
    source = "y main(float x[i][k]) { range j = #i; y[i][j] += x[i][k] * x[j][k]; }"
    flags = ["--check-each", "--shape", "x=101x60", "--plugin", WRONG, "-p", "unroll-and-jam"]
    printed = opt(source, *flags, status=1).err
    assert "scalar code is the reference" in printed
    assert "'unroll-and-jam' changes the result: 'y' is nan" in printed


def test_a_crash_is_a_wrong_result(opt):
    printed = opt(ADD, "--check-each", "--plugin", WRONG, "-p", "wild-store", status=1)
    assert "'wild-store' changes the result: it crashes" in printed.err


@pytest.mark.parametrize(
    "body",
    [
        "y = x * 0.1 - x / 10;",
        "y = x * 0.1 - x / 10 > 0;",
        "if (x * 0.1 - x / 10 > 0) y = x;",
        "y = (int)(sin(x) * 1e9);",
        "range k = 32; y += (k < 16 ? 1e4 : -1e4) * x(-(k % 16));",
        "float y = x + 0.99 * y(-1);",
    ],
)
def test_rounding_is_not_blamed(opt, body):
    flags = ["--check-each", "--tokens", "40", "-p", "fuse,relax-arithmetic,vectorize"]
    assert "error" not in opt(f"y main(stream float x) {{ {body} }}", *flags).err


def test_an_output_that_cannot_be_judged_is_said_to_be_so(opt):
    source = "y main(stream float x) { if (x * 0.1 - x / 10 > 0) y = x; }"
    assert "'y' is not compared" in opt(source, "--check-each", "-p", "inline").err
    assert "must be equal" in opt(source, "--check-each", "-p", "inline", "--strict-fp").err


def test_a_value_that_sizes_a_range_is_compiled_in(opt):
    source = "y main(stream int x, int n) { range k = n; y += x(-k); }"
    assert "must be equal" in opt(source, "--check-each", "-p", "inline", "-i", "n=5").err


def test_mistakes_are_explained(opt):
    assert "only for --check-each" in opt(ADD, "-i", "g=1", status=2).err
    assert "no input 'q'" in opt(ADD, "--check-each", "-i", "q=1", status=2).err
    assert "does not run lowered" in opt(ADD, "--check-each", "--backend=interp", status=2).err
    opt(ADD, "-p", "fuse", "-o", "low.mlir")
    assert "as a front end gives it" in opt("low.mlir", "--check-each", status=2).err


def test_fuzzing_catches_the_wrong_pass():
    @settings(deadline=None, derandomize=True, database=None, phases=[Phase.generate])
    @given(programs(statements=2, tokens=20))
    def fuzz(example):
        assert_equivalent(example, passes="subtract", plugins=WRONG)

    with pytest.raises(AssertionError, match=r"is .*, not .*\n.*the pass 'subtract' is at fault"):
        fuzz()


def test_remarks_go_by_line_without_the_copy_of_the_input(opt):
    lines = opt(FIR, "--shape", "h=64", "--cpu", "avx2", "--remarks").out.splitlines()
    assert lines[0] == f"{FIR}:3: y += h[k] * x(-k);"
    assert any("vectorised: 8 lanes" in line and line.endswith("[across]") for line in lines)
    assert len(set(lines)) == len(lines)
    assert not any(":2:" in line or "line 2" in line for line in lines)


def test_remarks_say_why_not_and_stay_out_of_the_ir(opt):
    source = "y main(stream float x) {\n float y = x + y(-1) * y(-1);\n}"
    printed = opt(source, "--remarks", "-p", "fuse,vectorize")
    assert "- vectorize: not vectorised\n" in printed.err
    assert "recurrence: it is not a linear recurrence" in printed.err
    assert printed.out.startswith("builtin.module")


@pytest.mark.parametrize("stage", ["inline", "schedule-blocks", "vectorize", "lower-ranges"])
def test_printed_ir_can_be_edited_and_run(opt, capsys, stage):
    printed = opt("y main(stream int x) { y = x * 12345; }", "-p", stage).out
    Path("edited.mlir").write_text(printed.replace("12345", "7"))
    Path("x.csv").write_text("1\n2\n")
    assert ideac.main(["run", "edited.mlir", "-i", "x=x.csv"]) == 0
    assert capsys.readouterr().out.split() == ["7", "14"]


def test_the_printed_pipeline_gives_the_default_code(opt):
    pipeline = opt(FIR, "--print-pipeline").out.strip()
    flags = ["--shape", "h=8", "-t", "llvm"]
    assert opt(FIR, *flags, "-p", pipeline).out == opt(FIR, *flags).out


def test_a_program_that_never_ends_on_noise_asks_for_inputs(opt, monkeypatch):
    monkeypatch.setattr("idea.testing.trials.MOST_SECONDS", 0.2)
    source = "y main(float x) { for (y = x; y < 5; y = y) {} }"
    assert "give inputs that suit it" in opt(source, "--check-each", status=1).err


def test_a_generated_input_has_the_size_that_a_call_forces(opt):
    source = "import biquad; y main(stream float x, float b[i]) { y = biquad(x, b, b); }"
    opt(source, "--check-each", "--tokens", "8", "-p", "inline")


def test_an_error_from_a_generated_size_says_so(opt):
    failure = opt("y main(float t[k]) { y = t[20]; }", "--check-each", status=1).err
    assert "t had generated values: try -i or --shape" in failure
