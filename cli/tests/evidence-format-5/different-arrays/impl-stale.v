module top (input clk, rst, we, input [1:0] wa, ra, input wd, output reg q);
  reg mem [0:3];
  reg posted, data; reg [1:0] at;
  always @(posedge clk) begin
    {posted, at, data} <= {we && !rst, wa, wd};
    if (posted) mem[at] <= data;
    q <= mem[ra];
  end
endmodule
