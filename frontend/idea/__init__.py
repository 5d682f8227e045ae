"""The Idea front end: parse, resolve names, infer types, emit IR."""

from xdsl.dialects.builtin import ModuleOp

from idea.frontend.idea.emit import emit
from idea.frontend.idea.imports import read_program
from idea.frontend.idea.inference import Inference
from idea.frontend.idea.resolve import resolve
from idea.frontend.idea.sleeping import plan_sleep
from idea.frontend.settings import Settings
from idea.frontend.sources import Sources


def translate(file: str, sources: Sources, settings: Settings) -> ModuleOp:
    """The IR of a file whose text is in `sources`."""
    program = resolve(read_program(file, sources), file, sources)
    plan_sleep(program.top)
    return emit(program, Inference(program.top))
