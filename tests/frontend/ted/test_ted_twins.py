"""Each design in examples/ted/ against its Verilog twin under Icarus, cycle by cycle."""

import json
import random
import shutil
import subprocess
from pathlib import Path

import pytest

import idea

EXAMPLES = Path(__file__).parents[3] / "examples/ted"
CYCLES, INTERPRETED_CYCLES = 3000, 12
CHANGES = {"reset": 0.005, "glitch": 0.005, "clear": 0.05, "level": 0.3, "put": 0.2, "take": 0.2}
"""How often an input gets a new value, if not in every cycle."""
PULSES = ("reset", "glitch", "clear")

BENCH = """\
`timescale 1ps / 1ps
module bench;
    reg clk = 0;
    {declarations}
    {name} twin ({connections});
    integer file, cycle, status;
    initial begin
        file = $fopen("stimulus.txt", "r");
        #10000;
        for (cycle = 0; cycle < {cycles}; cycle = cycle + 1) begin
            clk = 0;
            status = $fscanf(file, "{reads}", {inputs});
            #5000 clk = 1;
            #4999 $strobe("{shows}", {outputs});
            #1;
        end
        $finish(0);
    end
endmodule
"""


def bits(port):
    return int(json.loads(port.packing)[1:])


def stimulus(port, chance):
    rate, values = CHANGES.get(port.name, 1), [0]
    low = -(2 ** bits(port) // 2) if port.dtype.kind == "i" else 0
    for _ in range(CYCLES):
        changes = chance.random() < rate
        new = low + chance.getrandbits(bits(port)) if changes else values[-1]
        values.append(int(changes) if port.name in PULSES else new)
    return values[1:]


def rows(ports, columns):
    """As Verilog has them: unsigned."""
    return list(zip(*([int(v) % 2 ** bits(p) for v in columns[p.name]] for p in ports)))


def under_icarus(source, program, clock, inputs, folder):
    ports = [*program.inputs, *program.outputs]
    names = [port.name for port in ports] + [clock] * bool(clock)
    declarations = [f"reg [{bits(p) - 1}:0] {p.name} = 0;" for p in program.inputs]
    declarations += [f"wire [{bits(p) - 1}:0] {p.name};" for p in program.outputs]
    bench = BENCH.format(
        name=source.stem,
        cycles=CYCLES,
        declarations="\n    ".join(declarations),
        connections=", ".join(f".{name}({name})" for name in names),
        reads=" %h" * len(program.inputs),
        inputs=", ".join(port.name for port in program.inputs),
        shows=" %h" * len(program.outputs),
        outputs=", ".join(port.name for port in program.outputs),
    )
    (folder / "bench.v").write_text(bench)
    lines = (" ".join(f"{value:x}" for value in row) for row in rows(program.inputs, inputs))
    (folder / "stimulus.txt").write_text("\n".join(lines) + "\n")
    for command in (["iverilog", "-g2012", "bench.v", source.with_suffix(".v")], ["vvp", "a.out"]):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, done.stderr
    return [tuple(int(cell, 16) for cell in line.split()) for line in done.stdout.splitlines()]


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")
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
