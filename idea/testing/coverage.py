"""Lists the rewrites and legality checks that passes count, with `idea.passes.remarks`."""

import ast
from collections.abc import Iterator
from pathlib import Path

import idea.passes
from idea.passes.remarks import Site, fired, legal


def declared() -> list[Site]:
    """Those of the compiler's own passes."""
    root = Path(idea.passes.__file__).parent
    sites: list[Site] = []
    for path in sorted(root.rglob("*.py")):
        parts = path.relative_to(root).with_suffix("").parts
        module = ".".join((idea.passes.__name__, *parts)).removesuffix(".__init__")
        sites += declared_in(module, path.read_text(encoding="utf-8"))
    return list(dict.fromkeys(sites))


def declared_in(module: str, source: str) -> Iterator[Site]:
    for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
        function = ast.unparse(call.func).removeprefix("remarks.")
        if function in (fired.__name__, legal.__name__):
            name = [*call.args, *(keyword.value for keyword in call.keywords)][-1]
            if not isinstance(name, ast.Constant) or not isinstance(name.value, str):
                raise ValueError(f"{module}:{call.lineno}: '{function}' needs a string literal")
            yield Site(module, name.value, function == legal.__name__)


def title(site: Site) -> str:
    verb = "refused unless" if site.is_check else "fired"
    return f"{site.module.removeprefix('idea.passes.')}: {verb}: {site.name}"
