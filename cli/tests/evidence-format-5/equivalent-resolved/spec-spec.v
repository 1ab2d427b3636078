module top (input clk, s, a, output y);
  reg p, q;
  always @(posedge clk) begin p <= a; q <= s & p ? 1'bx : a; end
  assign y = q;
endmodule
