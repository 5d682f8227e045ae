"""Each program in examples/ against a model in NumPy or SciPy, however it is compiled and fed."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal

import idea

EXAMPLES = Path(__file__).parent.parent / "examples"
OPTIONS = {"interp": {"backend": "interp"}, "native": {}, "strict": {"strict_fp": True}}


@cache
def load(name, way):
    return idea.load(EXAMPLES / f"{name}.idea", **OPTIONS[way])


def in_random_blocks(program, inputs, rate):
    """Each stream is cut at its own places, and some blocks are empty."""
    random = np.random.default_rng(1)
    streams = {port.name for port in program.inputs if port.stream}
    stream = program.start({n: v for n, v in inputs.items() if n not in streams}, rate=rate)
    blocks = {
        name: np.split(values, np.sort(random.integers(0, len(values) + 1, 12)))
        for name, values in inputs.items()
        if name in streams
    }
    pushed = [stream.push(dict(zip(blocks, block))) for block in zip(*blocks.values())]
    joined = {}
    for name, first in pushed[0].items():
        parts = [results[name] for results in pushed]
        is_list = isinstance(first, list)
        joined[name] = [t for part in parts for t in part] if is_list else np.concatenate(parts)
    return joined


class Runner:
    def __init__(self, way):
        self.way = way

    def size(self, small, large):
        return small if self.way == "interp" else large

    def __call__(self, name, rate=None, **inputs):
        if self.way == "blocks":
            return in_random_blocks(load(name, "native"), inputs, rate)
        return load(name, self.way).run(inputs, rate=rate)


@pytest.fixture(params=[*OPTIONS, "blocks"])
def run(request):
    return Runner(request.param)


@pytest.fixture(params=OPTIONS)
def run_once(request):
    """For programs that have no streams to cut."""
    return Runner(request.param)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def noise(random, *shape):
    return random.standard_normal(shape, np.float32)


def complex_noise(random, *shape):
    return noise(random, *shape) + 1j * noise(random, *shape)


def close(actual, expected, tolerance=1e-5):
    assert actual.shape == np.shape(expected)
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def test_matmul(run_once, random):
    i, k, j = run_once.size((3, 5, 4), (37, 70, 83))
    a, b = noise(random, i, k), noise(random, k, j)
    close(run_once("matmul", a=a, b=b)["c"], a.astype(float) @ b)


def test_tiled_matmul(run, random):
    size = run.size(2, 8)
    a, b = noise(random, 3, 2 * size, 3 * size), noise(random, 3, 3 * size, 4 * size)
    close(run("tiled_matmul", a=a, b=b, size=size)["c"], a.astype(float) @ b)


def test_blur(run_once, random):
    image = noise(random, *run_once.size((6, 9), (45, 131)))
    expected = ndimage.uniform_filter(image.astype(float), 3, mode="nearest")
    close(run_once("blur", image=image)["blurred"], expected)


def test_cholesky(run_once, random):
    n = run_once.size(5, 43)
    root = random.standard_normal((n, n))
    a = root @ root.T + n * np.eye(n)
    close(run_once("cholesky", a=a)["l"], np.linalg.cholesky(a), 1e-13)


def test_integral_image(run_once, random):
    image = random.integers(0, 256, run_once.size((6, 9), (45, 131)), np.uint8)
    expected = image.cumsum(0, np.int32).cumsum(1, np.int32)
    assert_array_equal(run_once("integral_image", image=image)["total"], expected, strict=True)


def test_viterbi(run_once, random):
    steps, states = run_once.size((7, 3), (60, 19))
    first, move = noise(random, states), noise(random, states, states)
    seen = noise(random, steps, states) / 4
    score, origins = first + seen[0], []
    for row in seen[1:]:
        ways = score[:, None] + move
        origins.append(ways.argmax(axis=0))
        score = ways.max(axis=0) + row
    path = [score.argmax()]
    for origin in reversed(origins):
        path.insert(0, origin[path[0]])
    assert path != seen.argmax(axis=1).tolist()
    assert run_once("viterbi", first=first, move=move, seen=seen)["path"].tolist() == path


def test_edges(run, random):
    frames = random.integers(0, 256, run.size((2, 6, 9), (5, 30, 75)), np.uint8)
    expected = np.array(
        [
            np.hypot(*(ndimage.sobel(frame, axis, mode="nearest") for axis in (0, 1)))
            for frame in frames.astype(float)
        ]
    )
    out = run("edges", frame=frames, threshold=300.5)
    close(out["strength"], expected)
    assert_array_equal(out["edges"], np.where(expected > 300.5, 255, 0).astype("u1"), strict=True)


def test_fm_receiver(run):
    t = np.arange(run.size(600, 19_207)) / 960e3
    offset, tone = 200e3, 1e3
    station = np.exp(2j * np.pi * offset * t + 1j * 40e3 / tone * np.sin(2 * np.pi * tone * t))
    iq = (station + 0.5 * np.exp(-2j * np.pi * 150e3 * t)).astype(np.complex64)

    def decimated(x, cutoff, rate, factor):
        taps = signal.firwin(63, cutoff, fs=rate, scale=False)
        return signal.lfilter(taps, 1, x)[factor - 1 :: factor]

    channel = decimated(iq * np.exp(-2j * np.pi * offset * t), 100e3, 960e3, 4)
    steps = np.r_[0, np.diff(np.unwrap(np.angle(channel)))]
    mono = decimated(steps / (2 * np.pi) * 240e3 / 75e3, 15e3, 240e3, 5)
    pole = np.exp(-1 / 48e3 / 75e-6)
    audio = run("fm_receiver", iq=iq, offset=offset)["audio"]
    close(audio, signal.lfilter([1 - pole], [1, -pole], mono), 1e-4)
    if len(audio) > 480:
        assert np.abs(np.fft.rfft(audio[-480:])).argmax() * 100 == tone


def test_radar(run, random):
    bursts, gates = run.size((2, 26), (5, 150))
    chirp = np.exp(1j * np.pi * np.arange(8) ** 2 / 8)
    echo = complex_noise(random, bursts, 16, gates + 7)
    planted = [(5, 3), (20, 12)]
    for gate, doppler in planted:
        # The first burst is noise alone.
        turns = np.exp(2j * np.pi * doppler * np.arange(16) / 16)
        echo[1:, :, gate : gate + 8] += 4 * np.outer(turns, chirp)
    out = run("radar", echo=echo.reshape(bursts * 16, -1), chirp=chirp, threshold=25)

    compressed = signal.correlate(echo.astype(complex), chirp[None, None], "valid")
    tapered = compressed.transpose(0, 2, 1) * signal.get_window("hann", 16)
    power = np.abs(np.fft.fft(tapered)) ** 2
    training = np.r_[np.ones(8), np.zeros(5), np.ones(8)] / 16
    hits = power * (power > 25 * ndimage.convolve1d(power, training, axis=1, mode="nearest"))
    close(out["power"], power)
    assert len(out["targets"]) == bursts
    for targets, burst in zip(out["targets"], hits):
        found = np.flatnonzero(burst.any(axis=1))
        assert_array_equal(targets["gate"], found)
        assert_array_equal(targets["doppler"], burst[found].argmax(axis=1))
        assert_allclose(targets["power"], burst[found].max(axis=1), rtol=1e-4)
    assert len(out["targets"][0]) == 0
    assert set(planted) <= set(out["targets"][-1][["gate", "doppler"]].tolist())


def test_beamformer(run, random):
    samples, sensors = run.size((70, 4), (1000, 12))
    bearing, taps = np.linspace(-1, 1, 5), signal.firwin(9, 0.4)
    steering = np.exp(1j * np.pi * np.outer(np.sin(bearing), np.arange(sensors)))
    x = complex_noise(random, samples, 1) * steering[3] + complex_noise(random, samples, sensors)
    out = run("beamformer", sensor=x, taps=taps, bearing=bearing)
    beam = signal.lfilter(taps, 1, x, axis=0) @ steering.conj().T / sensors
    close(out["beam"], beam)
    close(out["power"], (np.abs(beam[: samples // 32 * 32]) ** 2).reshape(-1, 32, 5).mean(axis=1))
    assert out["power"].sum(axis=0).argmax() == 3


def test_lms(run, random):
    x, room = noise(random, run.size(300, 2000)), noise(random, 16)
    wanted = signal.lfilter(room, 1, x)
    w, recent, errors, weights = np.zeros(16), np.zeros(16), [], []
    for sample, target in zip(x, wanted):
        recent = np.r_[sample, recent[:-1]]
        errors.append(target - w @ recent)
        w = w + 0.9 * errors[-1] * recent / (recent @ recent + 1e-3)
        weights.append(w)
    out = run("lms", x=x, wanted=wanted, step=0.9)
    close(out["error"], errors)
    close(out["w"], weights)
    close(out["w"][-1], room, 1e-2)


@pytest.mark.parametrize(("size", "hop"), [(64, 16), (30, 30)])
def test_spectrogram(run, random, size, hop):
    x = noise(random, run.size(130, 3000))
    padded = np.r_[np.zeros(size - hop), x]
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
    expected = np.abs(np.fft.rfft(frames * signal.get_window("hann", size)))
    close(10 ** (run("spectrogram", x=x, size=size, hop=hop)["decibels"] / 20), expected)


def test_solver(run, random):
    n = run.size(5, 40)
    root = random.standard_normal((n, n))
    a, b = root @ root.T + n * np.eye(n), random.standard_normal((6, n))
    b[1], b[2] = 0, np.linalg.eigh(a).eigenvectors[:, 0]
    out = run("solver", a=a, b=b, tolerance=1e-10)
    close(out["x"], np.linalg.solve(a, b.T).T, 1e-9)
    assert out["steps"][1:3].tolist() == [0, 1]
    assert out["steps"].max() <= n


def search_and_track(profiles, threshold):
    modes, positions, pulses = [], [], iter(profiles)
    energy = 0
    for power in pulses:
        modes.append(0)
        energy = (energy + power) / 2
        if energy.max() <= threshold:
            continue
        position, speed, misses, energy = energy.argmax(), 0, 0, 0
        for power in pulses:
            modes.append(1)
            position += speed
            first = np.clip(int(np.floor(position + 0.5)) - 2, 0, len(power) - 5)
            gate = first + power[first : first + 5].argmax()
            misses += 1
            if power[gate] > threshold:
                speed += (gate - position) / 8
                position, misses = (position + gate) / 2, 0
            positions.append(position)
            if misses == 3:
                break
    return modes, positions


def test_search_track(run, random):
    gates = run.size(20, 120)
    chirp = np.exp(1j * np.pi * np.arange(8) ** 2 / 8)
    echo = complex_noise(random, 50, gates + 7) / 2
    receding = {pulse: 3 + pulse // 2 for pulse in range(4, 22) if pulse not in (11, 12)}
    closing = {pulse: gates - 1 - (pulse - 30) // 3 for pulse in range(30, 44)}
    for pulse, gate in (receding | closing).items():
        echo[pulse, gate : gate + 8] += 2 * chirp
    out = run("search_track", echo=echo, chirp=chirp, threshold=100)

    profiles = np.abs(signal.correlate(echo.astype(complex), chirp[None], "valid")) ** 2
    modes, positions = search_and_track(profiles, 100)
    assert out["mode"].tolist() == modes
    close(out["position"], positions)
    assert np.count_nonzero(np.diff(modes)) == 4
    assert positions[sum(modes[:21])] == pytest.approx(receding[21], abs=1)


BARKER = np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1])


def receiver_states(x, squelch):
    quiet = signal.lfilter(np.ones(4) / 4, 1, np.abs(x) ** 2) < squelch
    states, state = [], 0
    for sample, is_quiet in zip(x, quiet):
        states.append(state)
        if is_quiet:
            state = 0
        elif state == 0:
            state, heard, bits = 1, np.zeros(13), ""
        elif state == 1:
            heard = np.r_[heard[1:], sample]
            carrier = heard @ BARKER
            state += abs(carrier) ** 2 > 0.8 * 13 * np.vdot(heard, heard).real
        else:
            bits += "1" if abs(np.angle(sample / carrier)) < np.pi / 2 else "0"
            if len(bits) == 8 + 8 * int(bits[:8], 2):
                state = 0
    return states


def test_burst_receiver(run, random):
    def packet(data):
        bits = np.unpackbits(np.array([len(data), *data], np.uint8))
        return np.r_[np.ones(6), BARKER, 2.0 * bits - 1]

    interference, cut_short = np.ones(30), packet(b"lost")[:29]
    bursts = [packet(b"hi"), interference, packet(b""), cut_short, packet(b"\xff\x00!")]
    bursts *= run.size(1, 10)
    x = np.concatenate([np.r_[np.zeros(15), b] * np.exp(7j * random.random()) for b in bursts])
    x += complex_noise(random, len(x)) / 10
    out = run("burst_receiver", x=x, squelch=0.4)
    assert out["data"].tobytes() == b"hi\xff\x00!" * run.size(1, 10)
    assert out["state"].tolist() == receiver_states(x, 0.4)


def handshake(send, link_up, work, timeout):
    """Times are in ticks. Each side is described by when it became busy, or None."""
    asked = started = None
    client, server, delivered, retries = [], [], [], 0
    for now, (wanted, up) in enumerate(zip(send, link_up)):
        client.append(int(asked is not None))
        server.append(int(started is not None))
        request, ack = asked == now, started == now - work
        if asked is None:
            asked = now + 1 if wanted else None
        elif ack and up:
            asked = None
            delivered.append(now)
        elif now == asked + timeout:
            asked, retries = now + 1, retries + 1
        if ack:
            started = None
        elif started is None and request and up:
            started = now + 1
    return client, server, delivered, retries


@pytest.mark.parametrize(("work", "timeout"), [(3, 7), (9, 4)])
def test_handshake(run, random, work, timeout):
    send, link_up = random.random((2, run.size(200, 5000))) < [[0.2], [0.7]]
    out = run(
        "handshake", rate=100, send=send, link_up=link_up, work=work / 100, timeout=timeout / 100
    )
    client, server, delivered, retries = handshake(send, link_up, work, timeout)
    assert retries > 2 and len(delivered) > 2
    assert out["client"].tolist() == client
    assert out["server"].tolist() == server
    close(out["delivered"], np.array(delivered) / 100, 1e-12)
