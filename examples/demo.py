"""Filters a hiss out of a chord with `fir.idea`, checks the result, and times it."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

import idea
from idea.base.target import Target

EXAMPLES = Path(__file__).resolve().parent
BUILD = EXAMPLES.parent / "build"
RATE, SAMPLES, TAPS, CUTOFF = 48_000, 2**20, 64, 2_000

Signal = NDArray[np.float32]


def noisy_chord() -> Signal:
    seconds = np.arange(SAMPLES) / RATE
    chord = np.sin(2 * np.pi * np.outer([440, 554.37, 659.25], seconds)).sum(axis=0)
    hiss = np.random.default_rng(0).uniform(-1, 1, SAMPLES)
    return np.asarray(0.2 * chord + 0.25 * hiss, np.float32)


def low_pass_taps() -> Signal:
    """A windowed sinc with a gain of 1."""
    taps = np.sinc(2 * CUTOFF / RATE * (np.arange(TAPS) - (TAPS - 1) / 2)) * np.hamming(TAPS)
    return np.asarray(taps / taps.sum(), np.float32)


def samples_per_second(run: Callable[[], object]) -> float:
    """The best of several runs, since other work on the machine only ever slows one down."""
    times = []
    for _ in range(10):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return SAMPLES / min(times)


def main() -> int:
    source, x, h = EXAMPLES / "fir.idea", noisy_chord(), low_pass_taps()
    print(source.read_text())

    start = time.perf_counter()
    fir = idea.load(source)
    y = fir(x, h)
    elapsed = time.perf_counter() - start
    print(f"Compiled examples/fir.idea for {Target().cpu.name} and ran it in {elapsed:.2f} s.")
    print(f"Filtered {SAMPLES:,} samples of a noisy chord: {TAPS} taps, low-pass at {CUTOFF} Hz.")

    BUILD.mkdir(exist_ok=True)
    soundfile.write(BUILD / "noisy.wav", x, RATE)
    soundfile.write(BUILD / "filtered.wav", y, RATE)
    print("Wrote build/noisy.wav and build/filtered.wav.")

    error = np.abs(y - np.convolve(x.astype(np.float64), h)[:SAMPLES]).max()
    bound = TAPS * np.finfo(np.float32).eps * np.abs(h).sum() * np.abs(x).max()
    print(f"Largest difference from NumPy in double: {error:.1e} (allowed: {bound:.1e}).")
    if not error <= bound:
        print("error: the result is wrong", file=sys.stderr)
        return 1

    ours = samples_per_second(lambda: fir(x, h))
    theirs = samples_per_second(lambda: np.convolve(x, h))
    print(
        f"Speed: {ours / 1e6:,.0f} million samples/s, "
        f"{ours / theirs:.1f} times numpy.convolve's {theirs / 1e6:,.0f}."
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
