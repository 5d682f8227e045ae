"""Chooses a decoder by what a file holds, and scales its samples for the port."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from itertools import chain
from typing import Any

import numpy as np

from idea.dialects.ports import Array
from idea.formats.audio import compressed, uncompressed
from idea.formats.audio.headers import header_of
from idea.formats.audio.packets import packets_of, skip_tags
from idea.formats.audio.recording import BITS, REALS, Recording
from idea.formats.base import Request, Source, counted
from idea.formats.binary import Lookahead, spooled
from idea.formats.layout import to_tokens
from idea.formats.samples import Quantiser, Scale, takes_integers


def read(request: Request, resources: ExitStack) -> Source:
    recordings = resources.enter_context(closing(_recordings(request, resources)))
    if (first := next(recordings, None)) is None:
        raise request.error("cannot be read as audio: it ends before any sound")
    empty = np.empty((0, first.channels), np.int16)
    blocks: Iterator[Array] = chain(_joined(first, recordings, request), [empty])
    stored = None
    if not takes_integers(request.port.dtype):
        blocks = (_as_reals(block, request.port.dtype) for block in blocks)
    elif first.subtype in REALS:
        name = request.port.name
        hint = f"declare '{name}' as float"
        raise request.error(f"holds reals, but '{name}' is an integer", hint)
    else:
        # Lossy formats decode to 16 bits.
        stored = first.subtype if first.subtype in BITS else "PCM_16"
        blocks = _as_stored(blocks, stored, request)
    chunks = (to_tokens(block, request, "channel") for block in blocks)
    return Source(chunks, first.frames, first.rate, stored)


def _recordings(request: Request, resources: ExitStack) -> Generator[Recording]:
    file = request.open(resources)
    stream = Lookahead(file)
    skip_tags(stream)
    if header := header_of(stream):
        yield uncompressed.recording(stream, header, request)
    elif packets := packets_of(stream, request):
        yield from compressed.from_packets(packets, request, is_live=stream.size is None)
    else:
        # These decoders seek.
        if stream.size is None:
            file = spooled(stream.pieces(), resources)
        else:
            stream.rewind()
        yield compressed.from_file(file, request, resources)


def _joined(first: Recording, rest: Iterator[Recording], request: Request) -> Iterator[Array]:
    done = 0
    for recording in chain([first], rest):
        if (recording.rate, recording.channels) != (first.rate, first.channels):
            old, new = (
                f"{counted(each.channels, 'channel')} at {each.rate} Hz"
                for each in (first, recording)
            )
            raise request.error(f"changes from {old} to {new} after {counted(done, 'frame')}")
        for block in recording.blocks:
            done += len(block)
            yield block


def _as_reals(block: Array, dtype: np.dtype[Any]) -> Array:
    is_real = block.dtype.kind == "f"
    return block if is_real else Scale.signed(8 * block.itemsize).to_reals(block, dtype)


def _as_stored(blocks: Iterator[Array], subtype: str, request: Request) -> Iterator[Array]:
    bits, zero = BITS[subtype], 128 if subtype == "PCM_U8" else 0
    # A lossy decoder overshoots full scale, and libsndfile's own conversion would wrap round.
    quantise = Quantiser(request, Scale.signed(bits))
    for block in blocks:
        if block.dtype.kind == "f":
            yield quantise(block).astype(np.int32) + zero
        else:
            yield (block.astype(np.int32) >> max(0, 8 * block.itemsize - bits)) + zero
    quantise.report(f"declare '{request.port.name}' as float")
