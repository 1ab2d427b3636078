// An unsized x fills all 36 bits.
module top(input c, input [35:0] d, output reg [35:0] q);
  always @* if (c) q = d; else q = 'bx;
endmodule
