module exchange (
    input clk, input signed [15:0] a, b, output reg [15:0] low = 0, output reg [15:0] high = 0
);
    always @(posedge clk) {low, high} <= a < b ? {a, b} : {b, a};
endmodule

module layer (input clk, input [15:0] a, b, c, d);
    exchange left (clk, a, b, , );
    exchange right (clk, c, d, , );
endmodule

module sorter (
    input clk, input [15:0] a, b, c, d, output [15:0] least, lower, upper, most, spread
);
    layer pairs (clk, a, b, c, d);
    layer ends (clk, pairs.left.low, pairs.right.low, pairs.left.high, pairs.right.high);
    exchange middle (clk, ends.left.high, ends.right.low, lower, upper);
    exchange outer (clk, ends.left.low, ends.right.high, least, most);

    assign spread = most - least;
endmodule
