"""The names that a case's inputs and answers are written with. Nothing here uses the compiler."""

import itertools
import math

import numpy as np
from scipy.signal import lfilter, upfirdn


def delay(x, tokens=1):
    x = np.asarray(x)
    return np.concatenate([np.zeros((tokens, *x.shape[1:]), x.dtype), x])[: len(x)]


def per_visit(taken, function, x):
    """What a branch makes of `x`, starting afresh each time that it is entered."""
    runs = itertools.groupby(range(len(x)), key=lambda token: bool(taken[token]))
    return np.concatenate([function(x[list(tokens)]) for inside, tokens in runs if inside])


def merge(taken, first, second):
    """Interleave the tokens of two branches."""
    merged = np.empty(len(taken), np.result_type(first, second))
    merged[taken != 0], merged[taken == 0] = first, second
    return merged


def scan(step, start, *streams):
    """`y = step(y(-1), ...)`."""
    states = itertools.accumulate(zip(*streams), lambda y, xs: step(y, *xs), initial=start)
    return np.array(list(states)[1:])


def iterate(step, start, while_):
    while while_(start):
        start = step(start)
    return start


def records(**fields):
    """A structured array. Each field keeps the type of its values."""
    arrays = {name: np.asarray(values) for name, values in fields.items()}
    made = np.empty(next(iter(arrays.values())).shape, [(n, a.dtype) for n, a in arrays.items()])
    for name, array in arrays.items():
        made[name] = array
    return made


def namespace():
    """Random inputs are the same each time."""
    random = np.random.default_rng(0)
    helpers = (delay, per_visit, merge, scan, iterate, records, lfilter, upfirdn)
    return {
        **{name: getattr(np, name) for name in np.__all__ if name.isidentifier()},
        **{helper.__name__: helper for helper in helpers},
        "math": math,
        "count": itertools.count,
        "noise": lambda *shape: random.uniform(-1, 1, shape),
        "complex_noise": lambda *shape: random.uniform(-1, 1, (*shape, 2)) @ [1, 1j],
        "integers": lambda low, high, *shape: random.integers(low, high, shape, endpoint=True),
    }
