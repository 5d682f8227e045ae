"""What the header declares: `backends/native/instance.py`, in C and without a heap."""

from collections.abc import Iterable, Iterator

from idea.backends.c.spelling import braced
from idea.dialects.abi import ALIGNMENT, Word
from idea.export.counts import Counts
from idea.export.layout import Layout, OwnWord

_WORDS = """\
${words};

static int64_t idea_word(const unsigned char *core, int word) {
    int64_t value;
    memcpy(&value, core + 8 * word, sizeof value);
    return value;
}

static void idea_set_word(unsigned char *core, int word, int64_t value) {
    memcpy(core + 8 * word, &value, sizeof value);
}

/* The compiled code's state starts a cache line. The line before it has the negative words. */
static unsigned char *idea_core(const ${p}_state *state) {
    unsigned char *bytes = (unsigned char *)state;
    return bytes + (0 - (uintptr_t)bytes) % ${line} + ${line};
}"""

_FUNCTIONS = """\
/* Streams point at the state until they are given, since C forbids arithmetic on null. */
static void idea_point(unsigned char *core, unsigned char **slots) {
    for (int slot = 0; slot < ${slots}; slot++) slots[slot] = core;
${point}
}

/* The room that each output needs, if the inputs get these counts. */
static void idea_needs(const unsigned char *core, const int64_t *counts, int64_t *needs) {
    (void)core, (void)counts, (void)needs;
${needs}
}

/* Tries taking `part` out of `whole` of each input. */
static int idea_fits(const unsigned char *core, const ${p}_io *io, size_t part, size_t whole,
                     int64_t *counts) {
    const size_t given[] = {${given}};
    int64_t needs[${outputs}];
    for (int n = 0; n < ${inputs}; n++)
        counts[n] = (int64_t)(part == whole ? given[n]
                                            : (size_t)((double)given[n] * part / whole));
    idea_needs(core, counts, needs);
    return ${fits};
}

size_t ${p}_state_size(void) {
    return sizeof(${p}_state);
}

void ${p}_init(${p}_state *state, double rate) {
    unsigned char *core = idea_core(state);
    memset(state, 0, sizeof *state);
    if (rate > 0) memcpy(core + 8 * IDEA_RATE, &rate, sizeof rate);
${capacities}
}

int ${p}_set(${p}_state *state, const ${p}_parameters *parameters) {
    static const ${p}_parameters none = {0};
    unsigned char *core = idea_core(state), *slots[${slots}];
    if (idea_word(core, IDEA_STATUS)) return (int)idea_word(core, IDEA_STATUS);
    if (!parameters) parameters = &none;
    if (!idea_word(core, IDEA_HAS_PARAMETERS) && (${missing})) return ${P}_ERROR_PARAMETERS;
    idea_set_word(core, IDEA_HAS_PARAMETERS, 1);
    idea_point(core, slots);
${copy_in}
    ${core}_setup(core, (unsigned char *)slots);
    if (idea_word(core, IDEA_STATUS)) return (int)idea_word(core, IDEA_STATUS);
${copy_out}
    return ${P}_OK;
}

int ${p}_ended(const ${p}_state *state) {
    return ${finishes} > 0 && idea_word(idea_core(state), IDEA_FINISHED) >= ${finishes};
}

void ${p}_room(const ${p}_state *state, ${p}_io *io) {
    const int64_t counts[] = {${counts}};
    int64_t needs[${outputs}] = {0};
    if (!${p}_ended(state)) idea_needs(idea_core(state), counts, needs);
${needed}
}

int ${p}_process(${p}_state *state, ${p}_io *io) {
    unsigned char *core = idea_core(state), *slots[${slots}];
    int64_t counts[${inputs}];
    size_t whole = 0;
    int status = (int)idea_word(core, IDEA_STATUS);
${clear}
    if (!status && !idea_word(core, IDEA_HAS_PARAMETERS)) status = ${p}_set(state, NULL);
    if (status) return status;
    if (${p}_ended(state)) {
${drop}
        return ${P}_OK;
    }
    if (!idea_fits(core, io, whole, whole, counts)) {
        size_t low = 0, high = whole;
        while (high - low > 1) {
            size_t middle = low + (high - low) / 2;
            if (idea_fits(core, io, middle, whole, counts)) low = middle;
            else high = middle;
        }
        if (!low) return ${P}_ERROR_ROOM;
        idea_fits(core, io, low, whole, counts);
    }
    idea_point(core, slots);
${offer}
    ${core}_process(core, (unsigned char *)slots);
    if (idea_word(core, IDEA_STATUS)) return (int)idea_word(core, IDEA_STATUS);
${collect}
    return ${P}_OK;
}"""


def word_access(layout: Layout) -> str:
    words = [f"IDEA_{word.name} = {word.value}," for word in (*Word, *OwnWord)]
    return layout.fill(_WORDS, words=braced("enum", words), line=ALIGNMENT)


def functions(layout: Layout, counts: Counts, core: str) -> str:
    """`core` is the prefix of the compiled code's entry points."""
    slots, outputs = layout.interface.slots, list(enumerate(layout.outputs))
    inputs = [f"io->{b.member}" for b in layout.inputs] or ["io->ticks"]
    given = {b.member: f"parameters->{b.member}" for b in (*layout.parameters, *layout.results)}
    needed = [b for b in layout.parameters if not b.port.optional]
    fits = (f"(uint64_t)needs[{n}] <= io->{b.member}.room" for n, b in outputs)
    statements: dict[str, Iterable[str]] = {
        "point": (f"slots[{slot}] = core + {at};" for slot, at in layout.offsets.items()),
        "needs": _needs(layout, counts),
        "capacities": (_set(s.word + 1, s.capacity) for s in slots if s.role == "queue"),
        "copy_in": (
            f"if ({given[b.member]}) "
            f"memcpy(slots[{b.number}], {given[b.member]}, {b.slot.token_bytes});"
            for b in layout.parameters
        ),
        "copy_out": (
            f"if ({given[b.member]}) "
            f"memcpy({given[b.member]}, slots[{b.number}], {b.slot.token_bytes});"
            for b in layout.results
        ),
        "needed": (f"io->{b.member}.needed = (size_t)needs[{n}];" for n, b in outputs),
        "clear": (
            *(f"{i}.consumed = 0;\n    if ({i}.count > whole) whole = {i}.count;" for i in inputs),
            *(f"io->{b.member}.produced = 0;" for b in layout.outputs),
        ),
        "drop": (f"    {i}.consumed = {i}.count;" for i in inputs),
        "offer": _offer(layout),
        "collect": (
            *(f"{i}.consumed = (size_t)counts[{n}];" for n, i in enumerate(inputs)),
            *(
                f"io->{b.member}.produced = (size_t)"
                f"({_word(b.slot.counter)} * {b.slot.per_count} - {_word(b.slot.word)});"
                for b in layout.outputs
            ),
        ),
    }
    text = layout.fill(
        _FUNCTIONS,
        core=core,
        slots=max(len(slots), 1),
        inputs=len(inputs),
        outputs=max(len(outputs), 1),
        finishes=layout.interface.finishes,
        given=", ".join(f"{i}.count" for i in inputs),
        counts=", ".join(f"(int64_t){i}.count" for i in inputs),
        fits=" && ".join(fits) or "1",
        missing=" || ".join(f"!{given[b.member]}" for b in needed) or "0",
        **{
            name: "\n".join(f"    {line}" for line in lines) or "\0"
            for name, lines in statements.items()
        },
    )
    return text.replace("\0\n", "")


def _word(word: int) -> str:
    return f"idea_word(core, {int(word)})"


def _set(word: int, value: object) -> str:
    return f"idea_set_word(core, {int(word)}, {value});"


def _offer(layout: Layout) -> Iterator[str]:
    if not layout.inputs:
        yield _set(Word.TICKS, f"{_word(Word.TICKS)} + counts[0]")
    for position, b in enumerate(layout.inputs):
        yield _set(b.slot.word, f"{_word(b.slot.word)} + {_word(b.slot.word + 1)}")
        yield _set(b.slot.word + 1, f"counts[{position}]")
    for b in layout.outputs:
        yield _set(b.slot.word, f"{_word(b.slot.counter)} * {b.slot.per_count}")
        room = f"io->{b.member}.room"
        yield _set(b.slot.word + 1, f"{room} > INT64_MAX / 2 ? INT64_MAX / 2 : (int64_t){room}")
    for b in (*layout.inputs, *layout.outputs):
        data = f"io->{b.member}.data"
        yield f"if ({data}) slots[{b.number}] = (unsigned char *){data};"


def _needs(layout: Layout, counts: Counts) -> Iterator[str]:
    """Follows the driver in `passes/schedule`, as if every thinning kept every token."""
    arrived = {
        b.slot.label: f"{_word(b.slot.word)} + {_word(b.slot.word + 1)} + counts[{position}]"
        for position, b in enumerate(layout.inputs)
    }
    arrived[""] = _word(Word.TICKS) + ("" if layout.inputs else " + counts[0]")
    for word, count in counts.items():
        most, done = f"most{word}", _word(word)
        ratios = [(other, *ratio.as_integer_ratio()) for other, ratio in count.ratios.items()]
        if count.kind == "input":
            bounds = [arrived[count.input]]
        elif count.kind == "thinned":
            bounds = [f"{done} + (most{other} - {_word(other)}) * {n}" for other, n, _ in ratios]
        elif count.kind == "supplied":
            bounds = [f"most{other} * {n} / {d}" for other, n, d in ratios]
        else:
            bounds = [f"(most{other} * {n} + {d - 1}) / {d}" for other, n, d in ratios]
        yield f"int64_t {most} = {bounds[0]};"
        relation = "<" if count.kind == "supplied" else ">"
        for bound in bounds[1:]:
            yield f"if ({bound} {relation} {most}) {most} = {bound};"
    for position, b in enumerate(layout.outputs):
        left = f"most{b.slot.counter} - {_word(b.slot.counter)}"
        yield f"needs[{position}] = {left} > 0 ? ({left}) * {b.slot.per_count} : 0;"
