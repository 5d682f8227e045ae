module queue #(parameter BITS = 3) (
    input clk, input put, input [2:0] put_tag, input [7:0] put_data, input take,
    output has_room, output has_data, output [2:0] tag, output [7:0] data,
    output [BITS:0] level
);
    reg [10:0] slots [0:(1 << BITS) - 1];
    reg [BITS:0] head = 0, tail = 0;
    integer i;
    initial for (i = 0; i < 1 << BITS; i = i + 1) slots[i] = 0;

    assign level = tail - head;
    assign has_room = level != 1 << BITS;
    assign has_data = level != 0;
    assign {tag, data} = slots[head[BITS-1:0]];

    always @(posedge clk) begin
        if (put && has_room) begin
            slots[tail[BITS-1:0]] <= {put_tag, put_data};
            tail <= tail + 1;
        end
        if (take && has_data) head <= head + 1;
    end
endmodule
