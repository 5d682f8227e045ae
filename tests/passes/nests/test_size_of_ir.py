"""The optimised IR does not grow with a range."""

import pytest

from idea.commands import opt

PROGRAMS = {
    "triangle": "s main(float x[N]) { range i = N, j = N; s[i] += j < i ? x[j] : 0; }",
    "window": "y main(float x[2 * N]) { range i = N, k = N; y[i] >?= x[i + k]; }",
    "histogram": "c main(int x[N]) { range i = N, v = N; c[v] += x[i] == v; }",
    "recurrence": "s main(int x[N]) { range i = N; s[i] = x[i] + (i > 0 ? s[i - 1] : 0); }",
    "update": """a main(float x[N]) {
        range i = N;
        for (a[i] = x[i], k = 1; k < N; k++) a[i] = i == k ? a[k - 1] * 2 : a[i];
    }""",
    "stencils": """y main(float x[N + 2][N]) {
        range q = N + 2, r = N, c = N;
        t[q][c] = exp(x[q][c]);
        y[r][c] = t[r][c] + t[r + 2][#c - 1 - c];
    }""",
}
PASSES = "count-loops,factor-collapses,apply-schedule,split-domains"


@pytest.mark.parametrize("name", PROGRAMS)
def test_sixteen_times_the_range_takes_no_more_ops(name, tmp_path, capsys):
    def ops(size):
        path = tmp_path / "program.idea"
        path.write_text(PROGRAMS[name].replace("N", str(size)))
        assert opt.main([str(path), "--cpu", "avx2", "-p", PASSES]) == 0
        return sum("arith.constant" not in line for line in capsys.readouterr().out.splitlines())

    assert ops(16 * 1024) <= ops(1024)
