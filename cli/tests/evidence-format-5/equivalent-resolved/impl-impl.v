module top (input clk, s, a, output y);
  reg n;
  always @(posedge clk) n <= ~a;
  assign y = ~n;
endmodule
