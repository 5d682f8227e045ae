"""The front ends, passes and backends, by name. Each is imported when it is first wanted."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from idea.base import progress
from idea.base.diagnostics import OptionError, did_you_mean
from idea.driver import plugins

if TYPE_CHECKING:
    from xdsl.dialects.builtin import ModuleOp
    from xdsl.passes import ModulePass

    from idea.backends import Backend
    from idea.driver.options import Options
    from idea.frontend.sources import Sources

LANGUAGES = {name: f"idea.frontend.{name}:translate" for name in ("idea", "dspl", "ted", "mlir")}
BACKENDS = {
    "llvm": "idea.backends.llvm:Llvm",
    "interp": "idea.backends.interpreter:Interpreter",
    "c": "idea.backends.c:C",
}


def _unknown(what: str, name: str, known: Collection[str]) -> OptionError:
    hint = did_you_mean(str(name), known) or f"choose {', '.join(known)}"
    return OptionError(f"unknown {what} '{name}'", hint=hint)


def _find(what: str, name: str, table: Mapping[str, str]) -> Any:
    if name not in table:
        raise _unknown(what, name, table)
    module, attribute = table[name].split(":")
    return getattr(import_module(module), attribute)


def language_of(path: Path) -> str:
    extension = path.suffix.lower().removeprefix(".")
    return extension if extension in LANGUAGES else "idea"


def translate(file: str, sources: Sources, options: Options) -> ModuleOp:
    """Run the front end of the options' language."""
    front_end = _find("language", options.language, LANGUAGES)
    with progress.stage(f"the {options.language} front end"):
        module: ModuleOp = front_end(file, sources, options.settings)
    if options.schedule is not None:
        from idea.frontend.schedule import add_schedule

        sources.add(*options.schedule)
        add_schedule(module, options.schedule[0], sources.texts[options.schedule[0]])
    return module


def backend(name: str, plugin_files: Sequence[str] = ()) -> Backend:
    # Plugins import xDSL, so they are left alone unless they can matter.
    added = plugins.load(plugin_files).backends if plugin_files or name not in BACKENDS else {}
    _refuse_clashes("backend", added, BACKENDS)
    if name in added:
        return added[name]()
    if name not in BACKENDS:
        raise _unknown("backend", name, [*BACKENDS, *added])
    made: Backend = _find("backend", name, BACKENDS)()
    return made


def strategy_names(plugin_files: Sequence[str] = ()) -> tuple[str, ...]:
    """What the `vectorize` option can be."""
    from idea.passes.vectorize import STRATEGY_NAMES

    return (*STRATEGY_NAMES, *plugins.load(plugin_files).strategies)


def passes(plugin_files: Sequence[str] = ()) -> dict[str, type[ModulePass]]:
    """The compiler's passes in their default order, and then those of plugins."""
    from idea.passes.nests.apply_schedule import ApplySchedule, PlanSchedule
    from idea.passes.pipeline import all_passes
    from idea.passes.vectorize import STRATEGY_NAMES, Vectorize

    own, added = all_passes(), plugins.load(plugin_files)
    _refuse_clashes("pass", added.passes, own)
    _refuse_clashes("strategy", added.strategies, STRATEGY_NAMES)
    found = own | added.passes
    _refuse_clashes("planner", added.planners, ApplySchedule.planners)
    for kind, table in (
        (Vectorize, "strategies"),
        (ApplySchedule, "planners"),
        (PlanSchedule, "planners"),
    ):
        if more := getattr(added, table):
            members = {table: {**getattr(kind, table), **more}, "__doc__": kind.__doc__}
            found[kind.name] = type(kind.__name__, (kind,), members)
    return found


def _refuse_clashes(what: str, added: Collection[str], own: Collection[str]) -> None:
    for name in added:
        if name in own:
            message = f"a plugin defines the {what} '{name}', which the compiler already has"
            raise OptionError(message, hint="give it another name")


def pipeline(options: Options) -> list[ModulePass]:
    """The passes that `options.passes` lists, or else the default ones."""
    default = _default_pipeline(options)
    if options.passes is None:
        return default
    listed = parse_pipeline(options.passes, options.plugins)
    if options.planner != "auto":
        hint = f"write 'apply-schedule{{planner={options.planner}}}' in the pipeline"
        raise OptionError("'planner' is only for the default pipeline", hint=hint)
    takes_steps = {"apply-schedule", "plan-schedule", "fuse", "tile", "elide-copies"}
    if options.schedule is not None and takes_steps.isdisjoint(one.name for one in listed):
        raise OptionError(
            "no pass of this pipeline applies the schedule", hint="add 'apply-schedule'"
        )
    return listed


def _default_pipeline(options: Options) -> list[ModulePass]:
    from idea.passes.pipeline import default_pipeline

    kinds: dict[str, Any] = passes(options.plugins)
    vectorize, scheduling = (
        kinds["vectorize"](options.vectorize),
        kinds["apply-schedule"](options.planner, options.tile),
    )
    chosen = default_pipeline(vectorize, block=options.block)
    return [scheduling if one.name == scheduling.name else one for one in chosen]


def parse_pipeline(text: str, plugin_files: Sequence[str] = ()) -> list[ModulePass]:
    """A pipeline string, of this compiler's passes, those of plugins, and xDSL's."""
    from xdsl.utils.arg_spec import parse_pipeline
    from xdsl.utils.exceptions import ArgSpecParseError

    known = passes(plugin_files)
    try:
        specs = list(parse_pipeline(text))
        found: dict[str, Callable[[], type[ModulePass]]] = {}
        if any(spec.name not in known for spec in specs):
            from xdsl.universe import Universe

            found = Universe.get_multiverse().all_passes
        for spec in specs:
            if spec.name not in known and spec.name not in found:
                hint = did_you_mean(spec.name, [*known, *found])
                raise OptionError(f"unknown pass '{spec.name}'", hint=hint)
        return [(known.get(spec.name) or found[spec.name]()).from_spec(spec) for spec in specs]
    except OptionError:
        raise
    except (ArgSpecParseError, ValueError) as error:
        raise OptionError(f"cannot read the pipeline '{text}': {str(error).strip()}") from None


def pipeline_string(passes: Sequence[ModulePass]) -> str:
    """What `-p` takes to run exactly these."""
    return ",".join(str(one.spec()) for one in passes)
