"""`ideac bench`. Nothing here depends on how fast anything is."""

import json
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import idea
from idea.commands.ideac import main
from idea.driver import registry
from idea.driver.cached_compiler import compiler_of
from idea.measure import comparison
from idea.measure.timing import interleaved

FIR = "y main(stream float x, float h[k]) { y += h[k] * x(-k); }"
SCALE = "y main(stream float x) { y = x * x + 1; }"
PLUGINS = Path(__file__).parents[2] / "examples" / "plugins"
WRONG_PASS = """
from dataclasses import dataclass
from xdsl.dialects import arith
from xdsl.passes import ModulePass
from xdsl.rewriter import Rewriter

@dataclass(frozen=True)
class Subtract(ModulePass):
    name = "subtract"

    def apply(self, ctx, module):
        for op in [op for op in module.walk() if isinstance(op, arith.AddfOp)]:
            Rewriter.replace_op(op, arith.SubfOp(op.lhs, op.rhs))

PASSES = [Subtract]
"""


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def bench(source, flags="", *, status=0, tokens=("--tokens", "64")):
        Path("p.idea").write_text(source)
        common = ["--seconds", "0.001", "--json", "r.json", *tokens]
        given = main(["bench", "p.idea", *common, *shlex.split(flags)])
        captured = capsys.readouterr()
        assert given == status, captured.err
        return captured

    return bench


def results():
    return json.loads(Path("r.json").read_text())


def by(option):
    return {row["variant"][option]: row for row in results()["rows"]}


def test_every_strategy_as_a_table_json_and_a_chart(bench):
    printed = bench(FIR, "--shape h=32 --vectorize all --plot p.png")
    report, rows = results(), by("strategy")
    assert list(rows) == list(registry.strategy_names())
    assert report["format_version"] == 1
    assert (report["flops"], report["bytes"]) == (2 * 32 * 64, 4 * (64 + 32 + 64))
    assert ["interpreter" in title for title in report["verified_against"]] == [False, True, False]
    for name in ("auto", "none", "across", "collapse"):
        timing, peak = rows[name]["timing"], report["peaks"]["native"]
        seconds = np.median(timing["seconds"])
        assert timing["throughput"] == pytest.approx(64 / seconds)
        assert timing["fma_share"] == pytest.approx(4096 / seconds / peak["flops_per_second"])
    assert rows["recurrence"]["timing"] is None
    assert "not applicable: it is not a linear recurrence" in printed.out
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_vectorised_copy_does_not_make_a_strategy_apply(bench):
    bench("y main(stream float x) { y = sin(x * y(-1) + x); }", "--vectorize across")
    assert by("strategy")["across"]["status"] == "not applicable"
    bench("y main(stream float x) { y = x(-1); }", "--vectorize across")
    assert by("strategy")["across"]["status"] == "ok"


def test_a_plugins_strategy_is_among_all(bench):
    plugin = PLUGINS / "one_vector.py"
    bench(SCALE, f"--vectorize all --plugin {shlex.quote(str(plugin))}")
    assert set(by("strategy")) > set(registry.strategy_names())


def test_a_level_that_the_host_lacks_is_marked(bench, monkeypatch):
    monkeypatch.setattr(comparison, "host_cpus", lambda: ("sse2",))
    bench(SCALE, "--cpu all")
    statuses = {cpu: row["status"] for cpu, row in by("cpu").items()}
    assert statuses == {"sse2": "ok", "avx2": "unavailable", "avx512": "unavailable"}


def test_tiles_on_a_program_without_streams(bench):
    source = "c main(float a[i][k], float b[k][j]) { c[i][j] += a[i][k] * b[k][j]; }"
    bench(source, "--shape a=40x40 --shape b=40x40 --tile 16,64", tokens=())
    assert [row["status"] for row in by("tile").values()] == ["ok", "not applicable"]
    assert (results()["unit"], results()["flops"]) == ("runs", 2 * 40**3)
    assert "sizes of at most" in results()["verified_against"][1]


def test_a_wrong_result_is_not_timed(bench):
    Path("wrong.py").write_text(WRONG_PASS)
    printed = bench(SCALE, "--plugin wrong.py --passes subtract", status=1)
    (row,) = results()["rows"]
    assert (row["status"], row["timing"]) == ("wrong", None)
    assert "wrong: 'y' has" in printed.out


@pytest.mark.parametrize(
    ("how", "source"),
    [
        ("drop", "y main(stream float x) { y = x * 2; }"),
        ("byte", "y main(stream int x) { y = x / 4; }"),
    ],
)
def test_a_fault_that_old_memory_or_small_numbers_would_hide_is_found(bench, how, source):
    plugin = Path(__file__).parents[1] / "commands" / "wrong_passes.py"
    flags = f"--plugin {plugin} --passes spoil{{how={how}}}"
    assert "wrong: 'y' has" in bench(source, flags, status=1).out


def test_rounding_that_changes_a_comparison_is_not_wrong(bench):
    source = "y main(stream float x[k]) { s += x[k]; y = (int)(s * 1e8); }"
    bench(source, "--shape x=64 --vectorize collapse")
    row = by("strategy")["collapse"]
    assert row["status"] == "ok"
    assert "--strict-fp only" in row["note"]


def test_a_sum_that_cancels_is_not_wrong(bench):
    terms = np.random.default_rng(1).normal(size=(8, 256))
    np.save("x.npy", (terms - terms.mean(axis=1, keepdims=True)).astype(np.float32))
    bench("y main(stream float x[k]) { y += x[k]; }", "-i x=x.npy --vectorize collapse")
    assert by("strategy")["collapse"]["status"] == "ok"


def test_the_winning_pipeline_gives_the_winning_code(bench):
    flags = "--shape h=32 --tune --vectorize none,across --tile auto,16 --block 32,48"
    printed = bench(FIR, flags)
    variant = results()["winner"]["variant"]
    assert len(results()["rows"]) == 4
    _, cpu, _, passes = shlex.split(printed.out.splitlines()[-1])
    chosen = {"vectorize": variant.pop("strategy"), **variant}
    one, other = (
        str(compiler_of(idea.load("p.idea", **options)).lowered({"h": (32,)}, {}))
        for options in (chosen, {"cpu": cpu, "passes": passes})
    )
    assert one == other


def test_generated_streams_keep_pace_with_given_ones(bench):
    np.save("x.npy", np.ones(40, np.float32))
    source = "y main(stream float x, stream float u, int n) { range k = n; y += x * u(k); }"
    bench(source, "-i x=x.npy -p n=3", tokens=())
    assert results()["inputs"] == {"x": [40], "u": [120], "n": []}
    assert results()["generated"] == ["u"]


def test_no_share_is_given_of_flops_that_depend_on_the_data(bench):
    bench("y main(stream float x) { for (y = x * x + 1; y < 100; y = y * 2) {} }")
    assert results()["flops_are_exact"] is False
    assert by("strategy")["auto"]["timing"]["fma_share"] is None


def test_a_source_that_prints(bench):
    printed = bench('y main { y = y(-1) + 1; print("noise", y); }', "--json -")
    assert json.loads(printed.out)["count"] == 64


def test_an_error_on_generated_inputs_says_so(bench):
    source = "y main(stream int i, float table[k]) { y = table[i]; }"
    assert "i, table had generated values" in bench(source, status=1).err
    assert not Path("r.json").exists()


def test_progress_shows_only_on_a_terminal(bench, monkeypatch):
    assert bench(SCALE).err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "compiling 1 of 1" in bench(SCALE).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vectorize acros", "'across'"),
        ("--cpu neon", "unknown cpu"),
        ("--tile 16,0", "not a positive integer"),
        ("--seconds nan", "not a positive number"),
        ("--passes fuse --tune", "--passes leaves no room"),
        ("--backend interp", "no compiled code"),
        ("--plot p.txt", "must end in"),
        ("-p z=1", "no input 'z'"),
    ],
)
def test_a_wrong_command_line(bench, flags, message):
    assert message in bench(SCALE, flags, status=2).err


def test_rounds_rotate():
    order = []

    def call(name):
        return lambda: order[-1:] == [name] or order.append(name)

    times = interleaved([call(name) for name in "abc"], 0, lambda _: None)
    assert "".join(order) == "abcbcacab"
    assert [len(rounds) for rounds in times] == [3, 3, 3]


def test_a_generated_input_has_the_size_that_a_call_forces(bench):
    bench("import biquad; y main(stream float x, float b[i], float a[i]) { y = biquad(x, b, a); }")
    assert results()["inputs"]["b"] == [3]


def test_a_schedule_is_timed_but_the_references_do_without_it(bench):
    Path("p.schedule").write_text("split y.t by 8 into to, ti\n")
    bench("y main(stream int x) { y = x * x + 1; }", "--schedule p.schedule --planner none")
    assert [row["status"] for row in results()["rows"]] == ["ok"]
    assert any("unoptimised" in name for name in results()["verified_against"])
