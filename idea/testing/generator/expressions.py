"""Productions for expressions. Each is given the depth that its operands may have."""

from functools import reduce
from math import ceil

from idea.frontend import ctypes
from idea.frontend.ctypes import DINT, FLOAT, INT, WEAK
from idea.testing.generator import inputs, reads, values
from idea.testing.generator.draft import Draft, Site
from idea.testing.generator.model import ANYTHING, Grid, Value
from idea.testing.generator.values import integer, real

_INTEGERS = (1, 0, 2, 3, -1, 5, -7, 8, 31, 32, 100, 127, 255, 256, -32768, 65535, 2**31 - 1)
_WIDE_INTEGERS = {
    "3u": ctypes.INTEGERS[32, True],
    "0xFFFFFFFF": ctypes.INTEGERS[32, True],
    "5l": DINT,
    "4294967296": DINT,
    "0x8000000000000000": ctypes.INTEGERS[64, True],
}
_EXACT_REALS = ("0.5", "1.0", "2.0", "0.0", "-1.5", "0.25", "3.0", "-1.0")
_ROUNDED_REALS = ("0.1", "-0.0", "0.9", "1e-3", "1e30", "-2.7", "1e-40", "16777217.0")


def leaf(site: Site, depth: int) -> Value:
    draft = site.draft
    kind = draft.weighted({"literal": 2, "read": 9, "range": 1, "parameter": 1})
    if kind == "range" and site.clocked and draft.one_in(2):
        draft.note("t as a value")
        return Value("t", INT, atomic=True)
    if kind == "range" and site.ranges:
        over = draft.pick(site.ranges)
        if draft.one_in(4):
            draft.note("#")
            return Value(f"#{over.name}", INT, Grid(over.size.bit_length()), atomic=True)
        return reads.range_value(site, over)
    if kind == "parameter" and (parameter := inputs.parameter_for(site)):
        return reads.read(site, parameter)
    if kind != "literal" and (variables := reads.readable(site)):
        return reads.read(site, draft.pick(variables), depth + 1)
    return literal(draft)


def literal(draft: Draft) -> Value:
    if draft.pick(draft.types).kind == "integer" or draft.one_in(4):
        if draft.one_in(8):
            return Value(*draft.pick(list(_WIDE_INTEGERS.items())), atomic=True)
        return values.constant(draft.pick(_INTEGERS))
    if not draft.exact and draft.one_in(10):
        draft.note("PI")
        return Value("PI", WEAK, atomic=True)
    text = draft.pick(_EXACT_REALS if draft.exact else _EXACT_REALS + _ROUNDED_REALS)
    suffix, type = draft.weighted({("", WEAK): 4, ("f", FLOAT): 1})
    draft.note("weak literal" if type == WEAK else "float literal")
    number = float(text)
    grid = Grid(ceil(abs(number)).bit_length(), number.as_integer_ratio()[1].bit_length() - 1)
    return Value(text + suffix, type, grid, atomic=text[0] != "-")


def arithmetic(site: Site, depth: int) -> Value:
    operator = site.draft.pick("+*-")
    return values.arithmetic(site.draft, operator, site.expression(depth), site.expression(depth))


def division(site: Site, depth: int) -> Value:
    draft = site.draft
    operator = draft.pick("/%")
    left = real(site.expression(depth))
    right = literal(draft) if draft.one_in(3) else real(site.expression(depth))
    type = ctypes.common(left.type, right.type)
    draft.note(f"{type.kind} {operator}")
    if type.kind != "integer":
        if draft.exact:
            # The sign of a zero divisor, and whether a quotient is denormal, must not matter.
            left, right = values.fitted(draft, left), values.wrapped(right)
        return Value(f"{left} {operator} {right}", ctypes.common(left.type, right.type))
    quotient = Value(f"{left} {operator} {right}", type)
    if (draft.may_fail and draft.one_in(2)) or (right.text.isdigit() and right.text != "0"):
        return quotient
    guard = draft.pick(("|", "?:", "&&", "||"))
    if guard == "|":
        return Value(f"{left} {operator} ({right} | 1)", type)
    draft.note(f"division guarded by {guard}")
    if guard == "?:":
        return values.select(right, quotient, values.constant(-1))
    return values.truth(f"{right} && {quotient}" if guard == "&&" else f"!{right} || {quotient}")


def bitwise(site: Site, depth: int) -> Value:
    operator = site.draft.pick(("&", "|", "^", "<<", ">>"))
    site.draft.note(operator)
    left, right = integer(site.expression(depth)), integer(site.expression(depth))
    is_shift = operator in ("<<", ">>")
    type = ctypes.promoted(left.type) if is_shift else ctypes.common(left.type, right.type)
    return Value(f"{left} {operator} {right}", type)


def power(site: Site, depth: int) -> Value:
    """Of integers. Real powers are approximate."""
    draft, base = site.draft, integer(site.expression(depth))
    if draft.one_in(2):
        exponent = integer(site.expression(depth))
        base = base if draft.may_fail else Value(f"{base} | 1", ctypes.promoted(base.type))
    else:
        exponent = values.constant(draft.pick((2, 0, 1, 3, 7)))
    return Value(f"{base} ` {exponent}", ctypes.common(base.type, exponent.type))


def comparison(site: Site, depth: int) -> Value:
    operator = site.draft.pick((">", "<", "<=", ">=", "==", "!="))
    site.draft.note(operator)
    left, right = site.expression(depth), site.expression(depth)
    if operator not in ("==", "!="):
        left, right = real(left), real(right)
    return values.truth(f"{left} {operator} {right}")


def logical(site: Site, depth: int) -> Value:
    operator = site.draft.pick(("&&", "||", "^^"))
    site.draft.note(operator)
    return values.truth(f"{condition(site, depth)} {operator} {condition(site, depth)}")


def condition(site: Site, depth: int) -> Value:
    """Usually a comparison, since most other values are nearly always true."""
    return site.expression(depth) if site.draft.one_in(4) else comparison(site, depth - 1)


def unary(site: Site, depth: int) -> Value:
    operator, operand = site.draft.pick("-!~+"), site.expression(depth)
    site.draft.note(f"unary {operator}")
    if operator == "!":
        return values.truth(f"!{operand}")
    operand = integer(operand) if operator == "~" else operand
    grid = ANYTHING if operand.type.kind == "integer" else operand.grid
    return Value(f"{operator}{operand}", ctypes.promoted(operand.type), grid)


def ternary(site: Site, depth: int) -> Value:
    return values.select(condition(site, depth), site.expression(depth), site.expression(depth))


def cast(site: Site, depth: int) -> Value:
    operand = site.expression(depth)
    if site.draft.one_in(12):
        site.draft.note("INT")
        return Value(f"(INT){real(operand)}", DINT)
    return values.cast(operand, values.some_type(site.draft))


def builtin(site: Site, depth: int) -> Value:
    """Those that give the same bits on every backend."""
    draft, first = site.draft, site.expression(depth)
    if first.type.kind == "complex":
        name = draft.pick(("im", "re", "conj"))
        draft.note(name)
        is_part = name != "conj"
        return real(first, name) if is_part else values.call(name, first.type, first.grid, first)
    arity = {"abs": 1, "min": 2, "max": 2, "clamp": 3, "floor": 1, "ceil": 1, "round": 1, "fmod": 2}
    name = draft.pick(list(arity))
    draft.note(name)
    arguments = [first, *(real(site.expression(depth)) for _ in range(arity[name] - 1))]
    type = ctypes.promoted(reduce(ctypes.common, (a.type for a in arguments)))
    if type.kind == "integer" and name in ("floor", "ceil", "round", "fmod"):
        type = WEAK
    grid = reduce(Grid.join, (a.grid for a in arguments))
    is_lost = any(a.type.unsigned and a.type.bits >= 32 for a in arguments)
    return values.call(name, type, ANYTHING if is_lost else grid, *arguments)
