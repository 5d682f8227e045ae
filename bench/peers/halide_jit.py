"""Compiles Halide pipelines for the processor under test."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from bench.data import CACHE_LINE
from bench.model import Array, Settings


def target(settings: Settings) -> Any:
    import halide as hl

    host = hl.get_host_target()
    if settings.cpu == "avx2":
        host = hl.Target("-".join(p for p in str(host).split("-") if not p.startswith("avx512")))
    return host.with_feature(hl.TargetFeature.NoAsserts).with_feature(
        hl.TargetFeature.NoBoundsQuery
    )


def compile_for(
    output: Any, inputs: Sequence[Any], arrays: Sequence[Array], settings: Settings
) -> Callable[[], object]:
    """Specialise on the layout of the arrays: one for each input, and the output's last."""
    import halide as hl

    for image, array in zip([*inputs, output.output_buffer()], arrays, strict=True):
        image.set_host_alignment(CACHE_LINE)
        for axis, (size, stride) in enumerate(zip(array.shape[::-1], array.strides[::-1])):
            image.dim(axis).set_bounds(0, size).set_stride(stride // array.itemsize)
    code = output.compile_to_callable(list(inputs), target(settings))
    return partial(code, *map(hl.Buffer, arrays))
