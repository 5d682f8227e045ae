"""The samples that the released commit made. `maker/` has the script."""

import io
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import idea
from idea.base.target import host_cpus

with tarfile.open(Path(__file__).with_name("2404b76.tar.xz")) as archive:
    FILES = {member.name: archive.extractfile(member).read() for member in archive}
INDEX = json.loads(FILES["index.json"])
PROGRAMS = INDEX["programs"]

# The other programs' arithmetic is exact on the stored inputs, in any order.
_ROUNDING = {"recurrence.idea", "family.idea", "spectrum.idea"}


def saved(name, folder):
    (folder / name).write_bytes(FILES[name])
    return str(folder / name)


def compiled(file, program=None, **options):
    """A source file with the options that it had, or else IR that was printed from `program`."""
    recorded = PROGRAMS[program or file]["options"]
    if recorded["cpu"] not in host_cpus():
        pytest.skip(f"this processor lacks {recorded['cpu']}")
    options = options if program else recorded | options
    if b"kernel" in FILES[program or file]:
        options["kernels"] = {"negative": np.negative}
    return idea.compile(FILES[file].decode(), language=file.rpartition(".")[2], **options)


def arrays(name):
    return dict(np.load(io.BytesIO(FILES[name])))


def assert_right(runnable, program):
    """Compare with what the released interpreter gave."""
    actual = runnable.run(arrays(f"{program}.inputs.npz"), rate=8)
    expected = arrays(f"{program}.outputs.npz")
    assert list(actual) == list(expected)
    for name, values in expected.items():
        assert values.size
        if program in _ROUNDING:
            slack = 8 * np.finfo(values.dtype).eps * np.abs(values).max()
            assert_allclose(actual[name], values, rtol=0, atol=slack, strict=True)
        else:
            assert_array_equal(actual[name], values, strict=True)
