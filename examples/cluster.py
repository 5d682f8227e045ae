"""Spreads a set of recordings over a Dask cluster, and finds the level of each one's low band.

    python examples/cluster.py [RECORDING ...]

Without arguments it makes some recordings. It needs the `cluster` extra. The cluster here is on
this machine; for a real one, give its scheduler's address to `Client`.
"""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

import idea

RATE, TAPS, CUTOFF = 48_000, 63, 1 / 24


def low_band_level(program: idea.Program, recording: Path) -> float:
    """The root mean square of the first channel, once filtered."""
    samples, _ = soundfile.read(recording, dtype="float32", always_2d=True)
    taps = np.hamming(TAPS) * np.sinc(2 * CUTOFF * (np.arange(TAPS) - TAPS // 2))
    filtered = program(samples[:, 0], taps / taps.sum())
    return float(np.sqrt(np.mean(np.square(filtered, dtype=float))))


def on_a_cluster(program: idea.Program, recordings: Sequence[Path]) -> list[float]:
    try:
        from dask.distributed import Client, LocalCluster
    except ImportError:
        sys.exit(
            f"this needs Dask: run \"{sys.executable} -m pip install '.[cluster]'\" in a clone"
        )

    # With no dashboard, the scheduler would still serve its health checks on every interface.
    web = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=web,
            worker_dashboard_address=None,
        ) as cluster,
        Client(cluster) as client,
    ):
        # A program travels as its text and options, so each worker compiles for its own processor.
        return list(client.gather(client.map(partial(low_band_level, program), recordings)))


def make_recordings(folder: Path) -> list[Path]:
    seconds, paths = np.arange(RATE) / RATE, []
    for hertz in (250, 500, 1000, 2000, 4000, 8000):
        paths.append(folder / f"{hertz}Hz.wav")
        soundfile.write(paths[-1], 0.5 * np.sin(2 * np.pi * hertz * seconds), RATE)
    return paths


def main() -> None:
    # The cluster has a process for each core, so each run keeps to one thread.
    program = idea.load(Path(__file__).with_name("fir.idea"), threads=1)
    with TemporaryDirectory() as folder:
        recordings = [Path(name).resolve() for name in sys.argv[1:]]
        recordings = recordings or make_recordings(Path(folder))
        levels = on_a_cluster(program, recordings)
        for recording, level in zip(recordings, levels):
            print(f"{recording.name:>16}  {level:.4f}")
        if levels != [low_band_level(program, recording) for recording in recordings]:
            sys.exit("one process gives other results")
    print("One process gives the same.")


if __name__ == "__main__":
    main()
