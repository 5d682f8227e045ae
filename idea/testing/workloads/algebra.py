"""Workloads on which the algebra of a collapse or of a counted loop invites a rewrite."""

import numpy as np

from idea.testing.workloads.sheet import Sheet, is_integer


def scaled_contraction(sheet: Sheet) -> str:
    """Constant factors that may move and that may not, and triangles with ragged rows."""
    sheet.exact = True
    size = sheet.size(26, 37)
    sheet.parameter("float", "a[i][k]", size, size)
    sheet.parameter("float", "b[k][j]", size, sheet.size(17, 35))
    return sheet.outputs(
        *sheet.some(
            3,
            "$[i][j] += a[i][k] * b[k][j] / 4;",
            "$[i][j] += a[i][k] * b[k][j] * 2;",
            "$[i][j] += k <= i ? a[i][k] * b[k][j] : 0;",
            "$[i][j] += k > i ? a[k][i] * b[k][j] : 0;",
            "$[i][j] += (k <= i ? a[i][k] : a[k][i]) * b[k][j];",
            "$[i][j] >?= k < i ? a[i][k] + b[k][j] : -3;",
        )
    )


def sparse_terms(sheet: Sheet) -> str:
    """Terms under a remainder, of either sign, and near misses whose other terms count."""
    sheet.exact = True
    sheet.parameter("int", "x[i][j]", sheet.size(9, 20), sheet.size(33, 70))
    divisor = sheet.pick(8, 9, 16, 40)
    return sheet.outputs(
        f"$[i] += (i + j) % {divisor} == 3 ? x[i][j] : 0;",
        f"$[i] += (i - j) % {divisor} == {sheet.pick(-2, 0, 2)} && j > 4 ? x[i][j] : 0;",
        f"$[i] ^= (j - 20) % {divisor} ? 0 : x[i][j];",
        f"$[i] += (j + (short)x[i][0]) % {divisor} == 0 ? x[i][j] : 0;",
        f"$ += !(j % {divisor}) ? x[i][j] : 0;",
        f"$[i] += j % {divisor} == 1 || j == i ? x[i][j] : 0;",
        f"$[i] += j % {divisor} != 1 ? x[i][j] : 0;",
        f"$[i] += (2 * j + i) % {divisor} == 1 ? x[i][j] : {sheet.pick(0, 1)};",
    )


def near_histogram(sheet: Sheet) -> str:
    """Terms that look as if they went to one bin, and windows whose order matters."""
    sheet.exact = False
    sheet.parameter("int", "x[i]", size := sheet.size(30, 50))
    sheet.parameter("float", "w[r][c]", 12, sheet.size(14, 30))
    sheet.limit("x", -2, 33)
    sheet.range(v=sheet.size(24, 33), u=4, s=4, p=9, q=sheet.sizes["c"] - 3)
    return sheet.outputs(
        "$[v] += x[i] == v ? v + i : 0;",
        "$[v] += x[i] == v ? i : 1;",
        "$[v] += (x[i] == v) * (i - 7);",
        f"$[v] {sheet.pick('>?=', '<?=', '|=')} x[i] == v ? i - {size // 2} : 1;",
        "$[p][q] += w[p + u][q + s];",
    )


def scalar_loop(sheet: Sheet) -> str:
    """What a counted loop carries: sums, induction variables, last values, and near misses."""
    sheet.exact = False
    sheet.parameter("int", "x[i]", sheet.size(17, 45))
    sheet.parameter("float", "w[i]", sheet.sizes["i"])
    sheet.parameter("int", "n")
    sheet.limit("n", 0, 16)
    sheet.range(one=1)
    forms = sheet.some(
        3,
        "for ($ = 7, k = 0; k < #i; k = k + 1) $ = $ + x[k];",
        "for (float $ = 1, k = 0; k < #i; k = k + 1) $ = $ + w[k];",
        "for ($ = 0, j = n, k = #i - 1; k >= 0; k = k - 2) { j = j - 3; $ = $ ^ x[k] * j; }",
        "for ($[one] = 0, k = 0; k < n; k = k + 1) $[one] = $[one] + x[k];",
        "for ($ = -1, k = 0; k < n; k = k + 1) $ = x[k] * 3;",
        "for ($ = 1, k = 1; k <= n; k = k + 3) $ = $ * 3 + x[k];",
        "for ($ = 0, k = n; k > 2; k = k - 1) $ = max($, x[k]);",
    )
    return sheet.outputs(*forms)


def partial_history(sheet: Sheet) -> str:
    """Arrays that change in part from token to token. One token of them may not be enough."""
    sheet.exact = True
    sheet.stream("float", "x", tokens := sheet.size(40, 90))
    sheet.stream("int", "k", tokens)
    sheet.range(i=sheet.size(33, 40))
    sheet.limit("k", 0, 32)
    sheet.add("float a[i] = i == k ? x : a[i](-1);")
    sheet.add("b[i] = i == k ? b[0](-1) + 1 : i == 0 ? b[k](-1) : b[i](-1);")
    sheet.add("c[i] = i > 0 ? c[i - 1] * 3 + k : d(-1);")
    sheet.add("d = c[k] % 1000;")
    return sheet.outputs("$ = d;", f"$ = a[k](-{sheet.turn(2, 1)}) + b[3] - b[k](-1);")


def crowded_histogram(sheet: Sheet) -> str:
    """A bin gets none of the terms, a few, all but one or all. Only in the last case does the
    value of the other terms not count."""
    rows, columns = sheet.size(2, 4), sheet.size(3, 9)
    sheet.parameter("int", "x[n][i][j]", 4, rows, columns)
    sheet.parameter("int", "w[i][j]", rows, columns)
    sheet.limit("x", -1, 2)
    sheet.limit("w", 8, 15)
    keys = sheet.parameters["x"]
    keys[1:3], keys[2, -1, -1], keys[3, 0] = 5, 6, 7
    sheet.range(b=sheet.size(24, 33))
    terms = ((">?", 99), ("<?", -1), ("|", 64), ("&", 1))
    return sheet.outputs(
        *(f"$[n][b] {one}= x[n][i][j] == b ? w[i][j] : {other};" for one, other in terms)
    )


def long_window(sheet: Sheet) -> str:
    """Windows that are scanned in groups, with each number of terms left over, in both directions.
    The terms are all different, so that a sum shows which were taken."""
    sheet.parameter("int", "x[n]", 400)
    sheet.parameters["x"][...] = sheet.random.sample(range(-(2**20), 2**20), 400)
    sheet.range(i=sheet.size(200, 300))
    forms = []
    for rest in sheet.some(4, *range(8)):
        k = f"k{rest}"
        sheet.range(**{k: 8 * sheet.random.randint(6, 11) + rest})
        at = sheet.pick(f"i + {k}", f"i + #{k} - 1 - {k}")
        forms.append(f"$[i] {sheet.pick('+', '+', '^')}= x[{at}];")
    return sheet.outputs(*forms)


def extreme_terms(sheet: Sheet) -> str:
    """Rows of one extreme value, whose collapse shows what it started from."""
    type = sheet.turn("char", "unsigned char", "int", "unsigned int", "dint", "float")
    sheet.exact = True
    sheet.parameter(type, "x[r][c]", 5, sheet.pick(3, 17, 33))
    x, operators = sheet.parameters["x"], [">?", "<?", "+", "*", "&&", "||"]
    if is_integer(type):
        ends, operators = [np.iinfo(x.dtype).min, np.iinfo(x.dtype).max], [*operators, *"&|^"]
        x[...] = np.array([*ends, 0, 1, ~x.dtype.type(0)], x.dtype)[:, None]
    else:
        x[...] = np.array([-np.inf, np.inf, 0, 1, np.nan])[:, None]
    return sheet.outputs(*(f"$[r] {operator}= x[r][c];" for operator in operators))
