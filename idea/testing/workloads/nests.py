"""Workloads that are put together from random subscripts and static conditions, in integers."""

from collections.abc import Sequence

from idea.testing.workloads.sheet import Sheet

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def static_sum(sheet: Sheet, indices: Sequence[str]) -> str:
    one, other, number = sheet.pick(*indices), sheet.pick(*indices), sheet.random.randint(1, 9)
    return sheet.pick(
        *(one, one, one, f"{one} + {number}", f"{one} - {number}", f"{one} + {other}"),
        *(f"2 * {one} - {other}", f"{number * 4} - {one}", f"{one} / 3", f"({one} - {number}) / 2"),
        *(f"3 * {one}", f"min({one}, {number + 6})", f"max({one} - {number}, {other})"),
    )


def static_test(sheet: Sheet, indices: Sequence[str], depth: int = 1) -> str:
    if depth and sheet.one_in(2):
        one, other = (static_test(sheet, indices, depth - 1) for _ in range(2))
        return sheet.pick(f"({one} && {other})", f"({one} || {other})", f"!({one} && {other})")
    left = static_sum(sheet, indices)
    if sheet.one_in(5):
        return f"({left}) % {sheet.pick(2, 2, 3, 8)} {sheet.pick('==', '!=')} {sheet.pick(0, 1)}"
    right = sheet.pick(static_sum(sheet, indices), sheet.pick(*indices), str(sheet.size(0, 30)))
    return f"{left} {sheet.pick(*_COMPARISONS)} {right}"


def _near(sheet: Sheet, axis: str) -> str:
    """A subscript that stays in the range."""
    step = sheet.pick(1, 1, 2, 5)
    return sheet.pick(
        *(axis, axis, axis, f"max({axis} - {step}, 0)", f"min({axis} + {step}, #{axis} - 1)"),
        *(f"max({axis} - {step}, 0)", f"min({axis} + {step}, #{axis} - 1)"),
        sheet.pick(f"#{axis} - 1 - {axis}", f"{axis} / 2", "0", f"({axis} + {step}) % #{axis}"),
    )


def _read(sheet: Sheet, names: Sequence[str]) -> str:
    return f"{sheet.pick(*names, names[-1])}[{_near(sheet, 'i')}][{_near(sheet, 'j')}]"


def _shifted(sheet: Sheet, name: str, down: int, right: int) -> str:
    """A read that a condition keeps in range."""
    at, tests = "", []
    for axis, step in (("i", down), ("j", right)):
        at += f"[{axis} {'-+'[step > 0]} {abs(step)}]" if step else f"[{axis}]"
        tests += [f"{axis} >= {-step}" if step < 0 else f"{axis} < #{axis} - {step}"] * bool(step)
    return (
        f"({sheet.joined('&&', *tests)} ? {name}{at} : {sheet.pick(0, 1)})" if tests else name + at
    )


def _grid(sheet: Sheet, most: int = 70) -> None:
    sizes = sheet.pick((sheet.size(3, 12), sheet.size(8, most)), (sheet.size(8, 24),) * 2)
    sheet.array(sheet.pick("int", "int", "short"), "x[i][j]", *sheet.random.sample(sizes, 2))


def stage_chain(sheet: Sheet) -> str:
    """Small stencils, collapses and changes of layout, each of which reads the ones before."""
    _grid(sheet, 40)
    sheet.range(u=sheet.pick(2, 3, 3, 5), k=min(sheet.sizes["j"], 12))
    names, past = ["x"], "(-1)" * bool(sheet.streams)
    for name in "abcd"[: sheet.random.randint(2, 4)]:
        one, other, last = _read(sheet, names), _read(sheet, names), names[-1]
        shifted = _shifted(sheet, last, sheet.pick(-1, 0, 1, 2), sheet.pick(-2, -1, 0, 1))
        sheet.add(
            sheet.pick(
                f"$[i][j] = {one} + 3 * {other};",
                f"$[i][j] = {last}[i][j] * 5 - {shifted};",
                f"$[i][j] = {static_test(sheet, 'ij')} ? {one} : {other} + j;",
                f"$[i][j] += {last}[min(i + u, #i - 1)][j] * (u + 1);",
                f"$[i][j] >?= {last}[i][clamp(j + u - 1, 0, #j - 1)];",
                f"$[i][j] += {last}[i][k] * x[k % #i][j];",
                f"$t[j][i] = {one} + i; $[i][j] = $t[j][i] ^ {other};",
                f"$r[i] += {last}[i][j]; $[i][j] = {one} - $r[{_near(sheet, 'i')}];",
                f"$p[i][j][u] = {one} * u + 1; $[i][j] = $p[i][j][0] - $p[i][j][#u - 1];",
                f"$h[i][j] = {one} + 1; $[i][j] = $h[i][j]{past} + {other};",
            ).replace("$", name)
        )
        names.append(name)
    return ", ".join(dict.fromkeys([names[-1], *[sheet.pick(*names[1:])] * sheet.one_in(4)]))


def ordered_recurrence(sheet: Sheet) -> str:
    """Equations that read each other's earlier elements, for some order of the two ranges."""
    _grid(sheet)
    signs, is_turned = (sheet.pick(1, -1), sheet.pick(1, -1)), sheet.one_in(3)
    outer, inner = "ji" if is_turned else "ij"
    sheet.range(k=sheet.sizes[outer], m=sheet.sizes[inner])
    before = ["<" if sign > 0 else ">" for sign in signs]

    def earlier(name: str) -> str:
        step = sheet.pick((0, -1), (-1, 0), (-1, 1), (-1, -1), (0, -3), (-2, 2), (0, -9), (-8, 0))
        along = [sign * part for sign, part in zip(signs, step)]
        read = _shifted(sheet, name, *(along[::-1] if is_turned else along))
        return f"({static_test(sheet, 'ij')} ? {read} : x[i][j])" if sheet.one_in(3) else read

    def at(first: str, second: str) -> str:
        return f"[{second}][{first}]" if is_turned else f"[{first}][{second}]"

    rows = f"k {before[0]} {outer} ? y{at('k', inner)} : 0"
    sheet.add(
        sheet.pick(
            f"int y[i][j] = x[i][j] + {earlier('y')} - 3 * {earlier('y')};",
            f"int y[i][j] = max({earlier('y')}, {earlier('y')}) + x[i][j];",
            f"int y[i][j] = s[i][j] + {earlier('y')}; int s[i][j] = x[i][j] ^ {earlier('y')};",
            f"int y[i][j] = x[i][j] + {earlier('s')}; int s[i][j] = y[i][j] * 3 + {earlier('s')};",
            f"int y[i][j] = x[i][j] - s[i][j] + {earlier('y')}; int s[i][j] += {rows};",
            f"int s[i][j] += m {before[1]} {inner} ? y{at(outer, 'm')} * x{at(outer, 'm')} : 0;"
            f" int y[i][j] = s[i][j] + {earlier('y')} + 1;",
            f"int r[{outer}] >?= y[i][j]; int s[{outer}] += k {before[0]} {outer} ? r[k] : 0;"
            f" int y[i][j] = x[i][j] + s[{outer}] + {earlier('y')};",
            f"if ({static_test(sheet, 'ij')}) int y[i][j] = {earlier('y')} + x[i][j];"
            f" else y[i][j] = {earlier('y')} - 1;",
            f"int y[i][j] = x[i][j] + {earlier('y')} - y[{_near(sheet, 'i')}][j](-1);"
            if sheet.streams
            else f"int y[i][j] = x[i][j] - {earlier('y')};",
        )
    )
    return sheet.pick("y", "y", "") or sheet.outputs(f"$[i][j] = {_read(sheet, 'y')} + 1;")


def static_domain(sheet: Sheet) -> str:
    """Conditions on two or three ranges, around values, terms and entries of tables."""
    _grid(sheet)
    sheet.range(k=sheet.size(8, 14))
    width = sheet.pick(2, 3, 9)
    table = ", ".join(str(sheet.random.randint(-9, 9)) for _ in range(width))
    sheet.add(f"int w[p] = {{{table}}};")

    def form() -> str:
        test, other, wide = (static_test(sheet, axes) for axes in ("ij", "ij", "ijk"))
        one, two = _read(sheet, "x"), _read(sheet, "x")
        collapse, neutral = sheet.pick(
            ("+", 0), ("+", 0), (">?", -5), ("<?", 7), ("^", 0), ("*", 1)
        )
        return sheet.pick(
            f"$[i][j] = {test} ? {one} : {other} ? {two} + i : j;",
            f"if ({test}) $[i][j] = {one} + 1; else $[i][j] = {other};",
            f"$[{sheet.pick(*'ij')}] {collapse}= {test} ? {one} : {neutral};",
            f"$ {collapse}= {test} ? {one} : {sheet.pick(neutral, two)};",
            f"$[i][j] {collapse}= {wide} ? {one} + k : {neutral};",
            f"$[i][j][q{width}] = {{{', '.join([f'{test} ? {one} : 0', *[two] * (width - 1)])}}};",
            f"$[i][j] += {static_test(sheet, 'ijp')} ? w[p] * x[i][min(j + p, #j - 1)] : 0;",
            f"$[i][j] = {test} ? w[j % #p] : w[min(i, #p - 1)] * {one};",
        )

    return sheet.outputs(form(), form())


def _steps(sheet: Sheet, size: int) -> tuple[str, str, str]:
    """The start, test and step of a counter `k` that stays below `size`. It may take no step."""
    low, stride = sheet.pick(0, 0, 1, 2), sheet.pick(1, 1, 1, 2, 3)
    high = sheet.pick(str(size - 1), str(size // 2), "n", "n", sheet.pick("0", "1", "n - 2"))
    if sheet.one_in(3):
        return high, sheet.pick(f"k >= {low}", f"k > {low}", f"{low} <= k"), f"k = k - {stride}"
    test = sheet.pick(f"k < {high}", f"k <= {high}", f"{high} > k")
    return str(low), test, f"k = k + {stride}"


def counted_loop(sheet: Sheet) -> str:
    """Loops that go up or down in strides, to limits that may be known only when they run."""
    sheet.parameter("int", "x[i][j]", rows := sheet.size(4, 12), sheet.size(12, 30))
    sheet.stream("int", "n", 3)
    sheet.limit("n", 0, rows - 1)
    start, test, step = _steps(sheet, rows)
    condition, one, other = static_test(sheet, "ijk"), _read(sheet, "a"), _read(sheet, "xa")
    body = sheet.pick(
        f"a[i][j] = {condition} ? {one} + {other} : a[i][j];",
        f"a[i][j] = {condition} ? a[i][j] : a[i][j] * 3 + x[k][j];",
        f"a[i][j] = a[i][j] + a[i][{sheet.pick('0', 'k')}];",
        f"a[i][j] = i == k ? {one} + s : a[i][j];",
        "a[i][j] = i > k ? a[i][j] - a[i][k] * a[k][j] : a[i][j];",
        f"a[i][j] = {one} - {_shifted(sheet, 'a', sheet.pick(-1, 0, 1), sheet.pick(-1, 1))};",
        f"b[i][j] = {one} + k; a[i][j] = {condition} ? {_read(sheet, 'b')} : a[i][j];",
        f"r[j] += {condition} ? a[i][j] : 0; a[i][j] = i == k ? r[j] : a[i][j];",
        "int b[i][j] = a[i][j] + (j > 0 ? b[i][j - 1] : k); a[i][j] = b[i][j];",
    )
    scalar = sheet.pick(
        *("s + 3", "s - n", "s + x[k][k]", "max(s, x[k][0])", "3 * s + k", "a[k][1]", "s ^ k")
    )
    starts = f"k = {start}, s = 1, int a[i][j] = x[i][j]"
    sheet.add(f"for ({starts}; {test}; {step}) {{ {body} s = {scalar}; }}", rows)
    sheet.add(f"y[i][j] = {_read(sheet, 'a')} + 1;")
    return sheet.pick("a, s, k", "y", "y, s", "s, k")


def scalar_loops(sheet: Sheet) -> str:
    """In DSPL, where a loop assigns one element at a time."""
    sheet.language, rows, width = "dspl", sheet.size(3, 9), sheet.size(8, 24)
    length = (rows + 2) * (width + 2)
    # Integers may overflow in several places, of which the first must be reported.
    type, sheet.exact = sheet.turn("float", "int", "float"), False
    for name in "abc":
        sheet.parameter(type, f"{name}[{length}]", length)
        sheet.limit(name, *sheet.pick((-9, 9), (-(2**30) - 2**27, 2**30 + 2**27)))
    sheet.parameter(type, "s")

    def element(most: int) -> str:
        down, right = (sheet.pick(1, 1, sheet.random.randint(0, most)) for _ in range(2))
        place = f"(i# + {down}) * {width + 2} + j# + {right}"
        return f"{sheet.pick(*'aabc')}[{sheet.pick(*[place] * 6, 'i# + j#', '2 * j#', 'i#')}]"

    def loop(index: str, size: int | str) -> str:
        return sheet.pick(
            *[f"for (int {index} = 0; {index} < {size}; {index} = {index} + 1)"] * 3,
            f"for (int {index} = {size} - 1; 0 < {index}; {index} = {index} - 1)",
            f"for (int {index} = 1; {index} < {size}; {index} = {index} + 2)",
        )

    for number in range(sheet.random.randint(1, 2)):
        body = " ".join(
            sheet.pick(
                *[f"{element(1)} = {element(2)} + {element(2)};"] * 4,
                f"if (i# < j#) {{ {element(1)} = -{element(2)}; }} else {{ }}",
                f"s = s + {element(2)};",
            )
            for _ in range(sheet.random.randint(1, 3))
        )
        inner = loop("j#", sheet.pick(*[str(width)] * 3, f"{width} - i#"))
        nest = f"{loop('i#', min(rows, width))} {{ {inner} {{ {body} }} }}"
        sheet.add(nest.replace("#", str(number)), rows * width)
    return ""


def shared_terms(sheet: Sheet) -> str:
    """Histograms with enough bins to be scattered, and windows long enough to be scanned."""
    type = sheet.pick("int", "short", "unsigned char", "unsigned int", "dint", "float")
    collapse = sheet.pick("+", "+", ">?", "<?", *["^", "|", "&", "*"] * (type != "float"))
    sheet.has_specials = sheet.one_in(3)
    shape = sheet.turn("bins", "row", "columns", "time")
    if shape == "bins":
        sheet.array(type, "w[i][j]", *(sizes := (sheet.size(1, 4), sheet.size(8, 40))))
        sheet.parameter(sheet.pick("int", "char", "unsigned char", "dint"), "x[i][j]", *sizes)
        sheet.limit("x", sheet.pick(0, -3), 40)
        sheet.range(b=sheet.size(24, 40), c=sheet.pick(1, 2, 3))
        key = sheet.pick("x[i][j]", "x[i][j] - 3", "30 - x[i][j]", "x[i][j] + j", "x[i][j] / 2")
        test = sheet.joined("==", key, sheet.pick("b", "b", "b + 2", "#b - b", "2 * b"))
        test += sheet.pick("", "", " && w[i][j] > 0", " && j % #c == c", " && x[i][0] % 3 == c")
        term = sheet.pick(test, f"{test} ? w[i][j] : {sheet.pick(0, 0, 1, -3)}")
        left = sheet.pick("[b]", "[b][c]", "[i][b]", "[b][i]")
        return sheet.outputs(f"${left} {collapse}= {term};")
    length, count = sheet.size(16, 70), sheet.size(1, 70)
    sheet.range(k=length)
    at = sheet.pick("i + k", "i + k", "i + #k - 1 - k", "max(i - k, 0)", "#i - 1 - i + k")
    term = sheet.pick("{0}", "{0}", "{0} + 1", "{0} > 3", "({0} > 0 ? {0} : 1)")
    if shape == "time":
        sheet.stream(type, "x", sheet.size(60, 200))
        return sheet.outputs(f"$ {collapse}= {term.format(sheet.pick('x(-k)', 'x(-k - 3)'))};")
    sheet.range(i=count)
    if shape == "row":
        sheet.array(type, "x[n]", count + length - 1)
        return sheet.outputs(f"$[i] {collapse}= {term.format(f'x[{at}]')};")
    sheet.parameter(type, "x[n][j]", count + length - 1, sheet.pick(2, 8, 9))
    return sheet.outputs(f"$[i][j] {collapse}= {term.format(f'x[{at}][j]')};")
