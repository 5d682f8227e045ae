"""Workloads that make an array step by step, which invites working in place."""

from idea.testing.workloads.sheet import Sheet


def _type(sheet: Sheet) -> str:
    """Repeated sums of reals soon round."""
    return sheet.pick(
        "int", "int", "short", "unsigned char", *["float", "double"] * (not sheet.exact)
    )


def loop_update(sheet: Sheet) -> str:
    """An iteration variable that is an array. Every update sees the values from before the step."""
    type, steps = _type(sheet), sheet.random.randint(2, 5)
    sheet.array(type, "x[i]", sheet.pick(19, 35, 37, 67, sheet.size(9, 140)))
    names = []
    for number, update in enumerate(
        sheet.some(
            2,
            "$[i] = i == k ? x[k] + 1 : $[i];",
            "$[i] = $[i] + x[i] + k;",
            "$[i] = $[max(i - 1, 0)] + $[i];",
            "$[i] = $[min(i + 1, #i - 1)] - x[i];",
            "$[i] = i > k ? $[i] - $[k] : $[i];",
            "$[i] = $[i] + $[k];",
            "$[i] = $b[i]; $b[i] = $[i] + $b[i];",
            "$[i] = $[#i - 1 - i] + 1;",
            "$[i] = i == k ? $[k + 1] : i == k + 1 ? $[k] : $[i];",
            "$s >?= $[i]; $[i] = $s - $[i];",
            "$[i] = i > 0 && i < #i - 1 ? $[i - 1] + $[i + 1] : $[i];",
            "$t[i] = 3 * $[i] + 1; $[i] = $t[i] - $t[i](-1);",
            "if (k % 2) $[i] = $[i] + 2;",
            "$[i] = i % 2 == k % 2 ? $[i] + $[max(i - 1, 0)] : $[i];",
        )
    ):
        starts = f"k = 0, {type} $[i] = x[i]" + f", {type} $b[i] = i" * ("$b" in update)
        test = f"k < {steps}" + sheet.pick("", "", " && (k < 2 || $[0] > 0)")
        names.append(f"a{number}")
        sheet.add(
            f"for ({starts}; {test}; k = k + 1) {{ {update} }}".replace("$", names[-1]), steps
        )
    return ", ".join(names)


def matrix_update(sheet: Sheet) -> str:
    """Sweeps and eliminations."""
    type, size = _type(sheet), sheet.size(9, 21)
    sheet.parameter(type, "x[i][j]", size, size)
    update = sheet.turn(
        "a[i][j] = i > k && j >= k ? a[i][j] - a[i][k] + a[k][j] : a[i][j];",
        "a[i][j] = min(a[i][j], a[i][k] + a[k][j]);",
        "a[i][j] = i == k + 1 ? a[k][j] + a[i][j] : a[i][j];",
        "a[i][j] = j == k ? a[j][i] : a[i][j];",
        "a[i][j] = a[j][i] + k;",
        "b[i][j] = i > 0 ? a[i][j] - a[i - 1][j] : 0; a[i][j] = b[i][j] + b[i][#j - 1 - j];",
    )
    sheet.add(f"for (k = 0, {type} a[i][j] = x[i][j]; k < 4; k = k + 1) {{ {update} }}", 4)
    return "a"


def time_update(sheet: Sheet) -> str:
    """An array that each token changes: a memory, a shift register, a running table."""
    type, size = _type(sheet), sheet.pick(3, 17, 19, sheet.size(5, 70))
    sheet.stream(type, "x", tokens := sheet.size(40, 90))
    sheet.stream("int", "k", tokens)
    sheet.range(i=size)
    sheet.limit("k", 0, size - 1)
    update = sheet.turn(
        "i == k ? x : a[i](-1)",
        "a[i](-1) + (i == k)",
        "i == 0 ? x : a[i - 1](-1)",
        "i == k ? a[i](-2) + x : a[i](-1)",
        "i == k ? x + a[(i + 1) % #i](-1) : a[i](-1)",
        "max(a[i](-1) - 1, x + i)",
    )
    sheet.add(f"{type} a[i] = {update};")
    use = sheet.turn("$ = a[k](-1);", "$ += a[i];", "$ = a[#i - 1 - k] - a[0](-2);")
    return sheet.outputs(use) + sheet.pick("", "", ", a")


def assignments(sheet: Sheet) -> str:
    """In DSPL, where a statement may read the array that it assigns."""
    sheet.language, size = "dspl", sheet.turn(19, 37, sheet.size(1030, 1100), 70)
    for name in "abcd":
        sheet.parameter("float", f"{name}[{size}]", size)
    sheet.parameter("float", "h[3]", 3)
    sheet.parameter("float", f"e[{size + 2}]", size + 2)
    for statement in sheet.some(
        4,
        *("a = a + b;", "c = a;", "a = b - a;", "e = h ~ c;"),
        *("d = b; b = c; c = d;", "a[1] = a[0] + a[2];", "a = a + a;", "d = a - c;"),
        *("e = d ~ h;", "b = d;", "a = c + c;", "c = c - d;"),
        f"for (int i = 1; i < {size}; i = i + 1) {{ a[i] = a[i - 1] + b[i]; }}",
        f"for (int j = 0; j < {size - 1}; j = j + 1) {{ c[j] = c[j + 1]; }}",
        "if (a[0] < b[0]) { d = c + d; } else { b = d + b; }",
        "b = (a = a + c) + a;",
    ):
        sheet.add(statement, size)
    return ""


def array_recurrence(sheet: Sheet) -> str:
    """Elements that are made from others of their own array, in each direction."""
    type = _type(sheet)
    sheet.array(type, "x[i][j]", sheet.size(5, 20), sheet.size(17, 40))
    sheet.range(k=sheet.sizes["i"])
    forms = sheet.some(
        2,
        "$[i][j] = x[i][j] + (j > 0 ? $[i][j - 1] : 0);",
        "$[i][j] = x[i][j] - (i < #i - 1 ? $[i + 1][j] : 1);",
        "$[i][j] = i == 0 || j == 0 ? x[i][j] : min($[i - 1][j], $[i][j - 1]) + $[i - 1][j - 1];",
        "$[i][j] = x[i][j] + (j >= 5 ? $[i][j - 5] : 0);",
        "$[i][j] = x[i][j] + (i > 0 ? $[i - 1][min(j + 1, #j - 1)] : 0);",
        f"$[i][j] = x[i][j] - $s[i][j]; {type} $s[i][j] += k > i ? $[k][j] : 0;",
        "$[i][j] = x[i][j] + (j < #j - 16 ? $[i][j + 16] : 0);",
        "$[i][j] = j % 2 ? x[i][j] : j + 1 < #j ? $[i][j + 1] + 1 : 0;",
    )
    return sheet.outputs(*(f"{type} {form}" for form in forms))


def loop_history(sheet: Sheet) -> str:
    """Delays of several iterations, in loops that run long enough to fill them."""
    sheet.stream("int", "x[i]", 3, sheet.pick(3, 9, 17))
    sheet.stream("int", "n", 3)
    sheet.streams["n"][...] = 9, sheet.random.randint(0, 3), 7
    sheet.functions.append("d late(stream int v) { d = v(-3) - v(-1); }")
    bodies = sheet.some(
        3,
        "$a = x[0] + k; $[i] = 3 * $[i] + $a(-2);",
        "$a[i] = x[i] + k + $a[i](-3); $[i] = $[i] + $a[#i - 1 - i](-1);",
        "$a = x[1] + k; $[i] = 3 * $[i] + $a(-(i & 3));",
        "$[i] = $[i](-2) + x[i] + k(-4);",
        "$[i] = 3 * $[i] + late(x[i] + k);",
        "if (k % 3) $a = $a(-2) + k; else $a = 1; $[i] = 3 * $[i] + $a(-2);",
    )
    return sheet.outputs(*(f"for (k = 0, $[i] = i; k < n; k++) {{ {body} }}" for body in bodies))


def table_history(sheet: Sheet) -> str:
    """Large tables that change in one place, each read at one age. The same few places change
    again and again, so that no two ages are alike."""
    sheet.stream("int", "x", tokens := sheet.size(30, 50))
    sheet.stream("int", "k", tokens)
    sheet.streams["x"][...] = sheet.random.sample(range(1, 1000), tokens)
    sheet.streams["k"][...] = sheet.random.choices((0, 1, 31), k=tokens)
    sheet.range(i=sheet.size(32, 40))
    reads = sheet.some(3, "[k]", "[k](-1)", "[k](-2)", "[1](-3)", "[k](-(x & 1))", "[k](-(x & 3))")
    return sheet.outputs(*(f"$a[i] = i == k ? x : $a[i](-1); $ = $a{read};" for read in reads))
