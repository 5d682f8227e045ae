"""A built program's error codes and their messages."""

import re

from idea.backends.c.spelling import braced, string
from idea.dialects.abi import Site, Word
from idea.export.layout import Layout

_OWN = {
    "OK": (0, "no error"),
    "ERROR_OVERFLOW": (-1, "a queue is full: one stream has run too far ahead of another"),
    "ERROR_ROOM": (-2, "an output has too little room for even one more token of input"),
    "ERROR_PARAMETERS": (-3, "a parameter has not been set"),
}

_FUNCTIONS = """\
const char *${p}_error_message(int code) {
${messages}
}

int ${p}_error_line(int code) {
${lines}
}

int ${p}_describe_error(const ${p}_state *state, char *text, size_t size) {
    const unsigned char *core = idea_core(state);
    int code = (int)idea_word(core, IDEA_STATUS);
    char at[40] = "";
    if (idea_word(core, IDEA_TOKEN) >= 0)
        snprintf(at, sizeof at, ", at token %lld", (long long)idea_word(core, IDEA_TOKEN));
${descriptions}
    return snprintf(text, size, "%s", ${p}_error_message(code));
}"""


def enumerators(layout: Layout) -> list[str]:
    prefix = layout.name.upper()
    own = [f"{prefix}_{name} = {code}, /* {text} */" for name, (code, text) in _OWN.items()]
    return own + [
        f"{prefix}_ERROR_{code} = {code}, /* {string(_place(site) + site.message)} */"
        for code, site in enumerate(layout.interface.sites, 1)
    ]


def functions(layout: Layout) -> str:
    sites = dict(enumerate(layout.interface.sites, 1))
    texts = dict(_OWN.values()) | {code: site.message for code, site in sites.items()}
    lines = {code: str(site.span.line) for code, site in sites.items() if site.span}
    full = {
        number: _formatted("%s", string(f"{_OWN['ERROR_OVERFLOW'][1]} (at '{slot.label}')"))
        for number, slot in enumerate(layout.interface.slots)
        if slot.role == "queue"
    }
    descriptions = [
        _switch("code", {code: _description(site) for code, site in sites.items()}),
        f"    if (code == {layout.name.upper()}_ERROR_OVERFLOW)",
        _switch("idea_word(core, IDEA_FULL_SLOT)", full),
    ]
    return layout.fill(
        _FUNCTIONS,
        messages=_switch("code", {c: string(t) for c, t in texts.items()}, '"unknown error code"'),
        lines=_switch("code", lines, "0"),
        descriptions="\n".join(descriptions),
    )


def _switch(value: str, results: dict[int, str], otherwise: str = "") -> str:
    cases = [f"case {case}: return {result};" for case, result in results.items()]
    default = f"default: return {otherwise};" if otherwise else "default: break;"
    return "    " + braced(f"switch ({value})", [*cases, default]).replace("\n", "\n    ")


def _place(site: Site) -> str:
    return f"{site.span}: " if site.span else ""


def _formatted(format: str, *arguments: str) -> str:
    return f'snprintf(text, size, "{format}", {", ".join(arguments)})'


def _description(site: Site) -> str:
    """The program's text is an argument, never part of the format."""
    first, *rest = re.split(r"(\{u?\})", site.message, maxsplit=2)
    format, arguments = "%s", [string(f"{_place(site)}error[run]: {first}")]
    for word, mark, text in zip((Word.FIRST_VALUE, Word.SECOND_VALUE), rest[::2], rest[1::2]):
        format += "%llu%s" if "u" in mark else "%lld%s"
        type = "unsigned long long" if "u" in mark else "long long"
        arguments += f"({type})idea_word(core, IDEA_{word.name})", string(text)
    return _formatted(f"{format}%s", *arguments, "at")
