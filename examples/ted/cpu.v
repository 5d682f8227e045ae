module alu (input [3:0] operation, input [15:0] a, b, output reg [15:0] y = 0);
    always @*
        case (operation)
            0: y = a + b;
            1: y = a - b;
            2: y = a & b;
            3: y = a | b;
            4: y = a ^ b;
            5: y = a << b[3:0];
            6: y = a >> b[3:0];
            7: y = $signed(a) >>> b[3:0];
            8: y = a * b;
            9: y = {15'b0, $signed(a) < $signed(b)};
            default: y = ~a;
        endcase
endmodule

module cpu (
    input clk, input reset, input [15:0] instruction,
    output reg [15:0] pc = 0, output reg [15:0] result = 0
);
    localparam CONSTANT = 11, LOAD = 12, STORE = 13, BRANCH = 14;
    reg [15:0] registers [0:7];
    reg [15:0] memory [0:31];
    integer i;
    initial begin
        for (i = 0; i < 8; i = i + 1) registers[i] = 0;
        for (i = 0; i < 32; i = i + 1) memory[i] = 0;
    end

    wire [3:0] operation = instruction[15:12];
    wire [2:0] target = instruction[11:9];
    wire [7:0] constant = instruction[7:0];
    wire [15:0] a = registers[instruction[8:6]], b = registers[instruction[5:3]];
    wire [15:0] computed;
    alu unit (operation, a, b, computed);

    reg [15:0] value;
    always @(posedge clk)
        if (reset) begin
            for (i = 0; i < 8; i = i + 1) registers[i] <= 0;
            for (i = 0; i < 32; i = i + 1) memory[i] <= 0;
            pc <= 0;
            result <= 0;
        end else begin
            pc <= pc + 1;
            if (operation == STORE) memory[a[4:0]] <= b;
            else if (operation == BRANCH) begin
                if (registers[target] != 0) pc <= pc + 1 + {{8{constant[7]}}, constant};
            end else begin
                value = operation == CONSTANT ? {registers[target][7:0], constant}
                    : operation == LOAD ? memory[a[4:0]] : computed;
                result <= value;
                registers[target] <= value;
            end
        end
endmodule
