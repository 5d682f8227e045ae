"""Everything that affects compiled code, apart from the program's text, as keys for the cache."""

from __future__ import annotations

import hashlib
import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from idea.base import masks
from idea.base.target import Target
from idea.driver import plugins
from idea.driver.options import Options

_PACKAGES = "idea", "idea.frontend", "idea.dialects", "idea.passes", "idea.backends"
_NOT_COMPILED_IN = "kernels", "cache"


class NoKeyError(Exception):
    """A value is of a type whose contents cannot be told."""


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(_plain(parts)).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and masks.has_masked(value):
        raise NoKeyError
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        contents = hashlib.sha256(value.tobytes()).hexdigest()
        return {"array": [str(value.dtype), value.shape, contents]}
    if isinstance(value, Mapping):
        return {"mapping": [_plain(item) for item in value.items()]}
    if isinstance(value, list | tuple):
        return {type(value).__name__: [_plain(item) for item in value]}
    if isinstance(value, float | complex):
        return {"number": _plain(np.array(value))}
    if isinstance(value, int):
        return {type(value).__name__: hex(value)}
    if value is None or isinstance(value, str):
        return value
    raise NoKeyError


def setting(options: Options, code: str) -> str:
    """The options, the plugins, the host and the libraries, for a compiler with this `code`."""
    chosen = {
        option.name: getattr(options, option.name)
        for option in fields(options)
        if option.name not in _NOT_COMPILED_IN
    }
    return digest(code, chosen, plugins.fingerprint(options), _host(), Target().thread_count)


@cache
def _host() -> tuple[object, ...]:
    import llvmlite
    import llvmlite.binding as llvm

    return (
        *(sys.version, np.__version__, llvmlite.__version__, llvm.llvm_version_info),
        *(llvm.get_process_triple(), llvm.get_host_cpu_name()),
        llvm.get_host_cpu_features().flatten(),
    )


def code_on_disk() -> str:
    """Changes with any file of the compiler, and with each installation of xDSL."""
    files = {file for name in _PACKAGES for place in _folders(name) for file in _sources(place)}
    # Importing xDSL, or the metadata that has its version, would cost more than a whole warm run.
    files.update(os.path.join(place, "__init__.py") for place in _folders("xdsl"))
    stamps = []
    for file in sorted(files):
        with suppress(OSError):
            status = os.stat(file)
            # Some installers give every file the same mtime. None can choose the ctime.
            stamps.append((file, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return hashlib.sha256(json.dumps(stamps).encode()).hexdigest()


def _folders(package: str) -> list[str]:
    spec = find_spec(package)
    return list(spec.submodule_search_locations or ()) if spec else []


def _sources(place: str) -> Iterator[str]:
    for parent, folders, names in os.walk(place):
        folders[:] = [name for name in folders if name != "__pycache__"]
        yield from (os.path.join(parent, n) for n in names if n.endswith((".py", ".idea")))


IMPORTED_CODE = code_on_disk()
"""Taken at import, since a process goes on with the code it has loaded when the files change."""
