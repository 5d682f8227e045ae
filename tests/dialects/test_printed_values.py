"""Every value, string, name and path means the same after the IR has been printed and read."""

import contextlib
import io
import os

import numpy as np
import pytest
from fuzzing import budget
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from xdsl.dialects.builtin import (
    BytesAttr,
    DenseArrayBase,
    DenseIntOrFPElementsAttr,
    FloatAttr,
    IntegerAttr,
    ModuleOp,
    StringAttr,
    TensorType,
)

import idea
from idea.base.diagnostics import Span
from idea.commands import opt
from idea.dialects.context import new_context
from idea.dialects.locations import location_of
from idea.dialects.text import Parser, to_text
from idea.dialects.types import element_type_of, signless
from idea.passes.pipeline import STAGES

EDGES = [0.0, -0.0, np.inf, -np.inf, np.nan, 1234567.0, -16777215.0, 123456789012.0]


def elements(dtype):
    if dtype.kind == "f":
        return st.sampled_from(EDGES) | st.floats(width=8 * dtype.itemsize)
    return st.integers(int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))


@st.composite
def tables(draw, dtypes=("f4", "f8", "i1", "u1", "i4", "u4", "i8", "u8")):
    """Few values, repeated or not: xDSL prints a splat, a list and a long table differently."""
    dtype = np.dtype(draw(st.sampled_from(dtypes)))
    values = np.array(draw(st.lists(elements(dtype), min_size=1, max_size=4)), dtype)
    return np.resize(values, draw(st.sampled_from([len(values), 5, 101])))


paths = st.binary(min_size=1).map(os.fsdecode)
wide_integers = st.tuples(st.integers(-255, 255), st.integers(0, 20_000))


@budget(60)
@given(tables(), st.text() | paths, wide_integers)
@example(np.array([0.0, -0.0], "f4"), '"°C"\\\n', (-3, 19_000))
def test_attributes_read_back(table, text, wide):
    type, data = signless(element_type_of(table.dtype)), BytesAttr(table.tobytes())
    attributes = {
        "dense": DenseIntOrFPElementsAttr(TensorType(type, [len(table)]), data),
        "array": DenseArrayBase(type, data),
        "wide": IntegerAttr(wide[0] << wide[1], 32768),
        "text": StringAttr(text),
        "place": location_of(Span(text, 1, 2)),
    }
    if table.dtype.kind == "f":
        attributes["real"] = FloatAttr(float(table[0]), type)
    printed = to_text(ModuleOp([], attributes))
    assert Parser(new_context(), printed).parse_module().attributes == attributes


def test_the_bits_of_a_real_may_stand_in_a_table():
    """As earlier versions and MLIR print them."""
    text = "module attributes {a = dense<[0x4996B438, 0xff800000, 3]> : tensor<3xf32>, %s} {}"
    module = Parser(new_context(), text % "b = array<f64: 0x7ff0000000000000, 0.5>").parse_module()
    assert module.attributes["a"].get_values() == (1234567, -np.inf, 3)
    assert module.attributes["b"].get_values() == (np.inf, 0.5)


PROGRAM = """
{a} {f}(stream {type} {b}, {type} {h}[{k}]) {{
    {a}[{k}] = {b} > 0 ? {h}[{k}] : {h}[{k}] * {b}(-1);
}}
y main(stream {type} x, {type} table[n], stream int at) {{
    {b} = x(-1) + x;
    y[n] = {f}({b}, table);
    print("{text}", table[at]);
}}"""
TYPES = {"float32": "float", "float64": "double", "int8": "char", "uint64": "unsigned dint"}
names = st.from_regex(r"(_|v|llvm|idea|c)(_?[0-9]){0,3}", fullmatch=True)
strings = st.text(st.characters(codec="utf-8", exclude_categories=["Cc"], exclude_characters='"\\'))
ENDS = [[], *(["-p", steps[-1].name] for steps in STAGES.values()), ["-p", "fuse"]]


def outcome(program):
    """The bits of the output, the text, and the place of a run error."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        y = program(x=[1, 1, 0, 0], at=[0] * 4)
        with pytest.raises(idea.RunError, match="out of bounds") as raised:
            program(x=[1], at=[1000])
    return (
        np.where(y == y, y, 0).tobytes(),
        (y != y).tolist(),
        printed.getvalue(),
        raised.value.span,
    )


@settings(budget(2), phases=[Phase.explicit, Phase.generate])
@given(
    tables(tuple(TYPES)),
    strings,
    st.lists(names, min_size=5, max_size=5, unique=True),
    st.sampled_from(["Übung", "音 声", os.fsdecode(b"caf\xe9"), 'a"b\\c']),
    st.sampled_from([[], ["--print-op-generic"], ["--print-debuginfo"]]),
)
@example(np.array(EDGES, "f4"), "°C", ["_1", "_2_3", "v_1_1", "llvm", "_4"], "Übung", [])
def test_a_program_is_the_same_after_every_stage(tmp_path_factory, table, text, names, folder, how):
    (folder := tmp_path_factory.mktemp("ir") / folder).mkdir()
    source, taps, printed = (folder / name for name in ("p.idea", "h.npy", "p.mlir"))
    fields = dict(zip("abfhk", names), type=TYPES[table.dtype.name], text=text)
    source.write_text(PROGRAM.format(**fields), encoding="utf-8")
    np.save(taps, table)
    options = {"strict_fp": True, "cpu": "sse2"}
    expected = outcome(idea.load(source, constants={"table": table}, backend="interp", **options))
    for end in ENDS:
        flags = ["--strict-fp", "--cpu", "sse2", "--constant", f"table={taps}", *end, *how]
        assert opt.main([str(source), *flags, "-o", str(printed)]) == 0
        assert outcome(idea.load(printed, **options)) == expected, end


def test_the_fields_of_a_struct_are_not_taken_for_the_compilers_own_symbols():
    text = """struct s { int print; int words; }
        y main(stream int x, s idea[k]) {
            y = idea[x].print + idea[x].words; print(x); print(x); print(x); print(x); }"""
    assert idea.compile(text, constants={"idea": [(1, 2), (4, 6)]})([1, 0]).tolist() == [10, 3]
