"""How types, numbers and strings are written in C.

Every integer of the IR is held unsigned, so that it wraps. A memref is a pointer to bytes.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from xdsl.dialects.builtin import MemRefType, VectorType
from xdsl.ir import Attribute

from idea.dialects.abi import Import
from idea.dialects.types import bit_width, is_real, lane_count, lane_type

POINTER = "unsigned char *"
HIDDEN = '__attribute__((visibility("hidden")))'


def held_bits(type: Attribute) -> int:
    """The width of the C type that holds one lane."""
    return max(8, 1 << (bit_width(type) - 1).bit_length())


def tag(type: Attribute) -> str:
    """A type's part in the name of a helper: `f32x8`."""
    if isinstance(type, MemRefType):
        return "ptr" if isinstance(type.element_type, MemRefType) else f"p{tag(type.element_type)}"
    lanes = f"x{lane_count(type)}" if isinstance(type, VectorType) else ""
    return f"{'f' if is_real(type) else 'i'}{bit_width(type)}{lanes}"


def c_type(type: Attribute) -> str:
    if isinstance(type, MemRefType):
        return POINTER
    if isinstance(type, VectorType):
        return f"idea_{tag(type)}"
    if is_real(type):
        return "float" if bit_width(type) == 32 else "double"
    return f"uint{held_bits(type)}_t"


def c_type_of_dtype(dtype: np.dtype[Any]) -> str:
    """Of a complex number, the type of its two parts."""
    if dtype.kind in "fc":
        return "float" if np.finfo(dtype).bits == 32 else "double"
    return f"{'' if dtype.kind == 'i' else 'u'}int{8 * dtype.itemsize}_t"


def kernel_types(entry: Import) -> tuple[str, list[str]]:
    """The result and the parameters of a C kernel."""
    returns = len(entry.outputs) == 1 and entry.outputs[0].by_value
    inputs = [
        c_type_of_dtype(port.dtype) if port.by_value else f"const {c_type_of_dtype(port.dtype)} *"
        for port in entry.inputs
    ]
    outputs = [] if returns else [f"{c_type_of_dtype(port.dtype)} *" for port in entry.outputs]
    sizes = ["int64_t" for port in (*entry.inputs, *entry.outputs) for _ in port.shape]
    return c_type_of_dtype(entry.outputs[0].dtype) if returns else "void", inputs + outputs + sizes


def declared(type: str, name: str) -> str:
    return f"{type}{name}" if type.endswith("*") else f"{type} {name}"


def signature(result: str, name: str, types: Iterable[str], names: Iterable[str]) -> str:
    return declared(result, f"{name}({', '.join(map(declared, types, names)) or 'void'})")


def literal(value: float, type: Attribute) -> str:
    if not is_real(type):
        return f"{int(value) % (1 << bit_width(type))}u"
    if math.isfinite(value):
        digits, exponent = float(value).hex().split("p")
        return f"{digits.rstrip('0')}p{exponent}{'f' if bit_width(type) == 32 else ''}"
    sign = "-" if math.copysign(1, value) < 0 else ""
    return f"{sign}({c_type(lane_type(type))}){'NAN' if math.isnan(value) else 'INFINITY'}"


def string(text: str | bytes) -> str:
    """A literal that is also safe in a comment: it has no trigraph and no `*`."""
    data = text.encode(errors="backslashreplace") if isinstance(text, str) else text
    spelled = (chr(b) if 32 <= b < 127 and b not in b'"\\?*' else f"\\{b:03o}" for b in data)
    return f'"{"".join(spelled)}"'


def table(name: str, data: bytes, item_bytes: int) -> str:
    """Constant data, as integers of the elements' size, so that byte order does not matter."""
    numbers = [f"{n:#x}" for n in np.frombuffer(data, f"u{item_bytes}").tolist()] or ["0"]
    rows = (", ".join(numbers[at : at + 8]) + "," for at in range(0, len(numbers), 8))
    head = f"static const _Alignas(64) uint{8 * item_bytes}_t {name}[] ="
    return braced(head, list(rows)) + ";"


def braced(head: str, lines: Sequence[str]) -> str:
    body = "".join(
        f"{row}\n" if row.startswith("#") else f"    {row}\n"
        for line in lines
        for row in line.split("\n")
    )
    return f"{head} {{\n{body}}}"
