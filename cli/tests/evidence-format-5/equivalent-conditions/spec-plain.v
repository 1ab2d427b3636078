module top (input clk, go, input [1:0] a, output reg v = 0, output reg [1:0] y = 0, output z);
  always @(posedge clk) {v, y} <= {go, a};
  assign z = |a;
  assume property (@(posedge clk) a != 3);
  assert property (@(posedge clk) go |=> v);
endmodule
