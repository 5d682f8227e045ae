"""Lists the importable names that a release promises, with their parameters."""

import dataclasses
import inspect
from importlib import import_module

from idea.passes.pipeline import PASSES

# Modules that the docs name, all of whose public definitions count.
WHOLE = """
    idea idea.backends idea.diagnostics idea.graphs idea.libraries idea.limits idea.recursion
    idea.target idea.plugins idea.universe idea.options idea.program idea.streams idea.arrays
    idea.testing idea.dialects.abi idea.dialects.builder idea.dialects.collapse
    idea.dialects.context idea.dialects.lanes idea.dialects.module idea.dialects.ports
    idea.dialects.ranges idea.dialects.statemachine idea.dialects.stream idea.dialects.timed
    idea.passes.base idea.passes.pipeline idea.passes.remarks idea.passes.rewriting
    idea.passes.vectorize.strategy
"""
# Single names that the docs, the example plugins or the entry points use.
SINGLE = """
    idea.backends.llvm:Llvm idea.backends.native:NativeCode idea.commands.ideac:main
    idea.commands.opt:main idea.commands.ted:main idea.passes.analysis.bounds:Bounds
    idea.passes.analysis.uniformity:dependents idea.passes.analysis.uniformity:obstacle
    idea.passes.simplify:simplify idea.passes.vectorize.across:RegisterTile
    idea.passes.vectorize.cost:Costs idea.passes.vectorize.cost:natural_lanes
    idea.passes.vectorize.widen:Widener
"""
WITH_MEMBERS = {"Program", "Stream", "Port", "Build", "Target", "Cpu", "Pass", "ProgramPass"}


def parameters(value):
    """Each one's name, kind and whether it is optional; None for what is not our callable."""
    if inspect.isclass(value):
        value = value.__new__ if issubclass(value, tuple) else value.__init__
    if not inspect.isfunction(value) or value.__module__.startswith(("xdsl", "typing", "enum")):
        return None
    found = inspect.signature(value).parameters.values()
    return [[p.name, p.kind.name, p.default is not p.empty] for p in found]


def _defined_in(module):
    for name, value in vars(module).items():
        home = getattr(value, "__module__", module.__name__)
        is_own = home.startswith(module.__name__) or (name.isupper() and len(name) > 1)
        if is_own and name[0] != "_" and name != "TYPE_CHECKING" and not inspect.ismodule(value):
            yield name


def interface():
    """From `module:name` or `module:Class.member` to its parameters."""
    paths = [f"{m}:{name}" for m in WHOLE.split() for name in _defined_in(import_module(m))]
    paths += SINGLE.split()
    found = {}
    for path in paths:
        module, name = path.split(":")
        value = getattr(import_module(module), name)
        found[path] = parameters(value)
        if name in WITH_MEMBERS:
            members = (member for member in vars(value) if member[0] != "_")
            found |= {f"{path}.{m}": parameters(getattr(value, m)) for m in members}
    return found


def pass_classes():
    """From each pass's name to the path of its class, and its options."""
    return {
        name: [f"{kind.__module__}:{kind.__name__}", [f.name for f in dataclasses.fields(kind)]]
        for name, kind in PASSES.items()
    }
