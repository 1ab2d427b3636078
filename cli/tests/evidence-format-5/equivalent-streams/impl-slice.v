module top (input clk, in_valid, out_ready, in_data, output in_ready, out_valid, out_data);
  reg full = 0, word = 0;
  assign in_ready = !full || out_ready, out_valid = full, out_data = word;
  always @(posedge clk) if (in_ready) {full, word} <= {in_valid, in_data};
endmodule
