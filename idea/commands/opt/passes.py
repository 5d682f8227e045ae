"""How `idea-opt` lists passes, and runs them under watch."""

import inspect
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields

from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass
from xdsl.utils.hints import type_repr

from idea.dialects.context import new_context
from idea.dialects.text import to_text
from idea.driver import registry
from idea.passes.pipeline import run_passes
from idea.testing.blame.stages import with_prerequisites


def pass_list(plugin_files: Sequence[str] = ()) -> str:
    """Each pass in the default order, with its summary and its options."""
    lines = []
    for name, kind in registry.passes(plugin_files).items():
        summary = " ".join((inspect.getdoc(kind) or "").split("\n\n")[0].split())
        lines.append(f"{name:17} {summary}")
        lines += [
            f"{'':18}{{{option.name}}}: {type_repr(option.type)}, by default {option.default}"
            for option in fields(kind)
        ]
    return "\n".join(lines)


@dataclass
class Session:
    """Runs passes one at a time, verifying the IR after each."""

    generic: bool = False
    debug_info: bool = False
    print_between: bool = False
    seconds: list[tuple[str, float]] = field(default_factory=list)

    def run(
        self,
        passes: Sequence[ModulePass],
        module: ModuleOp,
        check: Callable[[ModulePass], None] | None = None,
    ) -> None:
        for asked in passes:
            for one in with_prerequisites(asked, module):
                self._run_one(one, module)
                if check is not None:
                    check(one)

    def _run_one(self, one: ModulePass, module: ModuleOp) -> None:
        context = new_context()
        start = time.perf_counter()

        def after(_: ModulePass) -> None:
            self.seconds.append((one.name, time.perf_counter() - start))
            # Printing comes first: invalid IR is what one most wants to see.
            if self.print_between:
                print(f"// IR after {one.name}\n{self.text(module)}", file=sys.stderr)
            module.verify()

        run_passes([one], context, module, after)

    def text(self, module: ModuleOp) -> str:
        return to_text(module, generic=self.generic, debug_info=self.debug_info)

    def timing_report(self) -> str:
        total = sum(seconds for _, seconds in self.seconds)
        return "\n".join(
            f"{seconds * 1000:9.1f} ms {seconds / (total or 1):5.0%}  {name}"
            for name, seconds in (*self.seconds, ("total", total))
        )
