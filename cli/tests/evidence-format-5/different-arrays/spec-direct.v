module top (input clk, rst, we, input [1:0] wa, ra, input wd, output reg q);
  reg mem [0:3];
  always @(posedge clk) begin if (we && !rst) mem[wa] <= wd; q <= mem[ra]; end
endmodule
