"""`idea-opt --check-each`: runs the program after every pass, against the interpreter."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

from xdsl.passes import ModulePass

from idea.base.diagnostics import IdeaError, OptionError
from idea.commands.trials import given_by
from idea.dialects.module import has_interface
from idea.driver.compiler import Compiler
from idea.driver.registry import pipeline_string
from idea.formats.base import counted
from idea.inspection.open_sizes import blaming
from idea.testing.each_pass import EachPass, Finding
from idea.testing.example import Example
from idea.testing.reference import Reference
from idea.testing.reproducer import save_reproducer
from idea.testing.trials import Trials

_LOWERED = "--check-each needs a program, or IR as a front end gives it"


class WrongResult(IdeaError):
    label = "error[check]"


class Checker:
    """Holds the IR that the passes are to rewrite, and checks it whenever it is told to."""

    def __init__(
        self, file: str, compiler: Compiler, args: argparse.Namespace, say: Callable[[str], None]
    ) -> None:
        self._compiler, self._args, self._say = compiler, args, say
        if has_interface(compiler.module):
            raise OptionError(_LOWERED, hint="give the source, and the earlier passes in -p")
        if compiler.backend.level != "low":
            raise OptionError(f"the backend '{compiler.options.backend}' does not run lowered IR")
        program = Example(
            compiler.sources.texts[file], file=file, language=compiler.options.language
        )
        trials = Trials(program, compiler, vars(compiler.options), given_by(args, compiler))
        with blaming(trials.generated, "-i or --shape"):
            first, *others = trials.all()
        for line in first.allowance.summary():
            say(line)
        if first.example.large:
            say("the interpreter is too slow here, so unoptimised scalar code is the reference")
        if others:
            sizes = "; ".join(dict.fromkeys(map(_sizes, others)))
            say(f"also on {counted(len(others), 'more trial')}: {sizes}")
        self._each = EachPass(compiler, [first, *others])
        self.module = self._each.module
        self._passes: list[ModulePass] = []
        self._refuse(self._each.start())

    def after(self, one: ModulePass) -> None:
        self._passes.append(one)
        self._refuse(self._each.after(one))
        self._say(f"{'ok' if self._each.changed else 'no change':10}{one.name}")

    def _refuse(self, finding: Finding | None) -> None:
        if finding is None:
            return
        verdict, objection, reference = finding.verdict, finding.objection, finding.reference
        program = reference.bound(self._compiler)
        stages = {"program": program, "before": verdict.before, "after": verdict.after}
        runs = {"expected": reference.expected, "actual": objection.actual}
        folder = save_reproducer(
            Path(self._args.reproducer),
            {name: f"{module!s}\n" for name, module in stages.items() if module is not None},
            {n: a for n, a in reference.example.inputs.items() if n not in reference.values},
            {name: seen.blocks[0] for name, seen in runs.items() if seen and not seen.error},
            self._flags(reference.example),
        )
        hint = f"'{folder}' has the inputs and the IR before and after; {folder}/run.sh repeats it"
        raise WrongResult(f"{verdict} changes the result: {objection.words}", hint=hint)

    def _flags(self, example: Example) -> list[str]:
        """What `program.mlir` does not record."""
        options = self._compiler.options
        flags = ["-p", pipeline_string(self._passes), "--backend", options.backend]
        flags += [] if example.streams else ["--tokens", str(example.tokens)]
        for flag, files in (("--plugin", options.plugins), ("--kernels", self._args.kernels)):
            flags += [word for file in files for word in (flag, os.path.abspath(file))]
        return flags


def _sizes(reference: Reference) -> str:
    shapes = {name: array.shape for name, array in reference.example.inputs.items() if array.ndim}
    words = (f"{name}={'x'.join(map(str, shape))}" for name, shape in shapes.items())
    return ", ".join(words) or f"{reference.example.tokens} tokens"
