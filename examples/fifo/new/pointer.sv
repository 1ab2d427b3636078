module pointer #(
    parameter int BITS = 1
) (
    input  logic            clk,
    input  logic            rst_n,
    input  logic            step,
    output logic [BITS-1:0] value
);
  always_ff @(posedge clk or negedge rst_n)
    if (!rst_n) value <= '0;
    else value <= value + step;
endmodule
