// The multiplication has a stage of its own.
module mac (
  input  logic        clk, rst, in_valid,
  input  logic [7:0]  a, b, c,
  output logic        out_valid,
  output logic [15:0] y, results
);
  logic        valid;
  logic [15:0] product;
  logic [7:0]  addend;
  always_ff @(posedge clk) begin
    valid <= in_valid && !rst;
    product <= a * b;
    addend <= c;
    out_valid <= valid;
    y <= product + addend;
  end
  assign results = '0;
endmodule
