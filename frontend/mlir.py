"""Printed IR as a source language."""

from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation
from xdsl.utils.exceptions import DiagnosticException, ParseError

from idea.base import limits
from idea.base.diagnostics import CompileError, Span
from idea.dialects.context import new_context
from idea.dialects.text import Parser
from idea.frontend.mlir_limits import check_text
from idea.frontend.settings import Settings
from idea.frontend.sources import Sources


class _Parser(Parser):
    """Remembers where each op stands in the text, for the verifier's complaints."""

    def __init__(self, text: str, file: str) -> None:
        super().__init__(new_context(), text, file)
        self.offsets: dict[Operation, int] = {}

    def parse_operation(self) -> Operation:
        start = self.pos
        try:
            op = super().parse_operation()
        except (DiagnosticException, ValueError) as error:
            self.raise_error(str(error).strip().splitlines()[0], start)
        self.offsets[op] = start
        return op


def translate(file: str, sources: Sources, settings: Settings) -> ModuleOp:
    text = sources.texts[file]

    def span_at(offset: int) -> Span:
        return Span(file, text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset))

    check_text(text, span_at)
    try:
        parser = _Parser(text, file)
        module = parser.parse_module()
    except RecursionError:
        # Since 3.12, Python has a limit of its own on calls that go through C.
        raise limits.IR_NESTING.error(span_at(parser.pos)) from None
    except ParseError as error:
        raise CompileError("syntax", error.msg, span_at(error.span.start)) from None
    for op in module.walk(region_first=True):
        try:
            op.verify(verify_nested_ops=False)
        except DiagnosticException as error:
            message = f"'{op.name}' is not valid: {str(error).strip().splitlines()[0]}"
            raise CompileError("type", message, span_at(parser.offsets.get(op, 0))) from None
    return module
