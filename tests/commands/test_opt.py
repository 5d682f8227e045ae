"""`idea-opt`, and our part of plain `xdsl-opt`."""

import io
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from xdsl.dialects.builtin import StringAttr
from xdsl.passes import ModulePass

from idea.commands.opt import main
from idea.dialects import stream
from idea.dialects.context import OWN_DIALECTS
from idea.driver import registry
from idea.driver.universe import UNIVERSE
from idea.passes.pipeline import PASSES, default_pipeline
from idea.passes.vectorize import Vectorize

FIR = str(Path(__file__).parents[2] / "examples" / "fir.idea")


@pytest.fixture
def opt(capsys, monkeypatch):
    def run(*arguments, given="", status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(given.encode())))
        actual = main(arguments)
        printed = capsys.readouterr()
        assert actual == status, printed.err
        return printed

    return run


def test_without_passes_ranges_stay_symbolic(opt):
    assert 'range.extent "k"' in opt(FIR).out


def test_standard_input_is_a_program_or_ir(opt):
    printed = opt(given="// A comment.\nmodule = 1;").out
    assert 'stream.output "module"' in printed
    assert opt("-", given=printed).out == printed


def test_flags_are_recorded_for_a_later_run(opt):
    printed = opt(FIR, "--shape", "h=4", "--cpu", "sse2", "--strict-fp").out
    lowered = opt("-p", "relax-arithmetic,vectorize", given=printed).out
    assert "vector<4xf32>" in lowered
    assert "fma" not in lowered


def test_code_goes_to_a_file(opt, tmp_path):
    assert opt(FIR, "--shape", "h=4", "-t", "llvm", "-o", str(tmp_path / "f.ll")).out == ""
    assert "define" in (tmp_path / "f.ll").read_text()


def test_the_printed_pipeline_is_the_default_one(opt):
    text = opt("--print-pipeline", "--vectorize", "none", "--block", "64").out.strip()
    assert registry.parse_pipeline(text) == default_pipeline(Vectorize("none"), block=64)


def test_the_list_has_every_pass_and_its_options(opt):
    listed = opt("--list-passes").out
    assert [line.split()[0] for line in listed.splitlines() if line[0] != " "] == list(PASSES)
    assert "{strategy}" in listed


def test_printing_and_timing_include_the_passes_that_were_needed_first(opt):
    printed = opt(FIR, "--shape", "h=4", "-p", "fuse", "--print-between-passes", "--time-passes")
    assert "// IR after schedule-blocks" in printed.err
    assert [line.split()[-1] for line in printed.err.splitlines()[-2:]] == ["fuse", "total"]
    assert "IR after" not in printed.out


def test_split_parts_keep_their_lines_and_outlive_an_error(opt):
    printed = opt(
        "--split-input-file", given="a = 1;\n// -----\nb = a;\n// -----\nc = 1;", status=1
    )
    assert "<stdin>:3:5: error[name]" in printed.err
    assert printed.out.count("stream.program") == 2


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ("y = z; // expected-error {{unknown name}}", None),
        ("// expected-error-re@below {{name.*'z'}}\ny = z;", None),
        ("y += 1;\n// expected-warning@-1 {{one term}}", None),
        ("y = z;", "this error was not expected"),
        ("y = z; // expected-error {{error[rate]}}", "this error was not expected"),
        ("y = z;\n// expected-error {{unknown name}}", "<stdin>:2:4: error: the expected error"),
    ],
)
def test_expected_diagnostics(opt, given, complaint):
    errors = opt("--verify-diagnostics", given=given, status=int(complaint is not None)).err
    assert complaint in errors if complaint else errors == ""


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([FIR, "-p", "fuze"], 2, "did you mean 'fuse'"),
        ([FIR, "-p", "tile{sise=2}"], 2, "sise"),
        ([FIR, "-p", "tile{"], 2, "cannot read the pipeline"),
        ([FIR, "--shape", "h=4", "-p", "tile{size=0}"], 2, "not 0"),
        ([FIR, "--shape", "h=4", "-p", "schedule-blocks{block=0}"], 2, "block"),
        ([FIR, "--cpu", "arm"], 2, "unknown cpu"),
        ([FIR, "--shape", "g=4"], 1, "no input 'g'"),
        ([FIR, "-p", "fuse"], 1, "--shape h=64"),
        (["absent.idea"], 1, "cannot read 'absent.idea'"),
    ],
)
def test_mistakes_are_explained(opt, arguments, status, message):
    assert message in opt(*arguments, status=status).err


def test_a_pass_that_breaks_the_ir_is_named(opt, monkeypatch):
    @dataclass(frozen=True)
    class SameNames(ModulePass):
        name = "same-names"

        def apply(self, ctx, op):
            for port in stream.ProgramOp.find(op).inputs:
                port.label = StringAttr("x")

    monkeypatch.setitem(PASSES, SameNames.name, SameNames)
    assert "internal error: 'same-names' failed" in opt(FIR, "-p", "same-names", status=1).err


def test_the_universe_has_every_pass_and_dialect():
    assert {name: load() for name, load in UNIVERSE.all_passes.items()} == PASSES
    assert {load().name for load in UNIVERSE.all_dialects.values()} == {
        dialect.name for dialect in OWN_DIALECTS
    }


def test_plain_xdsl_opt_runs_our_passes(tmp_path):
    (tmp_path / "p.idea").write_text("y main(stream float x) { y = x(1); }")
    command = [Path(sys.executable).with_name("xdsl-opt"), tmp_path / "p.idea", "-p", "check-rates"]
    assert "consumes 2" in subprocess.check_output(command, text=True, timeout=120)


def test_printed_c_compiles(opt):
    text = opt(FIR, "--shape", "h=4", "--cpu", "sse2", "-t", "c").out
    command = ["cc", "-std=c11", "-fsyntax-only", "-x", "c", "-"]
    checked = subprocess.run(command, input=text, capture_output=True, text=True, timeout=60)
    assert checked.returncode == 0, checked.stderr
    assert "process" in text


@pytest.mark.parametrize(
    "pipeline", ["fuse, tile{size=2} ,\n cse", " builtin.module( fuse,tile{size=2},cse )"]
)
def test_a_pipeline_as_mlir_opt_takes_it(opt, pipeline):
    flags = FIR, "--shape", "h=4", "-p"
    assert opt(*flags, pipeline).out == opt(*flags, "fuse,tile{size=2},cse").out


@pytest.mark.parametrize("flags", [("-p", "faulty"), ("--vectorize", "faulty", "-t", "llvm")])
def test_an_exception_in_a_plugin_names_its_line(opt, tmp_path, flags):
    plugin = tmp_path / "faulty.py"
    plugin.write_text(
        "from xdsl.passes import ModulePass\n"
        "def fail(*_): return 1 / 0\n"
        "class Faulty(ModulePass): name, apply = 'faulty', fail\n"
        "PASSES, STRATEGIES = [Faulty], {'faulty': fail}\n"
    )
    failure = opt(FIR, "--shape", "h=4", "--plugin", str(plugin), *flags, status=1).err
    assert failure.startswith("error[plugin]") and f"{plugin}:2" in failure


def test_a_remark_names_the_file_of_an_imported_line(opt):
    source = """import biquad;
    y main(stream float [c]x, float b[3], float a[3], float h[k]) {
        [c]f = biquad([c]x, b, a);
        [c]r = abs([c]f) * 2;
        [c]y += h[k] * [c]r(-k);
    }"""
    flags = "--language", "idea", "--shape", "x=4", "--shape", "h=16", "--remarks"
    printed = opt(*flags, given=source)
    _, imported = (printed.out + printed.err).split("biquad.idea:6: y = num[0] * x")
    assert "[family]" in imported.split("<stdin>")[0]
