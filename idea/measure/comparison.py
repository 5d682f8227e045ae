"""Compiles, verifies and times the variants of one program."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from time import perf_counter

import llvmlite.binding
import numpy as np
from xdsl.dialects.builtin import ModuleOp

import idea
from idea.backends import Results
from idea.base.target import Target, host_cpus
from idea.driver.cached_compiler import compiler_of
from idea.driver.registry import pipeline_string
from idea.measure.applicability import Finding, examine
from idea.measure.case import Case, Subject
from idea.measure.peaks import Kernels
from idea.measure.results import Peak, Report, Row, Timing, Variant
from idea.measure.timing import Call, interleaved
from idea.measure.verify import Verifier
from idea.measure.work import Work, count_work

_LONGEST_RUN = 0.25
"""Seconds, of scalar code on generated streams."""
_SCALAR_OPS = 2e9
"""Roughly, in a second."""


class Comparison:
    def __init__(self, subject: Subject, case: Case, show: Callable[[str], None]) -> None:
        self._subject, self._show = subject, show
        self._threads = Target(threads=subject.options["threads"]).thread_count
        self._rows: dict[Variant, Row] = {}
        self._calls: dict[Variant, Call] = {}
        show("running the references")
        self._plain = plain = subject.plain()
        self._case = case = case.shortened(plain, _LONGEST_RUN)
        expected = case.run(plain)
        self._specialising = plain.specialised_on(plain.build_for(case.inputs, pulled=False))
        self._verifier = Verifier(subject, plain, case, expected, self._count)
        self._read, self._written = _bytes(dict(case.inputs)), _bytes(expected)

    def _count(self, case: Case) -> Work | None:
        work = count_work(self._bound(self._plain, case), case)
        if work is not None and work.has_loops:
            # Only running a loop shows how long it goes on.
            work.stream_ops = max(work.stream_ops, case.seconds(self._plain) * _SCALAR_OPS)
        return work

    def _bound(self, program: idea.Program, case: Case) -> ModuleOp:
        values = {name: case.inputs[name] for name in self._specialising}
        return compiler_of(program).bound(case.shapes, values)

    def enter(self, variants: Sequence[Variant]) -> None:
        for number, variant in enumerate(variants, 1):
            if variant not in self._rows:
                self._show(f"compiling {number} of {len(variants)}: {variant.title}, {variant.cpu}")
                try:
                    self._rows[variant] = self._prepare(variant)
                except (idea.CompileError, idea.RunError, idea.InternalError) as error:
                    self._rows[variant] = Row(variant, "failed", error.message)

    def _prepare(self, variant: Variant) -> Row:
        if variant.cpu != "native" and variant.cpu not in host_cpus():
            return Row(variant, "unavailable", f"this processor cannot run {variant.cpu} code")
        start = perf_counter()
        program = self._subject.load(**variant.options())
        seconds, passes = perf_counter() - start, compiler_of(program).passes
        finding = Finding(True, "")
        if variant.strategy is not None:
            finding = examine(self._bound(program, self._case), passes)
        if not finding.applies:
            return Row(variant, "not applicable", finding.note)
        start = perf_counter()
        program.build_for(self._case.inputs, pulled=False)
        seconds += perf_counter() - start
        row = Row(variant, "ok", finding.note, pipeline_string(passes), seconds)
        if found := self._verifier.difference(program, strict_fp=self._is_strict):
            if not self._is_only_rounding(variant):
                return replace(row, status="wrong", note=found)
            row.note = "; ".join(filter(None, (row.note, "verified with --strict-fp only")))
        # Outputs are written in place, because fresh pages can cost more than the program.
        out = {n: a for n, a in self._case.run(program).items() if isinstance(a, np.ndarray)}
        self._calls[variant] = lambda: self._case.run(program, out)
        return row

    @property
    def _is_strict(self) -> bool:
        return bool(self._subject.options["strict_fp"])

    def _is_only_rounding(self, variant: Variant) -> bool:
        """No error bound holds past a comparison, but strict code must still be right."""
        work = self._verifier.work
        if self._is_strict or work is None or not work.has_jumps:
            return False
        strict = self._subject.load(**variant.options(), strict_fp=True)
        return self._verifier.difference(strict, strict_fp=True) is None

    def fastest(self, variants: Sequence[Variant], seconds: float) -> Variant | None:
        self.enter(variants)
        right = [variant for variant in variants if variant in self._calls]
        times = interleaved([self._calls[variant] for variant in right], seconds, self._show)
        return right[int(np.argmin(np.median(times, axis=1)))] if right else None

    def report(self, seconds: float, generated: Iterable[str]) -> Report:
        """Times every variant that was entered, in the same rounds as the peaks."""
        case, work = self._case, self._verifier.work
        report = Report(
            program=self._subject.file,
            processor=llvmlite.binding.get_host_cpu_name(),
            threads=self._threads,
            inputs={name: list(array.shape) for name, array in case.inputs.items()},
            generated=list(generated),
            unit="runs" if case.length is None else "tokens",
            count=case.length or 1,
            flops=work.single_flops + work.double_flops if work else None,
            flops_are_exact=work is not None and work.is_exact,
            bytes=self._read + self._written,
            verified_against=[reference.title for reference in self._verifier.references],
            rows=list(self._rows.values()),
        )
        levels = dict.fromkeys(variant.cpu for variant in self._calls)
        kernels = {cpu: Kernels(Target(cpu, threads=self._threads)) for cpu in levels}
        probes = [
            probe
            for one in kernels.values()
            for probe in (one.arithmetic(), one.memory(self._read, self._written))
        ]
        calls = [*(probe.call for probe in probes), *self._calls.values()]
        times = interleaved(calls, seconds, self._show)
        # A peak is the best that the machine did, so that a disturbed round cannot lower it.
        speeds = (probe.amount / min(taken) for probe, taken in zip(probes, times))
        report.peaks = {cpu: Peak(next(speeds), next(speeds)) for cpu in levels}
        # A vector holds half as many doubles.
        flops = work.single_flops + 2 * work.double_flops if work and work.is_exact else 0
        for variant, taken in zip(self._calls, times[len(probes) :]):
            fast, median, slow = map(float, np.percentile(taken, (25, 50, 75)))
            peak = report.peaks[variant.cpu]
            self._rows[variant].timing = Timing(
                seconds=taken,
                throughput=report.count / median,
                low=report.count / slow,
                high=report.count / fast,
                fma_share=flops / median / peak.flops_per_second if flops else None,
                memory_share=report.bytes / median / peak.bytes_per_second,
            )
        return report


def _bytes(values: Results) -> int:
    return sum(
        sum(token.nbytes for token in value) if isinstance(value, list) else value.nbytes
        for value in values.values()
    )
