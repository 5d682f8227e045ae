"""A long chain of stencils, where fusing too much multiplies both compile time and work."""

from functools import partial
from uuid import uuid4

import numpy as np

from bench.data import buffer, noise, precise
from bench.model import PIXELS, SECONDS, Array, Call, Contestant, Problem, Row, Settings
from bench.ours import compiled, ours

STAGES = 30
TOLERANCE = 1e-5


def chain(stages: int) -> str:
    steps = "".join(f"    x{n + 1}[r][c] = smooth(x{n}[r][c]);\n" for n in range(stages))
    return f'import "stencil.idea";\nx{stages} main(float x0[r][c]) {{\n{steps}}}\n'


def reference(x: Array, stages: int) -> Array:
    y = precise(x)
    for _ in range(stages):
        p = np.pad(y, 1, mode="edge")
        y = 0.2 * (y + p[:-2, 1:-1] + p[2:, 1:-1] + p[1:-1, :-2] + p[1:-1, 2:])
    return y


def compiling(settings: Settings, stages: int = STAGES) -> Problem:
    x, stages = noise(settings.size((256, 256), (9, 37))), settings.size(stages, 3)

    def call() -> Array:
        # No cache has seen this text. Code is made on the first run, which is small beside that.
        return compiled(f"{chain(stages)}// {uuid4()}", settings)(x)

    from_source = Contestant("Idea", {"": lambda: call})
    return Problem(from_source, [], reference(x, stages), 1, SECONDS, TOLERANCE)


def running(settings: Settings) -> Problem:
    x, stages = noise(settings.size((1024, 1024), (9, 37))), settings.size(STAGES, 3)

    def stage_by_stage() -> Call:
        stage, buffers = compiled(chain(1), settings), (buffer(x.shape), buffer(x.shape))

        def call() -> Array:
            y = x
            for n in range(stages):
                y = stage.run({"x0": y}, out={"x1": buffers[n % 2]})["x1"]
            return y

        return call

    return Problem(
        ours(chain(stages), {"x0": x}, settings),
        [Contestant("Idea, stage by stage", {"": stage_by_stage})],
        reference(x, stages),
        work=x.size,
        unit=PIXELS,
        tolerance=TOLERANCE,
    )


COMPILING = Row("stencils-compile", "Compile time of 30 chained stencils", compiling)
ROWS = [
    COMPILING,
    COMPILING.variant("10", "10 instead", partial(compiling, stages=10)),
    Row("stencils-run", "30 chained stencils on a 1024x1024 image", running),
]
