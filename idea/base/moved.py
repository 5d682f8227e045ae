"""Keeps the import paths of earlier releases working, in programs and in pickles."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

# Old and new names below `idea`. A package takes its modules along.
MODULES = {
    "arrays": "api.arrays",
    "backends.interpreter.windows": "backends.interpreter.trials",
    "backends.llvm.calls": "backends.jit.calls",
    "backends.llvm.machine": "backends.jit.machine",
    "backends.llvm.pool": "backends.native.pool",
    "backends.llvm.slices": "backends.native.slice_task",
    "builds": "driver.builds",
    "cache": "driver.cache",
    "cache_keys": "driver.cache_keys",
    "cached_compiler": "driver.cached_compiler",
    "collector": "base.collector",
    "commands.bench_inputs": "commands.bench.inputs",
    "commands.open_sizes": "inspection.open_sizes",
    "commands.opt_check": "commands.opt.check",
    "commands.opt_check.inputs": "testing.trials",
    "commands.opt_check.reference": "testing.reference",
    "commands.opt_check.reproducer": "testing.reproducer",
    "commands.opt_check.rounding": "testing.rounding",
    "commands.opt_check.running": "testing.observation",
    "commands.opt_expectations": "commands.opt.expectations",
    "commands.opt_passes": "commands.opt.passes",
    "commands.opt_remarks": "commands.opt.remarks",
    "commands.port_rates": "inspection.port_rates",
    "commands.stream_rates": "inspection.stream_rates",
    "commands.survey": "inspection.survey",
    "compiler": "driver.compiler",
    "diagnostics": "base.diagnostics",
    "frontend.idea.emit_equations": "frontend.idea.emit.equations",
    "frontend.idea.emit_expressions": "frontend.idea.emit.expressions",
    "frontend.idea.hints": "frontend.idea.resolve.hints",
    "frontend.idea.imports": "frontend.idea.parse.imports",
    "frontend.idea.inference": "frontend.idea.infer.inference",
    "frontend.idea.merges": "frontend.idea.emit.merges",
    "frontend.idea.parser": "frontend.idea.parse.parser",
    "frontend.idea.resolve_calls": "frontend.idea.resolve.calls",
    "frontend.idea.resolve_expressions": "frontend.idea.resolve.expressions",
    "frontend.idea.resolve_machines": "frontend.idea.resolve.machines",
    "frontend.idea.resolve_statements": "frontend.idea.resolve.statements",
    "frontend.idea.scopes": "frontend.idea.resolve.scopes",
    "frontend.idea.syntax": "frontend.idea.parse.syntax",
    "frontend.idea.typing_rules": "frontend.idea.infer.typing_rules",
    "graphs": "base.graphs",
    "libraries": "base.libraries",
    "limits": "base.limits",
    "options": "driver.options",
    "packed_ports": "api.packed_ports",
    "passes.bind": "passes.flatten.bind",
    "passes.bypass_cache": "passes.tune.bypass_cache",
    "passes.carry_history": "passes.tune.carry_history",
    "passes.check_bounds": "passes.check.bounds",
    "passes.check_causality": "passes.check.causality",
    "passes.check_rates": "passes.check.rates",
    "passes.complex_arithmetic": "passes.flatten.split_aggregates.complex_arithmetic",
    "passes.complex_ports": "passes.flatten.split_aggregates.complex_ports",
    "passes.elide_copies": "passes.nests.earlier_names",
    "passes.expand_fourier": "passes.flatten.expand_fourier",
    "passes.expand_math": "passes.lower.expand_math",
    "passes.fuse": "passes.nests.apply_schedule",
    "passes.identities": "passes.simplify.identities",
    "passes.inline": "passes.flatten.inline",
    "passes.lower_branches": "passes.flatten.lower_branches",
    "passes.lower_loops": "passes.flatten.lower_loops",
    "passes.lower_machines": "passes.flatten.lower_machines",
    "passes.lower_ranges": "passes.lower.lower_ranges",
    "passes.lower_timed": "passes.flatten.lower_timed",
    "passes.map_statements": "passes.flatten.map_statements",
    "passes.narrow_lanes": "passes.nests.narrow_lanes",
    "passes.parallelise": "passes.nests.parallelise",
    "passes.plan_buffers": "passes.lower.plan_buffers",
    "passes.prefetch": "passes.tune.prefetch",
    "passes.prune": "passes.flatten.prune",
    "passes.relax_arithmetic": "passes.simplify.relax_arithmetic",
    "passes.separate_windows": "passes.nests.earlier_names",
    "passes.skew_loops": "passes.tune.skew_loops",
    "passes.specialise": "passes.flatten.specialise",
    "passes.split_aggregates": "passes.flatten.split_aggregates",
    "passes.split_borders": "passes.nests.earlier_names",
    "passes.split_channels": "passes.nests.split_channels",
    "passes.split_phases": "passes.nests.split_phases",
    "passes.split_states": "passes.tune.split_states",
    "passes.tile": "passes.nests.apply_schedule",
    "plugins": "driver.plugins",
    "program": "api.program",
    "recursion": "base.recursion",
    "registry": "driver.registry",
    "streams": "api.streams",
    "target": "base.target",
    "universe": "driver.universe",
}

# Names that left a module, by that module's present name, and where they went.
MEMBERS = {
    "api.arrays": {"as_input": "driver.inputs"},
    "backends.native.time_slices": {"Job": "backends.native.slice_job"},
    "commands.loading": {"compiler_of": "driver.cached_compiler"},
    "commands.opt.passes": {"pipeline_string": "driver.registry"},
    "frontend.idea.resolve.expressions": {"spelled": "frontend.idea.model"},
    "frontend.ted.design": {"MOST_RUNS": "frontend.ted.triggers"},
}


def present_name(module: str) -> str | None:
    """None unless the module has moved."""
    package, *parts = module.split(".")
    for length in range(len(parts) if package == "idea" else 0, 0, -1):
        if (new := MODULES.get(".".join(parts[:length]))) is not None:
            return ".".join([package, new, *parts[length:]])
    return None


def moved_attribute(module: str, name: str) -> object:
    """The `__getattr__` of a module that has lost a member or a submodule."""
    if (home := MEMBERS.get(module.removeprefix("idea."), {}).get(name)) is not None:
        return getattr(import_module(f"idea.{home}"), name)
    if (new := MODULES.get(f"{module}.{name}".removeprefix("idea."))) is not None:
        return import_module(f"idea.{new}")
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _restore_members(module: ModuleType) -> None:
    vars(module)["__getattr__"] = partial(moved_attribute, module.__name__)


class _WithOldMembers(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _restore_members(module)


class _Importer:
    """An old name gives the very module that the new one does."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if present_name(name):
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if not name.startswith("idea.") or name.removeprefix("idea.") not in MEMBERS:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _WithOldMembers(name, spec.loader.path)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(present_name(module.__name__) or "")


def install() -> None:
    sys.meta_path.insert(0, _Importer())
    # The package has imported some modules before it calls this.
    for name in MEMBERS:
        if (module := sys.modules.get(f"idea.{name}")) is not None:
            _restore_members(module)
