"""Clocked Ted designs, against their Verilog twins under Icarus and Verilator.

A call is one cycle of reset and then many more, and gives a sum that depends on all of them.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import idea
from bench.model import Call, Contestant, Problem, Row, Settings, Unit
from bench.ours import PROGRAMS
from bench.peers.gcc import SOURCES
from bench.peers.verilog import icarus, verilator

CYCLES = Unit("kcycle/s", 1e3)
EXAMPLES = Path(__file__).parents[2] / "examples/ted"


def simulated(
    name: str, uses: Sequence[str], cycles: int, model: Callable[[int], int], settings: Settings
) -> Problem:
    def ours() -> Call:
        files = [*(EXAMPLES / f"{used}.ted" for used in uses), PROGRAMS / f"{name}.ted"]
        text = "".join(file.read_text() for file in files)
        program = idea.compile(
            text, language="ted", clock="clk", hold=True, cpu=settings.cpu, cache=False
        )
        return lambda: program.run({"reset": [1, 0], "@cycles": [1, cycles]})["sum"][1:]

    twins = [*(EXAMPLES / f"{used}.v" for used in uses), SOURCES / f"{name}.v"]
    return Problem(
        Contestant("Idea", {"": ours}),
        [icarus(twins, cycles), verilator(twins, cycles, settings)],
        np.array([model(cycles)], np.uint32),
        work=cycles + 1,
        unit=CYCLES,
    )


def soak_sum(cycles: int) -> int:
    registers, memory, random, pc, result, total = [0] * 8, [0] * 32, 1, 0, 0, 0
    for _ in range(cycles):
        total = (total * 31 + (pc << 16 | result)) % 2**32
        operation, target, constant = random >> 28, random >> 25 & 7, random >> 16 & 255
        a, b, step = registers[random >> 22 & 7], registers[random >> 19 & 7], 1
        if operation == 13:
            memory[a % 32] = b
        elif operation == 14:
            step += ((constant ^ 128) - 128) * (registers[target] != 0)
        else:
            x, y = (a ^ 2**15) - 2**15, (b ^ 2**15) - 2**15
            choices = [a + b, a - b, a & b, a | b, a ^ b, a << b % 16, a >> b % 16, x >> b % 16]
            choices += [a * b, x < y, ~a, registers[target] << 8 | constant, memory[a % 32]]
            registers[target] = result = (~a if operation == 15 else choices[operation]) % 2**16
        pc, random = (pc + step) % 2**16, (random * 1664525 + 1013904223) % 2**32
    return total


def ring_sum(cycles: int) -> int:
    q = seeds = np.arange(100, dtype=np.uint32)
    for _ in range(cycles):
        q = (q << 5 | q >> 27) + (np.roll(q, 1) ^ seeds)
    return int(q[-1])


def soak(settings: Settings) -> Problem:
    return simulated("soak", ["cpu"], settings.size(50_000, 500), soak_sum, settings)


def ring(settings: Settings) -> Problem:
    return simulated("ring", [], settings.size(4_000, 200), ring_sum, settings)


TED = Row("ted", "Ted: a 16-bit processor", soak, target=20)
ROWS = [TED, Row("ted-instances", "Ted: a ring of 100 instances", ring, 20, variant_of="ted")]
