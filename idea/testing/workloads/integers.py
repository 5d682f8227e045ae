"""Workloads on integers whose values come close to the edges of a narrower type."""

import operator
from collections.abc import Callable

from idea.testing.workloads.sheet import PIXELS, Sheet

_EDGES = (127, 128, 255, 256, 32767, 32768, 65535, 65536, -128, -129, -32768, -32769, 0, -1)
_RANGES = {
    "unsigned char": (0, 255),
    "char": (-128, 127),
    "unsigned short": (0, 65535),
    "short": (-32768, 32767),
}
_FORMS = (
    *("{a} + {b}", "{a} - {b}", "{a} * {b}", "{a} * {n}", "-{a}", "~{a}", "abs({a})"),
    *("{a} / {n}", "{a} / -{n}", "{a} % {n}", "{a} / ({b} | 1)", "{a} % (abs({b}) | 1)"),
    *("{a} >> {s}", "{a} << {s}", "{a} >> ({b} & 7)", "{a} & {b}", "{a} | {b}", "{a} ^ {b}"),
    *("{a} & {e}", "min({a}, {b})", "max({a}, {b})", "min({a}, {e})", "clamp({a}, {n}, 255)"),
    *("{a} < {b}", "{a} >= {e}", "{a} == {b}", "{a} > {b} ? {a} : {n}", "{a} <= {b} ? {e} : {b}"),
    *("(char){a}", "(unsigned char){a}", "(short){a}", "(unsigned short){a}", "(int)(dint){a}"),
    *("(unsigned){a} / {n}", "(unsigned){a} >> {s}", "(unsigned){a} < {n}", "(unsigned){a} % {n}"),
)

_OPERATIONS: dict[str, Callable[[int, int], int]] = {
    "{a} + {b}": operator.add,
    "{a} - {b}": operator.sub,
    "{a} * {b}": operator.mul,
    "{a} / {b}": lambda a, b: int(a / b),
    "{a} % {b}": lambda a, b: a - b * int(a / b),
    "{a} & {b}": operator.and_,
    "{a} | {b}": operator.or_,
    "{a} ^ {b}": operator.xor,
    "{a} << {b}": operator.lshift,
    "{a} >> {b}": operator.rshift,
    "min({a}, {b})": min,
    "max({a}, {b})": max,
    "abs({a} - {b})": lambda a, b: abs(a - b),
    "{a} > {b} ? {a} : -{b}": lambda a, b: a if a > b else -b,
    "(unsigned char)({a} + {b})": lambda a, b: (a + b) % 256,
    "(char)({a} * {b})": lambda a, b: (a * b + 128) % 256 - 128,
}


def pixelwise(sheet: Sheet) -> str:
    """Arithmetic on two images whose sums may not fit a pixel, as a value, divisor or index."""
    type, shape = (
        sheet.pick("unsigned short", "unsigned short", *PIXELS),
        (sheet.size(2, 9), sheet.size(16, 150)),
    )
    sheet.array(type, "x[r][c]", *shape)
    sheet.parameter(type, "b[r][c]", *shape)
    total = sheet.joined("+", "x[r][c]", *sheet.random.sample(("b[r][c]", "x[r][c]", "1"), 2))
    use = sheet.turn(
        *("({}) / 3", "({}) >> 2", "x[r][c] / max({}, 1)", "1000 % (abs({}) + 1)"),
        *("constrain(abs({}), 200000) / 2", "b[r][abs({}) % #c]", "{} > 60000 ? 1 : b[r][c]"),
    )
    sheet.add(f"{type} y[r][c] = {use.format(total)};")
    return "y"


def _filled(sheet: Sheet, form: str, a: str, b: str) -> str:
    n, s = sheet.pick(2, 3, 5, 7, 8, 9, 16, 100, 255, 257), sheet.pick(1, 2, 4, 7, 8, 9, 15, 16)
    return f"({form.format(a=a, b=b, n=n, s=s, e=f'({sheet.pick(*_EDGES)})')})"


def _expressions(sheet: Sheet, count: int, leaves: list[str]) -> list[str]:
    """Each form in turn, above or below another, which then relies on its interval."""
    found = []
    for form in sheet.some(count, *_FORMS, *_FORMS[::-1], *_FORMS[::2], *_FORMS[1::2]):
        inner, outer = sheet.random.sample((form, sheet.pick(*_FORMS)), 2)
        first = _filled(sheet, inner, sheet.pick(*leaves), sheet.pick(*leaves))
        found.append(_filled(sheet, outer, first, sheet.pick(*leaves)))
    return found


def narrow_arithmetic(sheet: Sheet) -> str:
    """Every operator on bytes and shorts."""
    size = sheet.size(260, 330)
    for name in "xb":
        sheet.parameter(sheet.pick(*PIXELS, "unsigned char", "char"), f"{name}[i]", size)
    values = _expressions(sheet, 12, ["x[i]", "b[i]", "x[i]", "b[i]", "(x[i] + b[i])"])
    return sheet.outputs(*(f"{sheet.pick('', '', *PIXELS)} $[i] = {v};" for v in values))


def narrow_edges(sheet: Sheet) -> str:
    """Values that just fit a byte or a short, signed or not, and values that just do not."""
    type = sheet.turn(*PIXELS)
    sheet.parameter(type, "x[i]", size := sheet.size(130, 200))
    sheet.range(k=sheet.pick(2, 3, 9, 128, 129, 257, 258), j=3)
    sheet.parameter(type, "w[j][k]", 3, sheet.sizes["k"])
    (low, high), forms = _RANGES[type], ["$[j] += w[j][k];"]
    sheet.parameters["x"][[0, size - 1]] = low, high
    sheet.parameters["w"][:2] = [[low], [high]]
    for edge in _EDGES:
        scale = sheet.pick(1, 2, 100, 128, 200) if high < 256 < abs(edge) else 1
        value = f"{scale} * x[i] + ({edge - scale * (high if edge > 0 else low)})"
        forms.append(f"$[i] = {sheet.pick('{}', '{}', '({}) / 3', '({}) >> 1', 'max({}, 5)')};")
        forms[-1] = forms[-1].format(value)
    # Exact quotients, which a reciprocal that is a little too small gets wrong.
    for divisor in (41, sheet.random.randint(3, 300)):
        forms.append(f"$[i] = ((x[i] & 2047) + 1700) * {divisor} / {divisor};")
    return sheet.outputs(*forms)


def intervals(sheet: Sheet) -> str:
    """Tests that hold only at the very ends of a value's interval, and operands just at a limit."""
    rows, columns = sheet.random.randint(3, 6), sheet.random.randint(5, 9)
    sheet.parameter("int", "x[i]", columns)
    sheet.range(j=rows)
    # Each operand is positive, negative or both.
    first, second = sheet.turn((0, 1), (-3, 2), (-12, 1), (2, -7), (-3, -2), (-11, -8), (250, 0))
    a, b = f"(i + {first})", f"(j + {second})"
    forms = []
    for form, function in _OPERATIONS.items():
        constant = sheet.pick(1, 2, 3, 4, 5, 7)
        for right, values in ((b, range(second, second + rows)), (constant, [constant])):
            if not (any(sign in form for sign in "/%") and 0 in values) and not (
                any(shift in form for shift in ("<<", ">>")) and min(values) < 0
            ):
                results = [function(p, q) for p in range(first, first + columns) for q in values]
                value = f"({form.format(a=a, b=right)})"
                forms.append(f"({value} >= {max(results)}) + 2 * ({value} <= {min(results)})")
    last = first + columns - 1
    forms += [f"{a} % {abs(last) or 1}", f"min({a}, {last - 1})", f"max({a}, {first + 1})"]
    forms += [
        f"(char)(i + {129 - columns})",
        "(unsigned char)(i - 1)",
        f"{a} < {last}",
        f"{a} == {last}",
    ]
    sums = (
        " + ".join(f"{1 << 4 * n} * ({form})" for n, form in enumerate(forms[at : at + 7]))
        for at in range(0, len(forms), 7)
    )
    return sheet.outputs(*(f"$[j][i] = {total};" for total in sums))


def index_arithmetic(sheet: Sheet) -> str:
    """Every operator on ranges and constants, whose results the compiler knows or bounds."""
    sheet.parameter("int", "x[i]", sheet.size(9, 20))
    sheet.range(j=sheet.pick(2, 3, 5))
    edge = sheet.pick(*_EDGES, 2**31 - 3)
    leaves = [
        "i",
        "j",
        "(i - 3)",
        "(j - i)",
        "(2 * i + 1)",
        f"(i + {edge - 4})",
        "(-7)",
        f"({edge})",
    ]
    uses = ("{}", "{}", "{} > 1", "{} < 0", "x[clamp({}, 0, #i - 1)]", "min({}, 3)", "{} % 4")
    values = (sheet.pick(*uses).format(value) for value in _expressions(sheet, 18, leaves))
    return sheet.outputs(*(f"$[j][i] = {value};" for value in values))


def rare_failure(sheet: Sheet) -> str:
    """One element in many is a run error, or would be without its guard."""
    form, bad, fails = sheet.turn(
        ("1000 / x[i]", 0, True),
        ("t[x[i]]", 7, True),
        ("t[x[i] - 1]", 0, True),
        ("t[x[i] % 8]", 7, True),
        ("constrain(x[i], 6)", 7, True),
        ("x[i] ? 1000 % x[i] : t[2]", 0, False),
        ("if (x[i] < #k) $[i] = t[x[i]]; else $[i] = 9 / (x[i] - 1);", 7, False),
        ("x[i] < #k && t[x[i]] > 0", 7, False),
    )
    sheet.array(sheet.pick("int", "unsigned char"), "x[i]", sheet.size(17, 90))
    sheet.parameter("int", "t[k]", 7)
    sheet.limit("x", 1, 6)
    x = (sheet.streams | sheet.parameters)["x"]
    x.flat[sheet.pick(x.size - 1, sheet.random.randrange(x.size))] = bad
    if "$" in form:
        return sheet.outputs(form)
    return sheet.outputs(f"$[i] = {form};", *[f"$ += {form};"] * (not fails))


def split_indices(sheet: Sheet) -> str:
    """A flat index taken apart again, which gives its row and column only if nothing is negative
    and the column fits."""
    width = sheet.turn(4, 3)
    sheet.parameter("int", "x[i]", sheet.size(5, 9))
    sheet.range(j=width)
    ways = [(f"/ {width}", f"% {width}"), (f">> {width.bit_length() - 1}", f"& {width - 1}")]
    forms = []
    for rows, spill in ((0, 0), (1, 0), (-1, 0), (-20, 0), (0, 1), (1, -1)):
        column = sheet.pick("j", "(#j - 1 - j)")
        flat = f"({width} * (i + {rows}) + {column} + {spill})"
        tests = [
            f"({flat} {divide} == i + {rows}) + 2 * (({flat} {rest}) == {column} + {spill})"
            for divide, rest in ways
        ]
        forms.append(f"$[i][j] = {tests[0]} + 4 * ({tests[1]});")
    return sheet.outputs(*forms)
