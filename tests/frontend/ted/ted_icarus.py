"""Runs the Verilog twin of a Ted design under Icarus."""

import json
import shutil
import subprocess

import pytest

needs_icarus = pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus is not installed")

BENCH = """\
`timescale 1ps / 1ps
module bench;
    reg tick = 0;
    {declarations}
    {name} twin ({connections});
    integer file, cycle, status;
    initial begin
        file = $fopen("stimulus.txt", "r");
        #10000;
        for (cycle = 0; cycle < {cycles}; cycle = cycle + 1) begin
            tick = 0;
            status = $fscanf(file, "{reads}", {inputs});
            #5000 tick = 1;
            #4999 $strobe("{shows}", {outputs});
            #1;
        end
        $finish(0);
    end
endmodule
"""


def bits(port):
    return int(json.loads(port.packing)[1:])


def rows(ports, columns):
    """As Verilog has them: unsigned."""
    return list(zip(*([int(v) % 2 ** bits(p) for v in columns[p.name]] for p in ports)))


def under_icarus(source, program, clock, inputs, folder):
    ports = [*program.inputs, *program.outputs]
    wired = {port.name: port.name for port in ports} | ({clock: "tick"} if clock else {})
    declarations = [f"reg [{bits(p) - 1}:0] {p.name} = 0;" for p in program.inputs]
    declarations += [f"wire [{bits(p) - 1}:0] {p.name};" for p in program.outputs]
    bench = BENCH.format(
        name=source.stem,
        cycles=len(next(iter(inputs.values()))),
        declarations="\n    ".join(declarations),
        connections=", ".join(f".{port}({wire})" for port, wire in wired.items()),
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
