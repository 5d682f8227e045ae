"""Past each limit there is a `limit` error, before anything large is allocated."""

import re
import resource
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import idea
from idea.base import limits
from idea.frontend.idea.parse.imports import read_program
from idea.frontend.mlir_limits import check_text
from idea.frontend.sources import Sources
from idea.frontend.ted.parser import Parser as TedParser
from idea.frontend.ted.sizes import Sizes
from idea.passes.remarks import collecting

HEADROOM_BYTES = 512 << 20
LOWERED = {
    "EVALUATION": 1000,
    "CONSTANTS": 1000,
    "TOKENS": 10**4,
    "STATEMENTS": 1000,
    "OPERATORS": 1000,
    "IR_NESTING": 300,
    "REGION_NESTING": 300,
}
"""Reaching the real ones takes seconds."""


def main(body, inputs="stream float x"):
    """The body starts on line 2."""
    return f"y main({inputs}) {{\n{body}\n}}"


def functions(count, body):
    """All on one line. Each calls the one before it as `f`."""
    later = (
        f"y f{i}(stream float x) {{ y = {body.replace('f(', f'f{i - 1}(')}; }}"
        for i in range(1, count + 1)
    )
    return "y f0(stream float x) { y = x + 1; }" + "".join(later) + main(f"y = f{count}(x);")


def structs(count, fields):
    """All on one line. The fields of each are of the one before it."""
    later = (f"struct s{i + 1} {{ s{i} {fields}; }};" for i in range(count))
    return "struct s0 { float a; };" + "".join(later) + main("y = x;", f"stream s{count} x")


def lines(count, line):
    return "\n".join(line.replace("#", str(i)) for i in range(count))


def ted_modules(count, first=""):
    """All on one line. Each holds two of the one before it."""
    later = (f"mod m{i + 1} {{ m{i} a {{ }}; m{i} b {{ }}; }}" for i in range(count))
    return f"mod m0 {{ {first} }}" + "".join(later)


def ted_functions(count):
    later = (f"fn f{i + 1}(x: u8) -> u8 {{ f{i}(x) + f{i}(x + 1) }}" for i in range(count))
    return "fn f0(x: u8) -> u8 { x }" + "".join(later)


def aliases(count, body):
    """All on one line. `#` in the body is the one before."""
    later = (f" #a{i + 1} = {body.replace('#', f'#a{i}')}" for i in range(count))
    return "\n#a0 = 1" + "".join(later) + f" builtin.module attributes {{a = #a{count}}} {{}}"


def dimensions(count):
    names = [f"r{i}" for i in range(count)]
    return main(f"range {' = 1, '.join(names)} = 1;\ny[{']['.join(names)}] = x;")


# The limit, the line of the error, and the program.
PAST = {
    "source": ("SOURCE_SIZE", 1, " " * limits.SOURCE_SIZE.most + "y = 1;"),
    "brackets": ("NESTING", 2, main(f"y = {'(' * 300}x{')' * 300};")),
    "signs": ("NESTING", 2, main(f"y = {'- ' * 300}x;")),
    "casts": ("NESTING", 2, main(f"y = {'(float)' * 300}x;")),
    "choices": ("NESTING", 2, main(f"y = {'x > 0 ? 1 : ' * 300}x;")),
    "powers": ("NESTING", 2, main(f"y = x{'`2' * 300};")),
    "indices": ("NESTING", 2, main(f"y = x{'[0]' * 300};")),
    "blocks": ("NESTING", 2, main(f"{'if (x > 0) {' * 300} y = x; {'}' * 300}")),
    "else if": ("NESTING", 2, main(f"{'if (x > 0) y = 1; else ' * 300} y = 0;")),
    "calls": ("NESTING", 1, functions(300, "f(x)")),
    "terms": ("TERMS", 2, main(f"y = x{' + x' * (limits.TERMS.most + 1)};")),
    "words": ("TOKENS", 2, main(";" * LOWERED["TOKENS"])),
    "statements": ("STATEMENTS", 1002, main(lines(1500, "v# = x;"))),
    "statements of functions": (
        "STATEMENTS",
        2,
        "".join(f"y {f}(stream float x) {{ y = x; {'v = x;' * 600} }}\n" for f in "fg")
        + main("y = f(x) + g(x);"),
    ),
    "operators": ("OPERATORS", 502, main(lines(900, "v# = x + x(-1);"))),
    "DSPL statements": ("STATEMENTS", 1001, "{ int a;\n" + lines(1500, "a = #;") + "}"),
    "Ted statements": ("STATEMENTS", 1001, "mod m { loop {\n" + lines(1500, "print(#);") + "}}"),
    "Ted instances": ("INLINED_SIZE", 1, ted_modules(40, "let a: u8; a = 1;")),
    "Ted instances that are only checked": ("INLINED_SIZE", 1, ted_modules(40) + "mod top { }"),
    "Ted instances of a table": ("INLINED_SIZE", 1, ted_modules(13, f"const T = [{'1,' * 999}];")),
    "Ted constants": ("CONSTANTS", 1, ted_functions(5) + ted_modules(8, "const C = f5(1);")),
    "Ted calls": ("INLINED_SIZE", 1, ted_functions(40) + "mod m { print(f40(1)); }"),
    "Ted calls that are only checked": ("INLINED_SIZE", 1, ted_functions(40) + "mod m { }"),
    "Ted exits": (
        "REGION_NESTING",
        2,
        "mod m { in a: bit,\nloop {" + "if a { break; }" * 300 + "}}",
    ),
    "IR text": ("IR_SIZE", 1, " " * limits.IR_SIZE.most + "builtin.module {}"),
    "IR regions": ("REGION_NESTING", 301, "builtin.module {\n" * 10**5),
    "IR attributes": ("IR_NESTING", 2, "builtin.module attributes {\na = " + "[" * 10**5),
    "IR types": ("IR_NESTING", 2, "\nfunc.func private @f(" + "tuple<() -> " * 10**5),
    "IR signs": ("IR_NESTING", 2, "\n#m = affine_map<(i) -> (" + "-" * 10**5 * 3 + "i)>"),
    "IR terms": ("IR_NESTING", 2, "\n#m = affine_map<(i) -> (i" + " floordiv 3" * 10**5 + ")>"),
    "IR aliases in a chain": ("IR_NESTING", 2, aliases(400, "[#]")),
    "IR aliases that double": ("IR_SIZE", 2, aliases(40, "[#, #]")),
    "doubling calls": ("INLINED_SIZE", 1, functions(40, "f(x) + f(x + 1)")),
    "dimensions": ("DIMENSIONS", 3, dimensions(limits.DIMENSIONS.most + 1)),
    "nested structs": ("NESTING", 1, structs(300, "a")),
    "doubling structs": ("FIELDS", 1, structs(40, "a, b")),
    "Ted integer": ("INTEGER_BITS", 2, "mod m {\nlet x: uint<65537>; }"),
    "Ted array": ("VALUE_WORDS", 2, "mod m {\nlet x: [[u8; 4096]; 4097]; }"),
    "range": ("RANGE_SIZE", 2, main("range k = 2147483648;\ny += x * k;")),
    "history": ("TIME_INDEX", 2, main("y = x(-268435457);")),
    "history of 2^32 + 1": ("TIME_INDEX", 2, main("y = x(-4294967297);")),
    "history of 2^63": ("TIME_INDEX", 2, main("y = x(-9223372036854775807 - 1);")),
    "ratio": ("RATE_RATIO", 3, main("a = x(99999);\ny = a(99999);")),
    "period": (
        "CYCLE_PERIOD",
        3,
        main("range k = 300000;\na(k) = y(k); y = a(-1) + x;"),
    ),
    "enumeration": ("ENUMERATION", 3, main("range i = 5000, j = 5000;\ny += x(i * j % 7);")),
    "endless size": (
        "EVALUATION",
        2,
        main("while (n = 1; n) { n = n + 2; } range k = n; y += x(-k);"),
    ),
    "long collapse in a size": (
        "EVALUATION",
        2,
        main("range i = 2000000000; n += i % 2; range k = n; y += x(-k);"),
    ),
    "large array in a size": (
        "EVALUATION",
        2,
        main("range i = 1000000000; t[i] = i % 2; range k = t[5]; y += x(-k);"),
    ),
    "2^64 elements": (
        "MEMORY",
        3,
        main("range a = 65536, b = 65536, c = 65536, d = 65536;\ny[a][b][c][d] = x;"),
    ),
    "input": ("MEMORY", 1, main("y = x[0][0];", "stream float x[2000000000][2000000000]")),
    "history of arrays": (
        "MEMORY",
        2,
        main("range a = 100000; v[a] = x * a;\ny[a] = v[a](-200000000);"),
    ),
}


@contextmanager
def little_memory():
    """A large allocation fails, even one whose pages would never be touched."""
    idea.compile(main("y = x;"))  # Imports take address space too.
    used = int(re.search(r"VmSize:\s*(\d+)", Path("/proc/self/status").read_text())[1]) << 10
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (used + HEADROOM_BYTES, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def assert_past(limit, line, attempt):
    with little_memory(), pytest.raises(idea.CompileError) as raised:
        attempt()
    error = raised.value
    assert (error.kind, error.line, error.message) == ("limit", line, limit.error(None).message)


@pytest.mark.parametrize("name", PAST)
def test_past_a_limit(name, monkeypatch):
    limit, line, text = PAST[name]
    if limit in LOWERED:
        monkeypatch.setattr(limits, limit, replace(getattr(limits, limit), most=LOWERED[limit]))
    language = {"Ted": "ted", "DSPL": "dspl", "IR": "mlir"}.get(name.split()[0], "idea")
    assert_past(getattr(limits, limit), line, lambda: idea.compile(text, language=language).start())


def test_every_limit_is_tried():
    known = {name for name, value in vars(limits).items() if isinstance(value, limits.Limit)}
    assert known == {limit for limit, _, _ in PAST.values()} | {"IMPORT_DEPTH", "ANALYSIS"}


@pytest.fixture
def no_analysis(monkeypatch):
    monkeypatch.setattr(limits, "ANALYSIS", replace(limits.ANALYSIS, most=1))


def test_a_recurrence_past_the_analysis(no_analysis):
    program = idea.compile(main("y[i] = x[i] + (i > 0 ? y[i - 1] : 0);", "int x[i]"))
    with pytest.raises(idea.CompileError, match=r"'y'.*went past its limit") as raised:
        program(np.arange(20))
    assert (raised.value.kind, raised.value.line) == ("causality", 2)


def test_an_optimisation_past_the_analysis(no_analysis):
    body = "for (k = 0, y[i] = x[i]; k < 9; k = k + 1) { y[i] = i % 2 ? y[i] + y[i - 1] : y[i]; }"
    text, x = main(body, "int x[i]"), np.arange(20)
    with collecting() as remarks:
        np.testing.assert_array_equal(
            idea.compile(text)(x), idea.compile(text, backend="interp")(x)
        )
    (skipped,) = {r.message for r in remarks if re.match("cannot update.*limit", r.message)}
    with pytest.raises(idea.CompileError, match="past its limit") as raised:
        idea.compile(text, schedule=skipped.removeprefix("cannot ").partition(":")[0])(x)
    assert (raised.value.kind, raised.value.line) == ("schedule", 1)


def test_imports_too_deep(tmp_path):
    for i in range(limits.IMPORT_DEPTH.most + 1):
        (tmp_path / f"{i}.idea").write_text(f'\nimport "{i + 1}.idea";')
    assert_past(limits.IMPORT_DEPTH, 2, lambda: idea.load(tmp_path / "0.idea"))


def test_doubling_imports_are_each_read_once(tmp_path):
    for i in range(60):
        (tmp_path / f"{i}.idea").write_text(f'import "{i + 1}.idea"; import "./{i + 1}.idea";')
    (tmp_path / "p.idea").write_text('import "0.idea"; y = seven;')
    (tmp_path / "60.idea").write_text("seven = 7;")
    assert idea.load(tmp_path / "p.idea", backend="interp")() == 7


def test_imports_count_together(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TOKENS", replace(limits.TOKENS, most=100))
    (tmp_path / "a.idea").write_text("\n" + ";" * 60)
    (tmp_path / "p.idea").write_text('import "a.idea"; y = 1;' + ";" * 60)
    assert_past(limits.TOKENS, 2, lambda: idea.load(tmp_path / "p.idea"))


def test_functions_that_nothing_calls_do_not_count(monkeypatch):
    monkeypatch.setattr(limits, "STATEMENTS", replace(limits.STATEMENTS, most=10))
    library = lines(20, "y f#(stream float x) { y = x + #; }")
    assert idea.compile(library + main("y = f7(x);"), backend="interp")([1]).tolist() == [8]


def test_long_chains_and_large_tables_are_within_the_limits():
    """Parsing is as far as they go here, for time."""
    sources = Sources()
    sources.add("p", main(lines(10_000, "w# = 3 * v# + v#(-1);")))
    assert len(read_program("p", sources)[0].body) == 10_000
    table = f"mod m {{ let t: [i8; 65536] = [{'-1,' * 65_536}]; }}"
    outside, (module,) = TedParser(table, "p").file()
    Sizes(outside, {}).add(module, is_compiled=True)


def test_a_constant_may_call_what_would_be_too_large_to_write_out():
    halves = (
        f"fn f{i + 1}(x: u64) -> u64 {{ if x & 1 {{ f{i}(x / 2) + 1 }} else {{ f{i}(x / 2) }} }}"
        for i in range(40)
    )
    text = "fn f0(x: u64) -> u64 { 0 }" + "".join(halves)
    text += "mod m { out y: u64, const ONES = f40(0xFFFFFFFFFF); y = ONES; }"
    assert idea.compile(text, language="ted", backend="interp").run(tokens=1)["y"].tolist() == [40]


def test_blocks_that_start_expressions_are_parsed_once():
    text = f"mod m {{ out y: u8, y = {'{' * 50} 1 {'} + 1' * 50}; }}"
    assert idea.compile(text, language="ted", backend="interp").run(tokens=1)["y"].tolist() == [51]


def test_brackets_in_the_strings_and_comments_of_ir_do_not_nest():
    many = "[{(<" * limits.IR_NESTING.most
    sets = ", ".join(f"s{i} = affine_set<(i) : (i <= 1, i >= 0)>" for i in range(3))
    text = f'// {many}\nbuiltin.module attributes {{a = "\\"{many}", {sets}}} {{}}'
    check_text(text, lambda offset: pytest.fail(f"refused at {offset}"))


def test_a_huge_file_is_not_read_whole(tmp_path):
    with (tmp_path / "p.idea").open("wb") as file:
        file.truncate(2 * HEADROOM_BYTES)
    assert_past(limits.SOURCE_SIZE, 1, lambda: idea.load(tmp_path / "p.idea"))


def test_a_size_that_comes_from_an_input():
    program = idea.compile(main("range k = n;\ny += x * k;", "stream float x, dint n"))
    assert_past(limits.RANGE_SIZE, 2, lambda: program([1], 2**32 + 1))


@pytest.mark.parametrize(
    "header, last",
    [
        ("a, b, c main(float x)", ""),
        ("a, b, c main(stream float x)", ""),
        ("y main(stream int x)", "y = a[x] + b[x] + c[x];"),
        ("y main(float x, stream int n)", "y = a[n] + b[n] + c[n];"),
    ],
    ids=["results", "output streams", "scratch", "state"],
)
def test_summed_memory_names_the_largest_variable(header, last):
    text = f"""{header} {{ range r = 1500000000, s = 2000000000;
        a[r] = x * r;
        b[s] = x + s;
        c[r] = x - r;
        {last} }}"""
    # The planner would inline the scratch arrays.
    program = idea.compile(text, planner="none")
    assert_past(
        limits.MEMORY, 3, lambda: program(*([1] if p.stream else 1 for p in program.inputs))
    )


def test_periods_whose_common_multiple_overflows():
    primes = 101, 103, 107, 109, 113, 127, 131, 137, 139, 149, 151
    held = "".join(f"a{p} = x({p - 1}); range k{p} = {p}; b{p}(k{p}) = a{p};" for p in primes)
    text = main(f"{held} y = {' + '.join(f'b{p}' for p in primes)};", "stream int x")
    assert idea.compile(text)(np.arange(151)).tolist() == [sum(p - 1 for p in primes)] * 101


def test_tokens_larger_than_the_stack():
    body = """
        range i = 3000000;
        a[i] = x + i;
        for (b[i] = a[i], n = 0; n < 2; n = n + 1) { b[i] = b[#i - 1 - i] + 1; }
        y >?= b[i] - a[i](-1);"""
    y = idea.compile(main(body, "stream int x"))([5, 1])
    np.testing.assert_array_equal(y, [3000006, -2])
