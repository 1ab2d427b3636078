//! Constructs that an RTL reader could easily lose. Each design is compared with a copy in which one of them is
//! changed.

use crate::readers::with_each_reader;
use crate::{Pair, module};

const PORTS: &str = "input clk, rst, input [3:0] a, b, output [7:0] y";
const LEAF: &str = "module leaf #(parameter K = 1) (input [3:0] d, output [7:0] q); assign q = d + K; endmodule
module middle (input [3:0] d, output [7:0] q); leaf #(.K(2)) u (d, q); endmodule\n";

/// Makes a pair from a module body that contains `«one¦other»`: the spec has `one` there, and the impl `other`.
fn pair(body: &str) -> Pair {
    let (before, rest) = body.split_once('«').unwrap();
    let (both, after) = rest.split_once('»').unwrap();
    let side = |variant: &str| module(PORTS, &format!("wire [1:0] sum = a + b;\n{before}{variant}{after}")) + LEAF;
    let (one, other) = both.split_once('¦').unwrap();
    let pair = Pair::new(&side(one), &side(other));
    pair.0.write("rom.hex", "1 2 3 4\n");
    pair
}

#[test]
fn these_differ() {
    with_each_reader(|_| {
        for body in [
            "reg [3:0] q; assign y = q; always @(posedge clk or negedge rst) if (rst) q <= a; else q <= «0¦5»;",
            "reg [3:0] q; assign y = q; always @(posedge clk) if (clk) q <= «a¦~a»;",
            "reg [3:0] q; assign y = q; always @(posedge clk, posedge rst) if (rst) q <= 0; else if (clk) q <= «a¦b»;",
            "reg t; assign y = t; always @* case (1'b1) // no parallel_case: synthesis must keep the order
                «a[0]: t = 0; a[1]: t = 1;¦a[1]: t = 1; a[0]: t = 0;» default: t = 0; endcase",
            "reg t; assign y = t; always @* begin t = «b[0]¦b[1]»; case (a) // synopsys parallel_case
                // not full_case\n 0: t = 1; 1: t = 0; endcase end",
            "function signed [7:0] f(input signed [2:0] n); f = n; endfunction
             function pick(input [2:0] n, input [7:0] w); pick = w[~n]; endfunction
             assign y = «pick(a, {a, b})¦pick(a, {a, b}) & a[2]»;",
            "typedef logic signed [1:0] small_t; small_t i; assign i = b; reg [3:0] m [0:3]; assign y = m[3];
             initial m[3] = 0; always @(posedge clk) m[«i¦b[1:0]»] <= a;",
            "reg [7:0] t; assign y = t; always @* begin t = a;\n// synopsys translate_off\n$display(\"rom/*.hex\");
             /// synopsys translate_on\nt = t + «b¦1»;\n// synopsys translate_off\n/* c */\n// synopsys translate_on\nend",
            "`ifdef NEVER\n// synopsys translate_off\n`endif\nassign y = «a¦b»;\n// synopsys translate_on",
            "localparam [63:0] K = «10000000000¦1410065408»; assign y = K[39:32];",
            "reg [7:0] m [0:3]; integer i; assign y = m[a[1:0]];
             initial begin for (i = 0; i < 4; i = i + 1) m[i] = 0; «$readmemh(\"rom.hex\", m);¦» end",
            "function automatic int last(input [3:0] v); for (int i = 0; i < 4; i++) if (v[i]) last = i; endfunction
             assign y = «last(a)¦a ? last(a) : 1»;",
            "shortint k; assign k = a; leaf u («k[2:0]¦{k[2], k[2:0]}», y);",
            "longint k; assign k = a; leaf u («k[2:0]¦{k[2], k[2:0]}», y);",
            "bit [3:0] k; assign y = «k¦4'd1»;",
        ] {
            assert_eq!(pair(body).verdict("--top top"), "different", "{body}");
        }
    });
}

#[test]
fn these_differ_or_take_a_newer_yosys() {
    with_each_reader(|reader| {
        for body in [
            "middle p (a, y); defparam p.u.K = «5¦6»;",
            "typedef enum {A = -1, B} e; assign y = «A < B ? a : b¦b»;",
            "typedef struct packed {logic [3:0] p; logic [0:3] q;} t; t s; assign s = {a, b}; assign y = «s.q[0]¦b[0]»;",
            "typedef struct packed {logic [3:0] p, q;} t; t s; assign y = s; always_comb begin s = 0; «s.q¦s»[a[2:0]] = 1; end",
            "reg [3:0] q; assign y = q; always @(posedge clk or posedge rst) q <= rst ? «0¦1» : a;",
        ] {
            match reader.has_slang {
                true => assert_eq!(pair(body).verdict("--top top"), "different", "{body}"),
                false => pair(body).refuses("--top top", &["spec.v", "Yosys 0.67 and later"]),
            }
        }
    });
}

#[test]
fn these_agree() {
    with_each_reader(|_| {
        for body in [
            "reg [3:0] q; assign y = q; always @* if (b[0]) q = a; «else q = q;¦»",
            "reg [3:0] q; assign y = q; always @* if (b[0]) q <= a; «else q <= q;¦»",
            "reg [7:0] t; assign y = t; always @* begin t = a; «repeat (3) t = t + b;¦t = t + 3 * b;» end",
            "reg [7:0] t; assign y = t; always @* begin t = 0; «t[a[2:0] -: 4] = b;¦t = {7'b0, b} << a[2:0] >> 3;» end",
            "localparam LOW = 0; reg [3:0] q, r = 0; assign y = {q, r};
             always @(posedge clk or negedge rst) if («rst == LOW¦!rst») q <= 0; else begin q <= q + a; r <= r + q; end",
        ] {
            assert_eq!(pair(body).verdict("--top top"), "equivalent", "{body}");
        }
    });
}

#[test]
fn these_are_refused() {
    with_each_reader(|_| {
        for (body, words) in [
            ("reg [3:0] q; always begin @(posedge clk); q <= a; end assign y = «q¦a»;", "waits"),
            ("reg [3:0] q; always @(posedge clk) q <= «repeat (2) @(posedge clk)¦» a; assign y = q;", "waits"),
            ("reg on; initial begin «on = 1; #100¦» on = 0; end assign y = on;", "after a delay"),
            ("leaf u (a, y); defparam u.K = 2; «defparam u.K = 5;¦»", "two `defparam`s"),
            ("leaf u (a, y); endmodule module other; «defparam top.u.K = 5;¦»", "outside the design"),
            (
                "reg t; assign y = t; always @* casex ({a[0], «1'bx¦1'b0»}) 3: t = 1; default: t = 0; endcase",
                "wildcard",
            ),
            ("logic [7:0] t, k; assign y = t; always_comb begin t = b; k = «a[0] ? t++ : 0¦t++»; end", "conditional"),
            ("if (1) begin : g wire [3:0] n = b; end leaf u («n¦a», y);", "`n` is not declared"),
            (
                "reg q; assign y = q; always @(posedge clk) if (rst) q <= a; always @(posedge clk) if (b) q <= «0¦1»;",
                "two drivers",
            ),
            ("reg q; assign y = q; always @* if (rst) q = a; always @* if (b) q = «0¦1»;", "two drivers"),
            ("assign y = «misspelt[1]¦a»;", "misspelt"),
            (
                "\n// synopsys translate_off\n// translate_on\nassign y = «a¦b»;\n// synopsys translate_on",
                "may or may not",
            ),
            (
                "// Synthesis translate_off is not needed here.\nassign y = «a¦b»;\n// synthesis translate_off\n// synthesis translate_on",
                "no `translate_on`",
            ),
        ] {
            pair(body).refuses("--top top", &["spec.v:", words]);
        }
    });
}

#[test]
fn the_netlist_reader_sees_the_clock_after_its_edge_too() {
    let flop = |condition: &str| format!("reg q; assign y = q; always @(negedge clk) {condition} q <= a;");
    assert_eq!(Pair::of("input clk, a, output y", &flop("if (!clk)"), &flop("")).verdict(""), "equivalent");
}
