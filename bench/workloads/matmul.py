"""A matrix product."""

from functools import partial

import numpy as np

from bench.data import buffer, noise, precise
from bench.model import FLOPS, Array, Call, Contestant, Missing, Problem, Row, Settings
from bench.ours import Edits, ours, source

KERNELS = {
    "avx2": ("Haswell", "Zen"),
    "avx512": ("SkylakeX", "Cooperlake", "SapphireRapids"),
}


def in_openblas(a: Array, b: Array, settings: Settings) -> Contestant:
    def build() -> Call:
        from threadpoolctl import threadpool_info

        from idea.base.target import Target

        # SciPy and OpenCV load copies of their own.
        copies = [pool for pool in threadpool_info() if pool["internal_api"] == "openblas"]
        blas = next((pool for pool in copies if "numpy" in pool["filepath"]), None)
        if blas is None:
            raise Missing("NumPy has no OpenBLAS of its own")
        kernel, threads = blas["architecture"], blas["num_threads"]
        if threads != 1 or kernel not in KERNELS.get(Target(settings.cpu).cpu.name, [kernel]):
            raise RuntimeError(f"it would run its {kernel} kernel on {threads} threads")
        return partial(np.matmul, a, b, out=buffer((len(a), b.shape[1])))

    return Contestant("OpenBLAS", {"": build})


def matmul(
    settings: Settings,
    sizes: tuple[int, int, int] = (1024, 1024, 1024),
    edits: Edits | None = None,
    transposed: bool = False,
    threads: int = 1,
) -> Problem:
    i, k, j = settings.size(sizes, (19, 21, 37))
    a, stored = noise((i, k)), noise((j, k) if transposed else (k, j), seed=1)
    b = stored.T if transposed else stored
    text = source("matmul", {"b[k][j]": "b[j][k]"} if transposed else edits)
    return Problem(
        ours(text, {"a": a, "b": stored}, settings, threads=threads),
        [in_openblas(a, b, settings)],
        precise(a) @ precise(b),
        work=2 * i * k * j,
        unit=FLOPS,
        tolerance=1e-5,
    )


MATMUL = Row("matmul", "Matrix product, 1024 cubed", matmul, target=0.85)
SWAPPED = {"a[i][k] * b[k][j]": "b[k][j] * a[i][k]"}
ROWS = [
    MATMUL,
    MATMUL.variant("odd", "1001 by 997 by 1013 instead", partial(matmul, sizes=(1001, 997, 1013))),
    MATMUL.variant("256", "256 cubed instead", partial(matmul, sizes=(256, 256, 256))),
    MATMUL.variant("swapped", "operands swapped", partial(matmul, edits=SWAPPED)),
    MATMUL.variant("transposed", "second matrix transposed", partial(matmul, transposed=True)),
]
