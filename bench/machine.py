"""The hardware and libraries that a run uses. Importing this must not load NumPy."""

import os
import platform
import re
import shutil
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

PACKAGES = (
    *("idea-compiler", "llvmlite", "xdsl", "numpy", "scipy", "halide", "numba"),
    *("opencv-python-headless", "pyfftw"),
)
# FFTW and SciPy's own kernels have no such switch.
AVX2_ONLY = {
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "NUMBA_CPU_NAME": "x86-64-v3",
    "NUMBA_CPU_FEATURES": "",
    "OPENCV_CPU_DISABLE": "AVX512F,AVX512-SKX,AVX512-CLX",
    "OPENCV_IPP": "avx2",
}


def configure_libraries(cpu: str) -> None:
    """Give the peers one thread and their best kernels for `cpu`. Call before loading them."""
    # New processes would compile a checkout's Python each time, which pip has done for the peers.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # Some hosts pin OpenBLAS to an old, slow kernel.
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(name, None)
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    if cpu == "avx2":
        os.environ.update(AVX2_ONLY)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    if not info.exists():
        return platform.processor()
    lines = (line.partition(":") for line in info.read_text().splitlines())
    fields = {key.strip(): value.strip() for key, _, value in lines}
    return f"{fields['model name']} (family {fields['cpu family']}, model {fields['model']})"


def tool_version(tool: str) -> str | None:
    if not shutil.which(tool):
        return None
    flag = "-V" if tool == "iverilog" else "--version"
    output = subprocess.run([tool, flag], capture_output=True, text=True).stdout
    numbers = re.findall(r"\d+\.[\d.]+", output.partition("\n")[0])
    return numbers[-1] if numbers else None


def package_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def describe_machine() -> dict[str, Any]:
    from idea.base.target import host_cpus

    return {
        "processor": processor(),
        "cores": os.cpu_count(),
        "levels": list(host_cpus()),
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {
            "python": platform.python_version(),
            **{package: package_version(package) for package in PACKAGES},
            **{
                tool: tool_version(tool)
                for tool in ("gcc", "g++", "faust", "iverilog", "verilator")
            },
        },
    }
