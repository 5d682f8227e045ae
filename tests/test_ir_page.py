"""docs/ir.md is generated from the code."""

import runpy
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def test_the_page_is_up_to_date():
    generated = runpy.run_path(str(DOCS / "generate_ir.py"))["page"]()
    assert (DOCS / "ir.md").read_text(encoding="utf-8") == generated, "run 'make docs'"
