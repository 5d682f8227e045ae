"""`ideac graph`."""

import html
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from idea.commands.ideac import main

EXAMPLES = Path(__file__).parents[2] / "examples"
FIR = "y main(stream float x, float h[k]) { y += h[k] * x(3 - k); }"
NESTED = r"""
statedef { Slow, Fast } speed;
statedef { Off, On.speed, Broken } power;
s, y main(stream int code, stream float x) {
    statemachine (power s) {
        begin { s = Off; }
        Off { switch (code) { case 1: s = On; case 7: s = Broken; default: s = end; } }
        On {
            statemachine (speed gear) {
                begin { gear = Slow; }
                Slow { y = x; if (code == '\\' /* ) */ || code == '"') gear = Fast; }
                Fast { y = 2 * x; if (x < 0) print("low"); else gear = Slow; }
            }
            if (code == 0) s = Off;
        }
        Broken { s = Off; }
    }
}
"""
needs_graphviz = pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")


class Graph:
    """What a DOT file says. A node goes by the first line of its label."""

    def __init__(self, dot):
        self.nodes, self.edges, self.around = {}, {}, {}
        names, clusters = {}, []
        for line in map(str.strip, dot.splitlines()[1:-1]):
            texts = [html.unescape(t).strip() for t in re.findall(r">([^<>]+)</[bf]", line)]
            if line.startswith("subgraph"):
                clusters.append("")
            elif line == "}":
                clusters.pop()
            elif line.startswith("graph") and clusters:
                clusters[-1] = " ".join(texts)
            elif edge := re.match(r"(n\d+) -> (n\d+)", line):
                if "invis" not in line:
                    ends = names[edge[1]], names[edge[2]]
                    self.edges[ends] = " ".join(texts + ["(dashed)"] * ("dashed" in line))
            elif node := re.match(r"n\d+", line):
                name = texts[0] if texts else "end" if "peripheries" in line else "start"
                names[node[0]], self.nodes[name], self.around[name] = name, texts[1:], [*clusters]


@pytest.fixture
def graph(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def graph(source, flags="", *, status=0):
        if isinstance(source, str):
            Path("p.idea").write_text(source)
            source = "p.idea"
        given = main(["graph", str(source), *flags.split()])
        captured = capsys.readouterr()
        assert given == status, captured.err
        return captured

    return graph


def test_types_rates_windows_and_queues(graph):
    drawn = Graph(graph(FIR, "--shape h=16").out)
    assert drawn.edges == {("x", "y"): "takes 4 delay 12", ("h", "y"): ""}
    assert drawn.nodes["h"] == ["float[16]"]
    assert drawn.nodes["y"][:2] == ["float", "1/4 per token of x"]
    assert drawn.nodes["x"][2].startswith("queue")


def test_unknown_sizes_leave_out_what_needs_them(graph):
    printed = graph(FIR)
    drawn = Graph(printed.out)
    assert drawn.nodes["h"] == ["float[k]"]
    assert drawn.edges["x", "y"] == "window ?"
    assert "--shape h=K" in printed.err


def test_fusion_removes_a_buffer(graph):
    source = "y main(stream float x) { a = x * x; y = a + 1; }"
    fused = Graph(graph(source).out)
    assert fused.around == {"x": [], "a": ["fused"], "y": ["fused"]}
    assert fused.nodes["a"] == ["float", "1 per token of x"]
    apart = Graph(graph(source, "--passes schedule-blocks{block=100}").out)
    assert apart.around["a"] == []
    assert apart.nodes["a"][2:] == ["buffer 400 B"]


def test_state_is_a_block_and_its_history(graph):
    source = "y main(stream float x) { a = x * x; y = a(-3); }"
    assert Graph(graph(source, "--block 10").out).nodes["a"][2:] == ["state 52 B"]


def test_calls_are_boxes_and_temporaries_are_hidden(graph):
    drawn = Graph(graph(EXAMPLES / "fm_receiver.idea").out)
    assert " ".join(sorted(drawn.nodes)) == (
        "audio audio_taps channel channel_taps deviation iq mono offset oscillator() pole turn"
    )
    assert "from decimate()" in drawn.nodes["mono"]
    assert drawn.edges["deviation", "mono"] == "takes 5 delay 58"
    assert drawn.edges["audio", "audio"] == "delay 1"


def test_edges_go_through_loops(graph):
    drawn = Graph(graph(EXAMPLES / "solver.idea", "--shape a=4x4").out)
    assert drawn.edges["a", "x"] == ""
    assert drawn.edges["goal", "steps"] == "(dashed)"


def test_transitions_have_their_source_text(graph):
    drawn = Graph(graph(EXAMPLES / "handshake.idea").out)
    assert drawn.edges["start", "Idle"] == ""
    assert drawn.edges["Waiting", "Idle"] == "ack && link_up"
    assert drawn.edges["Waiting", "Waiting"] == "not (ack && link_up) and expired"
    assert drawn.edges["request", "server"] == "(dashed)"
    assert drawn.around["Working"] == ["machine server"]


def test_nesting_switches_and_the_end(graph):
    drawn = Graph(graph(NESTED).out)
    assert drawn.around["Fast"] == ["machine s", "", "machine gear"]
    assert drawn.edges["Off", "Broken"] == "code == 7"
    assert drawn.edges["Off", "end"] == "code != 1 and code != 7"
    assert drawn.edges["Broken", "Off"] == ""
    assert drawn.edges["Fast", "Slow"] == "not (x < 0)"
    assert drawn.nodes["print()"] == ["in Fast"]


def test_a_machine_in_a_function_is_inside_the_state_that_calls_it(graph):
    source = """
        statedef { Up, Down } stroke;
        statedef { Wiping.stroke } wiper;
        way sweep(stream int limit) {
            statemachine (stroke way) {
                begin { way = Up; }
                Up { if (limit > 0) way = Down; }
                Down { way = Up; }
            }
        }
        y main(stream int x) {
            statemachine (wiper s) { begin { s = Wiping; } Wiping { y = sweep(x); } }
        }
    """
    drawn = Graph(graph(source).out)
    assert drawn.around["Up"] == ["machine s", "", "machine way"]
    assert drawn.edges["Up", "Down"] == "limit > 0"


@needs_graphviz
def test_text_reaches_the_picture_unchanged(graph):
    graph(NESTED, "-o g.svg")
    texts = ElementTree.parse("g.svg").iter("{http://www.w3.org/2000/svg}text")
    assert r"""code == '\\' || code == '"'""" in [text.text.strip() for text in texts]


@needs_graphviz
def test_png(graph):
    graph(FIR, "-o g.png")
    assert Path("g.png").read_bytes().startswith(b"\x89PNG")


def test_only_pictures_need_graphviz(graph, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "needs Graphviz" in graph(FIR, "-o g.svg", status=1).err
    assert not Path("g.svg").exists()
    graph(FIR, "-o g.dot")
    assert set(Graph(Path("g.dot").read_text()).nodes) == {"x", "h", "y"}


def test_errors(graph):
    assert "must end in" in graph(FIR, "-o g.txt", status=2).err
    assert "error[causality]" in graph("y main(stream float x) { y = y + x; }", status=1).err
