"""The `main` of a stand-alone executable: raw tokens from standard input to standard output."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from idea.backends.c.spelling import table
from idea.base.diagnostics import OptionError
from idea.dialects.abi import Interface
from idea.dialects.ports import Array, field_of
from idea.export.counts import Counts, largest_steps
from idea.export.layout import Buffer, Layout

_BLOCK_BYTES = 1 << 16
_ENDLESS = 2**62

_MAIN = """\
#include <errno.h>
#include <unistd.h>

${buffers}

static int idea_fail(const char *what, const char *why) {
    fprintf(stderr, "error: %s: %s\\n", what, why);
    return 1;
}

static int idea_report(const ${p}_state *state, int code) {
    char text[2048];
    fflush(stdout);
    ${p}_describe_error(state, text, sizeof text);
    if (code < ${P}_ERROR_OVERFLOW) return idea_fail("the run", ${p}_error_message(code));
    fprintf(stderr, "%s%s\\n", code > 0 ? "" : "error[run]: ", text);
    return 1;
}

/* Whether that many tokens of the output, and any printed text, could be written. */
static int idea_emit(size_t tokens) {
${interleave}
    fwrite(idea_raw_out, 1, tokens * ${out_bytes}, stdout);
    return !fflush(stdout) && !ferror(stdout);
}

static int idea_cannot_write(void) {
    return errno == EPIPE ? 0 : idea_fail("standard output", strerror(errno));
}

int main(int argc, char **argv) {
    static ${p}_state state;
    static ${p}_parameters parameters;
    static ${p}_io io;
    int code;
${arguments}
${connect}
    ${p}_init(&state, ${rate});
${set}
    if (code) return idea_report(&state, code);
${loop}
    return idea_emit(${results}) ? 0 : idea_cannot_write();
}"""

_SET = "    code = ${p}_set(&state, &parameters);"

_SET_BESIDE_RAW_DATA = f"""\
    /* What C functions print must not get among the raw data. */
    FILE *raw = stdout;
    stdout = stderr;
{_SET}
    stdout = raw;"""

_NO_ARGUMENTS = """\
    if (argc > 1) {
        fprintf(stderr, "usage: %s < input > output\\n", argv[0]);
        return 2;
    }"""

_TOKENS_ARGUMENT = """\
    unsigned long long left = ${tokens}u;
    if (argc > 1 && (argc != 3 || (strcmp(argv[1], "--tokens") && strcmp(argv[1], "--${unit}"))
                     || strlen(argv[2]) > 18 || argv[2][strspn(argv[2], "0123456789")]
                     || sscanf(argv[2], "%llu", &left) != 1)) {
        fprintf(stderr, "usage: %s [--${unit} N] > output\\n", argv[0]);
        return 2;
    }"""

_TICK = """\
    for (size_t most = ${block}; left && ${runs} && !${p}_ended(&state); most *= ${growth}) {
        io.ticks.count = left < most ? left : most;
        if ((code = ${p}_process(&state, &io))) return idea_report(&state, code);
        if (!idea_emit(${produced})) return idea_cannot_write();
        left -= io.ticks.consumed;
    }"""

_READ = """\
    /* `read` gives what has arrived, where `fread` would wait for a whole block. */
    for (size_t held = 0; !${p}_ended(&state);) {
        ssize_t got = read(STDIN_FILENO, idea_raw_in + held, sizeof idea_raw_in - held);
        if (got < 0 && errno == EINTR) continue;
        if (got < 0) return idea_fail("standard input", strerror(errno));
        if (!got && !held) break;
        if (!got) {
            fprintf(stderr, "error: standard input ends in a partial token: %zu of %zu bytes\\n",
                    held, (size_t)${in_bytes});
            return 1;
        }
        held += (size_t)got;
        size_t tokens = held / ${in_bytes};
${separate}
        for (size_t done = 0; done < tokens; done += io.${first}.consumed) {
${offer}
            if ((code = ${p}_process(&state, &io))) return idea_report(&state, code);
            if (!idea_emit(${produced})) return idea_cannot_write();
        }
        held -= tokens * ${in_bytes};
        memmove(idea_raw_in, idea_raw_in + tokens * ${in_bytes}, held);
    }"""


@dataclass(frozen=True)
class Baked:
    """What an executable has built in."""

    parameters: Mapping[str, Array] = field(default_factory=dict)
    tokens: int | None = None
    rate: float | None = None
    is_timed: bool = False
    """Its tokens are cycles, and without outputs a call costs nothing for those that are idle."""


def require_filter(interface: Interface) -> None:
    inputs, outputs = [port for port in interface.inputs if port.stream], interface.outputs
    library = "use '--emit obj' or '--emit shared'"
    if len(inputs) > 1:
        names = ", ".join(port.name for port in inputs)
        raise OptionError(f"an executable reads one stream, but there are {names}", hint=library)
    if len(outputs) > 1:
        names = ", ".join(port.name for port in outputs)
        hint = f"choose it with '--outputs {outputs[0].name}'"
        raise OptionError(f"an executable writes one output, but there are {names}", hint=hint)
    for port in (port for port in outputs if port.dynamic_axes):
        raise OptionError(f"raw data cannot hold the variable array '{port.name}'", hint=library)


def main_function(layout: Layout, counts: Counts, baked: Baked, *, has_clock: bool) -> str:
    inputs, outputs, interface = layout.inputs, layout.outputs or layout.results, layout.interface
    in_bytes, out_bytes = (sum(b.slot.token_bytes for b in side) for side in (inputs, outputs))

    def room(tokens: int) -> int:
        steps = largest_steps(counts, tokens)
        return max((steps[b.slot.counter] * b.slot.per_count for b in layout.outputs), default=1)

    # On the real clock, each token is written when it is due.
    block = 1 if has_clock and not baked.rate else max(_BLOCK_BYTES // max(in_bytes, 1), 1)
    while block > 1 and room(block) * out_bytes > max(4 * _BLOCK_BYTES, room(1) * out_bytes):
        block //= 2
    given = [b for b in layout.parameters if b.port.name in baked.parameters]
    buffers = [
        *(_baked(b, baked.parameters[b.port.name]) for b in given),
        *(f"static {b.c_type} idea_{b.member}[{block * b.values}];" for b in inputs),
        *(f"static {b.c_type} idea_{b.member}[{room(block) * b.values}];" for b in outputs),
        *[f"static unsigned char idea_raw_in[{block * in_bytes}];"] * bool(inputs),
        f"static unsigned char idea_raw_out[{max(room(block) * out_bytes, 1)}];",
    ]
    connect = [
        *(f"parameters.{b.member} = (const void *)idea_{b.member};" for b in given),
        *(f"parameters.{b.member} = idea_{b.member};" for b in layout.results),
        *(f"io.{b.member}.data = idea_{b.member};" for b in layout.outputs),
        *(f"io.{b.member}.room = {room(block)};" for b in layout.outputs),
    ]
    offer = [
        *(f"io.{b.member}.data = idea_{b.member} + done * {b.values};" for b in inputs),
        *(f"io.{b.member}.count = tokens - done;" for b in inputs),
    ]
    loop = layout.fill(
        _READ if inputs else _TICK,
        block=block,
        growth=2 if baked.is_timed and not outputs else 1,
        in_bytes=in_bytes,
        runs=int(bool(interface.endless or interface.finishes)),
        first=inputs[0].member if inputs else "",
        produced=f"io.{layout.outputs[0].member}.produced" if layout.outputs else 0,
        separate=_indented(list(_copies(inputs, "idea_raw_in")), 2),
        offer=_indented(offer, 3),
    )
    calls_c = any(entry.foreign for entry in interface.imports)
    unit = "cycles" if baked.is_timed else "tokens"
    tokens = _ENDLESS if baked.tokens is None else baked.tokens
    return layout.fill(
        _MAIN,
        buffers="\n".join(buffers),
        interleave=_indented(list(_copies(outputs, "idea_raw_out")), 1),
        out_bytes=out_bytes,
        arguments=layout.fill(
            _NO_ARGUMENTS if inputs else _TOKENS_ARGUMENT, tokens=tokens, unit=unit
        ),
        connect=_indented(connect, 1),
        rate=float(baked.rate or 0).hex(),
        set=layout.fill(_SET_BESIDE_RAW_DATA if outputs and calls_c else _SET),
        loop=loop,
        results=int(bool(layout.results)),
    )


def _indented(lines: Sequence[str], depth: int) -> str:
    return "\n".join("    " * depth + line for line in lines)


def _baked(buffer: Buffer, value: Array) -> str:
    data = np.ascontiguousarray(field_of(value, buffer.path), buffer.dtype).tobytes()
    return table(f"idea_{buffer.member}", data, len(data) // buffer.values)


def _copies(buffers: Sequence[Buffer], raw: str) -> Iterator[str]:
    """Raw data has a struct's fields side by side, unpadded. The code has an array for each."""
    stride, offset = sum(b.dtype.itemsize for b in buffers), 0
    for b in buffers:
        size = b.dtype.itemsize
        places = [f"{raw} + n * {stride} + {offset}", f"(char *)idea_{b.member} + n * {size}"]
        target, source = places if b.slot.role == "output" else places[::-1]
        yield f"for (size_t n = 0; n < tokens * {b.slot.token_bytes // size}; n++)"
        yield f"    memcpy({target}, {source}, {size});"
        offset += size
