"""The options of `compile` and `load`."""

import pytest

import idea
from idea.commands import opt

FIR = "y main(stream int x, int h[k]) { y += h[k] * x(-k); }"


def test_constants_are_no_longer_inputs():
    program = idea.compile(FIR, constants={"h": [1, 10]})
    assert program([1, 2]).tolist() == [1, 12]
    with pytest.raises(idea.InputError, match="compile time"):
        program.run({"x": [1], "h": [1, 2]})
    with pytest.raises(idea.InputError, match="'x'"):
        idea.compile(FIR, constants={"x": [1]})


def test_outputs_keeps_the_named_ones():
    assert idea.compile("a = 1; b = a + 1; c = 3;", outputs=["b"]).run() == {"b": 2}


@pytest.mark.parametrize(
    "options",
    [
        *({"passes": passes} for passes in ("", "vectorize,fuse", "fuse,tile{size=2},cse")),
        *({"vectorize": name} for name in ("none", "llvm", "across", "collapse")),
        *({"block": 3}, {"threads": 1}, {"cpu": "sse2"}),
    ],
    ids=str,
)
def test_options_do_not_change_the_result(options):
    y = idea.compile(FIR, **options)(range(40), [1] * 20)
    assert y.tolist() == [sum(range(max(0, t - 19), t + 1)) for t in range(40)]


@pytest.mark.parametrize(
    "option", ["backend", "cpu", "language", "vectorize", "passes", "outputs", "threads", "strict"]
)
def test_a_wrong_option_is_named(option):
    with pytest.raises(idea.OptionError, match="strict" if option == "strict" else "nonsense"):
        idea.compile(FIR, **{option: "nonsense"})


def test_code_that_the_host_lacks_is_refused(monkeypatch):
    monkeypatch.setattr("idea.base.target.host_cpus", lambda: ("sse2",))
    with pytest.raises(idea.IdeaError, match="cannot run avx512"):
        idea.compile(FIR, cpu="avx512")([1], [1])


@pytest.mark.parametrize(
    "passes", ["inline", "lower-branches", "split-aggregates", "fuse", "vectorize", "lower-ranges"]
)
def test_printed_ir_resumes_with_its_source_lines(passes, tmp_path):
    source, printed = tmp_path / "p.idea", tmp_path / "p.mlir"
    source.write_text("y main(stream int x, int h[k]) {\n\n if (x < 9) y += h[k] / x; }")
    assert opt.main([str(source), "--shape", "h=2", "-p", passes, "-o", str(printed)]) == 0
    program = idea.load(printed)
    assert program([1, 9, 2], [4, 8]).tolist() == [12, 6]
    with pytest.raises(idea.RunError) as raised:
        program([0], [4, 8])
    assert raised.value.line == 3
    with pytest.raises(idea.InputError, match="'h'"):
        program([1], [4, 8, 12])


def test_a_compile_error_shows_its_place(tmp_path):
    (tmp_path / "p.idea").write_text("gain = 1;\ny = 2 * gian;\n")
    with pytest.raises(idea.CompileError) as raised:
        idea.load(tmp_path / "p.idea")
    error = raised.value
    assert (error.kind, error.line, error.column) == ("name", 2, 9)
    assert str(error).startswith(f"{tmp_path / 'p.idea'}:2:9: error[name]: ")
    assert "    y = 2 * gian;\n            ^^^^\n" in str(error)
