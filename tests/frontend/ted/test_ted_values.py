"""Integers of every width against Python's, aggregates, functions, and ports."""

import random

import numpy as np
import pytest
from ted_running import outputs, printed, run_error

import idea
from idea.driver.cached_compiler import compiler_of

TYPES = ["bit", "uint<5>", "u32", "u64", "i8", "i64", "uint<65>", "uint<128>", "uint<1027>"]


def quotient(a, b):
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


RULES = {
    "a + b": lambda a, b, n: a + b,
    "a - b": lambda a, b, n: a - b,
    "a * b": lambda a, b, n: a * b,
    "if b != 0 { a / b } else { a }": lambda a, b, n: quotient(a, b) if b else a,
    "if b != 0 { a % b } else { a }": lambda a, b, n: a - b * quotient(a, b) if b else a,
    "(a & b) ^ (~a | -b)": lambda a, b, n: (a & b) ^ (~a | -b),
    "a << n": lambda a, b, n: a << n,
    "a >> n": lambda a, b, n: a >> n,
    "{a < b, a <= b, a == b, a != b, a >= b, a > b, !a} as T": lambda a, b, n: int(
        "".join(str(int(t)) for t in (a < b, a <= b, a == b, a != b, a >= b, a > b, not a)), 2
    ),
    "a as i16 as T": lambda a, b, n: (a + 2**15) % 2**16 - 2**15,
}


@pytest.mark.parametrize("type", TYPES)
def test_operators_wrap_as_python_integers_do(type):
    bits = 1 if type == "bit" else int(type.strip("uint<>"))
    low = -(2 ** (bits - 1)) if type[0] == "i" else 0
    generator = random.Random(bits)

    def wrap(number):
        return (number - low) % 2**bits + low

    edges = [wrap(n) for n in (0, 1, -1, low, low - 1, 2**64 - 1, 2**64)]
    pairs = [(a, b) for a in edges[:5] for b in edges][:: 1 if bits < 100 else 9]
    for _ in range(20 if bits < 100 else 3):
        pairs.append([wrap(generator.getrandbits(generator.randint(1, bits))) for _ in "ab"])
    cases = [(a, b, generator.choice([0, 1, 63, 64, bits - 1, bits, 2000])) for a, b in pairs]
    rules = {text.replace("T", type): rule for text, rule in RULES.items()}
    body = "".join(f"out y{i}: {type}, y{i} = {text};" for i, text in enumerate(rules))
    source = f"mod m {{ in a: {type}, in b: {type}, in n: u16, {body} }}"
    got = outputs(source, dict(zip("abn", map(list, zip(*cases)))))
    for (text, rule), values in zip(rules.items(), got.values()):
        assert values == [wrap(rule(*case)) for case in cases], text

    # Folding at compile time gives the same.
    a, b, n = cases[-1]
    constants = f"const a: {type} = {a}; const b: {type} = {b}; const n: u16 = {n};"
    lines = printed(f"mod m {{ {constants} {''.join(f'print({text});' for text in rules)} }}")
    assert lines == [str(wrap(rule(a, b, n))) for rule in rules.values()]


def test_bits_and_slices_are_read_and_written_across_words():
    source = """mod m { in v: uint<130>, in i: u8, out part: uint<70>, out b: bit, out w: uint<130>,
        part = v[129:60]; b = v[i];
        on change(v, i) { w = v; w[i] = !w[i]; w[71:56][11:4] = 0xA5; } }"""
    v, at = 0x2_DEADBEEF_01234567_89ABCDEF_0F1E2D3C, [0, 129, 80]
    got = outputs(source, {"v": [v] * 3, "i": at})
    assert got["part"] == [v >> 60] * 3 and got["b"] == [v >> i & 1 for i in at]
    assert got["w"] == [(v ^ 1 << i) & ~(0xFF << 60) | 0xA5 << 60 for i in at]


def test_a_literal_takes_the_type_of_its_context():
    source = """mod m { let small: u8 = 200; let big: u64 = 1 << 40; let x = 0xFFFF_FFFF;
        let least: i8 = -128; let wide: u16 = 300;
        print(small + 100, 100 + small, small + wide, big, x + 1, least, least - 1, 0b11 + 0o17);
        print(if small > 1 { 255 } else { small } + 1, 300 as u8, (1 << 40) as u64, true + true);
    }"""
    assert printed(source) == [
        f"44 44 500 {2**40} 0 -128 127 18",
        f"0 44 {2**40} 0",
    ]


def test_functions_with_loops_early_returns_and_aggregates():
    source = """
    struct Pair { low: u8, high: [u8; 2] }
    fn swapped(p: Pair) -> Pair { let t = p.low; p.low = p.high[1]; p.high[1] = t; p }
    fn find(table: [u8; 4], wanted: u8) -> i8 {
        let i: u8 = 0;
        loop {
            if i == 4 { break; }
            let j: u8 = if table[i] == wanted { return i as i8; } else { 1 };
            i = i + j;
        }
        -1
    }
    mod m { const TABLE: [u8; 4] = [3, 1, 4, 1]; let p = Pair { high: [2, 3], low: 1 };
        print(find(TABLE, 4), find(TABLE, 9), swapped(p).low, swapped(p).high[1], p.low); }"""
    assert printed(source) == ["2 -1 3 1 1"]


def test_constants_may_call_functions():
    source = """
    fn log2(n: u32) -> u32 {
        let bits = 0; loop { if 1 << bits >= n { return bits; } bits = bits + 1; } }
    fn squares() -> [u16; 5] {
        let t: [u16; 5]; let i: u16 = 0;
        loop { t[i] = i * i; i = i + 1; if i == 5 { break; } }
        t
    }
    mod m<DEPTH: u32 = 5> { in i: uint<log2(DEPTH)>, out y: u16, const ROM: [u16; 5] = squares();
        y = ROM[i]; }"""
    assert outputs(source, {"i": [4, 0, 3]}) == {"y": [16, 0, 9]}


def test_the_right_side_of_a_logical_operator_runs_only_if_needed():
    source = """mod m { in i: u8, out y: bit, let t: [u8; 2] = [0, 7];
        y = i < 2 && t[i] == 7 || i != 0 && 10 / i == 2; }"""
    assert outputs(source, {"i": [0, 1, 2, 5]}) == {"y": [0, 1, 0, 1]}


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("y = t[v];", "index 4 is out of bounds for [u8; 4], at 10000 ps"),
        ("t[v as i8 - 5] = 1;", "index -1 is out of bounds for [u8; 4], at 10000 ps"),
        ("y[v + v] = 1;", "index 8 is out of bounds for the bits of u8, at 10000 ps"),
        ("y = 1 % (v - 4);", "division by zero, at 10000 ps"),
        ("y = (w / (v - 4)) as u8;", "division by zero, at 10000 ps"),
        ("y = 1 @ +(3 - v as i8);", "the offset -1 is negative, at 10000 ps"),
    ],
)
def test_run_errors(statement, message):
    source = f"""mod m {{ in v: u8, out y: u8, let t: [u8; 4]; let w: uint<99> = 5;
        on change(v) {{
            {statement}  // <-
        }} }}"""
    assert run_error(source, {"v": [0, 4, 0]}) == message


def test_ports_have_the_smallest_type_that_holds_them():
    source = """struct S { flag: bit, big: uint<70>, pair: [i8; 2] }
    mod m { in a: uint<9>, in grid: [[i16; 2]; 3], in s: S,
        out w: uint<65>, out g: [i16; 2], out t: S,
        w = {a, s.big[55:0]}; g = grid[2]; on change(s) { t = s; t.flag = !s.flag; } }"""
    program = idea.compile(source, language="ted")
    assert [(str(p.dtype), p.shape) for p in (*program.inputs[:2], *program.outputs[:2])] == [
        ("uint16", ()),
        ("int16", (3, 2)),
        ("object", ()),
        ("int16", (2,)),
    ]
    grid = -np.arange(6).reshape(1, 3, 2)
    w, g, t = program([511], grid, [(0, 2**69 + 3, [-1, 5])])
    assert (w.tolist(), g.tolist()) == ([511 << 56 | 3], [[-4, -5]])
    assert (t["flag"][0], t["big"][0], t["pair"].tolist()) == (1, 2**69 + 3, [[-1, 5]])


@pytest.mark.parametrize(
    ("type", "value"),
    [("bit", 2), ("uint<3>", 8), ("uint<70>", 2**70), ("uint<70>", -1), ("uint<70>", 0.5)],
)
def test_a_value_that_a_port_cannot_hold_is_refused(type, value):
    program = idea.compile(f"mod m {{ in a: {type}, out y: {type}, y = a; }}", language="ted")
    with pytest.raises(idea.InputError, match="cannot hold") as caught:
        program([0, value])
    assert caught.value.name == "a"


def test_widths_and_generics_take_whole_expressions():
    source = """
    mod ones<N: u32 = 1 << 2, UNUSED: uint<4>= 0> { out x: uint<N>, x = ~0; }
    mod given<N: uint<4>> { out x: u8, x = N; }
    mod top { out a: u8, out b: u8, out c: u8, out d: u8, out e: uint<12 >> 1>, out f: bit,
        ones p { x: a };
        ones<16 >> 2 | 1, 1 < 2> q { x: b };
        ones<if 3 > 2 { 2 } else { 1 }> r { x: c };
        given<19 as uint<4>> s { x: d };
        e = ~0; f = a as uint<4>>d; }"""
    got = outputs(source, tokens=1)
    assert got == {"a": [15], "b": [31], "c": [3], "d": [3], "e": [63], "f": [1]}


def test_a_large_table_is_data():
    words = [n * 0x9E3779B97F4A7C15 % 2**64 for n in range(2048)]
    source = f"""mod m {{ in at: u16, out y: u64, out first: u64,
        const T: [u64; 2048] = {words}; let copy = T;
        y = T[at]; first = copy[1]; }}"""
    assert outputs(source, {"at": [2047, 3]}) == {
        "y": [words[-1], words[3]],
        "first": [words[1]] * 2,
    }
    program = idea.compile(source, language="ted", backend="interp")
    assert len(list(compiler_of(program).module.walk())) < 100
