"""Compares compiled code with the reference interpreter."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from idea.base.diagnostics import CompileError, InternalError
from idea.driver.cached_compiler import compiler_of
from idea.driver.compiler import Compiler
from idea.testing.blame import Verdict, blame
from idea.testing.differences import differences
from idea.testing.example import Example
from idea.testing.isolation import Crash
from idea.testing.observation import Observation, Recorder
from idea.testing.reference import Reference
from idea.testing.ted import Design


@dataclass
class Failure:
    kind: str
    """'result', 'crash', 'refusal', 'internal error', or 'reference' if that is what failed."""
    words: str
    example: Example
    options: Mapping[str, Any]
    reference: Reference | None = None

    @cached_property
    def verdict(self) -> Verdict | None:
        """It takes several compilations."""
        if self.reference is None:
            return None
        example = self.example
        compiler = Compiler(example.file, example.sources(), example.options_with(self.options))
        return blame(self.reference, compiler)

    def __str__(self) -> str:
        return f"{self.verdict} is at fault: {self.words}" if self.verdict else self.words


def assert_equivalent(example: Example | Design, **options: Any) -> None:
    """Check that the example, compiled with these options, does what the interpreter does.

    It is run whole and in blocks. Outputs, printed lines and calls of kernels must agree, or else
    both must stop with a run error. `strict_fp` defaults to what the example needs. A failure
    names the pass that is at fault.
    """
    example = example.example() if isinstance(example, Design) else example
    strict_fp = options.setdefault("strict_fp", not example.exact)
    if not strict_fp and not example.exact:
        raise ValueError("this example's arithmetic rounds: use strict_fp, or programs(exact=True)")
    if (failure := compare(example, options)) is not None:
        verdict = None if _is_shrinking() else failure.verdict
        blamed = f", {verdict} is at fault" if verdict else ""
        raise AssertionError(f"{failure.words}\nwith {options}{blamed}:\n{example.source}")


def _is_shrinking() -> bool:
    """Hypothesis shows only the last of its many failures, so only that one needs a verdict."""
    control = sys.modules.get("hypothesis.control")
    if control is None or not control.currently_in_test_context():
        return False
    return not control.current_build_context().is_final


def compare(
    example: Example,
    options: Mapping[str, Any],
    *,
    rounds: bool = False,
    prepare: Callable[[Compiler], None] | None = None,
) -> Failure | None:
    """Raises the `CompileError` of a program that both sides refuse.

    `rounds` is as for `Reference`. `prepare` may change the compiler before it runs its passes.
    """
    strict_fp = bool(options.get("strict_fp"))
    for pulled in (False, True) if example.cuts and not example.streams else (False,):
        try:
            reference = Reference(
                example, options, strict_fp=strict_fp, pulled=pulled, rounds=rounds
            ).run()
        except Crash as crash:
            return Failure("reference", f"the reference {crash}", example, options)
        except CompileError as refusal:
            words = f"only the reference refuses it: {refusal}"
            try:
                Recorder(example, **options).build(pulled=pulled)
            except CompileError as other:
                if other.kind == refusal.kind:
                    raise refusal from None
                words = f"it is refused with {other}\nand not {refusal}"
            return Failure("reference", words, example, options)
        if failure := against(reference, options, prepare):
            return failure
    return None


def against(
    reference: Reference,
    options: Mapping[str, Any],
    prepare: Callable[[Compiler], None] | None = None,
) -> Failure | None:
    try:
        recorder = Recorder(reference.example, **{**options, "cache": False})
        if prepare is not None:
            prepare(compiler_of(recorder.program))
        recorder.build(pulled=reference.pulled)
    except CompileError as refusal:
        kind, words = "refusal", f"only the compiler refuses it: {refusal}"
    except InternalError as error:
        kind, words = "internal error", error.message
    else:
        if (objection := reference.objection(recorder)) is None:
            return None
        kind, words = "result" if objection.actual else "crash", objection.words
    return Failure(kind, words, reference.example, options, reference)


def assert_same(
    example: Example, actual: Observation, expected: Observation, strict_fp: bool, how: str
) -> None:
    for found in differences(example, actual, expected, strict_fp):
        raise AssertionError(f"{found}\nwhen {how}:\n{example.source}")
