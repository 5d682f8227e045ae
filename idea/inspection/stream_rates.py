"""Puts the compiler's solution of the balance equations in terms of a program's ports."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import SSAValue

from idea.dialects import stream
from idea.dialects.context import new_context
from idea.dialects.module import has_interface
from idea.dialects.types import is_stream
from idea.dialects.variables import name_of
from idea.driver.compiler import Compiler, reporting
from idea.inspection.rates import PortRates, Rate
from idea.passes.analysis.clocks import Thinning
from idea.passes.analysis.network import Network, Statement
from idea.passes.analysis.rates import Rates, Source
from idea.passes.check.rates import CheckRates
from idea.passes.flatten.inline import Inline
from idea.passes.flatten.specialise import Specialise
from idea.passes.pipeline import run_passes
from idea.passes.simplify import Simplify


def has_rates(module: ModuleOp) -> bool:
    """Once branches are lowered, the IR no longer shows how its rates relate."""
    program = stream.ProgramOp.find(module)
    if program is None or has_interface(module):
        return False
    return not any(isinstance(op, stream.ThinOp) for op in program.body.ops)


class StreamRates:
    """Takes `module` as far as the check of its rates."""

    def __init__(self, compiler: Compiler, module: ModuleOp) -> None:
        with reporting("the checks", compiler.sources):
            run_passes([Inline(), Specialise(), Simplify(), CheckRates()], new_context(), module)
            program = stream.ProgramOp.find(module)
            assert program is not None
            self._network = Network(program)
            self._rates = Rates(self._network)
        self._inputs, self._outputs = (
            {port.label.data: port.variable for port in ports if is_stream(port.variable)}
            for ports in (program.inputs, program.outputs)
        )

    def of_ports(self) -> PortRates:
        effects = [s for s in self._network.statements if any(n.has_effects for n in s.nodes)]
        return PortRates(
            {name: self._of(variable) for name, variable in self._inputs.items()},
            {
                name: replace(self._of(variable), needs=self._needs(self._network.source[variable]))
                for name, variable in self._outputs.items()
            },
            [
                replace(
                    self._relative(self._rates.root[s], self._rates.rate[s]), needs=self._needs(s)
                )
                for s in effects
            ],
        )

    def describe(self, variable: SSAValue) -> str | None:
        """None for a stream that nothing gives tokens to."""
        if variable not in self._network.source:
            return None
        root, ratio = self._rates.of(variable)
        if isinstance(root, Thinning):
            if root.example is variable:
                return "dynamic"
            return f"dynamic, {ratio} per token of {name_of(root.example)}"
        rate = self._relative(root, ratio)
        return f"{rate.ratio} per token of {rate.source}"

    def _of(self, variable: SSAValue) -> Rate:
        return self._relative(*self._rates.of(variable))

    def _relative(self, root: Source, ratio: Fraction) -> Rate:
        """The rate of what happens `ratio` times for each firing of `root`."""
        rates = self._rates
        if isinstance(root, Thinning):
            origin = root.statement
            fired = self._relative(rates.root[origin], rates.rate[origin])
            most = fired.ratio * origin.produces * ratio
            return Rate(fired.source, most, dynamic=True, firings=fired.firings or fired.ratio)
        for name, variable in (self._inputs or self._outputs).items():
            if (other := rates.of(variable))[0] is root:
                return Rate(name, ratio / other[1])
        # Nothing ties the group down, so its fastest stream keeps pace with the first port.
        group = (s for s in self._network.statements if rates.root[s] is root)
        fastest = max(rates.rate[s] * s.produces for s in group)
        own = name_of(root.writes[0]) if root.writes else ""
        return Rate(next(iter(self._inputs or self._outputs), own), ratio / fastest)

    def _needs(self, statement: Statement) -> frozenset[str]:
        upstream, pending = {statement}, [statement]
        while pending:
            sources = {self._network.source[v] for v in pending.pop().inputs} - upstream
            upstream |= sources
            pending += sources
        names = [name for name, v in self._inputs.items() if self._network.source[v] in upstream]
        if not names and self._inputs:
            rate = self._relative(self._rates.root[statement], Fraction(1))
            names = [rate.source]
        return frozenset(names)
