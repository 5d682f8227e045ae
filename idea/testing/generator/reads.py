"""Reads of variables: indices that stay in bounds, and time indices that keep rates balanced."""

from collections.abc import Sequence
from dataclasses import replace

from idea.frontend.ctypes import INT
from idea.testing.generator import values
from idea.testing.generator.draft import Site
from idea.testing.generator.model import Range, Value, Variable


def readable(site: Site) -> list[Variable]:
    return [variable for variable in reversed(site.scope.variables) if site.can_read(variable)]


def read(site: Site, variable: Variable, depth: int = 0) -> Value:
    """A number from the variable. `depth` is that of the expressions allowed in its indices."""
    guards: list[str] = []
    indices = [_index(site, over, depth, guards) for over in variable.dimensions]
    value = number_in(site, reference(site, variable, indices, depth))
    if not guards:
        return value
    site.draft.note("guarded border")
    return values.select(" && ".join(guards), value, values.constant(site.draft.integer(0, 2)))


def reference(site: Site, variable: Variable, indices: Sequence[str], depth: int = 0) -> Value:
    site.draft.read.add(variable.name)
    text = variable.indexed(indices) + (_time(site, variable, depth) if variable.rate else "")
    return Value(text, variable.type, variable.grid, atomic=not variable.families)


def whole(site: Site, variable: Variable, ranges: Sequence[Range]) -> Value:
    """The variable with these ranges as its last indices. Any before them are plain or constant."""
    indices = []
    for over in variable.dimensions[: len(variable.dimensions) - len(ranges)]:
        is_mapped = over in site.ranges and over not in ranges
        indices.append(_use(site, over) if is_mapped else str(site.draft.integer(0, over.size - 1)))
    return reference(site, variable, [*indices, *(over.name for over in ranges)])


def number_in(site: Site, value: Value) -> Value:
    while value.type.kind == "struct":
        name, type = site.draft.pick(value.type.fields)
        grid = values.promised_grid(type) if type.kind == "integer" else value.grid
        value = Value(f"{value}.{name}", type, grid, atomic=True)
        site.draft.note("field")
    return value


def range_value(site: Site, over: Range) -> Value:
    return replace(values.constant(over.size), text=_use(site, over))


def unchecked(site: Site) -> Value | None:
    """An input's value, to cause a run error. A constant would cause a compile error instead."""
    names = {variable.name for variable in site.draft.inputs}
    inputs = [v for v in readable(site) if v.name in names and v.rate]
    if not (site.draft.may_fail and inputs and site.draft.one_in(2)):
        return None
    variable = site.draft.pick(inputs)
    value = number_in(site, reference(site, variable, ["0"] * len(variable.dimensions)))
    return values.converted(value, INT)


def _use(site: Site, over: Range) -> str:
    site.used.add(over)
    return over.name


def _some_range(site: Site, ranges: Sequence[Range]) -> Range:
    """Best one that is not used yet."""
    return site.draft.pick([over for over in ranges if over not in site.used] * 3 + [*ranges])


def _plus(text: str, offset: int) -> str:
    return f"{text} {'+' if offset > 0 else '-'} {abs(offset)}" if offset else text


def _affine(site: Site, ranges: Sequence[Range]) -> tuple[str, int]:
    """An expression of ranges that is 0 at its lowest, and its highest value."""
    draft, first = site.draft, _some_range(site, ranges)
    others = [over for over in ranges if over != first]
    text, high = _use(site, first), first.size - 1
    if draft.one_in(6):
        stride = draft.integer(2, 4)
        text, high = f"{stride} * {text}", stride * high
    if others and draft.one_in(3):
        second = _some_range(site, others)
        text, high = f"{text} + {_use(site, second)}", high + second.size - 1
    return text, high


def _index(site: Site, over: Range, depth: int, guards: list[str]) -> str:
    draft, last = site.draft, over.size - 1
    if over in site.ranges and (over.dynamic or not draft.one_in(4)):
        return _use(site, over)
    if over.dynamic:
        position = draft.integer(0, last)
        guards.append(f"{position} < #{over.name}")
        return str(position)
    if depth > 0 and draft.one_in(3):
        draft.note("data-dependent index")
        return (unchecked(site) or values.between(draft, site.expression(depth - 1), last)).text
    if not site.ranges or draft.one_in(8):
        return str(draft.integer(0, last))
    fixed = [r for r in site.ranges if not r.dynamic]
    pairs = [(a, b) for a in fixed for b in fixed if a != b and a.size * b.size <= over.size]
    if pairs and draft.one_in(2):
        draft.note("comma on the right")
        return ", ".join(_use(site, r) for r in draft.pick(pairs))
    text, high = _affine(site, site.ranges)
    if high <= last and not draft.one_in(4):
        offset = draft.integer(0, last - high)
        return f"{high + offset} - ({text})" if draft.one_in(4) else _plus(text, offset)
    border = draft.pick(("clamped", "guarded", "wrapped", "divided"))
    draft.note(f"{border} border")
    if border == "wrapped":
        return f"({text}) % {over.size}"
    if border == "divided":
        return f"({text}) / {high // over.size + 1}"
    text = _plus(text, draft.pick((-1, 1, 0, -2, 2, -5)))
    if border == "clamped":
        return f"clamp({text}, 0, {last})"
    guards.append(f"{text} >= 0 && {text} <= {last}")
    return text


def _time(site: Site, variable: Variable, depth: int) -> str:
    assert variable.rate and site.rate
    draft, last = site.draft, variable.rate.consumed_by(site.rate) - 1
    # The highest index decides the rate, so one read must reach it and none may pass it.
    must_reach = last > 0 and variable.name not in site.consumed
    site.consumed.add(variable.name)
    if variable.is_variable_array:
        return ""
    high = last - variable.pending
    if not must_reach and draft.one_in(3):
        high -= draft.pick((1, 2, 3, 5, 17, 40))
    fixed = [over for over in site.ranges if not over.dynamic or last == 0]
    is_wanted = any(over not in site.used for over in fixed)
    if fixed and draft.one_in(2 if is_wanted else 8):
        draft.note("sliding window")
        text, span = _affine(site, fixed)
        is_forward = draft.one_in(3) and not any(over.dynamic for over in fixed)
        index = _plus(text, high - span) if is_forward else f"{high or ''} - ({text})".strip()
    elif depth > 0 and not must_reach and draft.one_in(4):
        draft.note("variable delay")
        most = draft.size(40)
        delay = unchecked(site) or values.between(draft, site.expression(depth - 1), most)
        bounded = draft.pick(("constrain({}, {})", "clamp({}, 0, {})", "2 * constrain({}, {})"))
        index = _plus("-" + bounded.format(delay.text, most), min(high, 0))
    else:
        index = str(high)
    if high < 0:
        draft.note(
            "delay", *["dynamic delay"] * bool(variable.rate.clock and not site.scope.within)
        )
    if site.clocked:
        return "(t)" if index == "0" else f"(t {'' if index[0] == '-' else '+ '}{index})"
    return "" if index == "0" else f"({index})"
