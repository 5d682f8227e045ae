"""Compiles array equations over infinite streams to x86 SIMD.

fir = idea.compile("y main(stream float x, float h[k]) { y += h[k] * x(-k); }")
y = fir(x, h)
"""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from idea.api.program import Program
from idea.api.streams import Stream
from idea.base import moved
from idea.base.diagnostics import (
    CompileError,
    IdeaError,
    IdeaWarning,
    InputError,
    InternalError,
    OptionError,
    RunError,
)
from idea.dialects.ports import Port
from idea.driver import registry
from idea.driver.options import Options
from idea.frontend.sources import Sources

__all__ = [
    "CompileError",
    "IdeaError",
    "IdeaWarning",
    "InputError",
    "InternalError",
    "OptionError",
    "Port",
    "Program",
    "RunError",
    "Stream",
    "compile",
    "load",
]

moved.install()
if not TYPE_CHECKING:
    __getattr__ = partial(moved.moved_attribute, __name__)


def compile(text: str, **options: Any) -> Program:
    """Compile the text of a program. Its imports are relative to the working directory."""
    if not isinstance(text, str):
        raise OptionError("'compile' takes the text of a program", hint="use 'load' for a file")
    sources = Sources()
    sources.add("<string>", text)
    return Program("<string>", sources, Options.of(options))


def load(path: str | os.PathLike[str], **options: Any) -> Program:
    """Compile a file. Its extension gives the language."""
    file, sources = Path(path), Sources()
    sources.read(file)
    language = options.get("language") or registry.language_of(file)
    return Program(str(file), sources, Options.of({**options, "language": language}))
