// The enable gates the clock. The latch keeps a late change of it from cutting a pulse short.
module counter (input logic clk, rst_n, en, output logic [7:0] count);
  logic open;
  always_latch if (!clk) open = en;
  wire gated = clk & open;
  always_ff @(posedge gated or negedge rst_n)
    if (!rst_n) count <= '0;
    else count <= count + 8'd1;
endmodule
