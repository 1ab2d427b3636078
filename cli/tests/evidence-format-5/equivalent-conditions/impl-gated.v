module top (input clk, go, input [1:0] a, output reg v = 0, output reg [1:0] y = 0, output z);
  always @(posedge clk) begin v <= go; if (go) y <= a; end
  assign z = ^a;
endmodule
