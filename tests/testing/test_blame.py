"""A difference names the pass that is at fault, be it an optimisation or a required lowering."""

from pathlib import Path

import numpy as np
import pytest
from xdsl.dialects import arith

from idea.backends.llvm import Llvm
from idea.dialects.builder import Build, integer_of
from idea.passes.pipeline import STEPS
from idea.passes.rewriting import find, replace
from idea.testing import Example, assert_equivalent

WRONG = str(Path(__file__).parents[1] / "commands" / "wrong_passes.py")
PROGRAMS = {
    "inline": "b twice(a) { b = 2 * a; } y main(stream int x) { y = twice(x) + 12345; }",
    "lower-machines": """statedef { A, B } two;
        y main(stream int x) { statemachine (two s) {
            begin { s = A; } A { y = x(-1); if (x) s = B; } B { y = y(-1) + 12345; if (!x) s = B; }
        } }""",
    "lower-branches": "y main(stream int x) { if (x) y = x(-1) + 12345; }",
    "lower-loops": "y main(stream int x) { for (y = x; y < 20000; y = y + 12345) {} }",
    "split-aggregates": "y main(stream int x) { complex y = {x + 12345, 2}; }",
    "expand-math": "y main(stream int x) { y = fmod(x + 12345, 7.0f); }",
}
PLAIN = "y main(stream int x) { y = x + x(-1) + 12345; }"


def example(source):
    return Example(source, {"x": np.int32([3, 0, 5, 1, 0, 0, 4])}, exact=True)


def change_the_constant(module):
    for op in find(module, arith.ConstantOp):
        if integer_of(op.result) == 12345:
            replace(op, [Build.before(op).constant(12346, op.result.type)])


@pytest.mark.parametrize(
    "name",
    [*PROGRAMS, "check-bounds", "schedule-blocks", "plan-buffers", "lower-ranges", "vectorize"],
)
def test_a_pass_of_the_compiler_is_named(name, monkeypatch):
    kind = next(step for step in STEPS if step.name == name).load()
    run = kind.run
    monkeypatch.setattr(
        kind, "run", lambda self, module: (run(self, module), change_the_constant(module))
    )
    with pytest.raises(AssertionError, match=rf"}}, the pass '{name}' is at fault"):
        assert_equivalent(example(PROGRAMS.get(name, PLAIN)))


@pytest.mark.parametrize("only_in_vectors", [False, True])
def test_the_backend_is_named(only_in_vectors, monkeypatch):
    build = Llvm.build

    def wrong(self, module):
        if not only_in_vectors or any(op.name == "vector.broadcast" for op in module.walk()):
            change_the_constant(module)
        return build(self, module)

    monkeypatch.setattr(Llvm, "build", wrong)
    where = ", on the IR from 'vectorize'," * only_in_vectors
    with pytest.raises(AssertionError, match=rf"}}, the llvm backend{where} is at fault"):
        assert_equivalent(example(PLAIN))


@pytest.mark.parametrize(
    ("how", "complaint"), [("refuse", "only the compiler refuses it"), ("raise", "KeyError")]
)
def test_a_pass_that_gives_no_code_is_named(how, complaint):
    with pytest.raises(AssertionError, match=rf"(?s){complaint}.*'fear-of-roots' is at fault"):
        assert_equivalent(
            example("y main(stream int x) { y = sqrt(x); }"),
            plugins=WRONG,
            passes=f"simplify,fear-of-roots{{how={how}}},vectorize",
        )
