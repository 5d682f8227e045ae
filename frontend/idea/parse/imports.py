"""Reads a program together with the files that it imports."""

from pathlib import Path

from idea.base import limits
from idea.base.diagnostics import CompileError, did_you_mean
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.parse.parser import Parser
from idea.frontend.idea.parse.sizes import Part, check_size
from idea.frontend.sources import Sources

LIBRARY = Path(__file__).parents[1] / "library"


def read_program(file: str, sources: Sources) -> list[syntax.Statement]:
    """The top-level statements of `file`. A file's first import stands for its statements."""
    seen = {Path(file).resolve()}
    roots, functions, tokens = list[Part](), dict[str, Part](), 0

    def read(file: str, depth: int) -> list[syntax.Statement]:
        nonlocal tokens
        statements: list[syntax.Statement] = []
        parser = Parser(sources.texts[file], file, tokens)
        tokens += len(parser.tokens) - 1
        roots.append((parser.tally, parser.peek().span))
        for statement in parser.program():
            if isinstance(statement, syntax.Import):
                limits.IMPORT_DEPTH.check(depth + 1, statement.span)
                path = _find(statement, Path(file).parent, sources)
                if path.resolve() not in seen:
                    seen.add(path.resolve())
                    sources.read(path, statement.span)
                    statements += read(str(path), depth + 1)
            elif not (
                depth and isinstance(statement, syntax.Function) and statement.name == "main"
            ):
                statements.append(statement)
                if isinstance(statement, syntax.Function) and statement in parser.tallies:
                    functions[statement.name] = parser.tallies[statement], statement.span
        return statements

    statements = read(file, 0)
    if "main" in functions:
        roots.append(functions.pop("main"))
    check_size(roots, functions)
    return statements


def _find(statement: syntax.Import, folder: Path, sources: Sources) -> Path:
    places = (LIBRARY, folder) if statement.by_name else (folder, LIBRARY)
    for path in (place / (statement.path + end) for place in places for end in ("", ".idea")):
        if sources.exists(path) and path != Path(statement.span.file):
            return path
    if Path(statement.span.file) == folder / statement.path:
        return folder / statement.path
    known = [path.name for place in (folder, LIBRARY) for path in place.glob("*.idea")]
    message = f"there is no file '{statement.path}' beside this one or in the standard library"
    raise CompileError("name", message, statement.span, hint=did_you_mean(statement.path, known))
