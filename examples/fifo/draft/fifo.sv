// A first attempt at the queue with no counter. It has a fault, which docs/tutorial.md finds.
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
  logic [BITS:0] head, tail;
  logic writes, reads;

  pointer #(.BITS(BITS + 1)) u_head (.clk, .rst_n, .step(reads), .value(head));
  pointer #(.BITS(BITS + 1)) u_tail (.clk, .rst_n, .step(writes), .value(tail));

  assign empty = head == tail;
  assign full = tail - head == DEPTH;
  assign writes = push && !full;
  assign reads = pop && !empty;
  assign data_out = words[head[BITS-1:0]];

  always_ff @(posedge clk) if (writes) words[tail[BITS-1:0]] <= data_in;
endmodule
