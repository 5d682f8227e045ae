"""Takes a program from its text to something that runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from idea.base import forks, progress
from idea.base.collector import collecting_seldom
from idea.base.diagnostics import IdeaError, InputError, InternalError, did_you_mean
from idea.base.recursion import deep_recursion
from idea.dialects import ranges, stream
from idea.dialects.context import new_context
from idea.dialects.locations import span_of
from idea.dialects.module import has_interface, interface_of, set_target, target_of
from idea.dialects.ports import Array, Port
from idea.dialects.variables import input_ports, output_ports
from idea.driver import registry
from idea.driver.builds import Build
from idea.driver.inputs import as_input
from idea.driver.options import Options
from idea.frontend.sources import Sources
from idea.passes import pipeline
from idea.passes.analysis.liveness import is_endless
from idea.passes.flatten import bind
from idea.passes.lower.lower_ranges import LowerRanges
from idea.passes.remarks import collecting_schedule
from idea.passes.rewriting import find

Shapes = Mapping[str, Sequence[int]]


@contextmanager
def reporting(stage: str, sources: Sources) -> Iterator[None]:
    """Give errors the text to quote, and mark anything else as the compiler's own fault."""
    try:
        with forks.postponed(), deep_recursion(), collecting_seldom():
            yield
    except IdeaError as error:
        error.sources = sources.texts
        raise
    except Exception as error:
        raise InternalError(stage, error) from error


def ports_of(module: ModuleOp) -> tuple[list[Port], list[Port]]:
    program = stream.ProgramOp.find(module)
    if program is None or has_interface(module):
        interface = interface_of(module)
        return interface.inputs, interface.outputs
    return input_ports(program), output_ports(program)


class Compiler:
    """A program that has been through its front end. Errors that need no shapes are raised here."""

    def __init__(self, file: str, sources: Sources, options: Options) -> None:
        self.sources, self.options = sources, options
        self.backend = registry.backend(options.backend, options.plugins)
        with reporting(f"the {options.language} front end", sources):
            self.passes = self._passes()
            self.module = registry.translate(file, sources, options)
            set_target(self.module, options.target(target_of(self.module)))
            self._apply_options()
            self.inputs, self.outputs = ports_of(self.module)

    def _passes(self) -> list[ModulePass]:
        passes = registry.pipeline(self.options)
        # The last pass brings along whatever lowering a custom pipeline has left out.
        return passes if self.options.passes is None else [*passes, LowerRanges()]

    def _apply_options(self) -> None:
        options, program = self.options, stream.ProgramOp.find(self.module)
        parameters = {port.name: port for port in ports_of(self.module)[0] if not port.stream}
        for name in options.constants:
            if name not in parameters or program is None or has_interface(self.module):
                message = f"'{name}' is not a parameter input that can still be fixed"
                raise InputError(name, message, hint=did_you_mean(name, parameters))
        if program is not None:
            values = {name: as_input(parameters[name], v) for name, v in options.constants.items()}
            bind.bind_values(program, values)
            if options.outputs is not None:
                bind.keep_outputs(program, options.outputs)

    @deep_recursion()
    def bound(
        self, shapes: Shapes, values: Mapping[str, Array], *, pulled: bool = False
    ) -> ModuleOp:
        """A copy of the front end's IR, with these shapes and parameter values in it."""
        module = self.module.clone()
        if (program := stream.ProgramOp.find(module)) is not None and not has_interface(module):
            # A packed port has a fixed shape, which is not the one in the IR.
            packed = {port.name for port in self.inputs if port.packing}
            bind.bind_shapes(program, {n: shape for n, shape in shapes.items() if n not in packed})
            bind.bind_values(program, values)
            if pulled:
                program.properties["pulled"] = ranges.flag(True)  # type: ignore[assignment]
        return module

    def checked(self, shapes: Shapes, values: Mapping[str, Array]) -> ModuleOp:
        """The IR after every check. Raises `NeedsInput` for a shape or value that is missing."""
        with reporting("the checks", self.sources):
            module = self.bound(shapes, values)
            checks, own_check = pipeline.checks(), getattr(self.backend, "check_causality", None)
            if own_check is not None:
                checks = [one for one in checks if one.name != "check-causality"]
            pipeline.run_passes(checks, new_context(), module)
            if own_check is not None:
                own_check(self.bound(shapes, values))
            return module

    def lowered(
        self, shapes: Shapes, values: Mapping[str, Array], *, pulled: bool = False
    ) -> ModuleOp:
        with reporting("the pipeline", self.sources):
            module = self.bound(shapes, values, pulled=pulled)
            pipeline.run_passes(self.passes, new_context(), module)
            return module

    def schedule(self, shapes: Shapes, values: Mapping[str, Array]) -> list[str]:
        """The steps that the pipeline takes, as lines of a schedule file."""
        with collecting_schedule() as lines:
            self.lowered(shapes, values)
        return lines

    def build(self, shapes: Shapes, values: Mapping[str, Array], *, pulled: bool = False) -> Build:
        stage = f"the {self.options.backend} backend"
        with reporting(stage, self.sources), progress.stage(stage):
            if self.backend.level == "low":
                module = self.lowered(shapes, values, pulled=pulled)
                interface = interface_of(module)
                return Build.of_lowered(self.backend.build(module), interface)
            final = self.checked(shapes, values)
            calls = {op.label.data: span_of(op) for op in find(final, stream.KernelOp)}
            program = None if has_interface(final) else stream.ProgramOp.find(final)
            endless = is_endless(program) if program else interface_of(final).endless
            executable = self.backend.build(self.bound(shapes, values, pulled=pulled))
            return Build(executable, *ports_of(final), endless, calls)
