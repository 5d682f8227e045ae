// For each number on standard input: one cycle of reset, that many cycles, and then the sum.
module host;
    reg clk = 0, reset = 0;
    wire [31:0] sum;
    integer cycles;
    top dut (clk, reset, sum);

    initial
        while ($fscanf(32'h8000_0000, "%d", cycles) == 1) begin
            reset = 1;
            #1 clk = 1;
            #1 clk = 0;
            reset = 0;
            repeat (cycles) begin
                #1 clk = 1;
                #1 clk = 0;
            end
            $display("%0d", sum);
            $fflush;
        end
endmodule
