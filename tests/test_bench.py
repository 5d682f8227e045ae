"""The benchmark harness and its Idea programs. Nothing here depends on a timing."""

import json
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))  # the benchmarks are not installed

from bench import harness, report, workloads  # noqa: E402
from bench.model import Array, Call, Contestant, Problem, Row, Settings  # noqa: E402
from bench.peers.gcc import run_tool  # noqa: E402
from bench.results import Result, Score  # noqa: E402

TINY = Settings(tiny=True)
EXPECTED = np.array([1.0, 2.0, 3.0])


def giving(name: str, *results: Array) -> Contestant:
    """A contestant with one tuning for each result."""
    return Contestant(name, {str(n): lambda r=r: r.copy for n, r in enumerate(results)})


def measure(*peers: Contestant, ours: Array = EXPECTED, settings: Settings = TINY) -> Result:
    problem = Problem(giving("Idea", ours), peers, EXPECTED, work=3, tolerance=1e-6)
    return harness.measure(Row("row", "A row", lambda _: problem, target=1e-9), settings)


def test_results_within_the_tolerance_are_timed() -> None:
    result = measure(giving("peer", EXPECTED + 1e-7))
    assert [result.ours.status, result.peers[0].status] == ["ok", "ok"]
    assert result.ratio is not None
    assert not result.has_errors


@pytest.mark.parametrize("wrong", [EXPECTED + 1e-4, EXPECTED[:2], np.array([1, np.nan, 3])])
def test_a_wrong_result_is_not_timed(wrong: Array) -> None:
    ours_wrong = measure(giving("peer", EXPECTED), ours=wrong)
    tuning_wrong = measure(giving("peer", EXPECTED, wrong))
    for result, score in (ours_wrong, ours_wrong.ours), (tuning_wrong, tuning_wrong.peers[0]):
        assert (score.status, score.seconds, result.ratio) == ("wrong", None, None)
        assert result.has_errors


def test_state_left_from_an_earlier_call_is_wrong() -> None:
    results = iter([EXPECTED, 2 * EXPECTED])
    assert measure(Contestant("peer", {"": lambda: results.__next__})).peers[0].status == "wrong"


@pytest.mark.parametrize(
    "build", [lambda: __import__("no_such_peer"), lambda: run_tool("no_such_peer")]
)
def test_a_missing_peer_is_reported(build: Callable[[], Call]) -> None:
    result = measure(giving("Here", EXPECTED), Contestant("Gone", {"": build}))
    assert result.peers[1].status == "missing"
    assert not result.has_errors
    assert result.verdict == "met, peers absent"
    assert "no_such_peer" in report.row_text(result)


def test_the_target_is_not_set_against_a_peer_that_is_aside() -> None:
    result = measure(replace(giving("Aside", EXPECTED), aside=True))
    assert (result.peers[0].status, result.ratio) == ("ok", None)


def test_a_skipped_peer_is_reported() -> None:
    slow = replace(giving("peer", EXPECTED), slow=True)
    assert measure(slow, settings=replace(TINY, skip_slow=True)).peers[0].status == "skipped"


def test_selection() -> None:
    assert not any(row.variant_of for row in workloads.select([]))
    assert [row.name for row in workloads.select(["fir"])] == ["fir"]
    assert workloads.select(["fir"], variants=True) == workloads.select(["fir*"])
    assert len({row.name for row in workloads.ROWS}) == len(workloads.ROWS)
    with pytest.raises(ValueError, match="no row matches 'fri'"):
        workloads.select(["fri"])


def test_the_command_saves_its_results(tmp_path: Path) -> None:
    saved = tmp_path / "results.json"
    command = [sys.executable, "-m", "bench", "push", "--tiny", "--markdown", "--json", saved]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout == report.markdown(report.load(saved)) + "\n"
    results = json.loads(saved.read_text())
    assert results["format_version"] == report.FORMAT_VERSION
    assert results["machine"]["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1}', '{"format_version": 99}'])
def test_other_files_are_refused_by_name(text: str, tmp_path: Path) -> None:
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(ValueError, match=r"other\.json' does not hold results"):
        report.load(tmp_path / "other.json")


def test_saved_runs_are_shown_side_by_side() -> None:
    def result(name, title, seconds):
        ours = Score("Idea", "ok", seconds=seconds, figure=100 / seconds, spread=0.02)
        peers = [Score(f"P{n}", "ok", seconds=n, figure=100 / n, spread=0.04) for n in (2, 4)]
        return Result(name, title, "M/s", 1.5, None, ours, [*peers, Score("Gone", "missing")])

    machine = {"processor": "X", "cores": 2, "levels": ["avx2", "avx512"], "versions": {}}
    both = [result("a", "Work", 1), result("a-odd", "Work; odd", 1)]
    narrow = report.Run(Settings("avx2"), machine, [result("a", "Work", 2)])
    lines = report.markdown(report.Run(Settings(), machine, both), narrow).splitlines()
    assert "| Idea, avx512 | Fastest peer | Ratio | Idea, avx2 |" in lines[0]
    peers = "P2 50.0 ±2%, Gone missing"
    wide = f"M/s | 1.5 | 100 ±1% | {peers} | 2.00"
    assert lines[2] == f"| Work | {wide} | 50.0 ±1% | {peers} | 1.00 **short** |"
    assert lines[3] == f"| … odd | {wide} |  |  |  |"


# Compiling is what takes the time, so rows that only repeat another's program are left out.
REPEATS = ("peak", "threads-matmul", "denormals", "family-df1", "stencils-compile")
DISTINCT = [row for row in workloads.select([]) if row.name not in REPEATS]


@pytest.mark.parametrize("row", DISTINCT, ids=lambda row: row.name)
def test_the_idea_program_is_right(row: Row) -> None:
    problem = row.problem(TINY)
    score, _ = harness.enter(problem.ours, problem, TINY)
    assert score.status == "ok", score.note
