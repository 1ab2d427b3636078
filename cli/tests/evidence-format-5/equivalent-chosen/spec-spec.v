module top (input clk, rst, s, a, output y); reg m; always @(posedge clk) m <= ~rst & s; assign y = m ? 1'bx : a; endmodule
