"""Workloads in which two accesses may be to the same element."""

from idea.testing.workloads.sheet import Sheet


def aliased_elements(sheet: Sheet) -> str:
    """In DSPL: a store or load, another store, and the first place again. The two subscripts
    differ in form, and are equal in some steps."""
    sheet.language, size = "dspl", 2 * sheet.size(4, 10) + 1
    pairs = sheet.some(2, ("#", f"{size - 1} - #"), ("#", "3"), ("2", "#"), ("2 * #", "# + 2"))
    for number, (one, other) in enumerate(pairs):
        for shape, body in enumerate(
            (
                "A[{0}] = 1.5; A[{1}] = 2.5; B[#] = A[{0}];",
                "B[#] = A[{0}]; A[{1}] = B[#] + 1.0; B[#] = B[#] - A[{0}];",
                "A[{0}] = 1.5; B[#] = A[{1}]; A[{0}] = 2.5;",
            )
        ):
            a, b, index = (f"{letter}{number}{shape}" for letter in "abi")
            for name in (a, b):
                sheet.parameter("float", f"{name}[{2 * size}]", 2 * size)
            loop = f"for (int # = 0; # < {size}; # = # + 1) {{ {body.format(one, other)} }}"
            sheet.add(loop.replace("#", index).replace("A", a).replace("B", b), size)
    return ""
