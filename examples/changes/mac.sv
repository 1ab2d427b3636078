// A multiply-add with a valid bit. TRACE adds a counter for debugging, which must change no result.
module mac #(parameter TRACE = 0) (
  input  logic        clk, rst, in_valid,
  input  logic [7:0]  a, b, c,
  output logic        out_valid,
  output logic [15:0] y, results
);
  always_ff @(posedge clk) begin
    out_valid <= in_valid && !rst;
    y <= a * b + c;
  end
  if (TRACE) begin : trace
    always_ff @(posedge clk) results <= rst ? '0 : results + out_valid;
  end else begin : no_trace
    assign results = '0;
  end
endmodule
