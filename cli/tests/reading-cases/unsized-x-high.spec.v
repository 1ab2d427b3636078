// Only the low 32 bits may be anything.
module top(input c, input [35:0] d, output reg [35:0] q);
  always @* if (c) q = d; else q = 32'bx;
endmodule
