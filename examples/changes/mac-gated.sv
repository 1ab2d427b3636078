// The result keeps its value in idle cycles, which saves power.
module mac (
  input  logic        clk, rst, in_valid,
  input  logic [7:0]  a, b, c,
  output logic        out_valid,
  output logic [15:0] y, results
);
  always_ff @(posedge clk) begin
    out_valid <= in_valid && !rst;
    if (in_valid) y <= a * b + c;
  end
  assign results = '0;
endmodule
