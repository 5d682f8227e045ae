"""Warns of conversions that lose a value."""

import math

import numpy as np

from idea.base.diagnostics import Span
from idea.frontend.ctypes import Type
from idea.frontend.idea import model
from idea.frontend.sources import Sources


def check_imaginary(source: Type, target: Type, span: Span, sources: Sources) -> None:
    if source.kind == "complex" and target.kind != "complex":
        message = f"this is {source}, and converting it to {target} drops its imaginary part"
        hint = "write 'real(...)' or 'abs(...)' around it, or make the type 'complex'"
        sources.warn(message, span, hint)


def check_literal(literal: model.Literal, target: Type, sources: Sources) -> None:
    """As it is rounded to the target's precision."""
    if literal.type.kind != "real" or target.kind not in ("real", "complex"):
        return
    number, name = literal.value, "float"
    with np.errstate(over="ignore"):
        rounded = float(np.float32(number)) if 32 in (target.bits, literal.type.bits) else number
    hint = "work in 'double'"
    if math.isinf(number):
        name, hint = "double", ""
    if math.isinf(rounded):
        hint = f"{hint}{', or ' * bool(hint)}for infinity write '1.0 / 0'"
        sources.warn(
            f"this number is too large for {name}, and becomes infinite", literal.span, hint
        )
    elif number and not rounded:
        sources.warn("this number is too small for float, and becomes 0", literal.span, hint)
