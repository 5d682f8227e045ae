"""Workloads on long streams."""

import math
from itertools import pairwise

from idea.testing.workloads.sheet import WORK, Sheet, is_integer


def sliding_sum(sheet: Sheet) -> str:
    """Of 8 to 200 taps, at times decimating, on one channel or a few."""
    type = sheet.pick(
        "float", "complex", "float", "double", "float", "dcomplex", "short", "int", "char"
    )
    taps, step = sheet.size(8, 200), sheet.turn(1, 2, 3, 4, 1, 5, 2, 8, 10, 1, 16, 3, 17, 4, 1, 6)
    channels = sheet.turn((), (), (), (), (2,), (), (sheet.random.randint(2, 7),))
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
    type = sheet.turn("float", "double", "float", "complex", "int", "float", "double", "short")
    sheet.stream(type, "x", sheet.size(100, 700))
    return _sections(sheet, type, "{}", members=0, most=5)


def family_recurrence(sheet: Sheet) -> str:
    type = sheet.turn("float", "double", "float", "complex", "int", "short")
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
    type = sheet.turn("float", "int", "double", "short", "dint", "unsigned int")
    sheet.stream(type, "x", sheet.size(50, 700))
    sheet.parameter(type, "t")
    sheet.parameters["t"][...] = sorted(sheet.streams["x"])[len(sheet.streams["x"]) // 2]
    test = sheet.joined(sheet.pick(">", "<", ">=", "!=", "=="), "x", sheet.pick("t", "t", "x(-1)"))
    kept = sheet.turn("x", "x + t", "x", "n", "x", sheet.pick("(char)x", "(double)x", "(short)x"))
    if kept == "n":
        sheet.add("n = n(-1) + 1 + (x != x);")
    rest = sheet.pick("", "", " else z = x;")
    sheet.add(f"if ({test}) y = {kept};{rest}")
    if not rest and sheet.one_in(3):
        sheet.add(f"z = {sheet.pick('y(-1)', 'y(2)', 'max(y, y(-3))')};")
        return sheet.pick("z", "y, z")
    return "y, z" if rest else "y"


def moving_window(sheet: Sheet) -> str:
    """Sums and extremes of a window without weights, in time or along an array."""
    type, sheet.has_specials = sheet.pick("float", "int", "short", "unsigned char"), sheet.one_in(2)
    length, width = sheet.size(400, 900), sheet.pick(5, 16, 33, sheet.size(6, 130))
    term = sheet.turn(
        *("x(-k)", "x[i + k]", "x[clamp(i - k + 3, 0, #n - 1)]", "abs(x(-2 * k - 1))"),
        *("x(2 - k)", "i >= k ? x[i - k] : 0", "x(-k) - x", "x(-k) + (k == 3)"),
    )
    sheet.range(k=width, i=length - width + 1)
    if is_array := "[" in term:
        sheet.parameter(type, "x[n]", length)
    else:
        sheet.stream(type, "x", length)
    operators = ("+=", sheet.pick(">?=", "<?="))
    return sheet.outputs(*(f"${'[i]' * is_array} {operator} {term};" for operator in operators))


def long_delay(sheet: Sheet) -> str:
    """Delays about as long as a vector, a block or a buffer, with and without feedback."""
    type = sheet.pick("float", "int", "short", "double")
    delay = sheet.turn(9, 15, 16, 17, 64, 513, 2047, 2600, sheet.size(20, 5000))
    sheet.stream(type, "x", 3 * delay + sheet.size(200, 700))
    return sheet.outputs(
        *sheet.some(
            2,
            f"{type} $ = x + $(-{delay});",
            f"$ = x - x(-{delay});",
            f"{type} $ = max($(-1) - 1, x(-{delay})) - $(-{delay + 1}) * (x > 7);",
            f"$ = x(-clamp((int)x * {delay // 7}, 0, {delay}));",
            f"{type} $a = x - $(-{delay}); {type} $ = $a + 1;",
            f"$a = x + 1; $ = $a(1) + $a(-{delay});",
            f"{type} $ = x + max($(-{delay}), $(-{delay // 2}));",
        )
    )


def feedback(sheet: Sheet) -> str:
    """Recurrences that are not quite linear filters, or whose members are not independent."""
    members, tokens = sheet.pick(3, 5, 8, 17), sheet.size(70, 200)
    type = sheet.turn("float", "double", "float")
    sheet.stream(type, "x", tokens)
    sheet.stream(type, "[f]v", tokens, members)
    sheet.parameter(type, "g")
    sheet.parameters["g"][...] = -1
    if sheet.one_in(3):
        sheet.streams["x"][-20] = float("inf")
    return sheet.outputs(
        *sheet.some(
            2,
            f"{type} $ = x + (x > 0 ? 1 : -1) * $(-1);",
            f"{type} $ = max(abs(x), $(-1) - 1);",
            f"{type} [f]$ = [f]v - [(f + 1) % #f]$(-1);",
            f"{type} $ = floor(sqrt(abs(x) * 9)) + min($(-1), 20) * g;",
            f"{type} $a = x - $(-1); {type} $ = $a(-1) + $(-1);",
            f"{type} $ = x(1) - $(-1);",
            f"{type} $ = x + $(-3) / g;",
            f"{type} $(f) = [f]v - $a(-1); $a = $(#f - 1);",
            f"{type} [f]$ = clamp([f]v + [f]$(-1), -9, 9) - [0]$(-2) * (f > 0);",
            "$a = x + g * $a(-1); $b = 2 * x; $ = $b - $a + $a(-2);",
            f"{type} $ = -(x - $(-8)) + 1;",
            f"$a = x + $(-1); {type} $ = $a > 30 || $a < -30 ? 0 : $a;",
            f"$s += [f]$(-1) > 0; {type} [f]$ = [f]v - $s;",
            f"{type} $ = x - $(-1) - $(-2) - $(-3) - $(-4);",
            f"{type} $a = x - $(-2); {type} $ = $a;",
            f"{type} [f]$ = [f]v + [f]$(-9) * g;",
            f"[f]$a = [f]v + [f]$(-1); {type} [f]$ = [#f - 1 - f]$a;",
            "double $ = x + $(-3);",
            f"{type} $a = x - $b(-1); {type} $b = $a - 2; $ = $a(-1) * $b;",
            f"{type} $ = g * $(-2) - x;",
            f"{type} $ = x + $(-1) / (x > 0 ? 1 : -1);",
            f"$a[f] = f * $(-1) - x; {type} $ = clamp($a[(x > 0) + (x > 3)], -50, 50);",
            f"$a[f] = f ? $a[f - 1] - $(-1) : x; {type} $ = clamp($a[2 * (x > 0)], -50, 50);",
            f"$a = sqrt(abs(x)) > 2; {type} $ = max($(-1) - 1, 9 * $a + floor(x / 3));",
        )
    )


def rate_change(sheet: Sheet) -> str:
    """Interpolation and decimation in series, and paths that meet again."""
    type, up, down = (
        sheet.pick("float", "int", "short", "complex"),
        *sheet.random.sample((2, 3, 4, 5, 8), 2),
    )
    sheet.stream(type, "x", tokens := sheet.size(150, 400))
    sheet.range(p=up, q=down)
    sheet.parameter(type, "h[k]", up * down)
    form = sheet.turn(
        "u(p) += h[q, p] * x(-q); $ = u(#q - 1);",
        "u(p) = p == 0 ? x : 0; $ += h[k] * u(#q - 1 - k);",
        "d += x(q); u(q) = d * q; $ = u + x(-1);",
        "a[q] = x(q); $(q) = a[#q - 1 - q] + a[0](-1);",
        "$ = x(#q - 1) + b;",
        "a = fir(x, h[k]); $ = a(1) - a;",
    )
    if "+ b" in form:
        sheet.stream(type, "b", tokens // down + sheet.random.randint(-9, 9))
    sheet.imports += ["fir"] * ("fir" in form)
    return sheet.outputs(form)


def dropped_tokens(sheet: Sheet) -> str:
    """Tokens that a decimation drops, and near misses: they can fail, or another reads them."""
    sheet.stream("int", "x", sheet.size(300, 600))
    sheet.range(p=sheet.pick(2, 3, 7), q=sheet.pick(2, 5, 16, 21, 40), c=sheet.size(16, 20))
    sheet.parameter("int", "h[k]", sheet.size(16, 20))
    form = sheet.turn(
        "a += h[k] * x(-k); b = a * 3; $ = b(#q - 1);",
        "u(p) += h[k] * x(-k) * (p + 1); v = u + 1; $ = v(5 * #q - 1) - v(5 * #q - 2);",
        "a[c] = x(-c) * c; b[c] = a[c](-1) - a[#c - 1 - c]; $[c] = b[c](3 * #q) + b[0](-1);",
        "a += h[k] * x(-k); b = a(#q - 1) ^ a(-1); $ = b(#p) + b(1);",
        "a = 1000 / (x & 511); $ = a(16 * #p);",
        "b = x ^ x(-1); print(b); $ = b(16 * #p);",
        "a += h[k] * x(-k); b += a(q); $ = b + a(#q - 1);",
    )
    return sheet.outputs(form)


def long_stream(sheet: Sheet) -> str:
    """Enough tokens for many blocks, and for slices of time on several threads."""
    sheet.stream("float", "x", sheet.size(150_000, 300_000))
    sheet.parameter("float", "h[k]", sheet.size(200, 300))
    return sheet.outputs(
        sheet.turn(
            "a = x - x(-3); $ += h[k] * a(-k);",
            "a += h[k] * x(-k); $ = a(2) + a(-70);",
            "a = x + h[0]; $ = a - a(-3000);",
        )
    )


def controller(sheet: Sheet) -> str:
    """A recurrence whose state picks what is done next."""
    sheet.stream("int", "x", sheet.size(100, 300))
    sheet.limit("x", -3, 9)
    state = sheet.turn(
        "s(-1) == 0 ? x > 4 : s(-1) == 1 ? 1 + (x < 2) : s(-1) == 2 && x != 0 ? 2 : 0",
        "(s(-1) ^ 1) == 0 ? 2 : (s(-1) ^ 1) == 3 ? x > 3 : x & 1",
        "s(-1) == 1 ? (x & 3) : s(-1) == 3 ? n(-1) % 5 : s(-1) + 1 & 7",
    )
    sheet.add(f"s = {state};")
    sheet.add("n = s == s(-1) ? n(-1) + 1 : x;")
    return "s, n"


def oscillator(sheet: Sheet) -> str:
    """Counters and other sources, read at the input's rate and at others."""
    sheet.stream("int", "x", sheet.size(150, 700))
    sheet.parameter(type := sheet.pick("int", "unsigned char", "short"), "d")
    sheet.range(p=sheet.pick(2, 3, 40))
    forms = sheet.some(
        2,
        "$n = $n(-1) + d; $ = x + $n;",
        "$n = 3 + $n(-1); $ = x ^ $n(-2) + $n;",
        "$n = $n(-1) - d; $ = x + $n(2);",
        "$n = ($n(-1) + 7) % 100; $ = x - $n;",
        "$n = $n(-2) + d; $ = $n * x(1);",
        "$n = $n(-1) + 1; if (x > 0) $ = $n;",
        "$n(p) = $m(-1) + p; $m = $n(#p - 1); $ = x + $n;",
        "$n = 5 * $n(-1) + 1; $ = x + $n;",
    )
    return sheet.outputs(*(f"{type} {form}" for form in forms))
