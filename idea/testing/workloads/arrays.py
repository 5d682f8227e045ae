"""Workloads that collapse or rearrange arrays."""

import re

from idea.testing.tolerances import Tolerance
from idea.testing.workloads.sheet import PIXELS, WORK, Sheet, is_integer

_TRANSFORM_ULPS = 4


def matrix_product(sheet: Sheet) -> str:
    type = sheet.turn("float", "double", "complex", "int", "short", "unsigned char", "float")
    first, second = sheet.size(1, 71), sheet.size(9, 71)
    third = sheet.size(2, min(71, WORK // (first * second)))
    if sheet.turn(False, False, False, True, False, False, True):
        first, second, third = (sheet.size(130, 400) for _ in range(3))
    sizes = dict(zip(sheet.random.sample("ijk", 3), (first, second, third)))

    def matrix(name: str, ranges: str) -> tuple[str, int, int]:
        row, column = list(ranges[::-1] if sheet.one_in(3) else ranges)
        return f"{name}[{row}][{column}]", sizes[row], sizes[column]

    left, right, product = matrix("x", "ik"), matrix("b", "kj"), matrix("y", "ij")[0]
    sheet.array(type, *left)
    sheet.parameter(type, *right)
    collapse, operator = sheet.pick("+=", "+=", "-="), "*"
    if type != "complex" and sheet.one_in(6):
        collapse, operator = sheet.pick("<?=", ">?="), "+"
    sheet.add(f"{product} {collapse} {sheet.joined(operator, left[0], right[0])};")
    if sheet.one_in(3):
        sheet.add(f"z[i][j] = 2 * {product} + {sheet.pick('i', 'j', '1')};")
        return sheet.pick("z", "y, z")
    return "y"


def contraction(sheet: Sheet) -> str:
    """Sums of products that are not quite a matrix product."""
    type = sheet.pick("float", "float", "double", "int", "short")
    rows, columns = sheet.size(17, 40), sheet.size(17, 150)
    sheet.array(type, "x[i][k]", rows, columns)
    sheet.parameter(type, "v[k]", columns)
    sheet.parameter(type, "w[i]", rows)
    sheet.range(j=rows, u=3, p=rows - 2, h=columns // 2, q=rows * columns // 4 - columns)
    sheet.parameter(type, "z[n]", rows * columns)
    return sheet.outputs(
        sheet.turn(
            "$[i] += x[i][k] * v[k];",
            "$[k] += x[i][k] * w[i];",
            "$[i] -= x[i][#k - 1 - k] * v[k];",
            "$[i] += x[i][2 * h] * v[h];",
            "$[i] += x[i][k] * w[i] * v[k];",
            "t[i] += x[i][k] * v[k]; $[k] += x[i][k] * t[i];",
            "m[k] >?= x[i][k]; $[i][j] += (x[i][k] - m[k]) * (x[j][k] - m[k]);",
            "$[i][j] += j <= i ? x[i][k] * x[j][k] : 0;",
            "$[p][h] += x[p + u][h + u] * w[u];",
            "$[p] += x[p + u][k] * v[k];",
            "$[q] += z[2 * q + k] * z[4 * q + k];",
            "$[q] += z[4 * q + k] * v[k];",
            "$[i] <?= abs(x[i][k] - v[k]);",
        )
    )


def reduction(sheet: Sheet) -> str:
    """Each kind of collapse, along rows, along columns and over all, and what then uses it."""
    type = sheet.turn("float", "int", "unsigned char", "short", "unsigned int", "double", "dint")
    sheet.has_specials = sheet.one_in(2)
    sheet.array(type, "x[r][c]", sheet.size(2, 20), sheet.size(17, 140))
    operators = ["+=", "-=", ">?=", "<?=", "||=", "&&=", "^^="]
    operators += ["*=", "&=", "|=", "^="] * is_integer(type)
    # These keep a long collapse from settling on one value.
    terms = {"*=": "(x[r][c] | 1)", "&=": "x[r][c] | ~(1 << c)", "|=": "x[r][c] & (1 << c)"}
    terms |= {"||=": "x[r][c] == 8", "&&=": "x[r][c] != 1"}
    kept = ("[r]", "[c]", "[r]", "")
    forms = [
        f"{sheet.pick('', '', type)} ${sheet.pick(*kept)} {one} {terms.get(one, 'x[r][c]')};"
        for one in sheet.random.sample(operators, 4)
    ]
    use = sheet.turn(
        "m[r] >?= x[r][c]; $[r][c] = x[r][c] - m[r];",
        "m[c] <?= x[r][c]; $[r] += x[r][c] - m[c];",
        "m >?= x[r][c]; $ <?= x[r][c] == m ? r * #c + c : 99999;",
        "m[r] += x[r][c]; $[r] = m[r] - m[#r - 1 - r];",
        "$[r] >?= -abs(x[r][c]) - 1;",
    )
    return sheet.outputs(*forms, use)


def real_arithmetic(sheet: Sheet) -> str:
    """Sums of products in every order, on reals and complex numbers."""
    type, size = sheet.turn("float", "complex", "double", "float"), sheet.size(17, 70)
    sheet.has_specials = sheet.one_in(2)
    for name in "xbc":
        sheet.parameter(type, f"{name}[i]", size)
    forms = [
        *("X * B + C", "X * B - C", "C - X * B", "C + X * B", "X * B - C * X", "-(X * B) - C"),
        *("X * 1 + 0", "0 * X", "X - X", "(X + 1) * (B - 2) + X * 3", "X == B ? C : -C", "X / 2"),
    ]
    if type == "complex":
        forms += ["conj(X) * B", "X.re * B - C.im", "X * 2.5 - B"]
    else:
        forms += ["min(X, B)", "max(X, B * C)", "X < B", "!(X >= B)", "(char)(X * 30)"]
        forms += ["round(X / 2)", "fmod(X, 3)", "X != X", "(unsigned)X", "clamp(X, -2, 3)"]
    return sheet.outputs(
        *(f"$[i] = {re.sub('[XBC]', lambda name: name[0].lower() + '[i]', one)};" for one in forms)
    )


def histogram(sheet: Sheet) -> str:
    """Counts or sums by bin, and the tables that are made from them."""
    bins, size = sheet.pick(5, 16, 37, 256), sheet.size(70, 400)
    sheet.array(sheet.pick("unsigned char", "int", "short"), "x[i]", size)
    sheet.parameter(sheet.pick("int", "float"), "w[i]", size)
    sheet.range(b=bins, a=bins)
    # Some values belong to no bin.
    sheet.limit("x", 0, min(bins + 2, 255))
    return sheet.outputs(
        sheet.turn(
            "$[b] += x[i] == b;",
            "$[b] += x[i] / 2 - 1 == b ? w[i] : 0;",
            "$[b] >?= b == x[i] ? w[i] : -3;",
            "n[b] += x[i] == b; s[b] += a <= b ? n[a] : 0; $[i] = s[min(x[i], #b - 1)];",
            "$[b] += x[i] == b + i % 2 || x[i] < b - 3;",
        )
    )


def static_condition(sheet: Sheet) -> str:
    """Triangles, bands, borders and parities, as values, branches and terms."""
    type = sheet.pick("float", "int", "unsigned char", "double")
    sheet.has_specials = sheet.one_in(3)
    sheet.array(type, "x[i][j]", sheet.size(5, 22), sheet.size(17, 50))
    guarded = sheet.some(
        3,
        ("j <= i", "x[i - j][j]"),
        ("j > i + 1", "x[i][j - i - 2]"),
        ("i + j < #j", "x[i][i + j]"),
        ("2 * i >= j", "x[i][j]"),
        ("i == j", "x[j][i % #j]"),
        ("i != j - 3", "x[i][j]"),
        ("abs(i - j) <= 2", "x[i][j]"),
        ("j > 0 && j < #j - 1", "x[i][j - 1] - x[i][j + 1]"),
        ("!(i == 0 || j >= #j - 2)", "x[i - 1][j + 2]"),
        ("j % 2 == 1", "x[i][j - 1]"),
        ("(i + j) % 2", "x[i][j]"),
        ("(j - 5) % 3 == -1 || (j - 7) / 4 == 0", "x[i][j]"),
        ("j & 4", "x[i][j - 4]"),
        ("i * j < 40", "x[i][j]"),
        ("j < 9 && x[i][j] > 0", "x[i][j + 8]"),
    )
    uses = (
        "$[i][j] = {0} ? {1} : {2};",
        "if ({0}) $[i][j] = {1}; else $[i][j] = {2};",
        "$[i] += {0} ? {1} : {3};",
        "$[j] >?= {0} ? {1} : {3};",
        "$t[i][j] = {0} ? {1} : 0; $[j] += $t[i][j] * x[i][j];",
    )
    others = ("0", "-1", "2 * x[i][j]")
    return sheet.outputs(
        *(
            sheet.pick(*uses).format(*pair, sheet.pick(*others), sheet.pick(0, 0, 1))
            for pair in guarded
        )
    )


def layout(sheet: Sheet) -> str:
    """Strides, channels, permutations and transposes."""
    type = sheet.pick("float", "int", "double", "complex", *PIXELS)
    step, count = sheet.turn(2, 3, 4, 5, 8, 3, 2, 4, 16, 6), sheet.size(17, 80)
    sheet.range(i=count, p=step)
    sheet.array(type, "x[n]", count * step)
    every = " + ".join(f"{n % 3 + 1} * x[#p * i + {n}]" for n in range(step))
    return sheet.outputs(
        *sheet.some(
            3,
            f"$[i] = {every};",
            "$[i] = x[#p * i + #p - 1];",
            "$[p][i] = x[i, p];",
            "$[i][p] = x[p, i] + p;",
            "$[n] = x[#n - 1 - n] - x[n];",
            "$[i, p] = x[i] * (p + 1);",
            "$[n] = x[n / #p];",
            "$[i][p] = x[i, p] * 2 + x[p];",
            "$[i] = x[#n - 1 - #p * i] + x[#p * i + 1];",
            "$[i, p] = x[#p * i + #p - 1 - p];",
            "$[n] = x[(n * 7 + 3) % #n];",
            "$t[i][p] = x[i, p] + 1; $[p][i] = $t[i][p] - $t[#i - 1 - i][0];",
            "$[i][p] = 3 * x[i, p];",
            "$[n] = x[min(n ^ 1, #n - 1)];",
        )
    )


def transposition(sheet: Sheet) -> str:
    """Loads and stores that cross the lanes, of each width, with ragged edges."""
    sheet.exact = True
    type = sheet.turn("float", "unsigned char", "double", "short", "complex")
    sheet.parameter(type, "x[i][j]", sheet.size(17, 40), sheet.size(17, 40))
    return sheet.outputs(
        f"{type} $[j][i] = x[i][j];",
        sheet.pick(
            "$[i][j] = x[i][j] + x[#i - 1 - i][j]; $t[j][i] = $[i][j];",
            "$[j][i] = x[i][j] - x[#i - 1 - i][j] * i;",
            "$[j][i] = x[i][#j - 1 - j] + x[i][j] * x[0][j];",
        ),
    )


def transform(sheet: Sheet) -> str:
    """Of a power of two, on one array, on rows or on columns."""
    type = sheet.pick("complex", "float", "complex", "dcomplex", "double")
    length, count = (
        sheet.turn(1 << sheet.random.randint(1, 8), 1 << sheet.random.randint(9, 12)),
        sheet.random.choice((1, 2, 3, 8, 17)),
    )
    layout = sheet.pick("[n]", "[n]", "[m][n]", "[n][m]") if length <= 512 else "[n]"
    shape = {"[n]": [length], "[m][n]": [count, length], "[n][m]": [length, count]}[layout]
    sheet.array(type, f"x{layout}", *shape)
    signal = "x[n]" if layout == "[n]" else "x[m][n]"
    if layout == "[n][m]":
        signal = "turned[m][n]"
        sheet.add(f"{signal} = x[n][m];")
    sheet.add(f"y{signal[signal.index('[') :]} = {sheet.pick('fft', 'ifft')}({signal});")
    sheet.tolerances["y"] = Tolerance(_TRANSFORM_ULPS, of_norm=True)
    return "y"


def irregular(sheet: Sheet) -> str:
    """Work that differs from element to element, in its length, its branch or its order."""
    sheet.stream("int", "x[i]", 3, size := sheet.size(17, 40))
    sheet.stream("int", "n", 3)
    sheet.stream("float", "v[i]", 3, size)
    sheet.limit("x", 0, 40)
    sheet.limit("n", 0, size)
    sheet.range(h=size // 2)
    sheet.functions.append(
        "c halvings(int a) { while (c = 0, b = a; b > 1) { c = c + 1; b = b / 2; } }"
    )
    return sheet.outputs(
        *sheet.some(
            2,
            "$[i] = halvings(x[i]);",
            "range r = constrain(n, #i); $ += x[r] * (r + 1);",
            "range d = constrain(n, #i); $t[d] = x[d] + 1; $[d] = $t[d] - $t[#d - 1 - d];",
            "dint $ /= i == 0 ? -1 : 1 + (x[i] == 41);",
            "if (x[i] > 20) { $s[i] += x[h] * i; $[i] = $s[i]; } else $[i] = -x[i];",
            "$[h] = x[h << 1] + x[(int)clamp(v[h] * 2.5f + 4, 0, #i - 1)];",
            "$[i] = x[i](-(int)clamp(-v[i], 0, 2));",
            "dint $w[i] = x[i] * 3; for (k = 0, dint $[i] = i; k < 3; k = k + 1) {"
            " $t[i] = $w[#i - 1 - i] + $[i]; $u[i] = $t[#i - 1 - i] + 1; $v[i] = $u[#i - 1 - i];"
            " $[i] = $v[max(i - 1, 0)]; }",
            "$t[i] = x[i] + 1; $u[i] = 2 * $t[#i - 1 - i]; $[i] = $u[#i - 1 - i] + $t[i / 2];",
            "float $[h] /= i < 5 ? (v[i] > h ? 2 : -4) : 1;",
        )
    )
