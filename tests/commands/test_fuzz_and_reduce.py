"""`ideac fuzz` and `ideac reduce`."""

import runpy
from pathlib import Path

import pytest

import idea
from idea.commands import ideac, opt

WRONG = str(Path(__file__).with_name("wrong_passes.py"))
ROOTS = ["--plugin", WRONG, "--passes", "fear-of-roots"]


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        actual = ideac.main(arguments)
        printed = capsys.readouterr()
        assert actual == status, printed.err
        return printed

    return run


def test_fuzzing_ends_with_the_pass_and_a_small_program(run):
    flags = ["--plugin", WRONG, "--passes", "unroll-and-jam", "--kind", "matrix_product"]
    printed = run("fuzz", *flags, "--seed", "1", "--jobs", "1", "--reduce-seconds", "1", status=1)
    *_, verdict, program = printed.out.split("\n\n")
    assert verdict.startswith("the pass 'unroll-and-jam' is at fault: 'y' is ")
    assert "'unroll-and-jam' changed the IR of" in printed.out
    assert program == Path("reproducer/program.idea").read_text() and program.count("\n") <= 5
    with pytest.raises(AssertionError, match="'unroll-and-jam' is at fault"):
        runpy.run_path("reproducer/repeat.py")


def test_fuzzing_warns_of_a_pass_that_never_ran(run):
    printed = run(
        "fuzz", *ROOTS, "--kind", "histogram", "--seconds", "0", "--jobs", "2", "--counts"
    )
    assert "none goes wrong\n'fear-of-roots' changed the IR of 0 of them" in printed.out
    assert "simplify: fired: an op is constant" in printed.out
    assert "warning: 'fear-of-roots' never changed the IR" in printed.err


def test_a_pass_that_only_simplifies_has_not_been_tested(run):
    flags = ["--plugin", WRONG, "--passes", "only-simplify", "--kind", "histogram"]
    printed = run("fuzz", *flags, "--seconds", "0", "--jobs", "1")
    assert "warning: 'only-simplify' never changed the IR" in printed.err


def test_fuzzing_refuses_what_makes_no_sense(run):
    assert "did you mean 'window'" in run("fuzz", "--kind", "windows", status=2).err
    assert "unknown pass 'nothing'" in run("fuzz", "--passes", "nothing", status=2).err
    assert "is about one program" in run("fuzz", "--shape", "x=3", status=2).err


def chain(faulty, at):
    """Fifty lines, in which every equation needs the one before."""
    lines = ['import "gain.idea";', "// A chain.", "y, v3 main(stream float x, float h[k]) {"]
    forms = (
        "{0} = gain({1}) + x;",
        "{0} = {1}(-1) + h[0];",
        "if (x > 0) {0} = {1}; else {0} = {1} + 1;",
    )
    names = ["x", *(f"v{n}" for n in range(45)), "y"]
    for number, pair in enumerate(zip(names[1:], names)):
        lines.append("    " + (faulty if number == at else forms[number % 3]).format(*pair))
    Path("gain.idea").write_text("b gain(a) {\n    b = -a;\n}\n")
    Path("big.idea").write_text("\n".join([*lines, "}", ""]))
    return "big.idea"


def test_one_faulty_equation_is_all_that_is_left(run, capsys):
    big = chain("{0} = 3 * sqrt(abs({1}) + 2) - {1}(-1);", at=4)
    printed = run("reduce", big, "-o", "small.idea", *ROOTS, "--tokens", "40")
    assert "from 50 lines to 3\nthe pass 'fear-of-roots' is at fault" in printed.err
    assert opt.main(["small.idea", "--check-each", "--plugin", WRONG, "-p", "fear-of-roots"]) == 1
    assert "'fear-of-roots' changes the result" in capsys.readouterr().err


def test_a_crash_inside_a_function_is_reduced(run):
    Path("p.idea").write_text(
        "r root(a) {\n b = a + 1;\n r = sqrt(b);\n}\n"
        "y main(stream float x) {\n y = root(x) * 2;\n}\n"
    )
    printed = run("reduce", "p.idea", "--plugin", WRONG, "--passes", "fear-of-roots{how=raise}")
    assert printed.out.count("\n") == 3 and "sqrt" in printed.out
    assert "'fear-of-roots' failed: KeyError" in printed.err


def test_a_command_sets_another_goal(run):
    Path("p.dspl").write_text("{\n int a;\n if (a > 0) {\n  a = a * 77;\n }\n a = 2;\n}\n")
    assert run("reduce", "p.dspl", "--test", "grep -q 77 {}").out == "  a = a * 77;\n"
    assert "does not exit with 0" in run("reduce", "p.dspl", "--test", "grep -q 78", status=1).err


def test_dspl_is_reduced_by_lines(run):
    Path("p.dspl").write_text(
        "{\n float x[9];\n float y[9];\n int n;\n n = 2;\n if (n > 0) {\n  y = x + x;\n }\n}\n"
    )
    small = run("reduce", "p.dspl", "--plugin", WRONG, "--passes", "subtract").out
    assert small.split() == ["{", "float", "x[9];", "float", "y[9];", "y", "=", "x", "+", "x;", "}"]
    assert [port.name for port in idea.compile(small, language="dspl").outputs] == ["x", "y"]


def test_there_has_to_be_something_to_reduce(run):
    Path("p.idea").write_text("y main(int x) { y = x; }")
    assert "agrees with the interpreter" in run("reduce", "p.idea", "-o", "s.idea", status=1).err
    assert not Path("s.idea").exists()
    assert "would overwrite" in run("reduce", "p.idea", "-o", "p.idea", status=2).err
    Path("p.idea").write_text("y main(int x) { y = z; }")
    assert "error[name]" in run("reduce", "p.idea", status=1).err
