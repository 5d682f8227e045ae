module digest (
    input clk, input clear, input valid, input [95:0] word,
    output [31:0] crc, output reg [129:0] hash = 0
);
    localparam [255:0] PRIME = (256'b1 << 130) - 5;
    localparam [255:0] KEY = 124'h806_d540_0e52_447c_036d_5554_08be_d685;

    function [31:0] crc_step(input [31:0] start, input [95:0] bits);
        integer at;
        begin
            crc_step = start;
            for (at = 0; at < 96; at = at + 1)
                crc_step = crc_step >> 1 ^ (crc_step[0] != bits[at] ? 32'hedb8_8320 : 0);
        end
    endfunction

    reg [31:0] remainder = ~0;
    wire [31:0] old_remainder = clear ? ~0 : remainder;
    wire [255:0] old_hash = clear ? 0 : hash;
    assign crc = ~remainder;

    always @(posedge clk) begin
        remainder <= valid ? crc_step(old_remainder, word) : old_remainder;
        hash <= valid ? (old_hash + {1'b1, word}) * KEY % PRIME : old_hash;
    end
endmodule
