"""Writes a design in Ted and in Verilog: registers on clocks that are aliased, inverted, gated,
switched and divided, and between them logic whose divisions and indices have guards.

The Verilog has no race. `clk` is an input, and the others change only while it stays low. A clock
made by a register is *late*: it moves with the registers of `clk`, and the others move before them.
"""

from random import Random

CYCLES = 48
INPUTS = {"x": 8, "y": 8, "e0": 1, "e1": 1}

TED_PARTS = """
mod up { in c: bit, in d: u8, out q: u8, on rising(c) { q = d; } }
mod down { in c: bit, in d: u8, out q: u8, on falling(c) { q = d; } }
mod deep { in c: bit, in d: u8, out q: u8, let k: bit; up u { c: k, d: d, q: q }; k = c; }
mod buffer { in a: bit, out z: bit, z = a; }
mod gate { in a: bit, in e: bit, out z: bit, z = a & e; }
mod task_gate { in a: bit, in e: bit, out z: bit, on change(a, e) { z = a & e; } }
mod loop_gate { in a: bit, in e: bit, out z: bit, loop { z = a & e; } }
mod latch_gate { in a: bit, in e: bit, out z: bit, let held: bit;
    z = a & held; on change(a, e) if !a { held = e; } }
mod half { in a: bit, out z: bit, on rising(a) { z = !z; } }
mod quotient { in ok: bit, in a: u8, in b: u8, out z: u8, z = if ok { a / b } else { a }; }
mod task_quotient { in ok: bit, in a: u8, in b: u8, out z: u8,
    on change(ok, a, b) { z = if ok { a / b } else { 0 }; } }
mod task_test { in b: u8, out z: bit, on change(b) { z = b != 0; } }
"""
VERILOG_PARTS = """
module up(input c, input [7:0] d, output reg [7:0] q = 0);
    always @(posedge c) if ($time) q <= d; endmodule
module down(input c, input [7:0] d, output reg [7:0] q = 0);
    always @(negedge c) if ($time) q <= d; endmodule
module deep(input c, input [7:0] d, output [7:0] q); wire k = c; up u(k, d, q); endmodule
module buffer(input a, output z); assign z = a; endmodule
module gate(input a, e, output z); assign z = a & e; endmodule
module task_gate(input a, e, output reg z = 0); always @(a, e) z = a & e; endmodule
module loop_gate(input a, e, output reg z = 0); always @(a, e) z = a & e; endmodule
module latch_gate(input a, e, output z); reg held = 0;
    assign z = a & held; always @(a, e) if (!a) held = e; endmodule
module half(input a, output reg z = 0); always @(posedge a) if ($time) z <= !z; endmodule
module quotient(input ok, input [7:0] a, b, output [7:0] z); assign z = ok ? a / b : a; endmodule
module task_quotient(input ok, input [7:0] a, b, output [7:0] z);
    assign z = ok ? a / b : 0; endmodule
module task_test(input [7:0] b, output z); assign z = b != 0; endmodule
"""


class Twins:
    def __init__(self, seed, registers=6, clocks=6, values=5):
        self.random = Random(seed)
        self.pick, self.count = self.random.choice, 0
        self.ted_items, self.verilog_items, self.wires = [], [], []
        self.registers = [f"r{n}" for n in range(registers)]
        self.resting_low, self.resting_high, self.late = ["clk"], [], []
        self.values = ["x", "y", *self.registers]
        for _ in range(clocks):
            self.clock()
        for _ in range(values):
            self.values.append(self.guarded())
        inside = [self.register(name) for name in self.registers[1:]]
        self.register_at_the_top(self.registers[0], inside)
        self.outputs = dict.fromkeys(self.values[2:], 8)
        self.random.shuffle(self.ted_items)
        self.inputs = {name: [] for name in ("clk", *INPUTS)}
        for _ in range(CYCLES // 3):
            self.inputs["clk"] += [0, 1, 0]
            for name, bits in INPUTS.items():
                self.inputs[name] += [self.random.getrandbits(bits)] * 3

    def wire(self, bits):
        self.count += 1
        self.wires.append((f"w{self.count}", bits))
        return f"w{self.count}"

    def assign(self, bits, ted, verilog=None):
        name = self.wire(bits)
        self.ted_items.append(f"{name} = {ted};")
        self.verilog_items.append(f"assign {name} = {verilog or ted};")
        return name

    def instance(self, module, **ports):
        self.count += 1
        ted = [f"{port}: {signal}" for port, signal in ports.items()]
        verilog = [f".{port}({signal})" for port, signal in ports.items()]
        self.random.shuffle(ted)
        self.ted_items.append(f"{module} u{self.count} {{ {', '.join(ted)} }};")
        self.verilog_items.append(f"{module} u{self.count} ({', '.join(verilog)});")
        return f"u{self.count}"

    def part(self, module, bits, **ports):
        self.instance(module, **ports, z=(name := self.wire(bits)))
        return name

    def clock(self):
        low, enable = self.pick(self.resting_low), self.pick(("e0", "e1"))
        match self.pick(("alias", "invert", "gate", "gate", "latch", "switch", "divide")):
            case "alias":
                group = self.pick(
                    [g for g in (self.resting_low, self.resting_high, self.late) if g]
                )
                source = self.pick(group)
                group.append(
                    self.assign(1, source)
                    if self.pick((0, 1))
                    else self.part("buffer", 1, a=source)
                )
            case "invert" if self.resting_high and self.pick((0, 1)):
                self.resting_low.append(self.assign(1, f"!{self.pick(self.resting_high)}"))
            case "invert":
                self.resting_high.append(self.assign(1, f"!{low}"))
            case "gate":
                module = self.pick(("gate", "gate", "task_gate", "loop_gate"))
                self.resting_low.append(self.part(module, 1, a=low, e=enable))
            case "latch":
                self.resting_low.append(self.part("latch_gate", 1, a=low, e=enable))
            case "switch":
                other = self.pick(self.resting_low)
                ted = f"if {enable} {{ {low} }} else {{ {other} }}"
                self.resting_low.append(self.assign(1, ted, f"{enable} ? {low} : {other}"))
            case "divide":
                self.late.append(self.part("half", 1, a=self.pick([low, *self.late])))

    def aliased(self, name, bits):
        for _ in range(self.random.randrange(3)):
            name = self.assign(bits, name)
        return name

    def guarded(self):
        """A guard and what it guards come by paths of different lengths."""
        a, b = self.pick(self.values), self.assign(8, f"{self.pick(self.values)} & 3")
        kind = self.pick(("index", "inline", "quotient", "task_quotient"))
        if kind == "index":
            ok, at = self.aliased(self.assign(1, f"{b} < 3"), 1), self.aliased(b, 8)
            ted = f"if {ok} {{ TABLE[{at}] }} else {{ {a} }}"
            return self.assign(8, ted, f"{ok} ? TABLE[8 * {at} +: 8] : {a}")
        ok = self.assign(1, f"{b} != 0") if self.pick((0, 1)) else self.part("task_test", 1, b=b)
        ok, b = self.aliased(ok, 1), self.aliased(b, 8)
        if kind == "inline":
            ted = f"if {ok} {{ {a} % {b} }} else {{ {a} }}"
            return self.assign(8, ted, f"{ok} ? {a} % {b} : {a}")
        return self.part(kind, 8, ok=ok, a=a, b=b)

    def register(self, name):
        """Logic before a register on a late clock would race with that clock in Verilog."""
        clock = self.pick([*self.resting_low, *self.resting_high, *self.late])
        if clock in self.late:
            data = self.pick(self.registers)
        else:
            data = f"{self.pick(self.registers)} {self.pick('+^-')} {self.pick(self.values)}"
            data = self.pick((f"{data} + x", self.pick(self.registers), data))
        return self.instance(self.pick(("up", "up", "down", "deep")), c=clock, d=data, q=name)

    def register_at_the_top(self, name, instances):
        clock = self.pick([*self.resting_low, *self.resting_high, *self.late])
        data = f"{self.pick(instances)}.q + x"
        self.ted_items.append(f"on rising({clock}) {{ {name} = {data}; }}")
        self.verilog_items += [
            f"reg [7:0] held = 0; assign {name} = held;",
            f"always @(posedge {clock}) if ($time) held <= {data};",
        ]

    @property
    def ted(self):
        def declared(role, names):
            return [f"{role} {n}: {'bit' if bits == 1 else 'u8'}," for n, bits in names]

        lines = declared("in", [("clk", 1), *INPUTS.items()]) + declared(
            "out", self.outputs.items()
        )
        lines += declared("let", [wire for wire in self.wires if wire[0] not in self.outputs])
        lines += ["const TABLE: [u8; 3] = [0, 34, 51];", *self.ted_items]
        return TED_PARTS + "mod top {\n" + "\n".join(lines) + "\n}\n"

    @property
    def verilog(self):
        ports = [f"input [{bits - 1}:0] {name}" for name, bits in (("clk", 1), *INPUTS.items())]
        ports += [f"output [7:0] {name}" for name in self.outputs]
        lines = [f"wire [{bits - 1}:0] {n};" for n, bits in self.wires if n not in self.outputs]
        lines += ["wire [23:0] TABLE = {8'd51, 8'd34, 8'd0};", *self.verilog_items]
        return (
            VERILOG_PARTS
            + f"module top({', '.join(ports)});\n"
            + "\n".join(lines)
            + "\nendmodule\n"
        )
