"""The maths functions that `expand-math` writes, against NumPy's in a higher precision."""

import ctypes
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np
import pytest
from numpy.typing import NDArray
from xdsl.dialects.builtin import ModuleOp
from xdsl.parser import Parser

import idea
from idea.backends.llvm import emit
from idea.base.target import CPUS, host_cpus
from idea.dialects.context import new_context
from idea.driver.compiler import Compiler
from idea.driver.options import Options
from idea.frontend.sources import Sources
from idea.passes.lower.expand_math.constants import LN2, LN10, PI
from idea.passes.pipeline import default_pipeline, run_passes

Array = NDArray[Any]


def round_away(x: Array) -> Array:
    whole = np.trunc(x)
    return np.copysign(np.abs(whole) + (np.abs(x - whole) >= 0.5), x)


def erf(x: Array) -> Array:
    """A series with no cancellation, which by 7 has reached 1."""
    near = np.clip(x, -7, 7)
    term = total = near
    for odd in range(3, 300, 2):
        term = term * 2 * near * near / odd
        total = total + term
    return total * np.exp(-near * near) * 2 / np.sqrt(np.arccos(x.dtype.type(-1)))


def sinc(x: Array) -> Array:
    whole, pi = np.rint(x), np.arccos(x.dtype.type(-1))
    return np.where(x == 0, 1, np.sin(pi * (x - whole)) * (1 - whole % 2 * 2) / (pi * x) + 0)


REFERENCES: dict[str, Callable[..., Array]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log2", "log10", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "floor", "ceil", "fmod")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
    **{name: getattr(np, name) for name in ("exp2", "expm1", "log1p", "cbrt", "trunc")},
    "erf": erf,
    "sinc": sinc,
    "pow": np.power,
    "round": round_away,
}
BINARY = ("atan2", "pow", "fmod")
EXACT = ("floor", "ceil", "round", "trunc", "fmod")
DTYPES: dict[str, Any] = {"float": np.float32, "double": np.float64}
WIDER: dict[str, Any] = {"float": np.float64, "double": np.longdouble}
MOST_ULP = 4
SAMPLES = 20_000

every_type = pytest.mark.parametrize("type", DTYPES)
every_cpu = pytest.mark.parametrize("cpu", host_cpus())
every_mode = pytest.mark.parametrize("strict", [True, False], ids=["strict", "default"])


def source(type: str) -> str:
    """One program for all functions, to compile less often."""
    outputs = ", ".join(f"{name}_result" for name in REFERENCES)
    body = " ".join(f"{f}_result = {f}({'p, q' if f in BINARY else 'x'});" for f in REFERENCES)
    return f"{outputs} main(stream {type} x, stream {type} p, stream {type} q) {{ {body} }}"


@cache
def program(type: str, cpu: str, strict: bool, vectorize: str) -> idea.Program:
    return idea.compile(source(type), cpu=cpu, strict_fp=strict, vectorize=vectorize, threads=1)


def evaluate(
    inputs: Mapping[str, Any], type: str, cpu: str, strict: bool, vectorize: str = "across"
) -> dict[str, Array]:
    arrays = {name: np.asarray(inputs.get(name, []), DTYPES[type]) for name in "xpq"}
    outputs = program(type, cpu, strict, vectorize).run(arrays)
    return {name: outputs[f"{name}_result"] for name in REFERENCES}


def neighbours(centres: Any, dtype: Any, reach: int = 3) -> Array:
    bits = np.abs(np.asarray(centres).astype(dtype)).view(f"i{np.dtype(dtype).itemsize}")
    near = (bits[:, None] + np.arange(-reach, reach + 1, dtype=bits.dtype)).ravel().view(dtype)
    return np.concatenate([near, -near])


def special_values(dtype: Any) -> Array:
    info, whole = np.finfo(dtype), 2.0 ** np.finfo(dtype).nmant
    sizes = [0, info.smallest_subnormal, info.tiny / 3, info.tiny, info.max, np.inf, np.nan]
    sizes += [0.25, 0.5, 1 - info.epsneg, 1, 1 + info.eps, 1.5, 2, 2.5, 3, 4, 10]
    sizes += [whole - 0.5, whole - 1, whole, whole + 1, 2 * whole - 1, 2 * whole, 1e30]
    return np.array([*sizes, *np.negative(sizes)], dtype)


def nearest_to_right_angles(dtype: Any) -> list[float]:
    """In each binade, numbers very near a multiple of pi / 2, from a continued fraction."""
    info, found = np.finfo(dtype), []
    for exponent in range(-info.nmant, info.maxexp - info.nmant - 1):
        step = Fraction(2) ** exponent * 2 / PI % 1
        significand = step.limit_denominator(2 ** (info.nmant + 1)).denominator
        found.append(math.ldexp(significand, exponent))
    return found


@cache
def cases(type: str) -> dict[str, Array]:
    """Arguments from all over the domain, and the hard ones."""
    random, dtype = np.random.default_rng(1), DTYPES[type]
    info, special = np.finfo(dtype), special_values(dtype)

    def anything() -> Array:
        return np.frombuffer(random.bytes(SAMPLES * info.bits // 8), dtype)

    def within(size: float) -> Array:
        return random.uniform(-size, size, SAMPLES).astype(dtype)

    def scattered(low: float, high: float) -> Array:
        return np.copysign(2 ** random.uniform(low, high, SAMPLES), within(1)).astype(dtype)

    overflow, near_one = math.log(info.max), 1 + scattered(-info.nmant, -1)
    with np.errstate(all="ignore"):
        edges = [0.5, 0.625, 0.5**0.5, 1, 2**0.5, 20, 2**20, 2**23, 2**40, overflow]
        edges += [overflow + math.log(2), math.log(info.tiny)]
        edges += [math.log(info.smallest_subnormal) - math.log(2)]
        parts = [special, anything(), within(1), within(8), within(1.1 * overflow), near_one]
        parts += [scattered(-30, 60), neighbours(edges, dtype, 50)]
        parts += [neighbours(np.arange(2000) * step, dtype) for step in (0.5, np.pi / 4)]
        parts += [neighbours(nearest_to_right_angles(dtype), dtype, 1)]

        pairs = [(np.repeat(special, special.size), np.tile(special, special.size))]
        pairs += [(anything(), anything()), (within(4), within(4))]
        pairs += [(scattered(-10, 60), scattered(-10, 10)), (within(30), np.round(within(30)))]
        # Powers all the way from underflow to overflow.
        for base in (np.abs(anything()), near_one, np.abs(within(2))):
            pairs.append((base, within(1.1 * overflow) / np.log(base)))
        # Quotients that are almost whole, at every scale.
        for divisor in (within(4), anything()):
            pairs.append((divisor * np.round(scattered(0, info.nmant + 2)), divisor))
    # In this order, lanes that take a slow path sit among lanes that do not.
    p, q = random.permutation(np.concatenate(pairs, axis=1), axis=1)
    return {"x": random.permutation(np.concatenate(parts)), "p": p, "q": q}


def arguments_of(name: str, type: str) -> list[Array]:
    return [cases(type)[stream] for stream in ("pq" if name in BINARY else "x")]


@cache
def expected(name: str, type: str) -> Array:
    with np.errstate(all="ignore"):
        # Multiplying quietens a signalling NaN, for which C's special cases do not hold.
        return REFERENCES[name](*(x.astype(WIDER[type]) * 1 for x in arguments_of(name, type)))


def ulp_errors(actual: Array, wanted: Array) -> Array:
    """A wrong sign, or a wrong NaN, zero or infinity, is infinitely far off."""
    info = np.finfo(actual.dtype)
    with np.errstate(all="ignore"):
        rounded = wanted.astype(actual.dtype)
        exponent = np.frexp(np.maximum(np.abs(wanted), info.tiny))[1]
        errors = np.ldexp(np.abs(actual - wanted), info.nmant + 1 - exponent)
    special = ~np.isfinite(rounded) | (wanted == 0)
    errors[special] = np.where(actual == rounded, 0, np.inf)[special]
    errors[np.isnan(actual) | (np.signbit(actual) != np.signbit(wanted))] = np.inf
    errors[np.isnan(actual) & np.isnan(wanted)] = 0
    return np.asarray(errors)


@cache
def all_normal(name: str, type: str) -> Array:
    """The cases where no argument or result is denormal."""
    tiny = np.finfo(DTYPES[type]).tiny
    with np.errstate(all="ignore"):
        sizes = [np.abs(x) for x in (*arguments_of(name, type), expected(name, type))]
        return np.asarray(~np.any([(size > 0) & (size < tiny) for size in sizes], axis=0))


def assert_accurate(name: str, type: str, actual: Array, counted: Array | bool) -> None:
    errors = np.where(counted, ulp_errors(actual, expected(name, type)), 0)
    worst = errors.argmax()
    call = (
        f"{name}({', '.join(repr(x[worst]) for x in arguments_of(name, type))}) = {actual[worst]!r}"
    )
    assert errors[worst] <= (0 if name in EXACT else MOST_ULP), call


def bits_of(x: Array) -> Array:
    return np.where(np.isnan(x), np.nan, x).view(f"u{x.itemsize}")


@contextmanager
def denormals_flushed() -> Iterator[None]:
    """The last word of the C library's `fenv_t` is the MXCSR register."""
    libm, environment = ctypes.CDLL("libm.so.6"), ctypes.c_uint32 * 8
    before = environment()
    libm.fegetenv(before)
    libm.fesetenv(environment(*before[:7], before[7] | 0x8040))
    try:
        yield
    finally:
        libm.fesetenv(before)


@every_type
@every_cpu
@every_mode
def test_accuracy(type: str, cpu: str, strict: bool) -> None:
    for name, actual in evaluate(cases(type), type, cpu, strict).items():
        assert_accurate(name, type, actual, strict or all_normal(name, type))


@every_type
@every_cpu
def test_accuracy_with_denormals_flushed(type: str, cpu: str) -> None:
    # Neither the compiler nor the making of the cases must run in that mode.
    inputs = cases(type)
    evaluate({}, type, cpu, False)
    with denormals_flushed():
        results = evaluate(inputs, type, cpu, False)
    for name, actual in results.items():
        assert_accurate(name, type, actual, all_normal(name, type))


@every_type
@every_cpu
@every_mode
def test_a_lane_has_the_bits_of_a_scalar(type: str, cpu: str, strict: bool) -> None:
    """Even of a scalar on the lowest processor that rounds in the same way."""
    lowest = "avx2" if CPUS[cpu].has_fma and not strict else "sse2"
    scalars = evaluate(cases(type), type, lowest, strict, "none")
    for name, actual in evaluate(cases(type), type, cpu, strict).items():
        np.testing.assert_array_equal(bits_of(actual), bits_of(scalars[name]), name)


@every_type
@every_cpu
@every_mode
def test_results_that_users_count_on_are_exact(type: str, cpu: str, strict: bool) -> None:
    dtype = DTYPES[type]
    info = np.finfo(dtype)

    def check(name: str, wanted: Any, *arguments: Any) -> None:
        actual = evaluate(dict(zip("pq" if name in BINARY else "x", arguments)), type, cpu, strict)
        np.testing.assert_array_equal(actual[name], np.asarray(wanted, dtype), name)

    for name in ("exp", "cos", "cosh", "sinc"):
        check(name, [1], [0])
    check("sin", [1, -1], [np.pi / 2, -np.pi / 2])
    check("cos", [-1, 1], [np.pi, 2 * np.pi])
    check("asin", [np.pi / 2], [1])
    check("acos", [np.pi, np.pi / 2, 0], [-1, 0, 1])
    check("atan", [np.pi / 4, np.pi / 2], [1, np.inf])
    check("atan2", [np.pi / 4, np.pi / 2, np.pi, -np.pi], [1, 1, 0, -0.0], [1, 0, -1, -0.0])

    twos = np.arange(info.minexp - info.nmant * strict, info.maxexp)
    check("log2", twos, np.ldexp(1.0, twos))
    check("exp2", np.ldexp(1.0, twos), twos)
    check("cbrt", np.arange(-255, 256), np.arange(-255, 256) ** 3)
    check("pow", np.ldexp(1.0, twos), np.full(twos.size, 2), twos)
    tens = range(math.ceil(math.log10(info.tiny)), int(math.log10(info.max)) + 1)
    check("log10", tens, [float(f"1e{n}") for n in tens])

    powers = [(x, n) for x in range(-1000, 1001) for n in range(54)]
    powers = [(x, n) for x, n in powers if abs(x**n) < 1e38 and int(dtype(x**n)) == x**n]
    check("pow", [float(x**n) for x, n in powers], *zip(*powers))
    roots = np.arange(4096)
    check("pow", roots, roots**2, np.full(roots.size, 0.5))


@cache
def lowered(type: str, cpu: str) -> ModuleOp:
    sources = Sources()
    sources.add("maths.idea", source(type))
    return Compiler("maths.idea", sources, Options(cpu=cpu)).lowered({}, {})


@every_type
@pytest.mark.parametrize("cpu", CPUS)
def test_the_code_needs_no_maths_library(type: str, cpu: str) -> None:
    code = emit(lowered(type, cpu), "object")
    sections = llvm.ObjectFileRef.from_data(code).sections()
    contents = {section.name(): section.data() for section in sections}
    symbols = np.frombuffer(contents[b".symtab"], "u4, u2, u2, u8, u8")
    names = [contents[b".strtab"][s[0] :].split(b"\0")[0] for s in symbols[1:] if s[2] == 0]
    assert [name for name in names if not name.startswith(b"idea")] == []


def test_the_expansions_verify_and_resume_unchanged() -> None:
    text, context = str(lowered("double", "avx2")), new_context()
    module = Parser(context, text).parse_module()
    module.verify()
    run_passes(default_pipeline(), context, module)
    assert str(module).count("math.fma") == text.count("math.fma")


def test_a_custom_pipeline_expands_too() -> None:
    sine = idea.compile("y main(stream double x) { y = sin(x); }", passes="simplify")
    assert sine([0, np.pi / 2]).tolist() == [0, 1]


def test_constants() -> None:
    assert [float(c) for c in (PI, LN2, LN10)] == [math.pi, math.log(2), math.log(10)]
