"""Finds passes, vectorisation strategies and backends that are not the compiler's own.

A plugin is a Python module with any of these tables:

    PASSES = [MyPass]
    STRATEGIES = {"mine": my_strategy}
    PLANNERS = {"mine": my_planner}
    BACKENDS = {"mine": MyBackend}

It is a file that the `plugins` option names, or a module that an installed package lists under
the entry point group `idea.plugins`.
"""

from __future__ import annotations

import hashlib
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from idea.base.diagnostics import OptionError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from xdsl.passes import ModulePass

    from idea.backends import Backend
    from idea.driver.options import Options
    from idea.passes.nests.scheduler import Planner
    from idea.passes.vectorize.strategy import Strategy

GROUP = "idea.plugins"
_FILE_MODULE = "idea_plugin_"


@dataclass(frozen=True)
class Plugins:
    """What some plugins define, by name."""

    passes: dict[str, type[ModulePass]] = field(default_factory=dict)
    strategies: dict[str, Strategy] = field(default_factory=dict)
    backends: dict[str, Callable[[], Backend]] = field(default_factory=dict)
    planners: dict[str, Planner] = field(default_factory=dict)


def load(files: Sequence[str] = ()) -> Plugins:
    """The installed plugins and these files. A file wins a name, so that it can try a change."""
    installed, given = Plugins(), Plugins()
    for entry in _entry_points():
        with _blaming(entry.value):
            _add(installed, entry.load(), entry.value)
    for file in dict.fromkeys(files):
        source = _read(file)
        with _blaming(file):
            _add(given, _run_file(file, source), file)
    return Plugins(
        installed.passes | given.passes,
        installed.strategies | given.strategies,
        installed.backends | given.backends,
        installed.planners | given.planners,
    )


def fingerprint(options: Options) -> str:
    """Changes when a plugin does, and is empty without any. It runs none of their code."""
    parts = [_read(file) for file in options.plugins]
    for entry in _entry_points():
        parts.append(f"{entry.value} {entry.dist and entry.dist.version}".encode())
        parts += [_read(str(file)) for file in _package_files(entry.module)]
    return hashlib.sha256(b"\0".join(parts)).hexdigest() if parts else ""


def place_of(error: BaseException) -> str | None:
    """The last line of a plugin that ran before `error`, as FILE:LINE."""
    packages = {entry.module.partition(".")[0] for entry in _entry_points()}
    place = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package in packages or package.startswith(_FILE_MODULE):
            place = f"{frame.f_code.co_filename}:{line}"
    return place


def _entry_points() -> list[EntryPoint]:
    if not _may_be_installed(tuple(sys.path)):
        return []
    from importlib.metadata import entry_points

    return sorted(entry_points(group=GROUP), key=lambda entry: (entry.name, entry.value))


@cache
def _may_be_installed(search_path: tuple[str, ...]) -> bool:
    """Every run asks, and `importlib.metadata` takes many times as long to find nothing."""
    for folder in search_path:
        if os.path.isfile(folder):  # An archive.
            return True
        with suppress(OSError):
            for name in os.listdir(folder or "."):
                if name.endswith((".dist-info", ".egg-info")):
                    with suppress(OSError):
                        if GROUP.encode() in Path(folder, name, "entry_points.txt").read_bytes():
                            return True
    return False


def _package_files(module: str) -> list[Path]:
    """An editable install changes without a new version."""
    spec = find_spec(module.partition(".")[0])
    if spec is None:
        return []
    if folders := spec.submodule_search_locations:
        return sorted(file for folder in folders for file in Path(folder).rglob("*.py"))
    return [Path(spec.origin)] if spec.origin and os.path.isfile(spec.origin) else []


def _read(file: str) -> bytes:
    try:
        return Path(file).read_bytes()
    except OSError as error:
        raise OptionError(f"cannot read the plugin '{file}': {error.strerror}") from None


def _run_file(file: str, source: bytes) -> ModuleType:
    """Like an import, it runs once. Unlike one, it runs again when the file has been edited."""
    name = f"{_FILE_MODULE}{hashlib.sha256(os.fsencode(file) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        # Dataclasses look their module up while it is still running.
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = file
        try:
            exec(compile(source, file, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@contextmanager
def _blaming(plugin: str) -> Iterator[None]:
    try:
        yield
    except OptionError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f" at line {frame.lineno}" for frame in frames if frame.filename == plugin]
        cause = f"{type(error).__name__}: {error}"
        raise OptionError(f"the plugin '{plugin}' failed{''.join(lines[-1:])}: {cause}") from error


def _add(found: Plugins, module: object, plugin: str) -> None:
    passes = getattr(module, "PASSES", [])
    named = ("STRATEGIES", "BACKENDS", "PLANNERS")
    strategies, backends, planners = (getattr(module, name, {}) for name in named)
    if not (passes or strategies or backends or planners):
        hint = "list what it adds, as in 'PASSES = [MyPass]'"
        raise OptionError(
            f"the plugin '{plugin}' has no PASSES, STRATEGIES or BACKENDS, and no PLANNERS",
            hint=hint,
        )
    if not isinstance(passes, list | tuple) or not all(map(_is_pass, passes)):
        raise OptionError(f"PASSES in '{plugin}' must be a list of pass classes, each with a name")
    tables: list[tuple[str, Any, dict[str, Any]]] = [
        ("PASSES", {kind.name: kind for kind in passes}, found.passes),
        ("STRATEGIES", strategies, found.strategies),
        ("BACKENDS", backends, found.backends),
        ("PLANNERS", planners, found.planners),
    ]
    for label, table, into in tables:
        if not isinstance(table, Mapping) or not all(map(callable, table.values())):
            raise OptionError(f"{label} in '{plugin}' must be a dict from names to callables")
        for name, value in table.items():
            if into.setdefault(name, value) is not value:
                raise OptionError(f"{label} in '{plugin}' has '{name}', as another plugin does")


def _is_pass(kind: object) -> bool:
    from xdsl.passes import ModulePass

    return isinstance(kind, type) and issubclass(kind, ModulePass) and hasattr(kind, "name")
