"""Schedules that a legality check must refuse: a program, its schedule, and words of the error."""

import idea
from idea.driver.cached_compiler import compiler_of

STENCIL = """y main(int x[12][20]) { range r = 12, c = 20, q = 11;
    t[r][c] = x[r][c] * x[r][c]; y[q][c] = t[q][c] + t[q + 1][c]; }"""
WAVE = """y main(int x[12][20]) { range r = 12, c = 20;
    y[r][c] = x[r][c] + (r > 0 && c < 19 ? y[r - 1][c + 1] : 0); }"""
REVERSED = "y main(int x[20]) { range i = 20; t[i] = x[i] * x[i]; y[i] = t[19 - i]; }"
CHECKED = """y main(int x[12][20]) { range r = 12, c = 20;
    t[r][c] = 100 / x[r][c]; y[r][c] = t[r][19 - c]; }"""
UPDATED = """u main(int x[20][20]) { range r = 20, c = 20, j = 20;
    for (u[r][c] = x[r][c], k = 0; k < 3; k = k + 1) {
        t[r][c] = u[r][c] * 3;
        u[r][c] = t[r][19 - c] + u[r][c];
    } }"""

NEAR_MISSES = {
    "ranges differ": (STENCIL, "compute y with t.r", "ranges differ"),
    "fusion": (REVERSED, "compute y with t.i", "needs"),
    "interchange": (WAVE, "reorder y as c, r", "needs"),
    "threads": (WAVE, "parallel y.r", "needs"),
    "a cycle": (WAVE, "distribute y.r", "in a cycle"),
    "made twice": (WAVE, "split y.r by 5 into a, b tail shifted", "made twice"),
    "a check": (CHECKED, "compute t at y.r", "run error"),
    "another reader": (
        STENCIL.replace("y main", "y, z main").replace("y[q][c] =", "z[r] = t[r][3]; y[q][c] ="),
        "compute t at y.q",
        "outside that loop",
    ),
    "a statement between": (
        "y main(int x[20]) { range i = 20; t[i] = x[i] * x[i]; s += t[i]; y[i] = t[i] * s; }",
        "compute y with t.i",
        "must stay between",
    ),
    "a failing term": (
        "y main(int x[20]) { range i = 20, k = 20; t[i] += 9 / (x[k] + i); y[i] = t[19 - i]; }",
        "inline t",
        "run error",
    ),
    "a store first": (
        "t, y main(int x[20]) { range i = 20, k = 20; t[i] = x[i] + 1; y[i] += x[k] * i; }",
        "compute t with y.i\naccumulate y.k in total",
        "after a store",
    ),
    "a packed recurrence": (
        """y main(int x[12][20]) { range r = 12, c = 20;
        y[r][c] = x[r][c] + (r > 0 ? y[r - 1][c] : 0); }""",
        "pack y for y.r as c",
        "changes inside",
    ),
    "a read between loops": (
        """y main(int x[12][20]) { range r = 12, c = 20; s[r] = r > 0 ? y[r - 1][3] : 1;
        y[r][c] = x[r][c] + s[r]; }""",
        "reorder y as c, r",
        "changes inside them",
    ),
    "an earlier step": (
        """y main(int x[12][20]) { range r = 12, c = 20; t[r][c] = r > 0 ? y[r - 1][c] : x[r][c];
        y[r][c] = t[r][19 - c] + t[max(r - 1, 0)][c]; }""",
        "inline t",
        "earlier step",
    ),
    "the order of errors": (
        """{ int a[20]; int b[20]; int c[20];
        for (int i = 0; i < 20; i = i + 1) { b[i] = a[i] * a[i]; c[i] = a[i] + a[i]; } }""",
        "distribute b@2.i",
        "which run error",
    ),
    "changed inputs": (UPDATED, "update u@3 in-place\ncompute t at u@2.r", "changes before"),
}


def compiled(name):
    source, schedule, _ = NEAR_MISSES[name]
    language = "dspl" if source.startswith("{") else "idea"
    return compiler_of(idea.compile(source, language=language, schedule=schedule)).lowered({}, {})
