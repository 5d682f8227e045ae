"""`idea-opt --remarks`: what the passes did to each source line."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from xdsl.dialects.builtin import ModuleOp

from idea.base.diagnostics import Span
from idea.dialects import stream
from idea.dialects.locations import span_of
from idea.dialects.ranges import declaration_of
from idea.passes.remarks import Remark
from idea.passes.rewriting import find


def input_spans(module: ModuleOp) -> set[Span | None]:
    """Where the inputs are declared. The only loops there are the compiler's own copies."""
    program = stream.ProgramOp.find(module)
    if program is None:
        return set()
    declared = {span_of(declaration_of(port.variable)) for port in program.inputs}
    return declared - {span_of(op) for op in find(program, stream.EquationOp)}


def remarks_by_line(
    remarks: Sequence[Remark], copies: set[Span | None], texts: Mapping[str, str]
) -> str:
    own = [(r.span, r) for r in remarks if r.span is not None and r.span not in copies]
    copy_lines = {span.line for span in copies if span} - {span.line for span, _ in own}
    lines: dict[tuple[str, int], list[str]] = defaultdict(list)
    fused = {(span, r.message.rpartition(" of ")[2]) for span, r in own if r.done}
    for span, remark in own:
        # What could not join a loop as a map may have joined it later in another way.
        refused = re.match(r"not fused with (.*): ", remark.message)
        if refused and (span, refused[1]) in fused:
            continue
        # One line makes many loops, and how those fuse with each other says nothing of the source.
        other = re.search(r"\bline (\d+)", remark.message) if remark.source == "fuse" else None
        if other is None or int(other[1]) not in (span.line, *copy_lines):
            lines[span.file, span.line].append(_text(remark))

    report, files = [], list(texts)
    for file, number in sorted(lines, key=lambda place: (place[0] not in files[:1], place)):
        source = texts.get(file, "").split("\n")[number - 1 : number]
        report.append(f"{file}:{number}: {''.join(source).strip()}".rstrip())
        report += dict.fromkeys(lines[file, number])
    return "\n".join(report) or "no remarks"


def _text(remark: Remark) -> str:
    message = f"{remark.message} [{remark.strategy}]" if remark.strategy else remark.message
    if refused := re.fullmatch(r"(not vectorised) \((.*)\)", message):
        message = "\n        ".join([refused[1], *refused[2].split("; ")])
    return f"    {'+' if remark.done else '-'} {remark.source}: {message}"
