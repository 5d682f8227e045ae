"""Wrong programs: each gets its kind of error, on its line."""

import pytest

import idea

HEAD = """mod child<W: u32> { in d: uint<W>, out q: uint<W>, inout bus: u8, }
mod m { in clk: bit, in v: u8, out y: u8, let s: i8; let wide: u16; const K: u8 = 1;
"""

WRONG = [
    ("syntax", "on rising(clk) { y = 1 y = 2; }", "expected ';'"),
    ("syntax", "on posedge(clk) { }", "'rising'"),
    ("syntax", "on rising(clk) { while v { } }", "no 'while'"),
    ("syntax", "on rising(clk) { break; }", "outside any loop"),
    ("syntax", "y = 1.5;", "not a number"),
    ("syntax", "if clk { y = 1; }", "item of the module"),
    ("name", "y = w;", "unknown name 'w'"),
    ("name", "let v: u8;", "declared twice"),
    ("name", "let t: u7;", "unknown type"),
    ("name", "const A: u8 = B; const B: u8 = A;", "A -> B -> A"),
    ("name", "fn f(a: u8) -> u8 { f(a) }", "recursive"),
    ("name", "m again { };", "contains itself"),
    ("name", "chold<8> c { };", "unknown module"),
    ("name", "child<8> c { e: v };", "no port 'e'"),
    ("name", "child<8> c { d: v }; y = c.r;", "no 'r'"),
    ("name", "struct S { a: bit } let t: S; y = t.b;", "no field 'b'"),
    ("type", "y = wide;", "expected u8, but this is u16"),
    ("type", "y = v + s;", "signedness"),
    ("type", "y = s;", "expected u8, but this is i8"),
    ("type", "y = 256;", "does not fit"),
    ("type", "y = {v[6:0], 0};", "uint<39>"),
    ("type", "y = 10ns;", "this is time"),
    ("type", "v = 1;", "'in' port"),
    ("type", "on rising(clk) { K = 2; }", "a constant"),
    ("type", "on rising(v) { }", "needs a bit"),
    ("type", "on change(K) { }", "whole signal"),
    ("type", "y = v @ -1;", "module-level assignment"),
    ("type", "y = v @ +1;", "module-level assignment"),
    ("type", "print(v @ -1);", "module-level statement"),
    ("type", "let t: u8 = v @ -1;", "initialiser"),
    ("type", "fn unused() -> u8 { v @ -1 }", "in a function"),
    ("type", "fn f() { y = 1 @ +1; } on rising(clk) { f(); }", "in a function"),
    ("type", "on rising(clk) { let t = v @ +1; }", "future"),
    ("type", "on rising(clk) { let t = v; y = t @ -1; }", "no past"),
    ("type", "on rising(clk) { y = K @ -1; }", "only a signal"),
    ("type", "y = v[v:0];", "compile time"),
    ("type", "y = if clk { 1 };", "no value"),
    ("type", "fn f() -> u8 { if clk { return 1; } }", "without giving u8"),
    ("type", "fn f(a: u8) -> u8 { a } y = f(1, 2);", "takes 1"),
    ("type", "child c { };", "needs a value"),
    ("type", "child<4> c { d: v };", "expected uint<4>"),
    ("type", "child<8> c { q: v };", "'in' port"),
    ("type", "child<8> c { bus: wide };", "inout"),
    ("type", "child<8> c { }; c.q = 1;", "not assigned"),
    ("range", "y = v[8:1];", "no bits"),
    ("range", "let t: uint<0>;", "at least 1"),
    ("causality", "loop { y = K; }", "never wake"),
    ("causality", "loop { y = wide as u8 @ +0; }", "never wake"),
    ("causality", "child<8> c { d: c.d };", "wired to itself"),
    ("limit", "let t: uint<1000000>;", "bits in an integer"),
    ("limit", "let t: [[u8; 100000]; 100000];", "words"),
    ("limit", "fn f() -> u8 { loop { } } const C: u8 = f();", "steps"),
]


@pytest.mark.parametrize(("kind", "line", "words"), WRONG)
def test_wrong_program(kind, line, words):
    with pytest.raises(idea.CompileError) as caught:
        idea.compile(f"{HEAD}{line}\n}}", language="ted")
    assert (caught.value.kind, caught.value.line) == (kind, 3)
    assert words in caught.value.message


def test_a_module_that_is_not_simulated_is_checked_too():
    with pytest.raises(idea.CompileError) as caught:
        idea.compile("mod spare { out y: u8,\ny = z; }\nmod top { }", language="ted")
    assert (caught.value.kind, caught.value.line) == ("name", 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"top": "n"}, "no module 'n'"),
        ({"clock": "y"}, "no 'in' port 'y'"),
        ({"clock": "v"}, "must be a bit"),
        ({"period": "fast"}, "not a period"),
        ({"link": "a.so"}, "only for the language 'dspl'"),
    ],
)
def test_wrong_option(options, words):
    with pytest.raises(idea.OptionError, match=words):
        idea.compile(HEAD + "}", language="ted", **options)
