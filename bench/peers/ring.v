module ring_cell #(parameter [31:0] SEED = 0) (
    input clk, input reset, input [31:0] d, output reg [31:0] q = 0
);
    always @(posedge clk) q <= reset ? SEED : {q[26:0], q[31:27]} + (d ^ SEED);
endmodule

module top (input clk, input reset, output [31:0] sum);
    for (genvar n = 0; n < 100; n = n + 1) begin : cells
        wire [31:0] q;
        ring_cell #(n) one (clk, reset, cells[(n + 99) % 100].q, q);
    end
    assign sum = cells[99].q;
endmodule
