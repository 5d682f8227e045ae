"""The built-in names."""

from idea.frontend.ctypes import DINT, DOUBLE

REAL_FUNCTIONS = {
    **{name: f"math.{name}" for name in ("sqrt", "exp", "log", "log2", "log10", "atan2")},
    **{name: f"math.{name}" for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: f"math.{name}" for name in ("sinh", "cosh", "tanh", "floor", "ceil", "round")},
    **{name: f"math.{name}" for name in ("exp2", "expm1", "log1p", "cbrt", "erf", "sinc", "trunc")},
    "pow": "math.powf",
    "fmod": "arith.remf",
    "hypot": "complex.abs",
}
"""Functions that work at the precision of their arguments, with the op that each becomes."""

COMPLEX_FUNCTIONS = ("exp", "sqrt", "pow")

ARITY = {
    **dict.fromkeys((*REAL_FUNCTIONS, "abs", "arg", "conj", "real", "imag", "sign", "popcount"), 1),
    **dict.fromkeys(("atan2", "pow", "fmod", "hypot", "min", "max", "constrain"), 2),
    "clamp": 3,
}
"""The functions of scalars."""

REAL_TRANSFORMS = ("rfft", "irfft")
"""Written in Idea, in `real_transforms.idea`."""
TRANSFORMS = ("fft", "ifft", *REAL_TRANSFORMS)

TIMERS = ("wait", "wallclock")
"""Written in Idea, in `timers.idea`."""
TIMERS_FILE = "<built-in>"
CLOCK_TYPES = (DINT, DINT, DOUBLE)

BUILTIN_NAMES = (*ARITY, *TRANSFORMS, *TIMERS, "PI", "print")
