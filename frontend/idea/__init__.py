"""The Idea front end: takes source text, and gives a `stream.program`.

Its steps are the folders `parse/`, `resolve/`, `infer/`, `doubts/` and `emit/`. `model.py` is the
resolved program that the last four share.
"""

from xdsl.dialects.builtin import ModuleOp

from idea.frontend.idea.doubts import raise_doubts
from idea.frontend.idea.emit import emit
from idea.frontend.idea.infer.inference import Inference
from idea.frontend.idea.parse.imports import read_program
from idea.frontend.idea.resolve import resolve
from idea.frontend.idea.sleeping import plan_sleep
from idea.frontend.settings import Settings
from idea.frontend.sources import Sources


def translate(file: str, sources: Sources, settings: Settings) -> ModuleOp:
    """The IR of a file whose text is in `sources`."""
    program = resolve(read_program(file, sources), file, sources)
    plan_sleep(program.top)
    inference = Inference(program.top)
    raise_doubts(inference, sources)
    return emit(program, inference, sources)
