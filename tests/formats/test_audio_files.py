"""Audio as recorders, encoders and pipes leave it."""

import os
import struct
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile
from format_files import read, stream, write
from numpy.testing import assert_allclose, assert_array_equal

from idea import IdeaWarning, InputError, formats

pytestmark = pytest.mark.filterwarnings("error")

STEREO = np.random.default_rng(1).integers(-128, 128, (1001, 2)) / 128
CHIRP = np.rint(12000 * np.sin(np.arange(40000) ** 2 / 1e5)) / 32768
MONO = stream("f8")
UNCOMPRESSED = [
    (container, subtype, endian)
    for container in ("WAV", "WAVEX", "RF64", "W64", "AIFF", "AU", "CAF")
    for subtype in ("PCM_U8", "PCM_S8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")
    for endian in ("LITTLE", "BIG", "FILE")
    if soundfile.check_format(container, subtype, endian)
]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, samples=CHIRP, rate=16000, **settings):
    soundfile.write(name, samples, rate, **settings)
    return Path(name).read_bytes()


@contextmanager
def piped(name):
    with subprocess.Popen(["cat", name], stdout=subprocess.PIPE) as cat:
        yield f"wav:/dev/fd/{cat.stdout.fileno()}"


def read_both_ways(data, port=MONO):
    Path("both.wav").write_bytes(data)
    with piped("both.wav") as pipe:
        assert_array_equal(read(pipe, port), values := read("both.wav", port))
    return values


def read_bytes(data, name="b.wav", port=MONO):
    Path(name).write_bytes(data)
    return read(name, port)


def with_lengths(wav, whole, samples):
    return wav[:4] + struct.pack("<I", whole) + wav[8:40] + struct.pack("<I", samples) + wav[44:]


@pytest.mark.parametrize(
    ("container", "subtype", "endian"),
    [
        *UNCOMPRESSED,
        ("WAV", "ALAW", "FILE"),
        ("WAV", "IMA_ADPCM", "FILE"),
        ("CAF", "ALAC_16", "FILE"),
        ("FLAC", "PCM_24", "FILE"),
    ],
)
def test_files_and_pipes_give_what_libsndfile_reads(container, subtype, endian):
    data = saved("a", STEREO, format=container, subtype=subtype, endian=endian)
    assert_array_equal(read_both_ways(data, stream("f8", "c")), soundfile.read("a")[0])


@pytest.mark.parametrize(
    "length", [0, 0x7FFF0000, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF], ids=hex
)
def test_a_wav_of_unknown_length_is_read_to_its_end(length):
    wav = with_lengths(saved("a.wav"), min(length + 36, 2**32 - 1), length)
    assert_array_equal(read_both_ways(wav), CHIRP)


@pytest.mark.parametrize(
    ("name", "mark", "offset", "unknown"),
    [
        ("a.aiff", b"SSND", 4, bytes(4)),
        ("a.aiff", b"SSND", 4, b"\x7f\0\0\x08"),
        ("a.au", b".snd", 8, b"\xff" * 4),
        ("a.caf", b"data", 4, b"\xff" * 8),
        ("a.rf64", b"ds64", 8, bytes(24)),
        ("a.w64", b"data", 16, b"\xff" * 7 + b"\x7f"),
        ("a.flac", b"fLaC", 22, bytes(20)),
    ],
)
def test_other_formats_of_unknown_length(name, mark, offset, unknown):
    data = bytearray(saved(name))
    at = data.index(mark) + offset
    data[at : at + len(unknown)] = unknown
    assert_array_equal(read_both_ways(data), CHIRP)


def test_samples_beyond_a_stale_length_are_read_and_reported():
    with pytest.warns(IdeaWarning, match="goes on past the 500 frames"):
        assert_array_equal(read_bytes(with_lengths(saved("a.wav"), 1036, 1000)), CHIRP)


@pytest.mark.parametrize("count", [0, 3, 1000])
@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"ID3\4" + bytes(30), b"TAG" + bytes(125)])
def test_metadata_after_the_samples_is_not_sound(count, tail):
    wav = saved("a.wav", STEREO[:count, 0], subtype="PCM_U8")
    assert_array_equal(read_both_ways(wav + tail), STEREO[:count, 0])


def test_headers_among_samples_are_reported():
    wav = saved("a.wav")
    with pytest.warns(IdeaWarning, match="another file joined on after 40,000 frames"):
        assert_array_equal(read_bytes(wav + wav), CHIRP)
    with pytest.raises(InputError, match="could not seek in a pipe"):
        read_bytes(with_lengths(wav, 36, 0)[:44] + wav)


def test_a_pipe_that_stays_open_gives_what_it_has_sent():
    outlet, inlet = os.pipe()
    os.write(inlet, with_lengths(saved("a.wav", CHIRP[:100]), 2**32 - 1, 2**32 - 1))
    (deadline := threading.Timer(20, os.close, [inlet])).start()
    with formats.open_input(formats.locate(f"wav:/dev/fd/{outlet}", MONO)) as feed:
        assert_array_equal(feed.take(1000), CHIRP[:100])
    assert deadline.is_alive()
    deadline.cancel()
    os.close(inlet)
    os.close(outlet)


@pytest.mark.parametrize(
    ("name", "rate", "subtype"),
    [
        ("a.mp3", 8000, None),
        ("a.mp3", 22050, None),
        ("a.mp3", 44100, None),
        ("a.ogg", 16000, "VORBIS"),
        ("a.ogg", 16000, "OPUS"),
    ],
)
def test_lossy_audio_is_as_if_decoded_in_one_piece(name, rate, subtype):
    data = saved(name, CHIRP * np.resize(STEREO, len(CHIRP)), rate, subtype=subtype)
    whole = soundfile.read(name)[0]
    assert_allclose(read_both_ways(data), whole, atol=1e-6)
    assert_allclose(read_both_ways(data + data), np.tile(whole, 2), atol=1e-6)
    with pytest.warns(IdeaWarning, match="is truncated"):
        start = read_bytes(data[:-50])
    assert len(start) > len(whole) / 3
    assert_allclose(start, whole[: len(start)], atol=1e-6)


@pytest.mark.parametrize("before", [b"", b"ID3\3\0\0\0\0\1\0" + b"\xff" * 128, b"the rest"])
def test_an_mp3_without_a_summary_is_read_to_its_end(before):
    # From its loud start, a guess at the length would be far too short.
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 3000)
    data = saved("a.mp3", np.concatenate([noise, np.zeros(20000), CHIRP]), 44100)
    whole = soundfile.read("a.mp3")[0]
    values = read_bytes(before + data[data.index(data[:2], 4) :] + b"TAG" + bytes(125), "b.mp3")
    delay = 1105
    assert_allclose(values[delay : delay + len(whole)], whole, atol=1e-6)


def test_another_codec_in_ogg_is_refused():
    with pytest.raises(InputError, match="does not start with Vorbis or Opus"):
        read_bytes(saved("a.ogg").replace(b"\1vorbis", b"\x7fFLAC\1\0"))


def test_joined_recordings_must_be_alike():
    with pytest.raises(InputError, match="from 1 channel at 16000 Hz to 1 channel at 8000 Hz"):
        read_bytes(saved("a.mp3") + saved("a.mp3", rate=8000))


def test_lossy_overshoot_does_not_wrap_round_in_an_integer():
    saved("a.ogg", np.sign(CHIRP[:4000]))
    with pytest.warns(IdeaWarning, match="clipped"):
        values = read("a.ogg", stream("i2"))
    assert_allclose(values, np.clip(soundfile.read("a.ogg")[0] * 32768, -32768, 32767), atol=0.5)


@pytest.mark.parametrize(
    ("name", "shape", "rate", "message"),
    [
        ("a.ogg", 9, 200_001, "sample rate of 200001 Hz: Vorbis has up to 200000"),
        ("a.opus", 9, 44100, "sample rate of 44100 Hz: Opus has 8000, "),
        ("a.mp3", 9, 96000, "sample rate of 96000 Hz: MP3 has 8000, "),
        ("a.flac", 9, 1e6, "sample rate of 1000000 Hz: FLAC has up to"),
        ("a.mp3", (9, 3), 8000, "3 channels: MP3 holds up to 2"),
        ("a.flac", (9, 9), 8000, "9 channels: FLAC holds up to 8"),
        *((f"a.{kind}", 0, 8000, "'y' is empty") for kind in ("flac", "mp3", "opus")),
    ],
)
def test_what_a_codec_cannot_hold_is_refused(name, shape, rate, message):
    with pytest.raises(InputError, match=message):
        write(name, np.zeros(shape), rate=rate)
    assert not os.listdir()


@pytest.mark.parametrize(
    ("name", "count", "rate"),
    [
        *((f"a.{kind}", 0, 8000) for kind in ("wav", "aiff", "au", "caf", "w64", "rf64", "ogg")),
        *((f"a.{kind}", 1, 8000) for kind in ("mp3", "ogg", "opus", "flac")),
        ("a.ogg", 100, 200_000),
        ("a.ogg", 100, 100),
        ("a.ogg", 2_200_000, 8000),
    ],
)
def test_extremes_that_a_format_can_hold(name, count, rate):
    write(name, np.zeros(count, "f4"), rate=rate)
    assert_allclose(read(name, MONO), np.zeros(count), atol=1e-6, strict=True)


@pytest.mark.parametrize("name", ["a.mp3", "a.ogg", "a.opus"])
def test_lossy_encoders_survive_any_real(name):
    with pytest.warns(IdeaWarning) as said:
        write(name, np.tile([np.nan, np.inf, -1e30, 0], 1000), rate=48000)
    assert "0 in place of 1,000 NaNs" in str(said[0].message)
    assert np.isfinite(read(name, MONO)).sum() == 4000
