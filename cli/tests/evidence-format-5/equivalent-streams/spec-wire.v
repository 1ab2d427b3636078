module top (input clk, in_valid, out_ready, in_data, output in_ready, out_valid, out_data);
  assign in_ready = out_ready, out_valid = in_valid, out_data = in_data;
endmodule
