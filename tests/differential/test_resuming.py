"""The IR after each pass verifies, parses again, and can be compiled from there."""

from dataclasses import replace

from fuzzing import MACHINES, budget, compile_options
from hypothesis import given, note

from idea.dialects.context import new_context
from idea.dialects.text import to_text
from idea.driver.compiler import Compiler
from idea.driver.options import Options
from idea.frontend.sources import Sources
from idea.passes.pipeline import default_pipeline, run_passes
from idea.passes.vectorize import Vectorize
from idea.testing import programs
from idea.testing.equivalence import assert_same
from idea.testing.observation import Recorder


def stages(example, options):
    """The printed IR from the front end and from each pass that changes it, with its name."""
    sources = Sources()
    sources.add("example.idea", example.source)
    compiler = Compiler("example.idea", sources, Options.of({**options, "strict_fp": True}))
    shapes = {name: array.shape[1:] for name, array in example.streams.items()}
    shapes |= {name: array.shape for name, array in example.parameters.items()}
    module = compiler.bound(shapes, {})
    printed = {to_text(module): "the front end"}

    def after(one):
        module.verify()
        printed.setdefault(to_text(module), one.name)

    pipeline = default_pipeline(Vectorize(options["vectorize"]), options["tile"], options["block"])
    run_passes(pipeline, new_context(), module, after)
    return printed


@budget(3)
@given(programs(without=MACHINES, statements=2, tokens=40), compile_options())
def test_printed_ir_resumes_after_every_pass(example, options):
    expected = Recorder(example, backend="interp").whole()
    for text, name in stages(example, options).items():
        note(f"resuming after {name}")
        resumed = Recorder(replace(example, source=text), language="mlir", **options)
        assert_same(example, resumed.whole(), expected, True, f"resumed after {name}")
