module top (input clk, rst, s, a, output y); assign y = a; endmodule
