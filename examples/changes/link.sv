// A link with one register.
module link (
  input  logic        clk, rst, in_valid, out_ready,
  input  logic [15:0] in_data,
  output logic        in_ready, out_valid,
  output logic [15:0] out_data
);
  assign in_ready = !out_valid || out_ready;
  always_ff @(posedge clk) begin
    if (in_ready) {out_valid, out_data} <= {in_valid, in_data};
    if (rst) out_valid <= 1'b0;
  end
endmodule
