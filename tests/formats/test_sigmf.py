"""SigMF recordings whose samples are in another file, or among other bytes."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
from format_files import read, stream, write

from idea import InputError, formats

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def describe(captures=(), **top):
    top, *captures = (
        {f"core:{key}": value for key, value in section.items()}
        for section in ({"datatype": "ci8", **top}, *captures)
    )
    Path("in/r.sigmf-meta").write_text(json.dumps({"global": top, "captures": captures}))


@pytest.mark.parametrize("first", [0, 1000])
def test_a_named_dataset_with_headers_and_a_trailer(first):
    captures = [{"sample_start": first + n, "header_bytes": 3} for n in (0, 2)]
    describe(captures, dataset="capture.bin", trailing_bytes=5, offset=first)
    Path("in/capture.bin").write_bytes(b"one\1\2\3\4two\5\6after")
    Path("in/r.sigmf-data").write_bytes(b"something else")
    with tarfile.open("r.sigmf", "w") as archive:
        archive.add("in")
    for name in ("in/r.sigmf-meta", "r.sigmf"):
        assert read(name, stream("i4", 2)).tolist() == [[1, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ({"dataset": "../r.bin"}, "not the name of a file beside it"),
        ({"dataset": "gone.bin"}, "gone.bin' cannot be read"),
        ({"metadata_only": True}, "metadata only"),
        ({"num_channels": 1.5}, "'core:num_channels' is 1.5"),
        ({"trailing_bytes": 9}, "truncated"),
    ],
)
def test_metadata_that_leads_to_no_samples(top, message):
    describe(**top)
    Path("in/r.sigmf-data").write_bytes(bytes(4))
    with pytest.raises(InputError, match=message):
        read("in/r.sigmf-meta", stream("c8"))


@pytest.mark.parametrize(
    ("values", "input_has_pairs", "expected"),
    [
        (np.ones(3, [("I", "i2"), ("Q", "i2")]), False, ("ci16_le", 1)),
        (np.ones(3, [("left", "i2"), ("right", "i2")]), False, ("ri16_le", 2)),
        (np.ones(3, [("a", "u1"), ("b", "u1")]), True, ("cu8", 1)),
        (np.ones((3, 4, 2), "f4"), True, ("cf32_le", 4)),
        (np.ones((3, 2), "f4"), False, ("rf32_le", 2)),
        (np.ones(3, "f4"), True, ("rf32_le", 1)),
    ],
)
def test_pairs_are_complex_if_they_are_known_to_be(values, input_has_pairs, expected):
    write("r.sigmf-meta", values, input_has_pairs=input_has_pairs)
    top = json.loads(Path("r.sigmf-meta").read_text())["global"]
    assert (top["core:datatype"], top["core:num_channels"]) == expected
    assert Path("r.sigmf-data").read_bytes() == values.tobytes()
    port = stream(values.dtype, *values.shape[1:])
    with formats.open_input(formats.locate("r.sigmf-meta", port)) as feed:
        assert feed.source.has_pairs == expected[0].startswith("c")
