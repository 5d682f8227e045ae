"""Checks that a conditional which cannot thin a stream sets its variables in every branch."""

from collections import Counter
from collections.abc import Sequence

from idea.base.diagnostics import CompileError
from idea.frontend.idea import model
from idea.frontend.idea.infer.inference import Instance


def check_merges(instance: Instance) -> None:
    """A variable that is used only inside the branches that set it is exempt."""
    function = instance.function
    branches = [
        branch
        for branch in model.walk(function.body)
        if isinstance(branch, model.Branch)
        and (branch.selector.dimensions or not instance.facts[branch.selector].stream)
    ]
    uses = _reads(function.body) + Counter(function.outputs) if branches else Counter()
    for branch in branches:
        sets = [_targets(case) for case in branch.cases]
        reads = [_reads(case) for case in branch.cases]
        for variable, equation in {v: e for case in sets for v, e in case.items()}.items():
            inside = sum(read[variable] for read, case in zip(reads, sets) if variable in case)
            if inside < uses[variable] and not all(variable in case for case in sets):
                why = "has free ranges" if branch.selector.dimensions else "is not a stream"
                raise CompileError(
                    "rate",
                    f"'{variable.name}' must be set in every branch, because the condition {why}",
                    equation.span,
                    notes=[(branch.span, "the condition is here")],
                    hint="add an 'else' that sets it",
                )


def _targets(statements: Sequence[model.Statement]) -> dict[model.Variable, model.Statement]:
    found: dict[model.Variable, model.Statement] = {}
    for statement in model.walk(statements):
        if isinstance(statement, model.Equation | model.Machine):
            found[
                statement.target if isinstance(statement, model.Equation) else statement.variable
            ] = statement
    return found


def _reads(statements: Sequence[model.Statement]) -> Counter[model.Variable]:
    return Counter(v for s in model.walk(statements) for v in model.variables_read(s))
