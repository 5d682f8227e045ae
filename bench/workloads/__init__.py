"""Every row. A workload is a module with a list `ROWS`.

What is timed belongs here. The programs that it is timed against are in `peers`.
"""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from importlib import import_module

from bench.model import Row

MODULES = (
    *("fir", "peak", "decimate", "biquads", "matmul", "dilate", "blur", "fft", "threshold", "fm"),
    *("threads", "startup", "push", "denormals", "stencils", "burst", "dspl", "ted"),
    *("warm_start", "compile_time"),
)
ROWS: list[Row] = [row for name in MODULES for row in import_module(f"{__name__}.{name}").ROWS]


def select(patterns: Sequence[str], *, variants: bool = False) -> list[Row]:
    """The rows that match, or the headline rows if there are no patterns."""
    names = set() if patterns else {row.name for row in ROWS if not row.variant_of}
    for pattern in patterns:
        matches = {row.name for row in ROWS if fnmatchcase(row.name, pattern)}
        if not matches:
            raise ValueError(f"no row matches '{pattern}': see --list")
        names |= matches
    return [row for row in ROWS if row.name in names or (variants and row.variant_of in names)]
