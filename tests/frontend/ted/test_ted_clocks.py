"""However a clock reaches a register, the register takes what it would in Verilog.

IDEA_FUZZ_EXAMPLES=300 tries that many generated designs.
"""

import os

import pytest
from ted_clock_trees import Twins
from ted_icarus import needs_icarus, rows, under_icarus
from ted_running import outputs, printed

import idea

SEEDS = range(int(os.environ.get("IDEA_FUZZ_EXAMPLES", "6")))
REGISTER = "mod reg { in c: bit, in d: u8, out q: u8, on rising(c) { q = d; } }"


@needs_icarus
@pytest.mark.parametrize("seed", SEEDS)
def test_a_generated_clock_tree_matches_its_twin(seed, tmp_path):
    twins = Twins(seed)
    (tmp_path / "top.v").write_text(twins.verilog)
    expected = None
    for backend in ("interp", "llvm") if seed % 10 == 0 else ("interp",):
        program = idea.compile(twins.ted, language="ted", top="top", backend=backend)
        expected = expected or under_icarus(
            tmp_path / "top.v", program, None, twins.inputs, tmp_path
        )
        assert len(set(expected)) > 5
        assert rows(program.outputs, program.run(twins.inputs)) == expected, backend


def test_clocks_that_are_gated_aliased_inverted_and_divided():
    source = f"""{REGISTER} mod top {{
        in clk: bit, in go: bit, in x: u8, out n: u8,
        out gated: u8, out aliased: u8, out inverted: u8, out divided: u8, out first: u8,
        let near: bit; let far: bit; let half: bit;
        on rising(far) {{ first = n; }}
        on rising(clk) {{ half = !half; n = n + 1; }}
        far = near; near = clk;
        reg g {{ c: clk & go, d: n + 10, q: gated }};
        reg a {{ c: far, d: n, q: aliased }};
        reg i {{ c: !clk, d: x, q: inverted }};
        reg h {{ c: half, d: n, q: divided }}; }}"""
    assert outputs(source, {"go": [1, 0, 1, 1], "x": [5, 6, 7, 8]}, clock="clk") == {
        "n": [1, 2, 3, 4],
        "gated": [10, 10, 12, 13],
        "aliased": [0, 1, 2, 3],
        "inverted": [0, 6, 7, 8],
        "divided": [1, 1, 3, 3],
        "first": [0, 1, 2, 3],
    }


def test_logic_behind_a_handler_sees_a_register_as_it_was():
    source = f"""{REGISTER} mod top {{ in clk: bit, out y: u8, let n: u8; let late: bit;
        on rising(clk) {{ n = n + 1; }}
        on change(clk) {{ late = clk; }}
        reg r {{ c: late, d: n + late as u8 * 100, q: y }}; }}"""
    assert outputs(source, tokens=3, clock="clk") == {"y": [100, 101, 102]}


def test_a_hazard_in_logic_is_no_edge():
    source = """mod m { in a: bit, out edges: u8, let p: bit; let b: bit; let c: bit;
        p = a ^ c; c = b; b = a;
        on change(p) { edges = edges + 1; } }"""
    assert outputs(source, {"a": [1, 0, 1]}) == {"edges": [0, 0, 0]}


def test_each_pulse_of_a_task_reaches_an_instance_with_the_data_before_it():
    source = """mod log { in c: bit, in d: u8, on rising(c) { print(d); } }
    mod top { in go: bit, let c: bit; let d: u8; let k: bit; let e: u8;
        log a { c: c, d: d }; log b { c: k, d: e };
        loop { d = 1; c = 1; d = 2; c = 0; c = 1; d = 3; break; }
        on rising(go) { e = 4; k = 1; k = 0; e = 5; k = 1; } }"""
    assert printed(source, {"go": [0, 1]}) == ["1", "2", "4", "5"]


def test_more_tasks_than_one_word_of_the_scheduler_holds():
    chain = "".join(f"let c{n + 1}: bit; c{n + 1} = c{n};" for n in reversed(range(66)))
    handlers = f"on rising({', '.join(f'c{n + 1}' for n in range(66))}) {{ count = count + 1; }}"
    source = f"mod m {{ in c0: bit, out count: u8, {chain} {handlers} }}"
    assert outputs(source, tokens=2, clock="c0") == {"count": [66, 132]}
