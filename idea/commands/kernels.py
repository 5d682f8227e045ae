"""Finds a program's kernels in Python files and shared libraries."""

from __future__ import annotations

import ctypes
import importlib.util
import sys
import traceback
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

from idea.backends.host import is_c_function
from idea.base import libraries
from idea.base.diagnostics import IdeaError, OptionError, RunError, Span

Kernel = Callable[..., Any]


def load_kernels(files: Iterable[str], wanted: Collection[str]) -> dict[str, Kernel]:
    """A library cannot list its symbols, so it is asked for those `wanted`. A later file wins."""
    kernels: dict[str, Kernel] = {}
    for file in files:
        path = Path(file)
        if not path.is_file():
            raise OptionError(f"there is no file of kernels '{file}'")
        found = _python(path) if path.suffix.lower() == ".py" else _library(path, wanted)
        kernels |= {n: k for n, k in found.items() if n not in kernels or not _is_standard(n, k)}
    return kernels


def _is_standard(name: str, kernel: Kernel) -> bool:
    """A library also answers for those that it depends on, the C library among them."""
    standard = libraries.find(name) if is_c_function(kernel) else None
    return standard is not None and libraries.address_of(standard) == libraries.address_of(kernel)


def _library(path: Path, wanted: Collection[str]) -> dict[str, Kernel]:
    try:
        library = ctypes.CDLL(str(path.resolve()))
    except OSError as error:
        raise OptionError(
            f"'{path}' is neither a .py file nor a shared library: {error}",
            hint="build C kernels with 'cc -shared -fPIC'",
        ) from None
    return {name: getattr(library, name) for name in wanted if hasattr(library, name)}


def _python(path: Path) -> dict[str, Kernel]:
    name, file = f"idea_kernels_{path.stem}", str(path.resolve())
    spec = importlib.util.spec_from_loader(name, loader=None, origin=file)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    module.__file__ = file
    # As for a script, modules beside it can be imported.
    sys.path.append(str(path.resolve().parent))
    try:
        exec(compile(path.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        message = f"cannot load the kernels: {type(error).__name__}: {error}"
        raise IdeaError(message, _place(error, path)) from None
    return {
        name: value if is_c_function(value) else _blamed(name, value, path)
        for name, value in vars(module).items()
        if callable(value)
    }


def _blamed(name: str, kernel: Kernel, path: Path) -> Kernel:
    """An exception in the user's code must not pass for a bug in the compiler."""

    def call(*arguments: Any) -> Any:
        try:
            return kernel(*arguments)
        except (IdeaError, BrokenPipeError):
            raise
        except Exception as error:
            message = f"the kernel '{name}' raised {type(error).__name__}: {error}"
            raise RunError(message, _place(error, path)) from None

    return call


def _place(error: Exception, path: Path) -> Span | None:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == str(path.resolve())]
    if own:
        return Span(str(path), own[-1].lineno or 1, (own[-1].colno or 0) + 1)
    if isinstance(error, SyntaxError):
        return Span(str(path), error.lineno or 1, error.offset or 1)
    return None
