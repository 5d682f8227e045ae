"""Data files, read and written a block at a time. Each format is imported when it is wanted.

A reader takes a path and a port, and gives blocks of tokens; a writer does the reverse. A new
file format belongs here, as one module.
"""

from __future__ import annotations

import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from idea.base.diagnostics import InputError, OptionError
from idea.dialects.ports import Array, Port
from idea.formats.base import Request, Writer
from idea.formats.feed import Feed
from idea.formats.staging import Staging

_RAW = "raw f32 f64 s8 s16 s32 u8 u16 cf32 cf64 cs8 cs16 cs32 cu8 cu16 cfile fc32 sc16"
_EXTENSIONS = {
    "audio": "wav wave flac aif aiff aifc au caf w64 rf64 ogg oga opus mp3",
    "npy": "npy npz",
    "text": "txt csv tsv dat",
    "raw": _RAW,
    "sigmf": "sigmf sigmf-meta sigmf-data",
    "images": "png jpg jpeg bmp gif tif tiff pgm ppm pbm webp",
}
FORMATS = {name: module for module, names in _EXTENSIONS.items() for name in names.split()}
"""By extension, the module that has `read(request)` and `writer(request, staging)`."""


def locate(place: str, port: Port, **settings: Any) -> Request:
    """Make sense of `[FORMAT:]PATH[:PART]`. The path `-` is a pipe, raw unless it has a format."""
    path, format, part = place, "", ""
    if not _exists(place):
        prefix, colon, rest = place.partition(":")
        if colon and prefix.lower() in FORMATS:
            format, path = prefix.lower(), rest
        before, colon, after = path.rpartition(":")
        if colon and not _exists(path) and (format or _extension(before) in FORMATS):
            path, part = before, after
    if path.startswith("~/"):  # Not every shell expands it after `name=`.
        path = str(Path.home() / path[2:])
    format = format or ("raw" if path == "-" else _extension(path) or "txt")
    if format not in FORMATS:
        raise OptionError(
            f"the format of '{path}' is not known from its extension",
            hint=f"put one before it, as in 'csv:{path}'; the formats are {', '.join(FORMATS)}",
        )
    if part and format != "npz" and FORMATS[format] != "text":
        raise OptionError(f"'{place}' names a part, which only text and .npz files have")
    if port.dtype.hasobject and FORMATS[format] not in ("text", "npy"):
        message = f"'{path}' cannot hold '{port.name}', which has more than 64 bits"
        raise OptionError(message, hint="use a .txt, .csv or .npy file, or 'txt:-' for a pipe")
    return Request(port, path, format, part, **settings)


def open_input(request: Request) -> Feed:
    return Feed(request, _module(request).read)


def open_output(request: Request, staging: Staging) -> Writer:
    port = request.port
    if port.stream and port.dynamic_axes and FORMATS[request.format] != "text":
        raise request.error(
            f"cannot hold '{port.name}', whose tokens vary in size", "write it as .txt or .csv"
        )
    writer: Writer = _module(request).writer(request, staging)
    return writer


def read_parameter(text: str, port: Port, **settings: Any) -> Array:
    """A parameter's value, from numbers written out or from the file that `text` names."""
    from idea.formats.literals import literal, shaped

    if (rows := literal(text)) is not None:
        return shaped(rows, port, text)
    if re.fullmatch(r"[-+\d.,; ]+|[^.:/]+", text) and text != "-" and not _exists(text):
        raise InputError(port.name, f"'{text}', given for '{port.name}', is no number and no file")
    with open_input(locate(text, port, **settings)) as feed:
        return feed.whole()


def read_untyped(text: str, name: str) -> Array:
    """The same where the program is not at hand: a number, a vector or a matrix."""
    from idea.formats.literals import literal

    if (rows := literal(text)) is not None:
        return np.squeeze(np.array(rows, object))
    request = locate(text, Port(name, np.dtype(float), ("rows", "columns")))
    with open_input(replace(request, typed=False)) as feed:
        array = feed.whole()
    return array if FORMATS[request.format] == "npy" else np.squeeze(array)


def _module(request: Request) -> Any:
    return import_module(f"idea.formats.{FORMATS[request.format]}")


def _extension(path: str) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def _exists(path: str) -> bool:
    try:
        return Path(path).exists()
    except OSError:
        return False
