"""`ideac check`."""

import re
from pathlib import Path

import pytest

from idea.commands.ideac import main
from idea.frontend.sources import decode

FIR = "y main(stream float x, float h[k]) { y += h[k] * x(3 - k); }"
FRAMES = "y main(stream float x, int n) { range k = n; y[k] = x(k); }"


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def check(source, flags="", *, status=0, encoding="utf-8"):
        Path("p.idea").write_bytes(source.encode(encoding))
        given = main(["check", "p.idea", *flags.split()])
        captured = capsys.readouterr()
        assert given == status, captured.err
        return captured

    return check


def table(printed):
    rows = [re.split(r"  +", line) for line in printed.out.split("\n\n")[0].splitlines()[1:]]
    return {name: tuple(rest) for name, *rest in rows}


def test_types_shapes_and_rates(check):
    printed = check("""
        struct point { float u; dint w; }
        d half(float v) { inner = v / 2; d = inner; }
        p, kept main(stream unsigned char [c]x, dcomplex g) {
            range n = 3;
            mix += [c]x;
            up(n) = half(mix);
            point p = {up, 1};
            if (mix > 0) kept = mix;
            pairs = kept(1);
        }""", "--shape x=2")  # fmt: skip
    assert table(printed) == {
        "x": ("input", "unsigned char", "family [2]", "1 per token of x"),
        "g": ("input", "dcomplex", "scalar", "parameter"),
        "mix": ("local", "int", "scalar", "1 per token of x"),
        "up": ("local", "float", "scalar", "3 per token of x"),
        "p": ("output", "struct { float u; dint w; }", "scalar", "3 per token of x"),
        "kept": ("output", "int", "scalar", "dynamic"),
        "pairs": ("local", "int", "scalar", "dynamic, 1/2 per token of kept"),
    }
    assert "note:" not in printed.out


def test_a_rate_that_no_size_affects_is_shown_without_shapes(check):
    printed = check(FIR)
    assert table(printed)["h"] == ("input", "float", "[k]", "parameter")
    assert table(printed)["y"][-1] == "1/4 per token of x"
    assert printed.out.endswith("wait for --shape h=K\n")


def test_a_rate_that_depends_on_a_value_waits_for_it(check):
    printed = check(FRAMES)
    assert table(printed)["y"] == ("output", "float", "[k]", "?")
    assert "rates marked ? wait for --constant n=VALUE" in printed.out
    assert table(check(FRAMES, "--constant n=5"))["y"][2:] == ("[5]", "1/5 per token of x")


def test_a_difference_of_sizes_is_not_taken_for_a_constant(check):
    source = "y main(float a[n], float h[k]) { range r = #n - #k + 1; y[r] += a[r + k] * h[k]; }"
    assert table(check(source))["y"][2] == "[r]"


@pytest.mark.parametrize(
    ("equation", "kind"), [("y = s + s(1) + x", "rate"), ("y = y + s", "causality")]
)
def test_an_error_that_no_size_affects_is_found_without_shapes(check, equation, kind):
    source = f"y main(stream float x, float h[k]) {{ s += h[k] * x(-k);\n{equation}; }}"
    assert re.match(rf"p\.idea:2:\d+: error\[{kind}\]", check(source, status=1).err)


def test_an_error_that_some_size_avoids_waits_for_the_shape(check):
    source = "y main(stream float x, float h[k]) { s += h[k] * x(k);\ny = s + x(3); }"
    assert "rates and causality wait for --shape h=K" in check(source).out
    assert table(check(source, "--shape h=4"))["y"][-1] == "1/4 per token of x"
    assert re.match(r"p\.idea:2:\d+: error\[rate\]", check(source, "--shape h=5", status=1).err)


def test_a_size_that_must_be_large_draws_no_warning(check):
    source = "y main(stream float x, float h[n]) { range k = %s; y += h[147 * k] * x(-k); }"
    assert check(source % "#n / 147").err == ""
    assert "with each size that was tried" in check(source % "#n / 147 * 0").err


def test_bounds_wait_for_the_shape(check):
    source = "y main(float h[k]) { y = h[100]; }"
    assert check(source).err == ""
    assert "error[range]" in check(source, "--shape h=100", status=1).err


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--shape h=3x4", 1, "does not fit 'h[k]'"),
        ("--shape h=many", 2, "is not a shape"),
        ("--shape taps=4", 2, "no input 'taps'"),
        ("--constant x=4", 2, "no parameter 'x'"),
    ],
)
def test_wrong_flags(check, flags, status, message):
    assert message in check(FIR, flags, status=status).err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_sources_as_editors_save_them(check, encoding):
    assert check(f"// caf\u00e9\r\n{FIR}\r\n", encoding=encoding) == check(FIR)


def test_a_pasted_dash_says_what_to_type(check):
    failure = check(FIR.replace("-", "\u2013"), status=1, encoding="cp1252").err
    assert failure.startswith("p.idea:1:54: error[syntax]") and "type - instead" in failure


def test_a_size_that_a_call_forces_needs_no_stand_in(check):
    source = "import biquad; y main(stream float x, float b[i]) { y = biquad(x, b, b); }"
    assert table(check(source))["y"][-1] == "1 per token of x"


def test_one_windows_1252_line_does_not_garble_the_others():
    assert decode(b'// \xe4\r\nprint("\xc3\xa9");') == '// \xe4\r\nprint("\xe9");'
