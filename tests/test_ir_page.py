"""The reference pages of the dialects and passes are generated from the code."""

import runpy
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def test_the_pages_are_up_to_date():
    for path, text in runpy.run_path(str(DOCS / "generate_ir.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run 'make docs'"
