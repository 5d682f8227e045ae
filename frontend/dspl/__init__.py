"""The DSPL front end: parse, check names and types, emit one equation.

Source text goes in, and source-level IR comes out. DSPL's grammar and types belong here.
"""

from xdsl.dialects.builtin import ModuleOp

from idea.frontend.dspl.check import Checker
from idea.frontend.dspl.emit import emit
from idea.frontend.dspl.parser import Parser
from idea.frontend.settings import Settings
from idea.frontend.sources import Sources


def translate(file: str, sources: Sources, settings: Settings) -> ModuleOp:
    """The IR of a file whose text is in `sources`."""
    program = Parser(sources.texts[file], file).program()
    checker = Checker(settings.link)
    checker.statement(program)
    return emit(program, checker.facts)
