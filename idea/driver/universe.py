"""Makes our dialects, passes and front ends known to plain `xdsl-opt`.

Every xDSL tool in the environment imports this file, so the rest is imported only when it is used.
"""

from dataclasses import dataclass
from functools import partial
from typing import IO

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Dialect
from xdsl.universe import Universe
from xdsl.utils.frontend import Frontend

from idea.driver import registry
from idea.driver.options import Options
from idea.frontend.sources import Sources, decode
from idea.passes.pipeline import OTHERS, STEPS

_DIALECTS = ("range", "collapse", "stream", "statemachine", "timed", "schedule")


@dataclass(frozen=True)
class IdeaFrontend(Frontend):
    name = "idea"

    def parse(self, ctx: Context, input: IO[bytes], input_name: str) -> ModuleOp:
        from idea.driver.compiler import reporting

        sources = Sources()
        sources.add(input_name, decode(input.read()))
        with reporting(f"the {self.name} front end", sources):
            return registry.translate(input_name, sources, Options(self.name))


@dataclass(frozen=True)
class DsplFrontend(IdeaFrontend):
    name = "dspl"


@dataclass(frozen=True)
class TedFrontend(IdeaFrontend):
    name = "ted"


def _dialect(name: str) -> Dialect:
    from idea.dialects.context import OWN_DIALECTS

    return next(dialect for dialect in OWN_DIALECTS if dialect.name == name)


UNIVERSE = Universe(
    all_dialects={name: partial(_dialect, name) for name in _DIALECTS},
    all_passes={step.name: step.load for step in (*STEPS, *OTHERS)},
    all_frontends={
        "idea": lambda: IdeaFrontend,
        "dspl": lambda: DsplFrontend,
        "ted": lambda: TedFrontend,
    },
)
