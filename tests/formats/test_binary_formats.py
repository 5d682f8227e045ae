"""Audio, radio captures, NumPy's files and images."""

import json
import os
import tarfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from format_files import parameter, read, stream, write
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.io import wavfile

from idea import IdeaWarning, InputError, OptionError, formats

pytestmark = pytest.mark.filterwarnings("error")

STEREO = np.random.default_rng(0).integers(-128, 128, (3000, 2)) / 128
IQ = (STEREO[:, 0] + 1j * STEREO[:, 1]).astype(np.complex64)
PIXELS = np.random.default_rng(0).integers(0, 256, (4, 6, 3), np.uint8)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cut(name, count):
    os.truncate(name, os.path.getsize(name) - count)


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        *(("a.wav", s) for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        ("a.FLAC", "PCM_24"),
        ("a.aiff", "PCM_S8"),
    ],
)
def test_real_inputs_get_audio_from_minus_one_to_one(name, subtype):
    soundfile.write(name, STEREO, 8000, subtype)
    assert_array_equal(read(name, stream("f4", "c")), STEREO)
    assert_array_equal(read(name, stream("c8")), IQ)


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4"])
def test_integers_are_read_and_written_as_stored(dtype):
    stored = np.array([np.iinfo(dtype).min, 3, np.iinfo(dtype).max], dtype)
    wavfile.write("in.wav", 8000, stored)
    assert_array_equal(read("in.wav", stream("i8")), stored)
    write("out.wav", stored, rate=8000)
    assert_array_equal(wavfile.read("out.wav")[1], stored, strict=True)


def test_an_integer_output_keeps_the_width_of_the_input():
    write("a.wav", stored := np.int32([-(2**23), 5]), rate=8000, input_samples="PCM_24")
    assert soundfile.read("a.wav")[0].tolist() == [-1, 5 / 2**23]
    assert_array_equal(read("a.wav", stream("i4")), stored)


def test_channels_must_suit_the_input():
    soundfile.write("a.wav", STEREO, 8000)
    with pytest.raises(InputError, match=r"(?s)2 channels, but 'x' takes 1.*\[c\]x"):
        read("a.wav", stream("f4"))


def test_clipping_is_reported():
    loud = np.float32([1, -1, 1.5, -3])
    with pytest.warns(IdeaWarning, match="2 of its 4 samples clipped"):
        write("a.wav", loud, rate=8000, sample_format="pcm16")
    assert wavfile.read("a.wav")[1].tolist() == [32767, -32768, 32767, -32768]
    with pytest.warns(IdeaWarning, match="2 samples beyond -1 to 1, up to 3"):
        write("a.wav", loud, rate=8000)
    assert_array_equal(soundfile.read("a.wav")[0], loud)
    with pytest.warns(IdeaWarning, match="0 in place of 1 NaN"):
        write("a.s16", np.float32([np.nan]))


def test_a_rate_that_audio_cannot_have_is_reported():
    with pytest.warns(IdeaWarning, match="marked 5512 Hz"):
        write("a.wav", np.zeros(2), rate=44100 / 8)
    with pytest.raises(OptionError, match="cannot hold 'y' as float"):
        write("a.flac", np.zeros(2), rate=8000, sample_format="float")


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.au", "a.w64", "a.rf64"])
def test_truncated_audio_is_reported(name):
    soundfile.write(name, STEREO, 8000, "PCM_16")
    cut(name, 400)
    with pytest.warns(IdeaWarning, match="truncated"):
        assert_array_equal(read(name, stream("f8", 2)), STEREO[:-100])


def test_truncated_flac_is_refused():
    soundfile.write("a.flac", np.tile(STEREO, (10, 1)), 8000)
    cut("a.flac", 400)
    with pytest.raises(InputError, match="truncated"):
        read("a.flac", stream("f8", 2))


@pytest.mark.parametrize(
    ("name", "stored", "expected"),
    [
        ("a.cf32", np.float32([0.5, -2]), 0.5 - 2j),
        ("a.CS16", np.int16([16384, -32768]), 0.5 - 1j),
        ("a.cu8", np.uint8([255, 0]), 1 - 1j),
        ("a.f32", np.float32([0.25]), 0.25),
    ],
)
def test_radio_captures(name, stored, expected):
    stored.tofile(name)
    assert read(name, stream("c8")).tolist() == [expected]
    write(name, np.array([expected]))
    assert Path(name).read_bytes() == stored.tobytes()


def test_integer_inputs_get_a_capture_as_stored():
    np.uint8([1, 2, 3, 4]).tofile("capture.bin")
    assert read("cu8:capture.bin", stream("i4", 2)).tolist() == [[1, 2], [3, 4]]
    with pytest.raises(InputError, match="complex samples, but 'x' is real"):
        read("cu8:capture.bin", stream("f4"))
    with pytest.raises(InputError, match="--shape x="):
        read("u8:capture.bin", stream("f4", "c"))


def test_a_partial_sample_is_reported():
    IQ.tofile("a.cf32")
    cut("a.cf32", 3)
    with pytest.warns(IdeaWarning, match="partial sample, which is left out: 5 bytes of 8"):
        assert_array_equal(read("a.cf32", stream("c8")), IQ[:-1])


def test_sigmf_is_read_from_either_file_or_an_archive():
    top = {"core:datatype": "ci16_be", "core:sample_rate": 2e6, "core:num_channels": 2}
    Path("r.sigmf-meta").write_text(json.dumps({"global": top}))
    np.array([16384, 0, 0, -16384], ">i2").tofile("r.sigmf-data")
    with tarfile.open("r.sigmf", "w") as archive:
        archive.add("r.sigmf-meta")
        archive.add("r.sigmf-data")
    for name in ("r.sigmf-meta", "r.sigmf-data", "r.sigmf"):
        with formats.open_input(formats.locate(name, stream("c8", "c"))) as feed:
            assert (feed.source.rate, feed.whole().tolist()) == (2e6, [[0.5, -0.5j]])


def test_sigmf_is_written_with_its_rate():
    write("r.sigmf-meta", IQ, rate=1e6)
    top = json.loads(Path("r.sigmf-meta").read_text())["global"]
    assert (top["core:datatype"], top["core:sample_rate"]) == ("cf32_le", 1e6)
    assert_array_equal(np.fromfile("r.sigmf-data", np.complex64), IQ)


@pytest.mark.parametrize(
    "values",
    [STEREO.astype(">f8"), np.asfortranarray(STEREO), IQ, np.ones(3, [("u", "f4"), ("w", "u1")])],
    ids=["big-endian", "by-columns", "complex", "struct"],
)
def test_numpy_files(values):
    port = stream(values.dtype.newbyteorder("="), *["c"] * (values.ndim - 1))
    np.save("a.npy", values)
    np.savez_compressed("a.npz", x=values, other=values[:1])
    assert_array_equal(read("a.npy", port), values)
    assert_array_equal(read("a.npz", port), values)
    assert_array_equal(read("a.npz:other", port), values[:1])
    write("b.npy", values)
    assert_array_equal(np.load("b.npy"), values)


def test_a_truncated_array_serves_as_a_stream_but_not_as_a_parameter():
    np.save("a.npy", STEREO)
    cut("a.npy", 20)
    with pytest.warns(IdeaWarning, match="2,998 of its 3,000 rows"):
        assert_array_equal(read("a.npy", stream("f8", 2)), STEREO[:-2])
    with pytest.raises(InputError, match="truncated"):
        read("a.npy", parameter("f8", "r", 2))


def test_a_pickle_is_never_loaded():
    np.save("a.npy", np.array([{}]))
    with pytest.raises(InputError, match="does not hold an array of numbers"):
        read("a.npy", stream("f8"))


@pytest.mark.parametrize("content", [b"", b"something else"])
@pytest.mark.parametrize("extension", ["wav", "npy", "npz", "png", "sigmf"])
def test_a_file_that_is_not_what_it_says_is_refused(extension, content):
    Path(name := f"a.{extension}").write_bytes(content)
    with pytest.raises(InputError, match=f"'{name}' (is truncated, or is no|cannot be read as)"):
        read(name, stream("f4", "c"))


def test_images_suit_the_dimensions_of_the_input():
    Image.fromarray(PIXELS).save("a.PNG")
    assert_array_equal(read("a.PNG", parameter("u1", "r", "c", "k")), PIXELS)
    assert_allclose(read("a.PNG", stream("f8", "r", "c", 3)), [PIXELS / 255])
    pixel = np.dtype([(name, "u1") for name in "rgb"])
    assert_array_equal(read("a.PNG", parameter(pixel, "r", "c"))["g"], PIXELS[..., 1])
    with pytest.warns(IdeaWarning, match="turned grey"):
        assert_allclose(read("a.PNG", stream("i4", "c")), PIXELS @ [0.299, 0.587, 0.114], atol=1)


def test_deep_images_and_several_frames():
    frames = PIXELS.transpose(2, 0, 1).astype(np.uint16) * 257
    write("a.tiff", frames)
    assert_array_equal(read("a.tiff", stream("u2", "r", "c")), frames)
    with pytest.warns(IdeaWarning, match="3 frames"):
        assert_allclose(read("a.tiff", parameter("f8", "r", "c")), frames[0] / 65535)
    with pytest.raises(InputError, match="holds one picture"):
        write("a.bmp", PIXELS.transpose(2, 0, 1))
    assert os.listdir() == ["a.tiff"]


def test_a_truncated_image_is_refused():
    Image.fromarray(PIXELS).save("a.png")
    cut("a.png", 40)
    with pytest.raises(InputError, match="truncated"):
        read("a.png", parameter("u1", "r", "c", 3))


def test_an_output_keeps_the_link_and_the_permissions_of_the_file_it_replaces():
    Path("real.txt").touch(0o600)
    Path("link.txt").symlink_to("real.txt")
    write("link.txt", np.int32(7), is_stream=False)
    assert Path("link.txt").is_symlink() and Path("real.txt").read_text() == "7\n"
    assert Path("real.txt").stat().st_mode & 0o777 == 0o600
