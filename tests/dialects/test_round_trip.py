"""The IR after every pass is valid, and prints the same after it has been parsed."""

from idea.commands import opt
from idea.passes.pipeline import PASSES

PROGRAM = """
struct pair { float u; int v; }
kernel float w[n] = sorted(float v[n]);
z late(stream float v) { z = v(-1); }
y, kept, doubled, p, spread, spectrum main(stream float x, float h[k], int m) {
    y += h[k] * x(-k);
    if (x > 0) kept = late(x);
    for (doubled = x, turn = 0; turn < 3; turn = turn + 1) { doubled = 2 * doubled; }
    pair p = {h[(int)x], 1};
    range r = constrain((int)x, 4);
    spread(r) = r;
    range i = m;
    a[i] = x * i; b[i] = sorted(a[i]); spectrum[i] = fft(b[i]);
    print("u", p.u);
}
"""


def test_every_stage_round_trips(tmp_path, capsys):
    source = tmp_path / "all.idea"
    source.write_text(PROGRAM)
    flags = ["--shape", "h=3", "--constant", "m=2", "--cpu", "sse2", "--print-between-passes"]
    assert opt.main([str(source), "-p", ",".join(PASSES), *flags]) == 0
    stages = dict(part.split("\n", 1) for part in capsys.readouterr().err.split("// IR after ")[1:])
    assert list(stages) == list(PASSES)
    for name, text in stages.items():
        (tmp_path / "stage.mlir").write_text(text)
        assert opt.main([str(tmp_path / "stage.mlir")]) == 0, name
        assert capsys.readouterr().out.strip() == text.strip(), name
