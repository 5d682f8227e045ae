"""Makes the archive of samples. Run it with the Python that has the release installed:

    RELEASE/.venv/bin/python tests/compatibility/maker RELEASE tests/compatibility/2404b76.tar.xz

RELEASE is a checkout of that commit. The archive is never remade by later code.
"""

import contextlib
import io
import json
import os
import pickle
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

import numpy as np
from interface import interface, pass_classes
from sample_programs import PIPELINES, SAMPLES

import idea
from idea.commands import ideac, opt


def printed(main, *arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        assert main(list(arguments)) == 0, err.getvalue()
    return out.getvalue(), err.getvalue()


def python(release, *arguments):
    return subprocess.check_output([sys.executable, *arguments], cwd=release, text=True)


def save_answers(sample, options):
    """Inputs are small whole numbers, so that sums of their products never round."""
    kernels = {"negative": np.negative} if "kernel" in sample.text else None
    reference = idea.load(sample.file, backend="interp", kernels=kernels, **options)
    random, inputs = np.random.default_rng(0), {}
    for port in reference.inputs:
        shape = (sample.tokens,) * port.stream + port.sizes
        limits = (0, 256) if port.dtype.kind == "u" else (-8, 9)
        real, imaginary = random.integers(*limits, (2, *shape))
        values = real + 1j * imaginary if port.dtype.kind == "c" else real
        inputs[port.name] = np.asarray(values, port.dtype)
    np.savez(f"{sample.file}.inputs.npz", **inputs)
    np.savez(f"{sample.file}.outputs.npz", **reference.run(inputs, rate=8))


def save_stages(sample, options, pipeline):
    """The front end's IR, and the IR after each pass that changed it. Gives their files."""
    flags = [sample.file]
    for name, value in options.items():
        flags += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    for forced in sample.forced:
        pipeline = re.sub(rf"{forced.partition('{')[0]}({{.*?}})?", forced, pipeline)
    _, between = printed(opt.main, *flags, "-p", pipeline, "--print-between-passes")
    parts = re.split(r"^// IR after (\S+)\n", between, flags=re.MULTILINE)
    stages = [("front-end", printed(opt.main, *flags)[0]), *zip(parts[1::2], parts[2::2])]
    if sample is SAMPLES[0]:
        verbose = ["-p", "vectorize", "--print-op-generic", "--print-debuginfo"]
        stages.append(("generic", printed(opt.main, *flags, *verbose)[0]))
    files, last = [], None
    for number, (name, text) in enumerate(stages):
        if text.strip() != last:
            files.append(f"{sample.file}.{number:02}.{name}.mlir")
            Path(files[-1]).write_text(last := text.strip())
    return files


def diagnostics():
    wrong = [
        lambda: idea.compile("y f(int a) { y = b; }\ny main(int x) { y = f(x); }"),
        lambda: idea.compile("y main(stream int x) {\n y = 6 / x; }")([3, 2, 0]),
        lambda: idea.compile("y main(int x[2]) { y = x[0]; }")([1, 2, 3]),
        lambda: idea.compile("y = 1;", cpu="z80"),
        lambda: idea.compile("y main(stream int x) { y += x; }"),
    ]
    found = [idea.InternalError("fuse", KeyError("lost"))]
    for action in wrong:
        try:
            with warnings.catch_warnings(action="error"):
                action()
        except (idea.IdeaError, idea.IdeaWarning) as diagnostic:
            found.append(diagnostic)
    assert len(found) == len(wrong) + 1
    return found


def save_pickles():
    """Gives the attributes that the diagnostics and the ports had."""
    text = "y main(stream short [c]x[8]) { range r = constrain([0]x[0], 4); y[r] = r; }"
    program = idea.compile(text)
    values = [*diagnostics(), *program.inputs, *program.outputs]
    Path("values.pickle").write_bytes(pickle.dumps(values))
    names = "message hint line column kind token stage name dtype stream shape dynamic_axes"
    return [
        {"class": type(value).__name__}
        | {name: repr(getattr(value, name)) for name in names.split() if hasattr(value, name)}
        for value in values
    ]


def make(release):
    pipeline = printed(opt.main, "--print-pipeline")[0].strip()
    attributes = "import idea; print(*(n for n, v in vars(idea).items() if 'idea' in repr(v)))"
    index = {
        "interface": interface(),
        "attributes": [n for n in python(release, "-c", attributes).split() if n[0] != "_"],
        "passes": pass_classes(),
        "default_pipeline": pipeline,
        "pipelines": PIPELINES,
        "values": save_pickles(),
        "programs": {},
    }
    for sample in SAMPLES:
        Path(sample.file).write_text(sample.text + "\n")
        options = {"cpu": "sse2", "threads": 1} | sample.options
        save_answers(sample, options)
        stages = save_stages(sample, options, pipeline)
        index["programs"][sample.file] = {"options": options, "stages": stages}
    for file in ("recurrence.idea", "convolve.dspl", "counter.ted"):
        options = index["programs"][file]["options"] | {"language": file.partition(".")[2]}
        program = idea.compile(Path(file).read_text(), **options)
        Path(f"{file}.pickle").write_bytes(pickle.dumps(program))
    Path("index.json").write_text(json.dumps(index, indent=1))

    for plugin in (release / "examples/plugins").glob("*.py"):
        shutil.copy(plugin, ".")
    page = (release / "docs/write-a-pass.md").read_text()
    Path("double.py").write_text(re.search(r"```python\n(# double.py.*?)```", page, re.DOTALL)[1])

    quickly = ["--cpu", "sse2", "--tokens", "64", "--seconds", "0.001"]
    printed(ideac.main, "bench", "recurrence.idea", *quickly, "--json", "ideac-bench.json")
    saved = Path("bench.json").resolve()
    python(release, "-m", "bench", "push", "denormals", "--tiny", "--json", saved)


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, mode=0o644, deep=False)


if __name__ == "__main__":
    release, target = (Path(argument).resolve() for argument in sys.argv[1:])
    assert Path(idea.__file__).is_relative_to(release), "this Python has another version installed"
    os.environ["IDEA_CACHE_DIR"] = os.devnull
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        make(release)
        with tarfile.open(target, "w:xz") as archive:
            for file in sorted(Path().iterdir()):
                assert not any(os.fsencode(p) in file.read_bytes() for p in (release, folder)), file
                archive.add(file, filter=anonymous)
