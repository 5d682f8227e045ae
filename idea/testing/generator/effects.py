"""`print` and kernels."""

from dataclasses import replace
from fractions import Fraction

from idea.frontend.ctypes import INT
from idea.testing.generator import equations, reads
from idea.testing.generator.draft import Scope, Site
from idea.testing.generator.inputs import dtype_of
from idea.testing.generator.model import Grid, Range, Rate, Variable, subscripts


def _record(site: Site, label: str) -> None:
    """Effects are ordered only if their rates are certainly one, whatever else the program ties."""
    origin = site.anchor.origin if site.anchor else ""
    site.draft.effect_rates[label] = (
        f"{origin} {site.rate.tokens} {site.rate.clock}".strip() if site.rate else label
    )


def print_statement(scope: Scope) -> bool:
    site = scope.site(scope.anchor())
    if "function" in scope.within:
        return False
    label = scope.draft.name("line")
    pieces = [equations.right_side(site, depth=1).text for _ in range(scope.draft.integer(1, 2))]
    scope.statements.append(f'print("{label}", {", ".join(pieces)});')
    _record(site, label)
    return True


def kernel(scope: Scope) -> bool:
    draft, anchor = scope.draft, scope.anchor()
    if "function" in scope.within:
        return False
    site, name = scope.site(anchor), draft.name("kernel")
    arguments, formals, results = list[str](), list[str](), list[Variable]()
    ranks = list[int]()
    for number in range(draft.integer(1, 2)):
        is_array = number == 0 and anchor and anchor.dimensions and anchor.type.kind != "struct"
        taken: list[Range] = []
        if anchor and is_array and not any(over.dynamic for over in anchor.dimensions[:-1]):
            draft.note("kernel on an array")
            taken = [anchor.dimensions[-1]]
            value = reads.whole(site, anchor, taken)
        else:
            value = equations.right_side(site, depth=1)
        results.append(equations.result(site, value.type, value.grid, taken))
        arguments.append(value.text)
        ranks.append(len(taken))
        header = subscripts(Range("n", over.size) for over in taken)
        formals.append(f"{results[-1].type} {{}}{number}{header}")
    count = draft.kernels[name] = draft.integer(0, len(results))
    if draft.one_in(2):
        draft.note("C kernel")
        draft.c_kernels[name] = [(dtype_of(r.type).name, n) for r, n in zip(results, ranks)]
    outputs = ", ".join(formal.format("out") for formal in formals[:count])
    inputs = ", ".join(formal.format("in") for formal in formals)
    draft.declare(f"kernel {outputs}{' = ' * bool(count)}{name}({inputs});")
    left = ", ".join(result.indexed() for result in results[:count])
    scope.statements.append(f"{left}{' = ' * bool(count)}{name}({', '.join(arguments)});")
    for result in results[:count]:
        scope.define(result)
    _record(site, name)
    return True


def source_kernel(scope: Scope) -> bool:
    draft = scope.draft
    if scope.within:
        return False
    name = draft.name("kernel")
    draft.kernels[name], draft.effect_rates[name] = 1, name
    draft.declare(f"kernel int out = {name}();")
    variable = Variable(draft.name("v"), INT, (), Rate(Fraction(draft.tokens)), Grid(7))
    scope.statements.append(f"{variable.name} = {name}();")
    scope.define(replace(variable, origin=name))
    return True
