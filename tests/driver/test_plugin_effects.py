"""A plugin's own ops are moved only as far as their memory-effect traits allow."""

import numpy as np
import pytest

import idea

PLUGIN = """
from dataclasses import dataclass
from xdsl.dialects import arith
from xdsl.irdl import IRDLOperation, irdl_op_definition, traits_def, var_operand_def, var_result_def
from xdsl.traits import MemoryReadEffect, MemoryWriteEffect, Pure
from idea.dialects import ranges
from idea.dialects.builder import Build
from idea.passes.base import Level, Pass
from idea.passes.rewriting import find, replace

@irdl_op_definition
class StandIn(IRDLOperation):
    name = "test.stand_in"
    ins, outs = var_operand_def(), var_result_def()
    traits = traits_def({traits})

def swap(op, kind):
    new = kind.create(operands=op.operands, result_types=op.result_types)
    old = op.attributes | op.properties
    (new.attributes if kind is StandIn else new.properties).update(old)
    replace(op, Build.before(op).insert(new).results)

@dataclass(frozen=True)
class Hide(Pass):
    name, takes = "hide", Level.BLOCKS
    def run(self, module):
        chosen = [op for op in find(module, {kind}) if {chosen}]
        assert chosen
        for op in chosen:
            swap(op, StandIn)

@dataclass(frozen=True)
class Show(Pass):
    name = "show"
    def run(self, module):
        print(len(find(module, ranges.MapOp)))
        for op in find(module, StandIn):
            swap(op, {kind})

PASSES = [Hide, Show]
"""


def run(tmp_path, body, x, passes, **plugin):
    (tmp_path / "hide.py").write_text(PLUGIN.format(**plugin))
    options = {"plugins": tmp_path / "hide.py", "passes": f"hide,{passes},show"}
    return idea.compile(f"y main(int x[n]) {{ {body} }}", **options)(x).tolist()


@pytest.mark.parametrize(
    ("kind", "traits", "first"),
    [
        ("ranges.StoreOp", "MemoryWriteEffect()", 1),
        ("ranges.StoreOp", "", 2),
        ("ranges.LoadOp", "MemoryReadEffect()", 3),
        ("ranges.LoadOp", "", 4),
    ],
)
def test_nothing_crosses_an_op_that_may_touch_memory(tmp_path, kind, traits, first):
    x, body = np.arange(first, first + 20), "a[n] = x[n] * x[n]; y[n] = a[#n - 1 - n] + 1;"
    plugin = {"kind": kind, "traits": traits, "chosen": "op.buffer.name_hint == 'a'"}
    assert (
        run(tmp_path, body, x, "simplify,fuse,vectorize", **plugin) == (x[::-1] ** 2 + 1).tolist()
    )


@pytest.mark.parametrize(("traits", "maps"), [("Pure()", 1), ("", 2)])
def test_an_op_without_effects_does_not_hinder_fusion(tmp_path, capsys, traits, maps):
    x, body = np.arange(5), "a[n] = x[n] ^ 5; y[n] = a[n] & 6;"
    y = run(tmp_path, body, x, "fuse", kind="arith.XOrIOp", traits=traits, chosen="True")
    assert y == ((x ^ 5) & 6).tolist()
    assert capsys.readouterr().out.split() == [str(maps)]
