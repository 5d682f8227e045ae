"""Plain equations, collapses, and changes of rate."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from idea.frontend import ctypes
from idea.frontend.ctypes import INT, WEAK, Type
from idea.testing.generator import expressions, inputs, reads, values
from idea.testing.generator.draft import Scope, Site
from idea.testing.generator.model import ANYTHING, SMALL, Grid, Range, Rate, Value, Variable, points

_COLLAPSES = ("+=",) * 6 + (">?=", "<?=", "-=", "*=", "/=", "&=", "|=", "^=", "&&=", "||=", "^^=")


def right_side(site: Site, *needed: Variable, depth: int = 3) -> Value:
    """An expression that reads the site's anchor, and so has its rate, and the other streams."""
    return tied(site, site.expression(site.draft.integer(0, depth)), *needed)


def tied(site: Site, value: Value, *needed: Variable) -> Value:
    for variable in (site.anchor, *needed):
        if variable and variable.name not in site.consumed:
            operand = reads.read(site, variable, 1)
            # A product with its own past would keep a feedback variable at 0.
            operator = site.draft.pick("+-" if variable.pending else "+*-")
            value = values.arithmetic(site.draft, operator, operand, value)
    return value


def using(site: Site, value: Value, ranges: Sequence[Range]) -> Value:
    """The value, made to depend on each of these ranges."""
    for over in ranges:
        if over not in site.used:
            weights = None if over.dynamic or site.draft.one_in(3) else inputs.parameter_for(site)
            if weights:
                value = values.arithmetic(site.draft, "*", reads.read(site, weights), value)
        if over not in site.used:
            value = values.arithmetic(site.draft, "+", value, reads.range_value(site, over))
    return value


def shape(site: Site, *, dynamic: bool = False) -> tuple[Range, ...]:
    """Add the ranges of a new variable's dimensions to the site."""
    rank = site.draft.weighted({0: 6, 1: 5, 2: 2, 3: 1})
    if site.anchor and site.anchor.dimensions and not site.draft.one_in(3):
        rank = len(site.anchor.dimensions)
    return tuple(site.add_range(dynamic=dynamic) for _ in range(rank))


def result(site: Site, type: Type, grid: Grid, dimensions: Sequence[Range]) -> Variable:
    origin = site.anchor.origin if site.anchor else ""
    name = site.draft.name("v")
    return Variable(name, values.stored(type), tuple(dimensions), site.rate, grid, origin=origin)


def equation(scope: Scope) -> bool:
    site = scope.site(scope.anchor())
    write(site, shape(site, dynamic=True))
    return True


def collapse(scope: Scope) -> bool:
    site = scope.site(scope.anchor())
    # The collapse has the first claim on the work allowed, so that it is often long.
    collapsed = [site.add_range(dynamic=True) for _ in range(1 + scope.draft.one_in(4))]
    write(site, shape(site, dynamic=True), collapsed)
    return True


def decimation(scope: Scope) -> bool:
    draft, anchor = scope.draft, scope.anchor()
    if scope.lockstep or not (anchor and anchor.rate) or anchor.pending or anchor.is_variable_array:
        return False
    factor = draft.pick((2, 3, 4, 5, 8, 16))
    slower = replace(anchor.rate, tokens=anchor.rate.tokens / factor)
    # Without stream inputs the slowest output sets the pace, and so the work.
    slowest = draft.tokens / (64 if any(v.rate for v in draft.inputs) else 8)
    if slower.tokens < slowest or not scope.can_fire_at(slower):
        return False
    site = Site(scope, slower, anchor, [])
    if draft.one_in(3):
        draft.note("tokens to array")
        site.ranges.append(scope.new_range(factor))
        write(site, list(site.ranges), rate=_changed(site, slower))
    else:
        collapsed = [site.add_range()] if draft.one_in(2) else []
        write(site, shape(site), collapsed, rate=_changed(site, slower))
    draft.note(*["dynamic decimation"] * bool(slower.clock))
    return True


def interpolation(scope: Scope) -> bool:
    draft, anchor = scope.draft, scope.anchor()
    if scope.lockstep or not (anchor and anchor.rate) or anchor.rate.tokens > 2 * draft.tokens:
        return False
    site = scope.site(anchor)
    time = site.add_range(8 if anchor.rate.tokens >= draft.tokens else 17)
    collapsed = [site.add_range()] if draft.one_in(3) else []
    faster = replace(anchor.rate, tokens=anchor.rate.tokens * time.size)
    write(site, shape(site), collapsed, time, _changed(site, faster))
    draft.note(*["dynamic interpolation"] * bool(faster.clock))
    draft.note(*["array to tokens"] * (time in anchor.dimensions))
    return True


def _changed(site: Site, rate: Rate) -> Rate:
    """A dynamic stream whose rate has changed no longer lines up with any other."""
    return Rate(rate.tokens, site.draft.name("clock")) if rate.clock else rate


def source(scope: Scope) -> bool:
    """A stream that depends on no input."""
    draft = scope.draft
    if scope.lockstep or "function" in scope.within:
        return False
    rate = Rate(Fraction(draft.tokens))
    site = scope.site(None)
    site.rate = rate
    dimensions = shape(site)
    site.rate = None
    value = site.expression(1)
    form = draft.pick(("counter", "constant", "firings"))
    variable = result(site, value.type, value.grid, dimensions)
    left = variable.indexed()
    if form == "counter":
        scope.statements.append(f"int {left} = {left}(-1) + {values.integer(value)} + 1;")
    elif form == "constant":
        scope.statements.append(f"stream {left} = {value.text};")
    else:
        draft.declare("range t = inf;")
        scope.statements.append(f"int {left}(t) = (t * t + {values.integer(value)}) % 11;")
    if form != "constant":
        variable = replace(variable, type=INT, grid=ANYTHING)
    scope.define(replace(variable, rate=rate, origin=variable.name))
    return True


def write(
    site: Site,
    dimensions: Sequence[Range],
    collapsed: Sequence[Range] = (),
    time: Range | None = None,
    rate: Rate | None = None,
) -> None:
    """Define a new variable. Its `rate` is the site's, unless one is given."""
    draft, scope = site.draft, site.scope
    if site.rate and not time and draft.one_in(10):
        draft.declare("range t = inf;")
        draft.note("range t = inf")
        site.clocked = True
    value = using(site, right_side(site, depth=1 if collapsed else 3), collapsed)
    declared = values.some_type(draft) if draft.one_in(4) else None
    if declared and declared.kind != "complex":
        value = values.real(value, draft.pick(("re", "im")))
    operator, type, grid = "=", value.type, value.grid
    if collapsed:
        operator = draft.pick(_COLLAPSES)
        value, type, grid = _terms(site, operator, value, declared, points(collapsed))
        draft.note(operator, *["long collapse"] * (points(collapsed) > 32))
    if declared:
        type, grid = declared, values.grid_after_cast(Value("", type, grid), declared)

    variable = replace(result(site, type, grid, dimensions), rate=rate or site.rate)
    indices = [over.name for over in dimensions]
    if len(dimensions) > 1 and not variable.is_variable_array and draft.one_in(4):
        draft.note("comma on the left")
        indices[:2] = [", ".join(indices[:2])]
        joined = scope.new_range(points(dimensions[:2]))
        variable = replace(variable, dimensions=(joined, *dimensions[2:]))
    if variable.rate and dimensions and not dimensions[0].dynamic and draft.one_in(6):
        draft.note("family")
        variable = replace(variable, families=1)
    when = f"({time.name})" if time else "(t)" * site.clocked
    left = f"{declared or ''} {variable.indexed(indices)}{when}".strip()
    scope.statements.append(f"{left} {operator} {value.text};")
    scope.define(variable)


def _terms(
    site: Site, operator: str, term: Value, declared: Type | None, count: int
) -> tuple[Value, Type, Grid]:
    """A term that suits the collapse, and the type and the grid of the total."""
    draft = site.draft
    if operator in ("&&=", "||=", "^^="):
        if draft.one_in(2):
            term = values.truth(f"{values.real(term)} > {values.real(expressions.literal(draft))}")
        return term, INT, Grid(1)
    if operator in ("&=", "|=", "^="):
        term = values.integer(term)
        return term, term.type, ANYTHING
    if operator in (">?=", "<?="):
        term = values.real(term)
        return term, term.type, ANYTHING if term.type.kind == "integer" else term.grid
    if operator == "/=":
        # Complex division is approximate.
        term = values.real(term)
        if declared and declared.kind == "complex":
            return values.select(term, values.constant(-1), values.constant(1)), declared, SMALL
    type = ctypes.common(term.type, declared or term.type)
    if type.kind == "integer":
        if operator in ("*=", "/=") and not draft.may_fail:
            term = Value(f"{term} | 1", ctypes.promoted(term.type))
        return term, type, ANYTHING
    if operator in ("*=", "/="):
        if draft.exact:
            # Powers of two multiply exactly in any order, until they overflow.
            factor = "2.0" if count < 100 else "1.0"
            term = Value(f"{values.real(term)} > 0 ? {factor} : -1.0", WEAK)
            type = ctypes.common(WEAK, declared or WEAK)
        return term, type, ANYTHING
    if not term.grid.widened(count.bit_length()).fits_float:
        term = values.fitted(draft, term)
    return term, type, term.grid.widened(count.bit_length())


def promise(site: Site, dimensions: Sequence[Range]) -> Variable:
    """A variable whose type is chosen before its equations, so that they can read it."""
    type = values.some_type(site.draft)
    return result(site, type, values.promised_grid(type), dimensions)


def fulfil(site: Site, variable: Variable, *needed: Variable) -> Value:
    return values.storable(site.draft, right_side(site, *needed, depth=2), variable.type)
