"""Images of more than 8 bits, and what an image format cannot keep."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from format_files import parameter, read, stream, write
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from idea import IdeaWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

DEEP = np.random.default_rng(0).integers(0, 2**16, (5, 6, 4), np.uint16)
INTEGERS, REALS = parameter("i8", "r", "c", "k"), parameter("f8", "r", "c", "k")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_holds(name, stored, white):
    assert_array_equal(read(name, INTEGERS), stored)
    assert_array_equal(read(name, REALS), stored / white)


def png(pixels):
    height, width, channels = pixels.shape
    header = struct.pack(">IIBB3x", width, height, 16, (0, 4, 2, 6)[channels - 1])
    rows = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels))
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in (b"IHDR" + header, b"IDAT" + rows, b"IEND")
    )


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_png_keeps_16_bits(channels):
    Path("a.png").write_bytes(png(DEEP[..., :channels]))
    assert_holds("a.png", DEEP[..., :channels], 65535)


@pytest.mark.parametrize("settings", [{}, {"compression": "lzw"}, {"byteorder": ">"}])
@pytest.mark.parametrize("dtype", ["i1", "u2", "i2", "u4", "i4"])
def test_tiff_is_scaled_by_its_own_type(dtype, settings):
    limits = np.iinfo(dtype)
    stored = np.random.default_rng(0).integers(limits.min, limits.max, (5, 6, 3), dtype)
    tifffile.imwrite("a.tiff", stored, photometric="rgb", **settings)
    assert_holds("a.tiff", stored, limits.max)
    tifffile.imwrite("a.tiff", stored[..., 0], **settings)
    assert_holds("a.tiff", stored[..., :1], limits.max)


def test_tiff_in_planes_of_reals():
    planes = np.moveaxis(reals := DEEP[..., :3] / 7, 2, 0)
    tifffile.imwrite("a.tiff", planes, photometric="rgb", planarconfig="separate")
    assert_array_equal(read("a.tiff", REALS), reals)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_deep_image_is_turned_as_pillow_turns_a_shallow_one(orientation):
    shallow = Image.fromarray((DEEP[..., :3] >> 8).astype("u1"))
    shallow.getexif()[274] = orientation
    tag = (274, "H", 1, orientation)
    tifffile.imwrite("a.tiff", DEEP[..., :3], photometric="rgb", extratags=[tag])
    assert_array_equal(read("a.tiff", INTEGERS) >> 8, ImageOps.exif_transpose(shallow))


@pytest.mark.parametrize("white", [15, 255, 1023, 65535])
@pytest.mark.parametrize(("plain", "binary", "channels"), [(2, 5, 1), (3, 6, 3)])
def test_netpbm_gives_its_stored_values(plain, binary, channels, white):
    stored, sizes = DEEP[..., :channels] & white, f"\n# by hand\n6 5\n{white}\n"
    Path("a.ppm").write_text(f"P{plain}{sizes}" + " ".join(map(str, stored.flat)))
    assert_holds("a.ppm", stored, white)
    data = f"P{binary}{sizes}".encode() + stored.astype(">u2" if white > 255 else "u1").tobytes()
    Path("a.ppm").write_bytes(data * 2)
    assert_array_equal(read("a.ppm", stream("i8", "r", "c", "k")), [stored, stored])


def test_deep_colour_turns_grey_in_16_bits():
    Path("a.png").write_bytes(png(DEEP[..., :3]))
    with pytest.warns(IdeaWarning, match="turned grey"):
        grey = read("a.png", parameter("i4", "r", "c"))
    assert_allclose(grey, DEEP[..., :3] @ [0.299, 0.587, 0.114], atol=1)


@pytest.mark.parametrize("name", ["a.png", "a.tiff", "a.ppm"])
def test_deep_colour_is_written_whole_and_refused_in_part(name):
    write(name, DEEP[..., :3], is_stream=False)
    assert_holds(name, DEEP[..., :3], 65535)
    Path(name).write_bytes(Path(name).read_bytes()[:-60])
    with pytest.raises(InputError, match="truncated"):
        read(name, INTEGERS)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("name", ["a.png", "a.tiff"])
def test_equal_frames_are_kept(name, dtype, channels):
    frames = np.array([DEEP, DEEP, DEEP[::-1]])[..., :channels].astype(dtype)
    write(name, frames)
    assert_array_equal(read(name, stream("i4", "r", "c", "k")), frames)


@pytest.mark.parametrize(
    ("name", "frames", "message"),
    [
        ("a.gif", np.zeros((3, 2, 2), "u1"), "1 frame for the 3 of 'y'"),
        ("a.webp", np.zeros((3, 2, 2), "u1"), "1 frame for the 3 of 'y'"),
        ("a.gif", np.random.default_rng(0).random((1, 20, 20, 3)), "only 256 of the colours"),
        ("a.ppm", np.zeros((1, 2, 2, 4), "u1"), "no channel for the transparency"),
    ],
)
def test_what_a_format_loses_is_reported(name, frames, message):
    with pytest.warns(IdeaWarning, match=message):
        write(name, frames)


def test_a_tiff_that_has_lost_frames_is_reported():
    for frame in (DEEP[..., 0], DEEP[..., 1]):
        size = Path("a.tiff").stat().st_size if Path("a.tiff").exists() else 0
        tifffile.imwrite("a.tiff", frame, append=True)
    Path("a.tiff").write_bytes(Path("a.tiff").read_bytes()[:size])
    with pytest.warns(IdeaWarning, match="may lack frames"):
        assert_array_equal(read("a.tiff", stream("i4", "r", "c")), [DEEP[..., 0]])


def test_webp_loses_nothing():
    write("a.webp", pixels := DEEP.astype("u1"), is_stream=False)
    assert_holds("a.webp", pixels, 255)
