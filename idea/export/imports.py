"""What compiled code imports, as plain C: printing, kernels, the clock and a full queue."""

from collections.abc import Iterator, Sequence

from idea.backends.c.spelling import braced, c_type_of_dtype, string
from idea.backends.c.translate import External
from idea.base.diagnostics import CompileError
from idea.dialects.abi import GROW, NOW, WAKE, Import
from idea.export.callees import Callees

_LONGEST_LITERAL = 1000
"""C11 promises only 4095 characters."""

_PRINTING = """\
#ifndef IDEA_PRINT_TO
#define IDEA_PRINT_TO stdout
#endif"""

_PRINT_REAL = """\
/* C would show the sign of a NaN. */
static void idea_print_real(double value, int digits, int with_sign) {
    if (value != value) fputs(with_sign ? "+nan" : "nan", IDEA_PRINT_TO);
    else fprintf(IDEA_PRINT_TO, with_sign ? "%+.*g" : "%.*g", digits, value);
}"""

_PRINT_WIDE = """\
/* Divides the words by ten again and again, which uses them up. */
static void idea_print_wide(uint64_t *words, int count, char *digits) {
    int length = 0;
    for (uint64_t left = 1; left;) {
        uint64_t rest = left = 0;
        for (int at = count; at--;) {
            uint64_t high = rest << 32 | words[at] >> 32;
            uint64_t low = high % 10 << 32 | (words[at] & 0xffffffffu);
            left |= words[at] = high / 10 << 32 | low / 10;
            rest = low % 10;
        }
        digits[length++] = (char)('0' + rest);
    }
    while (length) fputc(digits[--length], IDEA_PRINT_TO);
}"""

_CLOCK = """\
static int64_t idea_monotonic(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

/* The clock is read once for each firing. The token is kept plus 1, so that 0 is none. */
static int64_t idea_now(unsigned char *core, int64_t token) {
    int64_t last = idea_word(core, IDEA_CLOCK_TOKEN) - 1, now;
    if (token == last) return idea_word(core, IDEA_CLOCK_NOW);
    int sleeps = idea_word(core, IDEA_SLEEPS) && token > last;
    while (now = idea_monotonic(), sleeps && now < idea_word(core, IDEA_SLEEPS_UNTIL)) {
        int64_t left = idea_word(core, IDEA_SLEEPS_UNTIL) - now;
        struct timespec pause = {.tv_sec = left / 1000000000, .tv_nsec = left % 1000000000};
#ifdef IDEA_PRINT_TO
        fflush(IDEA_PRINT_TO);
#endif
        nanosleep(&pause, NULL);
    }
    idea_set_word(core, IDEA_CLOCK_TOKEN, token + 1);
    idea_set_word(core, IDEA_CLOCK_NOW, now);
    idea_set_word(core, IDEA_SLEEPS, 0);
    return now;
}"""

_FIXED = {
    # The code finds no more room than before, and stops.
    GROW: ["(void)idea_a2;", "idea_set_word(idea_a0, IDEA_FULL_SLOT, (int64_t)idea_a1);"],
    NOW: ["return (uint64_t)idea_now(idea_a0, (int64_t)idea_a1);"],
    WAKE: [
        "idea_now(idea_a0, (int64_t)idea_a1);",
        "int64_t until = idea_word(idea_a0, IDEA_SLEEPS_UNTIL);",
        "if (!idea_word(idea_a0, IDEA_SLEEPS) || (int64_t)idea_a2 < until)",
        "    idea_set_word(idea_a0, IDEA_SLEEPS_UNTIL, (int64_t)idea_a2);",
        "idea_set_word(idea_a0, IDEA_SLEEPS, 1);",
    ],
}


def uses_clock(externals: Sequence[External]) -> bool:
    return any(external.symbol in (NOW, WAKE) for external in externals)


def definitions(callees: Callees, externals: Sequence[External], storage: str) -> list[str]:
    entries = {entry.symbol: entry for entry in callees.layout.interface.imports}
    parts = callees.declarations()
    for external in externals:
        if external.symbol in _FIXED:
            body = _FIXED[external.symbol]
        elif (entry := entries.get(external.symbol)) is None:
            message = f"the module imports '{external.symbol}', which nothing defines"
            raise CompileError("name", message)
        elif entry.foreign or entry.kernel:
            declarations, statement = callees.call(external, entry)
            parts, body = parts + declarations, [statement]
        else:
            body = list(_print(entry, iter(external.arguments)))
        parts.append(braced(f"{storage} {external.head}", body))
    prints = [entries[e.symbol] for e in externals if e.symbol in entries]
    prints = [entry for entry in prints if not entry.kernel and not entry.foreign]
    reals = any(not isinstance(p, str) and p.dtype.kind in "fc" for e in prints for p in e.pieces)
    wide = any(not isinstance(p, str) and p.shape for e in prints for p in e.pieces)
    wanted = {_PRINTING: bool(prints), _PRINT_REAL: reals, _PRINT_WIDE: wide}
    wanted[_CLOCK] = uses_clock(externals)
    return [*(text for text, is_wanted in wanted.items() if is_wanted), *parts]


def _print(entry: Import, arguments: Iterator[str]) -> Iterator[str]:
    """In the formats of `backends/host.py`."""
    for number, piece in enumerate(entry.pieces):
        if number:
            yield "fputc(' ', IDEA_PRINT_TO);"
        if isinstance(piece, str):
            data = piece.encode(errors="backslashreplace")
            for at in range(0, len(data), _LONGEST_LITERAL):
                part = data[at : at + _LONGEST_LITERAL]
                yield f"fwrite({string(part)}, 1, {len(part)}, IDEA_PRINT_TO);"
            continue
        type = c_type_of_dtype(piece.dtype)
        if piece.shape:
            (count,) = piece.sizes
            words = f"(uint64_t[]){{{', '.join(next(arguments) for _ in range(count))}}}"
            yield f"idea_print_wide({words}, {count}, (char[{20 * count}]){{0}});"
        elif piece.dtype.kind in "fc":
            digits = 7 if type == "float" else 15
            yield f"idea_print_real({next(arguments)}, {digits}, 0);"
            if piece.dtype.kind == "c":
                yield f"idea_print_real({next(arguments)}, {digits}, 1);"
                yield "fputc('i', IDEA_PRINT_TO);"
        elif piece.dtype.kind == "i":
            yield f'fprintf(IDEA_PRINT_TO, "%lld", (long long)({type}){next(arguments)});'
        else:
            yield f'fprintf(IDEA_PRINT_TO, "%llu", (unsigned long long){next(arguments)});'
    yield "fputc('\\n', IDEA_PRINT_TO);"
