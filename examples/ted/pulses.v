`timescale 1ps / 1ps
module pulses (
    input trigger, input [7:0] level,
    output reg [7:0] echo = 0, output [3:0] open, output reg [15:0] rise = 0,
    output reg [7:0] ramp = 0
);
    always @(level) echo <= #33000 level;

    reg [3:0] opened = 0, closed = 0;
    assign open = opened - closed;
    always @(posedge trigger) begin
        opened = opened + 1;
        closed <= #47000 opened;
    end

    // Verilog has no history. This copy takes each value just before it is three cycles old.
    reg [7:0] earlier = 0;
    always @(level) begin
        earlier <= #29999 level;
        rise = level - earlier;
    end

    always
        if (ramp < echo) #4001 ramp = ramp + 1;
        else if (ramp > echo) #4001 ramp = ramp - 1;
        else @(echo);
endmodule
