module transmitter #(parameter TICKS = 4) (
    input clk, input send, input [7:0] data, output line, output busy
);
    reg [10:0] frame = 0;
    reg [3:0] left = 0;
    reg [7:0] tick = 0;

    assign busy = left != 0;
    assign line = !busy || frame[0];

    always @(posedge clk)
        if (!busy) begin
            if (send) begin
                frame <= {1'b1, ^data, data, 1'b0};
                left <= 11;
            end
        end else if (tick == TICKS - 1) begin
            tick <= 0;
            frame <= frame >> 1;
            left <= left - 1;
        end else tick <= tick + 1;
endmodule

module receiver #(parameter TICKS = 4) (
    input clk, input line, output reg [7:0] data = 0, output reg valid = 0, output reg damaged = 0
);
    reg [10:0] frame = 0;
    reg [3:0] left = 0;
    reg [7:0] tick = 0;
    wire [10:0] shifted = {line, frame[10:1]};
    wire sound = !shifted[0] && !(^shifted[9:1]) && shifted[10];

    always @(posedge clk) begin
        valid <= 0;
        damaged <= 0;
        if (left == 0) begin
            if (!line) begin
                left <= 11;
                tick <= TICKS / 2 - 1;
            end
        end else if (tick != 0) tick <= tick - 1;
        else begin
            frame <= shifted;
            tick <= TICKS - 1;
            left <= left - 1;
            if (left == 1) begin
                data <= shifted[8:1];
                valid <= sound;
                damaged <= !sound;
            end
        end
    end
endmodule

module uart #(parameter TICKS = 4) (
    input clk, input send, input [7:0] data, input glitch,
    output line, output busy, output [7:0] received, output valid, output damaged
);
    transmitter #(TICKS) tx (clk, send, data, line, busy);
    receiver #(TICKS) rx (clk, line ^ glitch, received, valid, damaged);
endmodule
