"""The front ends, passes and backends, by name. Each is imported when it is first wanted."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from idea.diagnostics import OptionError, did_you_mean

if TYPE_CHECKING:
    from xdsl.dialects.builtin import ModuleOp
    from xdsl.passes import ModulePass

    from idea.backends import Backend
    from idea.frontend.sources import Sources

LANGUAGES = {"idea": "idea.frontend.idea:translate", "mlir": "idea.frontend.mlir:translate"}
BACKENDS = {"llvm": "idea.backends.llvm:Llvm", "interp": "idea.backends.interpreter:Interpreter"}


def _find(what: str, name: str, table: Mapping[str, str]) -> Any:
    if name not in table:
        hint = did_you_mean(str(name), table) or f"choose {', '.join(table)}"
        raise OptionError(f"unknown {what} '{name}'", hint=hint)
    module, attribute = table[name].split(":")
    return getattr(import_module(module), attribute)


def language_of(path: Path) -> str:
    extension = path.suffix.lower().removeprefix(".")
    return extension if extension in LANGUAGES else "idea"


def front_end(language: str) -> Callable[[str, Sources], ModuleOp]:
    translate: Callable[[str, Sources], ModuleOp] = _find("language", language, LANGUAGES)
    return translate


def backend(name: str) -> Backend:
    made: Backend = _find("backend", name, BACKENDS)()
    return made


def parse_pipeline(text: str) -> list[ModulePass]:
    """A pipeline string, of this compiler's passes, xDSL's and those of installed plugins."""
    from xdsl.utils.arg_spec import parse_pipeline
    from xdsl.utils.exceptions import ArgSpecParseError

    from idea.passes.pipeline import PASSES

    try:
        specs = list(parse_pipeline(text))
        found: dict[str, Callable[[], type[ModulePass]]] = {}
        if any(spec.name not in PASSES for spec in specs):
            from xdsl.universe import Universe

            found = Universe.get_multiverse().all_passes
        for spec in specs:
            if spec.name not in PASSES and spec.name not in found:
                hint = did_you_mean(spec.name, [*PASSES, *found])
                raise OptionError(f"unknown pass '{spec.name}'", hint=hint)
        return [(PASSES.get(spec.name) or found[spec.name]()).from_spec(spec) for spec in specs]
    except OptionError:
        raise
    except (ArgSpecParseError, ValueError) as error:
        raise OptionError(f"cannot read the pipeline '{text}': {str(error).strip()}") from None
