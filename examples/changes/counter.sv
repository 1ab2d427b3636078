// A counter with an enable.
module counter (input logic clk, rst_n, en, output logic [7:0] count);
  always_ff @(posedge clk or negedge rst_n)
    if (!rst_n) count <= '0;
    else if (en) count <= count + 8'd1;
endmodule
