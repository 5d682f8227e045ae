"""Schedules as a user meets them: their text, their errors, and planners."""

import re

import numpy as np
import pytest

import idea
from idea.commands.opt import main as idea_opt
from idea.dialects.schedule import STEPS
from idea.frontend.schedule import parse_schedule

BLUR = """y main(int x[r][c]) {
    a[r][c] = x[r][c] + x[r][min(c + 1, #c - 1)];
    y[r][c] = a[r][c] * a[min(r + 1, #r - 1)][c];
}"""
X = np.arange(20 * 33, dtype=np.int32).reshape(20, 33) % 17
EVERY_STEP = """\
keep a@2
split y.r by 8 into ro, ri
split y.window.r by 8 into ro, ri tail shifted
fuse y.r, c into n
reorder y as c, r
skew y.c by -2 * r
unroll y.c
parallel y.r
vectorize y.c
vectorize y.c with across
inline a
compute a at y.ri
compute a at y.ri store at y.ro
compute a with y.r
distribute y.r
accumulate y.k in total
store a as c, r
pack x for y.r as k, c
update a in-place"""


def blurred(x):
    a = x + np.pad(x, ((0, 0), (0, 1)), "edge")[:, 1:]
    return a * np.pad(a, ((0, 1), (0, 0)), "edge")[1:]


def refusal(source, schedule, *inputs, **options):
    with pytest.raises(idea.CompileError) as raised:
        idea.compile(source, schedule=schedule, **options)(*inputs)
    assert raised.value.kind == "schedule"
    return raised.value


def test_every_step_prints_as_it_is_written():
    steps = parse_schedule("s", EVERY_STEP).steps
    assert [step.text for step in steps] == EVERY_STEP.split("\n")
    assert {type(step) for step in steps} == set(STEPS)


def test_spaces_comments_and_semicolons_do_not_count():
    text = "# first\n\n  split  y.r by 8 into ro ,ri; // tiles\r\nskew y.c by 2*r # slant\n"
    steps = parse_schedule("s", text).steps
    assert [step.text for step in steps] == ["split y.r by 8 into ro, ri", "skew y.c by 2 * r"]


@pytest.mark.parametrize(
    "step, words",
    [
        ("spilt y.r by 4 into a, b", "there is no step 'spilt'.*'split'"),
        ("split y.r by four into a, b", "cannot read this 'split' step.*by FACTOR"),
        ("split y.r by 99999999999999999999 into a, b", "cannot read"),
        ("compute a", "cannot read.* at HOST.AXIS.* with HOST.AXIS"),
        ("inline a y", "cannot read"),
        ("keep z", "no stage 'z'.*a, y"),
        ("compute a at z.r", "no stage 'z'"),
        ("unroll y.k", "no axis 'k'.*r, c"),
        ("compute a at y.r store at y.k", "no axis 'k'"),
        ("pack z for y.r as c", "no read of 'z'"),
        ("split y.r by 0 into ro, ri", "not 0"),
        ("split y.r by 4 into c, ri", "already an axis 'c'"),
        ("split y.r by 4 into ro, ro", "already an axis 'ro'"),
        ("split y.r by 4 into 1, ri", "cannot name an axis"),
        ("split y.r by 4 into ro, ri tail long", "no tail 'long'"),
        ("reorder y as r, r", "named twice"),
        ("vectorize y.c with acros", "no strategy 'acros'.*'across'"),
        ("update y backwards", "no update 'backwards'"),
        ("inline y", "is an output"),
    ],
)
def test_a_bad_step_is_an_error_at_its_line(step, words):
    error = refusal(BLUR, f"# a comment\nparallel y.r\n{step}\nkeep y", X)
    assert error.line == 3
    assert re.search(words, str(error), re.DOTALL)


@pytest.mark.parametrize("name, words", [("1", "cannot name"), ("y", "already a stage")])
def test_a_total_needs_a_new_name(name, words):
    error = refusal("y main(int x[r][c]) { y[r] += x[r][c]; }", f"accumulate y.c in {name}", X)
    assert error.line == 1 and words in error.message


@pytest.mark.parametrize("step", ["reorder y as c, r", "parallel y.r", "vectorize y.r"])
def test_a_refusal_for_order_shows_an_element_and_one_that_it_needs(step):
    source = "y main(int x[r][c]) { y[r][c] = x[r][c] + (r > 1 && c < 30 ? y[r - 2][c + 3] : 0); }"
    message = refusal(source, step, X).message
    found = re.search(r"'y\[(\d+)]\[(\d+)]' needs 'y\[(\d+)]\[(\d+)]'", message)
    r, c, *needed = map(int, found.groups())
    assert r in range(2, 20) and c in range(30) and needed == [r - 2, c + 3]


def test_a_refused_fusion_shows_the_element_that_is_not_yet_made():
    message = refusal(BLUR, "compute a with y.r", X).message
    found = re.search(r"'y\[(\d+)]\[(\d+)]' needs 'a\[(\d+)]\[(\d+)]'", message)
    r, c, *needed = map(int, found.groups())
    assert r in range(19) and c in range(33) and needed == [r + 1, c]


@pytest.mark.parametrize("step", ["fuse a@2.r, c into n", "reorder a@2 as c, r"])
def test_a_load_in_front_of_a_loop_cannot_move_into_one_that_overwrites_it(step):
    source = """a main(int x[r][c]) {
        for (k = 0, a[r][c] = x[r][c]; k < 5; k = k + 1) { a[r][c] = a[r][c] + a[r][0]; } }"""
    error = refusal(source, f"update a@3 in-place\n{step}", X)
    assert error.line == 2 and "changes inside them" in error.message


def test_a_schedule_may_be_a_file_and_its_steps_come_first(tmp_path):
    text = "split y.r by 8 into ro, ri\nparallel y.ro\ncompute a at y.ri store at y.ro\n"
    (path := tmp_path / "blur.schedule").write_text(text)
    program = idea.compile(BLUR, schedule=path)
    np.testing.assert_array_equal(program(X), blurred(X))
    assert program.schedule({"x": X}).startswith(text)
    with pytest.raises(idea.OptionError, match="cannot read the schedule"):
        idea.compile(BLUR, schedule=tmp_path / "none.schedule")


def test_the_printed_schedule_makes_the_same_assembly(tmp_path, capsys):
    (source := tmp_path / "blur.idea").write_text(BLUR)

    def printed(*flags):
        assert not idea_opt([str(source), "--shape", "x=600,1000", *flags])
        return capsys.readouterr().out

    (whole := tmp_path / "whole.schedule").write_text(printed("--print-schedule"))
    planned = printed("-t", "asm")
    assert printed("-t", "asm", "--schedule", str(whole)) == planned
    assert printed("-t", "asm", "--schedule", str(whole), "--planner", "none") == planned
    assert printed("-t", "asm", "--planner", "none") != planned


PLUGIN = """
from idea.dialects import schedule
from idea.passes.nests.model.stages import stages_in

def turn(scheduler, function):
    for stage in stages_in(function):
        scheduler.attempt(schedule.ReorderOp.of(stage, axes=["c", "r"]))

def join(scheduler, function):
    scheduler.attempt(schedule.ComputeWithOp.of("a", host="y", axis="c"))

PLANNERS = {"turn": turn, "join": join}
"""


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    (path := tmp_path_factory.mktemp("plugin") / "planners.py").write_text(PLUGIN)
    return path


def test_a_plugins_planner_fills_in_the_stages_that_no_step_names(plugin):
    program = idea.compile(BLUR, plugins=plugin, planner="turn", schedule="keep a")
    assert steps_of(program) == ["keep a", "reorder y as c, r"]
    np.testing.assert_array_equal(program(X), blurred(X))


def test_a_planner_cannot_break_a_dependence(plugin):
    source = "y main(int x[r][c]) { y[r][c] = r > 0 && c < 32 ? y[r - 1][c + 1] : x[r][c]; }"
    program = idea.compile(source, plugins=plugin, planner="turn")
    assert steps_of(program) == ["keep y"]
    np.testing.assert_array_equal(program(X), idea.compile(source, backend="interp")(X))


def test_a_fusion_that_stops_half_way_is_in_the_whole_schedule(plugin):
    source = "y main(int x[r][c]) { a[r][c] = x[r][c] + 1; y[r][c] = a[r][#c - 1 - c]; }"
    program = idea.compile(source, plugins=plugin, planner="join")
    assert steps_of(program) == ["compute a with y.r", "keep y"]


def test_an_unknown_planner_is_refused_with_the_nearest(plugin):
    with pytest.raises(idea.OptionError, match=r"(?s)unknown planner 'tunr'.*'turn'"):
        idea.compile(BLUR, plugins=plugin, planner="tunr")(X)


TWO_LOOPS = """{ int a[64]; int b[64];
    for (int i = 0; i < 64; i = i + 1) { a[i] = a[i] + 1; }
    for (int j = 0; j < 64; j = j + 1) { b[j] = b[j] + 1; } }"""
NESTED = """{ int a[64]; int b[64];
    for (int i = 0; i < 32; i = i + 1) { for (int j = 0; j < 2; j = j + 1) {
        a[2 * i + j] = a[2 * i + j] + 1;
        b[2 * i + j] = b[2 * i + j] + 1; } } }"""


def overflowing(*places):
    return [np.where(np.arange(64) == place, 2**31 - 1, 0).astype(np.int32) for place in places]


@pytest.mark.parametrize("source, places, line", [(TWO_LOOPS, (40, 3), 2), (NESTED, (2, 1), 4)])
def test_dspl_still_reports_its_first_error(source, places, line):
    with pytest.raises(idea.RunError, match="overflow") as raised:
        idea.compile(source, language="dspl").run(dict(zip("ab", overflowing(*places))))
    assert raised.value.line == line


@pytest.mark.parametrize(
    "source, step",
    [
        (TWO_LOOPS, "compute b@2 with a@2.i"),
        (NESTED, "reorder a@2 as j, i"),
        (NESTED, "distribute a@2.j"),
        (NESTED, "vectorize a@2.i"),
    ],
)
def test_no_step_reorders_the_checks_of_dspl(source, step):
    error = refusal(source, step, language="dspl")
    assert error.line == 1 and "which run error comes first" in error.message


def test_a_copy_that_also_looks_for_a_change_stays():
    """Ted's copy to a wide signal tells whether it has changed, which wakes its handlers."""
    source = """mod top { in a: uint<65>, out wakes: u8,
        let next: uint<65>; next = a + 1;
        on change(next) { wakes = wakes + 1; } }"""
    a = np.array([1, 1, 2**64 + 1, 2**64 + 1, 3], object)
    compiled, interpreted = (
        idea.compile(source, language="ted", backend=backend).run({"a": a})["wakes"]
        for backend in ("llvm", "interp")
    )
    assert compiled.tolist() == interpreted.tolist() and compiled[-1] == compiled[0] + 2


def steps_of(program):
    return [line for line in program.schedule({"x": X}).splitlines() if line[0] != "#"]


def test_a_printed_schedule_lists_the_axes_of_each_stage():
    source = """y main(int x[r][c]) {
        a[r][c] = x[r][c] + (r ? a[r - 1][c] : 0);
        y[r] += a[r][c];
    }"""
    lines = idea.compile(source, planner="none").schedule({"x": X}).splitlines()
    assert lines[2:] == ["# a, line 2: r (in order), c", "# y, line 3: r, c (collapsed)"]


def test_names_that_end_in_a_number_stay_apart():
    source = """y main(int x[r_1][r_2]) {
        a_1[r_1][r_2] = x[r_1][r_2] + 1;
        a_2[r_1][r_2] = a_1[r_1][r_2] * 2;
        y[r_1][r_2] = a_2[r_1][r_2] - 3;
    }"""
    program = idea.compile(source, schedule="reorder a_2 as r_2, r_1", planner="none")
    assert steps_of(program) == ["reorder a2 as r2, r1", "keep a1", "keep y"]
    np.testing.assert_array_equal(program(X), (X + 1) * 2 - 3)
