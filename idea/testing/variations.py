"""Draws the compile options that an example is tried under."""

from collections.abc import Mapping
from dataclasses import fields, replace
from random import Random
from typing import Any

from idea.base.target import host_cpus
from idea.driver import registry
from idea.driver.options import Options
from idea.passes.vectorize import STRATEGY_NAMES

_PLAIN = {"backend", "cpu", "strict_fp", "threads", "vectorize", "tile", "block"}
"""The options that leave the choice of passes to the compiler."""


def vary(
    random: Random, fixed: Mapping[str, Any], *, every_strategy: bool = True
) -> dict[str, Any]:
    """`fixed`, and a choice for what it leaves open. The defaults come most often."""
    strategies = ["auto"] * 12 + ["across", "across", "collapse"]
    drawn: dict[str, Any] = {
        "cpu": random.choice(host_cpus()),
        "threads": random.choice((1, 1, 2, 3)),
    }
    if "passes" not in fixed:
        drawn["vectorize"] = random.choice(strategies + [*STRATEGY_NAMES] * every_strategy)
        drawn["tile"] = random.choice([None] * 16 + [1, 3, 8, 16, 50])
        drawn["block"] = random.choice([None] * 16 + [2, 7, 16, 33, 64, 100])
    options = {name: value for name, value in (drawn | dict(fixed)).items() if value is not None}
    return _eager(options) if _PLAIN.issuperset(fixed) and random.randrange(4) == 0 else options


def _eager(options: dict[str, Any]) -> dict[str, Any]:
    """Make small inputs count as large: an option of a pass named `least_*` is such a threshold."""
    passes = [
        replace(one, **{f.name: 1 for f in fields(one) if f.name.startswith("least_")})
        for one in registry.pipeline(Options.of(options))
    ]
    kept = {name: options[name] for name in options if name not in ("vectorize", "tile", "block")}
    return {**kept, "passes": registry.pipeline_string(passes)}
