"""What a program asks of the process that runs it: printing, the time, and calling kernels."""

import ctypes
import sys
import time
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from idea.base import masks
from idea.base.diagnostics import RunError, Span
from idea.dialects.ports import Array, Port


def print_line(pieces: Sequence[Any]) -> None:
    """Write strings and NumPy scalars."""
    sys.stdout.write(" ".join(map(_text, pieces)) + "\n")


def from_words(words: Sequence[int]) -> str:
    """A wide integer, whose low word comes first. `str` would refuse one of many digits."""
    return str(Decimal(sum(word % 2**64 << 64 * at for at, word in enumerate(words))))


def _text(piece: Any) -> str:
    if isinstance(piece, np.complexfloating):
        imaginary = _text(piece.imag)
        return f"{_text(piece.real)}{'' if imaginary.startswith('-') else '+'}{imaginary}i"
    if isinstance(piece, np.floating):
        return format(float(piece), ".7g" if piece.itemsize == 4 else ".15g")
    return str(piece)


class RealClock:
    """The monotonic clock in nanoseconds, read once for each firing. Firings are told apart by
    their logical time."""

    def __init__(self) -> None:
        self._token, self._now = -1, 0
        self._wake: int | None = None

    def now(self, token: int) -> int:
        if token != self._token:
            if self._wake is not None and token > self._token:
                while (left := self._wake - time.monotonic_ns()) > 0:
                    time.sleep(min(left / 1e9, 3600))
            self._token, self._now, self._wake = token, time.monotonic_ns(), None
        return self._now

    def wake(self, token: int, deadline: int) -> None:
        self.now(token)
        self._wake = deadline if self._wake is None else min(self._wake, deadline)


def is_c_function(kernel: object) -> bool:
    return isinstance(kernel, ctypes._CFuncPtr)  # type: ignore[attr-defined]


def c_prototype(inputs: Sequence[Port], outputs: Sequence[Port]) -> Any:
    """Inputs, outputs, then the length of every dimension. A lone scalar output is returned."""
    as_c = np.ctypeslib.as_ctypes_type
    returns = len(outputs) == 1 and outputs[0].by_value
    return ctypes.CFUNCTYPE(
        as_c(outputs[0].dtype) if returns else None,
        *(as_c(port.dtype) if port.by_value else ctypes.c_void_p for port in inputs),
        *[ctypes.c_void_p] * (0 if returns else len(outputs)),
        *[ctypes.c_int64] * sum(len(port.shape) for port in (*inputs, *outputs)),
    )


def call_kernel(
    name: str,
    kernel: Callable[..., Any],
    inputs: Sequence[Array],
    outputs: Sequence[Array],
    sizes: Sequence[int],
    span: Span | None,
) -> None:
    """Call a kernel on arrays of which `sizes` are in use, and put its results in `outputs`."""
    if is_c_function(kernel):
        _call_c(kernel, inputs, outputs, sizes)
        return
    lengths = iter(sizes)
    windows: list[Any] = [
        (*(slice(next(lengths)) for _ in a.shape), ...) for a in (*inputs, *outputs)
    ]
    used = [array[window] for array, window in zip((*inputs, *outputs), windows)]
    returned = kernel(*(array.copy()[()] for array in used[: len(inputs)]))
    if not outputs:
        return
    if returned is None:
        raise RunError(f"the kernel '{name}' returned None", span)
    if masks.has_masked(returned):
        raise RunError(f"the kernel '{name}' returned masked elements", span)
    results = [returned] if len(outputs) == 1 else returned
    if not hasattr(results, "__len__") or len(results) != len(outputs):
        raise RunError(f"the kernel '{name}' must return {len(outputs)} values", span)
    for target, result in zip(used[len(inputs) :], map(np.asarray, results)):
        if result.shape != target.shape or result.dtype.kind not in "biuf" + target.dtype.kind:
            given, wanted = (f"{a.dtype}{list(a.shape)}" for a in (result, target))
            raise RunError(f"the kernel '{name}' returned {given}, not {wanted}", span)
        with np.errstate(all="ignore"):
            target[...] = result
        if target.dtype.kind in "iu" and not np.array_equal(target, np.trunc(result)):
            raise RunError(
                f"the kernel '{name}' returned a value that {target.dtype} cannot hold", span
            )


def _call_c(
    kernel: Any, inputs: Sequence[Array], outputs: Sequence[Array], sizes: Sequence[int]
) -> None:
    takes, gives = ([Port("", a.dtype, a.shape) for a in arrays] for arrays in (inputs, outputs))
    function = ctypes.cast(kernel, c_prototype(takes, gives))
    arguments = [a.item() if port.by_value else a.ctypes.data for a, port in zip(inputs, takes)]
    if function.restype is None:
        function(*arguments, *(array.ctypes.data for array in outputs), *sizes)
    else:
        outputs[0][...] = function(*arguments, *sizes)
