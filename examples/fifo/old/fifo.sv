// A queue of words. It counts the words that it holds.
module fifo #(
    parameter int DEPTH = 4  // A power of two.
) (
    input  logic       clk,
    input  logic       rst_n,
    input  logic       push,
    input  logic       pop,
    input  logic [7:0] data_in,
    output logic [7:0] data_out,
    output logic       empty,
    output logic       full
);
  localparam int BITS = $clog2(DEPTH);

  logic [7:0] words[DEPTH];
  logic [BITS-1:0] head, tail;
  logic [BITS:0] count;
  logic writes, reads;

  assign empty = count == 0;
  assign full = count == DEPTH;
  assign writes = push && !full;
  assign reads = pop && !empty;
  assign data_out = words[head];

  always_ff @(posedge clk) if (writes) words[tail] <= data_in;

  always_ff @(posedge clk or negedge rst_n)
    if (!rst_n) begin
      head  <= '0;
      tail  <= '0;
      count <= '0;
    end else begin
      head  <= head + reads;
      tail  <= tail + writes;
      count <= count + writes - reads;
    end
endmodule
