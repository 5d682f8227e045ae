"""Turns a value given for an input into the array that a backend takes, or refuses it."""

import inspect
import json
import traceback
import warnings
from typing import Any

import numpy as np

from idea.base import masks
from idea.base.diagnostics import IdeaWarning, InputError
from idea.dialects import packing
from idea.dialects.ports import Array, Port


def describe(port: Port) -> str:
    sizes = ["tokens"] * port.stream + [str(size) for size in port.shape]
    return f"shape ({', '.join(sizes)})" if sizes else "a single value"


def as_input(port: Port, given: Any) -> Array:
    """A dense array of the port's type and rank. One that already fits is not copied."""
    array = given if type(given) is np.ndarray else _to_array(port, given)
    if array.dtype != port.dtype:
        array = _cast(port.name, array, port.dtype)
    if array.ndim != len(port.shape) + port.stream:
        if port.stream and array.shape == (0,) and all(isinstance(n, int) for n in port.shape):
            return array.reshape(0, *port.sizes)
        raise InputError(
            port.name, f"'{port.name}' needs {describe(port)}, not shape {array.shape}"
        )
    if port.packing:
        _check_widths(port, array)
    flags = array.flags
    return array if flags.c_contiguous and flags.aligned else array.copy()


def _check_widths(port: Port, array: Array) -> None:
    for path, field, holds in packing.integers(json.loads(port.packing), array):
        values = list(field.flat) if field.dtype == object else []
        values = values or ([int(field.min()), int(field.max())] if field.size else [])
        for value in values:
            is_whole = isinstance(value, int | float | np.integer) and value % 1 == 0
            if not is_whole or int(value) not in holds:
                bits = (holds.stop - holds.start).bit_length() - 1
                shown = hex(value) if isinstance(value, int) and bits > 256 else repr(value)
                message = f"'{port.name}{path}' has {bits} bit{'s' * (bits > 1)}"
                raise InputError(port.name, f"{message}, which cannot hold {shown}")


def _to_array(port: Port, given: Any) -> Array:
    if masks.has_masked(given):
        raise InputError(port.name, f"'{port.name}' has masked elements", hint=masks.HINT)
    try:
        array = np.asarray(given)
    except (ValueError, TypeError) as error:
        if not port.dtype.names:
            raise InputError(
                port.name, f"'{port.name}' is not an array of numbers: {error}"
            ) from None
        array = np.asarray(given, object)
    if port.dtype.names and not array.dtype.names:
        # Tuples, one for each struct. They are checked field by field afterwards.
        try:
            return np.array(given, _loosened(port.dtype))
        except (ValueError, TypeError):
            return array
    if array.dtype.kind == "f" and port.dtype.kind in "iuO" and isinstance(given, list | tuple):
        # NumPy rounds a list that has integers on both sides of 2**63 to reals.
        return np.asarray(given, object)
    return array


def _loosened(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if not dtype.names:
        return np.dtype(object)
    return np.dtype([(n, _loosened(dtype[n].base), dtype[n].shape) for n in dtype.names])


def _cast(name: str, array: Array, dtype: np.dtype[Any], path: str = "") -> Array:
    label = f"'{name}{path}'"
    if dtype.names:
        if sorted(array.dtype.names or ()) != sorted(dtype.names):
            raise InputError(
                name, f"{label} needs a structured array with the fields {', '.join(dtype.names)}"
            )
        records = np.empty(array.shape, dtype)
        for field in dtype.names:
            if array[field].shape != records[field].shape:
                message = f"'{name}{path}.{field}' needs shape {dtype[field].shape}"
                raise InputError(name, message)
            records[field] = _cast(name, array[field], dtype[field].base, f"{path}.{field}")
        return records
    if array.dtype == object and all(
        isinstance(x, int | float | complex | np.number) for x in array.flat
    ):
        if any(isinstance(x, complex | np.complexfloating) for x in array.flat):
            array = array.astype(complex)
    elif array.dtype.kind not in "biufc":
        raise InputError(
            name, f"{label} needs numbers, not {array.dtype if array.ndim else repr(array.item())}"
        )
    if array.dtype.kind == "c" and dtype.kind != "c":
        raise InputError(
            name, f"{label} is real, but complex values were given", hint="pass '.real'"
        )
    if dtype.kind in "iu" and array.size and not np.can_cast(array.dtype, dtype):
        limits = np.iinfo(dtype)
        with np.errstate(all="ignore"):
            wide = array.astype(np.float64) if array.dtype == np.float16 else array
            # The limit plus 1 is a power of two, which a real holds exactly.
            fits = np.asarray((wide >= limits.min) & (wide < limits.max + 1), bool)
            if array.dtype.kind not in "iu":
                fits = fits & np.asarray(wide % 1 == 0, bool)
        if not fits.all():
            at = [int(index) for index in np.unravel_index(np.argmin(fits), fits.shape)]
            where = f" at {at}" if at else ""
            raise InputError(
                name, f"{label} is {dtype}, which cannot hold {array[tuple(at)]}{where}"
            )
    try:
        try:
            with np.errstate(over="raise", under="ignore"):
                return array.astype(dtype, order="C")
        except FloatingPointError:
            return _overflowed(label, array, dtype)
    except OverflowError:
        raise InputError(name, f"{label} has a value too large for {dtype}") from None


def _overflowed(label: str, array: Array, dtype: np.dtype[Any]) -> Array:
    # The same words for every value, so that a stream of them is reported once.
    message = f"{label} has values too large for {dtype}, which become infinite"
    wider = {"float32": "double", "complex64": "dcomplex"}.get(dtype.name)
    hint = "scale them down" + (f", or declare it as '{wider}'" if wider else "")
    warnings.warn(IdeaWarning(message, hint=hint), stacklevel=_depth_of_caller())
    with np.errstate(all="ignore"):
        return array.astype(dtype, order="C")


def _depth_of_caller() -> int:
    """The `stacklevel`, for the function that calls this, of the nearest frame of the user's."""
    frames = traceback.walk_stack(inspect.currentframe())
    packages = (frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames)
    return next((depth for depth, package in enumerate(packages) if package != "idea"), 1)
