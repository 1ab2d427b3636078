// The link with a FIFO of four words. With ROOM above 4 it takes a word that it has no room for.
module link #(parameter ROOM = 4) (
  input  logic        clk, rst, in_valid, out_ready,
  input  logic [15:0] in_data,
  output logic        in_ready, out_valid,
  output logic [15:0] out_data
);
  logic [15:0] words [0:3];
  logic [2:0]  head, tail;
  wire  [2:0]  count = tail - head;
  assign in_ready = count < ROOM;
  assign out_valid = count != 0;
  assign out_data = words[head[1:0]];
  always_ff @(posedge clk) begin
    if (in_valid && in_ready) words[tail[1:0]] <= in_data;
    tail <= rst ? '0 : tail + (in_valid && in_ready);
    head <= rst ? '0 : head + (out_valid && out_ready);
  end
endmodule
