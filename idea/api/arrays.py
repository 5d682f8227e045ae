"""Checks the output arrays and the token count that a caller passes."""

import operator
from typing import Any

import numpy as np

from idea.base import masks
from idea.base.diagnostics import InputError
from idea.dialects.ports import Port
from idea.driver.inputs import describe

UNTIL_THE_END = 2**48
"""More tokens than any run gets through."""


def check_output(port: Port, array: Any) -> None:
    name = port.name
    if port.dynamic_axes:
        raise InputError(name, f"'{name}' is a variable array, which cannot be given in 'out'")
    if not isinstance(array, np.ndarray) or not array.flags.writeable:
        raise InputError(name, f"out['{name}'] must be a writable NumPy array")
    if type(array) is not np.ndarray and masks.has_masked(array):
        raise InputError(name, f"out['{name}'] has masked elements, which would hide results")
    if array.dtype != port.dtype:
        raise InputError(name, f"out['{name}'] must be {port.dtype}, not {array.dtype}")
    if array.shape[port.stream :] != port.shape or array.ndim < port.stream:
        raise InputError(name, f"out['{name}'] needs {describe(port)}, not shape {array.shape}")


def token_count(tokens: Any) -> int:
    if not hasattr(tokens, "__index__") or operator.index(tokens) < 0:
        raise InputError(
            "tokens", f"the number of tokens must be a whole number from 0 up, not {tokens!r}"
        )
    return min(operator.index(tokens), UNTIL_THE_END)
