module top(input c, input [35:0] d, output reg [35:0] q);
  always @* q = d;
endmodule
