"""`idea-opt --check-each`: runs the program after every pass, against the interpreter."""

import argparse
import os
from collections.abc import Callable, Mapping
from pathlib import Path

from xdsl.passes import ModulePass

from idea.base.diagnostics import IdeaError, OptionError
from idea.commands.common import assignments
from idea.commands.loading import given_shapes
from idea.commands.opt.check.inputs import inputs_for, token_count
from idea.commands.opt.check.reference import Reference
from idea.commands.opt.check.reproducer import save_reproducer
from idea.commands.opt.check.running import Outcome, Trial
from idea.commands.opt.passes import Session
from idea.dialects import stream
from idea.dialects.context import new_context
from idea.dialects.locations import span_of
from idea.dialects.module import has_interface, target_of
from idea.dialects.ports import Array
from idea.driver.compiler import Compiler, reporting
from idea.driver.registry import pipeline_string
from idea.inspection.open_sizes import blaming, with_forced_sizes
from idea.passes.analysis.evaluate import NeedsInput
from idea.passes.lower.lower_ranges import LowerRanges
from idea.passes.pipeline import run_passes
from idea.passes.remarks import collecting
from idea.passes.rewriting import find

_LEAST_SECONDS = 10
"""How long native code may take, beyond twice the interpreter's time, before it counts as hung."""
_MOST_SECONDS_ON_NOISE = 10
"""For the interpreter: an iteration may never converge on generated inputs."""
_LOWERED = "--check-each needs a program, or IR as a front end gives it"


class WrongResult(IdeaError):
    label = "error[check]"


class Checker:
    """Holds the IR that the passes are to rewrite, and checks it whenever it is told to."""

    def __init__(
        self, compiler: Compiler, args: argparse.Namespace, say: Callable[[str], None]
    ) -> None:
        self._compiler, self._args, self._say = compiler, args, say
        if has_interface(compiler.module):
            raise OptionError(_LOWERED, hint="give the source, and the earlier passes in -p")
        if compiler.backend.level != "low":
            raise OptionError(f"the backend '{compiler.options.backend}' does not run lowered IR")
        ports = with_forced_sizes(compiler, {port.name: port for port in compiler.inputs}, {})
        inputs = inputs_for(ports, given_shapes(args), args)
        shapes = {name: array.shape[ports[name].stream :] for name, array in inputs.items()}
        given = assignments("-i", args.input)
        with blaming([name for name in ports if name not in given], "-i or --shape"):
            values = self._specialising(shapes, inputs)
        self.module = compiler.bound(shapes, values)
        target_of(self.module).require_host()

        self._inputs = {name: array for name, array in inputs.items() if name not in values}
        self._trial = Trial(
            {name: array for name, array in self._inputs.items() if ports[name].stream},
            {name: array for name, array in self._inputs.items() if not ports[name].stream},
            token_count(args),
            compiler.options.kernels,
            compiler.outputs,
        )
        with reporting("the interpreter", compiler.sources):
            most_seconds = None if args.input else _MOST_SECONDS_ON_NOISE
            self._reference = Reference(self.module, self._trial, most_seconds)
        for line in self._reference.summary():
            say(line)
        self._passes: list[ModulePass] = []
        self._first = self._last = Session().text(self.module)
        # Every stage is finished by the required lowerings, so they must be cleared first.
        self._check("the required lowering, or the backend,", self._first, self._first)

    def _specialising(
        self, shapes: Mapping[str, tuple[int, ...]], inputs: Mapping[str, Array]
    ) -> dict[str, Array]:
        """The inputs whose values the code depends on. The program's own errors are raised here."""
        values: dict[str, Array] = {}
        while True:
            try:
                checked = self._compiler.checked(shapes, values)
                break
            except NeedsInput as needed:
                if needed.input in values or needed.input not in inputs:
                    raise
                values[needed.input] = inputs[needed.input]
        for op in find(checked, stream.KernelOp):
            if op.label.data not in self._compiler.options.kernels:
                message = f"the kernel '{op.label.data}' is not bound"
                raise OptionError(message, span_of(op), hint="bind it with '--kernels'")
        return values

    def after(self, one: ModulePass) -> None:
        self._passes.append(one)
        before, self._last = self._last, Session().text(self.module)
        if before != self._last:
            self._check(f"the pass '{one.name}'", before, self._last)
        self._say(f"{'ok' if before != self._last else 'no change':10}{one.name}")

    def _check(self, suspect: str, before: str, after: str) -> None:
        actual = self._run()
        if (objection := self._reference.objection(actual)) is None:
            return
        folder = save_reproducer(
            Path(self._args.reproducer),
            {"program": self._first, "before": before, "after": after},
            self._inputs,
            {"expected": self._reference.expected.outputs, "actual": actual.outputs},
            self._flags(),
        )
        hint = f"'{folder}' has the inputs and the IR before and after; {folder}/run.sh repeats it"
        raise WrongResult(f"{suspect} changes the result: {objection}", hint=hint)

    def _run(self) -> Outcome:
        finished = self.module.clone()
        try:
            # The remarks of this copy are not those of the pipeline.
            with collecting(), reporting("the backend", self._compiler.sources):
                run_passes([LowerRanges()], new_context(), finished)
                executable = self._compiler.backend.build(finished)
        except IdeaError as error:
            if not self._passes:
                raise
            return Outcome(crash=f"it no longer compiles ({error.message})")
        return self._trial.run(executable, _LEAST_SECONDS + 2 * self._reference.seconds)

    def _flags(self) -> list[str]:
        """What `program.mlir` does not record."""
        options = self._compiler.options
        flags = ["-p", pipeline_string(self._passes), "--backend", options.backend]
        flags += [] if self._trial.streams else ["--tokens", str(self._trial.tokens)]
        for flag, files in (("--plugin", options.plugins), ("--kernels", self._args.kernels)):
            flags += [word for file in files for word in (flag, os.path.abspath(file))]
        return flags
