"""`ideac run`, called in this process except where a pipe or a signal needs one of its own."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.signal import firwin, lfilter

import idea
from idea.commands.ideac import main
from idea.commands.run import progress
from idea.commands.run.summaries import Envelope, Spectrum

SPEECH = Path("/usr/share/sounds/alsa/Front_Center.wav")
FIR = "y main(stream float x, float h[k]) { y += h[k] * x(-k); }"
COPY = "y main(stream float x) { y = x; }"
SUM = "y main(stream int a, stream int b) { y = a + b; }"
COUNTER = "int n = n(-1) + 1;"
IDEAC = [sys.executable, "-m", "idea.commands.ideac", "run", "p.idea"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    def run(source, flags="", *, status=0, file="p.idea"):
        Path(file).write_text(source)
        given = main(["run", file, *flags.split()])
        captured = capsys.readouterr()
        assert given == status, captured.err
        return captured

    return run


def noise(*shape):
    return np.random.default_rng(shape).uniform(-0.5, 0.5, shape).astype(np.float32)


@pytest.mark.parametrize("recording", ["generated", "speech"])
def test_filtering_a_recording_agrees_with_scipy(run, recording):
    if recording == "generated":
        soundfile.write("in.wav", noise(100_003), 44100)
    elif SPEECH.exists():
        shutil.copy(SPEECH, "in.wav")
    else:
        pytest.skip("alsa-utils is not installed")
    np.savetxt("taps.csv", taps := firwin(64, 0.1))
    assert run(FIR, "-i x=in.wav -p h=taps.csv -o y=out.wav") == ("", "")
    (x, rate), (y, output_rate) = soundfile.read("in.wav"), soundfile.read("out.wav")
    assert output_rate == rate
    assert_allclose(y, lfilter(taps, 1, x), atol=1e-6)


@pytest.mark.parametrize("flags", ["-p h=1,2", "--constant h=1,2", "-p h=[1,2] --backend interp"])
def test_an_output_without_a_file_is_printed(run, flags):
    Path("x.txt").write_text("1\n0.5\n-2\n")
    assert run(FIR, f"-i x=x.txt {flags}") == ("1.0\n2.5\n-1.0\n", "")


def test_several_printed_outputs_are_named(run):
    printed = run("a = 6 * 7; range r = 2; v[r] = r; int n = n(-1) + 1;", "--tokens 2").out
    assert printed == "a = 42\nv =\n0\n1\nn =\n1\n2\n"


def test_variable_arrays_print_a_line_each(run):
    Path("n.txt").write_text("2 0 3")
    source = "v main(stream int n) { range r = constrain(n, 4); v[r] = r; }"
    assert run(source, "-i n=n.txt").out == "0 1\n\n0 1 2\n"
    assert "vary in size" in run(source, "-i n=n.txt -o v=v.npy", status=1).err


def test_sample_rates_follow_the_rate_changes(run):
    soundfile.write("in.wav", noise(1002), 48000)
    source = """slow, fast main(stream float x, int by) {
        range k = by; range p = 3; slow += x(k); fast(p) = slow * 0.1; }"""
    printed = run(source, "-i x=in.wav -p by=4 -o slow=slow.FLAC -o fast=fast.aiff")
    assert "'in.wav' has 2 tokens left unconsumed" in printed.err
    found = [soundfile.info(name) for name in ("slow.FLAC", "fast.aiff")]
    assert [(info.samplerate, info.frames) for info in found] == [(12000, 250), (36000, 750)]


def test_lowered_ir_keeps_its_rate_change(run):
    from xdsl.printer import Printer

    from idea.driver.cached_compiler import compiler_of

    program = idea.compile("y main(stream float x) { y = x(1); }")
    with open("lowered.txt", "w") as file:
        Printer(file).print_op(compiler_of(program).lowered({}, {}))
    soundfile.write("in.wav", x := noise(101), 8000, "FLOAT")
    printed = run(Path("lowered.txt").read_text(), "-i x=in.wav -o y=out.wav", file="p.mlir")
    y, rate = soundfile.read("out.wav")
    assert rate == 4000
    assert_array_equal(y, x[1::2])
    assert "1 token left unconsumed" in printed.err


def test_audio_without_a_rate_asks_for_one(run):
    source = "range t = inf; y(t) = sin(t * 0.1);"
    assert "--rate 48000" in run(source, "--tokens 9 -o y=y.wav", status=2).err
    run(source, "--tokens 9 --rate 44.1k -o y=y.wav")
    assert soundfile.info("y.wav").samplerate == 44100


def test_tokens_counts_each_output_as_run_does(run):
    source = "int n = n(-1) + 1; pairs = n + n(1);"
    run(source, "--tokens 70001 -o n=both.npz -o pairs=both.npz")
    expected = idea.compile(source).run(tokens=70001)
    with np.load("both.npz") as found:
        for name in ("n", "pairs"):
            assert_array_equal(found[name], expected[name])


def test_inputs_at_different_rates_keep_pace(run):
    np.save("a.npy", a := np.arange(300_000))
    np.save("b.npy", b := np.arange(100_000))
    source = "y main(stream int a, stream int b) { y = a(2) - b; }"
    assert run(source, "-i a=a.npy -i b=b.npy -o y=y.npy").err == ""
    assert_array_equal(np.load("y.npy"), a[2::3] - b)


def test_a_dynamic_rate_leaves_no_input_unconsumed(run):
    Path("x.txt").write_text("1 -1 2")
    source = "y main(stream int x) { if (x > 0) kept = x; y = kept + kept(1); }"
    assert run(source, "-i x=x.txt") == ("3\n", "")


def test_inputs_of_unequal_length_are_reported(run):
    np.save("a.npy", np.arange(200_000))
    Path("b.txt").write_text("10\n20\n")
    printed = run(SUM, "-i a=a.npy -i b=b.txt")
    assert printed.out == "10\n21\n"
    assert "'b' ends after 2 tokens, which leaves 199,998 tokens of 'a.npy'" in printed.err


def test_a_short_input_does_not_stop_an_output_that_does_not_need_it(run):
    np.save("a.npy", a := np.arange(200_000))
    np.save("b.npy", [1, 2])
    source = "y, z main(stream int a, stream int b) { y = a + b; z = -a; }"
    assert run(source, "-i a=a.npy -i b=b.npy -o z=z.npy").out == "1\n3\n"
    assert_array_equal(np.load("z.npy"), -a)


def test_a_warning_about_the_program_is_printed_once(run):
    printed = run("y main(int a) {\n  y += a;\n}", "--constant a=3")
    assert printed.out == "3\n"
    assert printed.err.startswith("p.idea:2:") and printed.err.count("warning:") == 1


def test_a_failure_leaves_an_older_output_intact(run):
    np.save("a.npy", np.arange(100_000, -1, -1))
    Path("y.npy").write_text("older")
    printed = run("y main(stream int a) {\n y = 1 / a; }", "-i a=a.npy -o y=y.npy", status=1)
    assert printed.err.startswith("p.idea:2:") and "error[run]" in printed.err
    assert Path("y.npy").read_text() == "older"
    assert sorted(os.listdir()) == ["a.npy", "p.idea", "y.npy"]


def test_an_output_can_replace_its_input(run):
    np.save("x.npy", x := noise(200_000))
    run(FIR, "-i x=x.npy -p h=2 -o y=x.npy")
    assert_array_equal(np.load("x.npy"), 2 * x)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("-i x=x.txt", 2, "add -p h=VALUE"),
        ("-i xx=x.txt -p h=1", 2, "did you mean 'x'?"),
        ("-i x.txt -p h=1", 2, "takes NAME=VALUE"),
        ("-p x=1 -p h=1", 2, "'x' is a stream"),
        ("-i x=x.txt -p h=1 -o z=z.txt", 2, "no output 'z'"),
        ("-i x=x.txt -p h=1 -o y=y.xyz", 2, "not known from its extension"),
        ("-i x=x.txt -p h=1 --tokens 3", 2, "only for programs without stream inputs"),
        ("-i x=x.txt -p h=1 --rate fast", 2, "not a positive number"),
        ("-i x=x.txt -p h=1 --cpu z80", 2, "z80"),
        ("-i x=x.txt -p h=1 --plot p.doc", 2, "must end in .png"),
        ("-i x=- -p h=txt:-", 2, "only one input"),
        ("-i x=gone.wav -p h=1", 1, "'gone.wav' cannot be read"),
        ("-i x=x.txt -p h=1,,2", 1, "is no number and no file"),
        ("-i x=x.txt -p h=1,2 --shape h=3", 1, "needs shape (3)"),
        ("-i x=x.txt -p h=1 -o y=nowhere/y.txt", 1, "cannot be written"),
    ],
)
def test_mistakes_are_named(run, flags, status, message):
    Path("x.txt").write_text("1\n2\n")
    assert message in run(FIR, flags, status=status).err


def test_a_generator_asks_for_a_number_of_tokens(run):
    assert "--tokens 100" in run(COUNTER, status=2).err


KERNEL = "kernel int y = twice(int x);\nz main(stream int x) { z = twice(x); }"


def test_python_kernels(run):
    Path("x.txt").write_text("1 2")
    Path("k.py").write_text("def twice(x):\n    return 2 * x\n")
    assert run(KERNEL, "-i x=x.txt --kernels k.py").out == "2\n4\n"
    Path("k.py").write_text("def twice(x):\n    return {}[0]\n")
    failure = run(KERNEL, "-i x=x.txt --kernels k.py", status=1).err
    assert failure.startswith("k.py:2:") and "'twice' raised KeyError" in failure
    assert "error[name]: the kernel 'twice' is not bound" in run(KERNEL, "-i x=x.txt", status=1).err


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_kernels_in_a_shared_library(run):
    Path("x.txt").write_text("1 2")
    Path("k.c").write_text("int twice(int x) { return 2 * x; }")
    subprocess.run(["cc", "-shared", "-fPIC", "k.c", "-o", "k.so"], check=True)
    assert run(KERNEL, "-i x=x.txt --kernels k.so").out == "2\n4\n"


def test_a_bug_is_called_an_internal_error(run, monkeypatch):
    monkeypatch.setattr(idea, "load", lambda *_, **__: [][0])
    failure = run(COPY, status=1).err
    assert failure.startswith("internal error:") and "Traceback" not in failure


def test_progress_shows_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(progress, "INTERVAL", 0)
    assert run(COUNTER, "--tokens 200000 -o n=n.npy").err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "100%  200,000 tokens" in run(COUNTER, "--tokens 200000 -o n=n.npy").err


def test_the_plot_has_a_row_for_each_port(run):
    np.save("x.npy", noise(5000, 2))
    source = """z, frame, outer, one main(stream float [c]x) {
        range n = 16; complex z = {[0]x, [1]x}; frame[n] = abs(z(n));
        range m = 16; outer[n][m] = n * m; one = 1; }"""
    outputs = " ".join(f"-o {name}=out.npz" for name in ("z", "frame", "outer", "one"))
    run(source, f"-i x=x.npy {outputs} --rate 8000 --plot p.svg")
    drawing = Path("p.svg").read_text()
    for text in ("input x", "output z", "z.im", "output outer", "output one = 1", "(kHz)"):
        assert text in drawing


def test_a_missing_extra_says_how_to_install_it(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    failure = run(COUNTER, "--tokens 1 --plot p.png", status=1).err
    assert "pip install" in failure and "[plot]" in failure


def test_an_image_goes_through_a_program(run):
    pixels = np.random.default_rng(0).integers(0, 256, (5, 7, 3), np.uint8)
    Image.fromarray(pixels).save("in.png")
    run("b main(float a[r][c][k]) { b[r][c][k] = 1 - a[r][c][k]; }", "-i a=in.png -o b=out.png")
    assert_array_equal(Image.open("out.png"), 255 - pixels)


def test_summaries_do_not_depend_on_the_blocks():
    tone = 0.5 * np.sin(2 * np.pi / 16 * np.arange(10_000))[:, None] + 1e-3 * noise(10_000, 1)
    envelope, spectrum = Envelope(1, most=100), Spectrum(1)
    for block in np.split(tone, [1, 70, 71, 3333]):
        envelope.add(block)
        spectrum.add(block)
    starts = range(0, len(tone), envelope.stride)
    assert_array_equal(envelope.high[:, 0], [tone[n : n + envelope.stride].max() for n in starts])
    frequencies, levels = spectrum.decibels()
    assert frequencies[levels.argmax()] == 1 / 16
    assert levels.max() == pytest.approx(20 * np.log10(0.5), abs=0.01)


def test_raw_pipes():
    Path("p.idea").write_text("y main(stream complex z) { y = z.re - z.im; }")
    flags = ["-i", "z=cs16:-", "-o", "y=-"]
    samples = np.int16([16384, -16384, 0, 8192]).tobytes() + b"\0"
    done = subprocess.run([*IDEAC, *flags], input=samples, capture_output=True, check=True)
    assert np.frombuffer(done.stdout, np.float32).tolist() == [1, -0.25]
    assert b"ends in a partial sample" in done.stderr


def test_a_closed_pipe_ends_the_run_quietly():
    Path("p.idea").write_text(COUNTER)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*IDEAC, "--tokens", "1e12"], **pipes) as process:
        assert process.stdout.readline() == b"1\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_ctrl_c_leaves_an_older_output_intact():
    Path("p.idea").write_text(COPY)
    Path("y.f32").write_text("older")
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}

    def allow_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [*IDEAC, "-i", "x=-", "-o", "y=y.f32"]
    with subprocess.Popen(command, preexec_fn=allow_interrupts, **pipes) as process:
        process.stdin.write(bytes(400))
        process.stdin.flush()
        while process.poll() is None and not any(p.stat().st_size for p in Path().glob(".*.part")):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"", 130)
    assert Path("y.f32").read_text() == "older"
    assert sorted(os.listdir()) == ["p.idea", "y.f32"]


def test_memory_does_not_grow_with_the_recording():
    Path("p.idea").write_text(COPY)
    # Unlike `ru_maxrss`, this peak does not start from that of the parent process.
    script = (
        "import sys; from idea.commands.ideac import main; assert main(sys.argv[1:]) == 0;"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    command = [sys.executable, "-c", script, "run", "p.idea", "-i", "x=x.wav", "-o", "y=y.wav"]
    peaks = []
    for frames in (1_000_000, 10_000_000):
        soundfile.write("x.wav", np.zeros(frames, np.int16), 48000)
        peaks.append(int(subprocess.run(command, capture_output=True, check=True).stdout))
        assert soundfile.info("y.wav").frames == frames
    assert peaks[1] < 1.1 * peaks[0]


def test_text_that_the_locale_lacks_is_escaped():
    Path("p.idea").write_text('y main() { y = 1; print("µV"); }', encoding="utf-8")
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(IDEAC, env=ascii_only, capture_output=True, timeout=60, check=True)
    assert done.stdout.splitlines()[0] == rb"\xb5V"


def test_a_hang_up_leaves_no_draft():
    Path("p.idea").write_text(COPY)
    with subprocess.Popen([*IDEAC, "-i", "x=-", "-o", "y=y.f32"], stdin=subprocess.PIPE) as child:
        # More than the pipe holds, so the run has begun when this returns.
        child.stdin.write(bytes(4 << 20))
        child.send_signal(signal.SIGHUP)
        assert child.wait(60) == 128 + signal.SIGHUP
    assert os.listdir() == ["p.idea"]
