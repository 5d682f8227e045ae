"""The C header of a built program."""

from collections.abc import Sequence

from idea.backends.c.spelling import braced, string
from idea.export import errors
from idea.export.layout import Buffer, Layout

_HEADER = """\
/* Written by `ideac build`. */
#ifndef IDEA_PROGRAM_${p}_H
#define IDEA_PROGRAM_${p}_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ${P}_STATE_BYTES ${state_bytes}

/* One running copy of the program, for one thread at a time. It needs no alignment and no
   clean-up, and must stay where it is after ${p}_init. */
typedef struct {
    unsigned char bytes[${P}_STATE_BYTES];
} ${p}_state;

/* A positive code is a run error. It and an overflow last until ${p}_init. */
${codes};

/* How many values a parameter or one token has. Arrays are dense and row-major, and a complex
   number is two values. */
${sizes}

/* Inputs are copied; a null one keeps its value. Outputs that are not null are filled. */
${parameters} ${p}_parameters;

/* The caller sets `data`, `count` and `room`. All numbers are of tokens. Buffers must not
   overlap, and are not used after the call. */
${io} ${p}_io;

size_t ${p}_state_size(void);

/* Starts from the first token, without parameters. Timers count `rate` tokens a second, or follow
   the monotonic clock if it is 0. */
void ${p}_init(${p}_state *state, double rate);

/* The first call needs every input, and comes before ${p}_process if there are any. A later one
   acts from the next token on, and keeps history. */
int ${p}_set(${p}_state *state, const ${p}_parameters *parameters);

/* Sets each output's `needed`: the room with which ${p}_process now takes every `count`. */
void ${p}_room(const ${p}_state *state, ${p}_io *io);

/* Sets `consumed` and `produced`. With less room than is needed, it takes the same fraction of
   each input. It may write to all of the room. After an error, both numbers are 0. */
int ${p}_process(${p}_state *state, ${p}_io *io);

/* Whether the program's machines have ended. Further input is dropped. */
int ${p}_ended(const ${p}_state *state);

/* In a message, {} and {u} stand for numbers. The line is 0 for a code that has none. */
const char *${p}_error_message(int code);
int ${p}_error_line(int code);

/* Writes the state's error with its place, numbers and token, as snprintf would. */
int ${p}_describe_error(const ${p}_state *state, char *text, size_t size);
${kernels}
#ifdef __cplusplus
}
#endif

#endif
"""


def header(layout: Layout, kernel_declarations: Sequence[str]) -> str:
    parameters = [
        *(f"const {b.c_type} *{b.member}; {_comment(b)}" for b in layout.parameters),
        *(f"{b.c_type} *{b.member}; {_comment(b)}" for b in layout.results),
    ]
    inputs = [
        f"struct {{ const {b.c_type} *data; size_t count, consumed; }} {b.member}; {_comment(b)}"
        for b in layout.inputs
    ]
    outputs = [
        f"struct {{ {b.c_type} *data; size_t room, needed, produced; }} {b.member}; {_comment(b)}"
        for b in layout.outputs
    ]
    ticks = ["struct { size_t count, consumed; } ticks; /* how far to advance the first output */"]
    buffers = (*layout.parameters, *layout.results, *layout.inputs, *layout.outputs)
    sizes = [f"#define {layout.name.upper()}_VALUES_{b.member} {b.values}" for b in buffers]
    kernels = "".join(f"{line}\n" for line in kernel_declarations)
    return layout.fill(
        _HEADER,
        state_bytes=layout.state_bytes,
        codes=braced("enum", errors.enumerators(layout)),
        sizes="\n".join(sizes),
        parameters=braced("typedef struct", parameters or ["char none;"]),
        io=braced("typedef struct", [*(inputs or ticks), *outputs]),
        kernels=kernels and f"\n/* Kernels, which are defined elsewhere. */\n{kernels}",
    )


def _comment(buffer: Buffer) -> str:
    shape = "".join(f"[{size}]" for size in buffer.shape)
    default = ", 0 unless given" if buffer.port.optional and not buffer.port.stream else ""
    return f"/* {string(buffer.slot.label)}: {buffer.dtype}{shape}{default} */"
