"""Workloads on long streams."""

import math
from itertools import pairwise

from idea.testing.workloads.sheet import WORK, Sheet, is_integer


def sliding_sum(sheet: Sheet) -> str:
    """Of 8 to 200 taps, at times decimating, on one channel or a few."""
    type = sheet.pick("float", "complex", "float", "double", "dcomplex", "short", "int", "char")
    taps, step = sheet.size(8, 200), sheet.random.choice((1, 1, 1, 1, 2, 3, 4, 5, 8, 10, 16, 17))
    channels = sheet.random.choice(((), (), (), (2,), (sheet.random.randint(2, 7),)))
    f = "[f]" * len(channels)
    results = sheet.size(40, min(600, WORK // 2 // taps // math.prod(channels)))
    sheet.stream(type, f"{f}x", results * step + sheet.random.randint(0, step - 1), *channels)
    sheet.range(k=taps)
    factors = [sheet.pick(f"x({step - 1} - k)", f"x(k - {taps - step})")]
    if step == 1 and sheet.one_in(6):
        factors = [sheet.pick("x(-2 * k)", "x(-3 - k)")]
    factors[0] = f + factors[0]
    if not sheet.one_in(6):
        real = {"complex": "float", "dcomplex": "double"}.get(type, type)
        weights = sheet.pick(type, real, *["complex"] * (type == "float" and sheet.one_in(2)))
        sheet.parameter(weights, "h[k]", taps)
        weight = sheet.pick("h[k]", "h[k]", "h[#k - 1 - k]", "(k % 5 - 2)")
        factors.append(f"conj({weight})" if "complex" in weights and sheet.one_in(3) else weight)
    declared = sheet.pick("", "", type)
    sheet.add(f"{declared} {f}y {sheet.pick('+=', '+=', '-=')} {sheet.joined('*', *factors)};")
    if sheet.one_in(3):
        use = sheet.pick("y - y(-1)", "2 * y + 1", "y(1) + y")
        sheet.add(f"{f}z = {use.replace('y', f'{f}y')};")
        return sheet.pick("z", "y, z")
    return "y"


def cascade(sheet: Sheet) -> str:
    type = sheet.pick("float", "double", "float", "complex", "int", "short")
    sheet.stream(type, "x", sheet.size(100, 700))
    return _sections(sheet, type, "{}", members=0, most=5)


def family_recurrence(sheet: Sheet) -> str:
    type = sheet.pick("float", "double", "float", "complex", "int", "short")
    members, form = sheet.size(1, 35) * 2 + 1, sheet.pick("[f]{}", "{}[f]")
    sheet.stream(type, form.format("x"), sheet.size(20, min(200, WORK // 20 // members)), members)
    return _sections(sheet, type, form, members, most=4)


def _sections(sheet: Sheet, type: str, form: str, members: int, most: int) -> str:
    """Linear recurrences in series. `form` makes a reference from a name."""
    # With poles on the unit circle, whole numbers stay whole, and two sections keep them small.
    is_whole = sheet.exact or is_integer(type)
    count = sheet.random.randint(1, 2 if is_whole and not is_integer(type) else most)
    names = ["x", *(f"s{number}" for number in range(count))]
    poles: tuple[dict[int, float], ...] = (
        ({1: 1}, {1: -1}, {1: 1, 2: -1}, {2: -1}, {3: 1}, {1: -1, 2: -1}, {17: 1})
        if is_whole
        else ({1: 0.9}, {1: -0.5}, {1: 1.6, 2: -0.8}, {2: 0.7}, {1: 0.2, 2: 0.3, 3: -0.4})
    )
    if is_integer(type):
        poles += ({1: 3}, {1: 5, 2: -7})
    for source, name in pairwise(names):
        forward = range(sheet.random.randint(1, 3))
        weights = [(source, delay, sheet.random.choice((1.0, -1.0, 2.0))) for delay in forward]
        weights += [(name, delay, value) for delay, value in sheet.random.choice(poles).items()]
        are_inputs, terms = sheet.one_in(2), list[str]()
        for variable, delay, value in weights:
            weight = f"({int(value) if is_whole else value})"
            if are_inputs:
                shape = [members] * bool(members and sheet.one_in(2))
                key = f"c{len(sheet.parameters)}"
                weight = key + "[f]" * len(shape)
                sheet.parameter("float" if type == "complex" else type, weight, *shape)
                sheet.parameters[key][...] = value
            terms.append(sheet.joined("*", weight, f"{form.format(variable)}({-delay})"))
        sheet.add(f"{type} {form.format(name)} = {sheet.joined('+', *terms)};")
    return ", ".join(names[1:]) if sheet.one_in(4) else names[-1]


def compaction(sheet: Sheet) -> str:
    """Keeps the tokens that pass a threshold."""
    type = sheet.pick("float", "int", "double", "short", "unsigned char", "dint", "unsigned int")
    sheet.stream(type, "x", sheet.size(50, 1500))
    sheet.parameter(type, "t")
    test = sheet.joined(sheet.pick(">", "<", ">=", "!=", "=="), "x", sheet.pick("t", "t", "x(-1)"))
    kept = sheet.pick("x", "x", "x + t", "(char)x", "(double)x", "(short)x", "n")
    if kept == "n":
        sheet.add("n = n(-1) + 1 + (x != x);")
    rest = sheet.pick("", "", " else z = x;")
    sheet.add(f"if ({test}) y = {kept};{rest}")
    if not rest and sheet.one_in(3):
        sheet.add(f"z = {sheet.pick('y(-1)', 'y(2)', 'max(y, y(-3))')};")
        return sheet.pick("z", "y, z")
    return "y, z" if rest else "y"
