"""Each design in examples/ted/ against its Verilog twin under Icarus, cycle by cycle."""

import random
from pathlib import Path

import pytest
from ted_icarus import bits, needs_icarus, rows, under_icarus

import idea

EXAMPLES = Path(__file__).parents[3] / "examples/ted"
CYCLES, INTERPRETED_CYCLES = 3000, 12
CHANGES = {"reset": 0.005, "glitch": 0.005, "clear": 0.05, "level": 0.3, "put": 0.2, "take": 0.2}
"""How often an input gets a new value, if not in every cycle."""
PULSES = ("reset", "glitch", "clear")


def stimulus(port, chance):
    rate, values = CHANGES.get(port.name, 1), [0]
    low = -(2 ** bits(port) // 2) if port.dtype.kind == "i" else 0
    for _ in range(CYCLES):
        changes = chance.random() < rate
        new = low + chance.getrandbits(bits(port)) if changes else values[-1]
        values.append(int(changes) if port.name in PULSES else new)
    return values[1:]


@needs_icarus
@pytest.mark.parametrize("source", sorted(EXAMPLES.glob("*.ted")), ids=lambda path: path.stem)
def test_a_design_matches_its_twin(source, tmp_path):
    clock = "clk" if "in clk:" in source.read_text() else None
    program, chance = idea.load(source, clock=clock), random.Random(source.stem)
    inputs = {port.name: stimulus(port, chance) for port in program.inputs}
    expected = under_icarus(source, program, clock, inputs, tmp_path)
    assert all(len(set(column)) > 1 for column in zip(*expected)), "an output never changes"
    assert rows(program.outputs, program.run(inputs)) == expected

    start = {name: values[:INTERPRETED_CYCLES] for name, values in inputs.items()}
    reference = idea.load(source, clock=clock, backend="interp").run(start)
    assert rows(program.outputs, reference) == expected[:INTERPRETED_CYCLES]
