module top (input clk, input reset, output reg [31:0] sum = 0);
    reg [31:0] random = 0;
    wire [15:0] pc, result;
    cpu core (clk, reset, random[31:16], pc, result);

    always @(posedge clk) begin
        sum <= reset ? 0 : sum * 31 + {pc, result};
        random <= reset ? 1 : random * 1664525 + 1013904223;
    end
endmodule
