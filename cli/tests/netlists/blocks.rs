//! Procedural statements that an RTL reader could drop or reorder. Each design is compared with a plainly written
//! equivalent.

use crate::readers::{Reader, with_each_reader};
use crate::{Pair, module};

const PORTS: &str = "input clk, rst, en, input [3:0] a, b, input [1:0] s, output logic [7:0] y";
const RESET: &str = "--reset rst=1:2";

/// Asserts that `body` is equivalent to `plain`, with either as the spec and with no output masked by an X. Also
/// asserts that `body` differs from a copy of `plain` that is wrong for a few input values.
#[track_caller]
fn assert_means(body: &str, plain: &str, options: &str) {
    for (spec, implementation) in [(body, plain), (plain, body)] {
        let report = Pair::of(PORTS, spec, implementation).json(options);
        assert!(report["verdict"] == "equivalent" && report.get("excusable").is_none(), "{spec}: {report}");
    }
    let inner = module(PORTS, plain).replace("module top", "module plain");
    let faulty = "wire [7:0] right; plain u (clk, rst, en, a, b, s, right); assign y = right ^ (s == 3 && a == 9);";
    let pair = Pair::new(&module(PORTS, body), &(module(PORTS, faulty) + &inner));
    assert_eq!(pair.verdict(&format!("--top top {options}")), "different", "{body}");
}

/// As `assert_means`, but with a Yosys that lacks `read_slang` the design may be refused instead.
#[track_caller]
fn assert_means_or_is_refused(reader: &Reader, body: &str, plain: &str, options: &str) {
    if reader.has_slang || Pair::of(PORTS, body, body).json("")["verdict"] != "error" {
        assert_means(body, plain, options);
    }
}

#[test]
fn an_empty_item_of_a_parallel_case_does_not_take_the_default() {
    with_each_reader(|_| {
        for (body, plain) in [
            (
                "always @* begin y = 0; unique case (s) 0: y = a; 1: y = b; 2: y = 1; 3: ; endcase end",
                "always @* y = s == 0 ? a : s == 1 ? b : s == 2;",
            ),
            (
                "always @* begin y = 0; case (s) // synopsys parallel_case\n 0: y = a; 1: ; default: y = b; endcase end",
                "always @* y = s == 0 ? a : s == 1 ? 0 : b;",
            ),
            (
                "always @(posedge clk) unique0 case (s) 0: y <= a; 1: $display(a); default: y <= b; endcase",
                "always @(posedge clk) if (s != 1) y <= s ? b : a;",
            ),
            (
                "always @* begin y = b; unique case (s) 0: y |= a; 1: y <<= 1; 2, 3: ; endcase end",
                "always @* y = s == 0 ? a | b : s == 1 ? 2 * b : b;",
            ),
        ] {
            assert_means(body, plain, "");
        }
    });
}

#[test]
fn a_variable_of_a_block_is_reset_with_it() {
    let plain = "always @(posedge clk, posedge rst) if (rst) y <= 7; else y <= y + a;";
    with_each_reader(|_| {
        let local = "always @(posedge clk, posedge rst) begin : count reg [7:0] c;
            if (rst) begin c = 7; y <= 7; end else begin c = c + a; y <= c; end end";
        assert_means(local, plain, RESET);
        let sole =
            "for (genvar i = 0; i < 1; i = i + 1) always @(posedge clk, posedge rst) if (rst) y <= 7; else y <= y + a;";
        assert_means(sole, plain, RESET);
        assert_means("always @(posedge clk, posedge rst) if (rst) y = 7; else y <= y + a;", plain, RESET);
    });
}

#[test]
fn a_latch_holds_however_it_is_written_and_read() {
    let plain = "reg [3:0] l; always @* if (en) l = a; always @* y = l;";
    with_each_reader(|reader| {
        for body in [
            "reg [3:0] l; always @* begin if (en) l = a; y = l; end",
            "reg [3:0] l; always @* begin if (en) l = a; y = l + 0 * b; end",
            "reg [3:0] l; always @* begin if (en) l = a; y = 0; if (l) y = l; end",
            "reg [3:0] l; always @* l = en ? a : l; always @* y = l;",
            "reg [3:0] l; always @* l = (en && s ? a : en ? a : l); always @* y = l;",
            "reg [3:0] l; always @* begin l[1:0] <= en ? a[1:0] : l[1:0]; l[3:2] <= en ? a[3:2] : l[3:2]; end always @* y = l;",
            "reg [3:0] l; always @* l <= !en ? l : a; always @* y = l;",
        ] {
            assert_means(body, plain, "");
        }
        assert_means_or_is_refused(reader, "reg [3:0] l; always_comb if (en) l = a; assign y = l;", plain, "");
        let complete = "always_comb for (int i = 0; i < 4; i++) if (s == i) y = a + i;";
        assert_means_or_is_refused(reader, complete, "always @* y = a + s;", "");
    });
}

#[test]
fn these_mean_what_a_simulator_does() {
    with_each_reader(|reader| {
        for (body, plain) in [
            ("integer n; always @* begin y = 0; n = 4; repeat (n) begin y = y + a; n = n - 1; end end", "y = 4 * a;"),
            ("always @* begin y = 0; repeat (~s) y = y + a; end", "y = a * (3 - s);"),
            ("always @* begin y = 0; repeat ($signed(s)) y = y + a; end", "y = s == 1 ? a : 0;"),
            ("always @* begin y = a; assert (en) else y = b; end", "y = en ? a : b;"),
            ("always @* y = {$onehot(a), $onehot0(s), $isunknown(b)};", "y = {a && !(a & a - 1), s != 3, 1'b0};"),
            (
                "always @* case (1'b1) a ==? 4'b1???: y = 1; b ==? (4'b?0??): y = 2; default: y = 0; endcase",
                "y = a[3] ? 1 : b[2] ? 0 : 2;",
            ),
            ("reg [3:0] k; always @* begin k = a; y = k++ + b; end", "y = a + b;"),
            (
                "reg [3:0] m [2]; always @* begin m = '{0, 0}; unique case (en) 0: m = '{a, b}; 1: ; endcase y = m[1]; end",
                "y = en ? 0 : b;",
            ),
            ("reg [7:0] k; initial k <= 3; always @* y = k + a;", "y = a + 3;"),
        ] {
            assert_means_or_is_refused(reader, body, &format!("always @* {plain}"), "");
        }
        let keyed =
            "typedef struct packed {logic [3:0] data; logic clk;} t; always @(posedge clk) y <= t'{data: a, clk: en};";
        assert_means_or_is_refused(reader, keyed, "always @(posedge clk) y <= {a, en};", "");
        assert_means_or_is_refused(
            reader,
            "always @(posedge s) y <= s;",
            "always @(posedge s[0]) y <= {s[1], 1'b1};",
            "",
        );
    });
}

#[test]
fn a_select_has_no_sign_and_a_remainder_keeps_its_own() {
    with_each_reader(|reader| {
        for (body, plain) in [
            ("typedef logic signed [3:0] t; t v; assign v = a, y = v[3:2] + b[v[1:0]];", "y = a[3:2] + b[a[1:0]];"),
            ("typedef logic signed [3:0] t; t v; assign v = a, y = v >>> 1;", "y = {{5{a[3]}}, a[3:1]};"),
            ("struct packed {logic signed [3:0] f;} v; assign v = a, y = v.f[3:2];", "y = a[3:2];"),
            ("function [7:0] f(input integer v); f = v[3:0]; endfunction assign y = f(12) + a;", "y = a + 12;"),
            ("localparam K = 5 % 4; assign y = K - 2 < 0 ? a : b;", "y = a;"),
            (
                "localparam K = 2 * 7 % 5 % 3 + -7 % 2 ** 2 * 3 - 20 % (9 % 5 + 3); assign y = a + K;",
                "y = a + 1 - 9 - 6;",
            ),
            (
                "for (genvar i = 0; i < 8; i++) assign y[i] = i % 2 - 1 < 0 ? en : a[i % 4];",
                "y = {2{a[3], en, a[1], en}};",
            ),
            ("function integer f(input integer n); f = n % 2 - 1 < 0; endfunction assign y = a + f(4);", "y = a + 1;"),
            ("logic [3:0] p; assign {>>{p}} = {a, b}; assign y = p;", "y = a;"),
            ("logic [3:0] p [2]; assign p = '{a, b}; assign {<<4{y}} = p;", "y = {b, a};"),
        ] {
            assert_means_or_is_refused(reader, body, &format!("always @* {plain}"), "");
        }
    });
}

#[test]
fn labels_and_assertions_are_not_taken_for_their_neighbours() {
    with_each_reader(|reader| {
        for (body, plain) in [
            (
                "always @(posedge clk) if (en) assert (a + 1 > 0); else y <= b;",
                "always @(posedge clk) if (!en) y <= b;",
            ),
            (
                "reg [3:0] c; always @(posedge clk) begin c = a + b; case (1'b1) c <= 3: y <= 1; default: y <= 0; endcase end",
                "wire [3:0] c = a + b; always @(posedge clk) y <= c <= 3;",
            ),
            (
                "function automatic [7:0] f(input [3:0] v); assert (v != 0) else return 7; $error(v); return v; endfunction assign y = f(a);",
                "always @* y = a ? a : 7;",
            ),
            (
                "localparam A = 0, B = 1; wor [7:0] w; assign w = a, y = w;
                 case (B) A: begin end B: assert property (@(posedge clk) a + 1 > 0); default: assign w = b; endcase",
                "always @* y = a;",
            ),
            (
                "reg [7:0] c [4]; always @* begin c = '{default: 1}; c[s]++; y = c[2]; end",
                "always @* y = 1 + (s == 2);",
            ),
        ] {
            assert_means_or_is_refused(reader, body, plain, "");
        }
        assert_means("reg [7:0] k; initial begin k = 1; k[7] = 1; end assign y = k ^ a;", "always @* y = 129 ^ a;", "");
    });
}

#[test]
fn a_write_at_an_index_heeds_the_range() {
    with_each_reader(|reader| {
        for (body, plain) in [
            (
                "reg [0:7] m [0:3]; initial m[0] = 0; always @(posedge clk) m[s][0:3] <= a; assign y = m[0];",
                "reg [3:0] m = 0; always @(posedge clk) if (s == 0) m <= a; assign y = {m, 4'b0};",
            ),
            (
                "reg [2:1] v; integer i; always @* begin for (i = 1; i < 3; i = i + 1) v[i] = 0; v[s] = en; y = v; end",
                "always @* y = {en && s == 2, en && s == 1};",
            ),
        ] {
            assert_means_or_is_refused(reader, body, plain, "");
        }
    });
}

#[test]
fn a_loop_may_fill_a_memory_from_real_numbers() {
    let sine = "reg [7:0] m [0:3]; integer i; always @* y = m[s] + a;
        initial begin for (i = 0; i < 4; i = i + 1) m[i] = $rtoi(100.0 * $sin(i * 0.5)); end";
    with_each_reader(|_| assert_means(sine, "always @* y = a + (s == 0 ? 0 : s == 1 ? 47 : s == 2 ? 84 : 99);", ""));
}

#[test]
fn the_two_kinds_of_assignment_may_write_different_bits() {
    with_each_reader(|reader| {
        let mixed = "always @(posedge clk) begin y[7:4] <= a; y[3:0] = b; end";
        if !reader.has_slang {
            assert_means(mixed, "always @(posedge clk) y <= {a, b};", "");
        }
    });
}

#[test]
fn a_blocking_assignment_never_overtakes_a_non_blocking_one() {
    with_each_reader(|_| {
        let plain = "always @(posedge clk) y <= en ? a : b;";
        assert_means("always @(posedge clk) begin y = b; if (en) y <= a; end", plain, "");
        let later = "always @(posedge clk) begin if (en) y <= a; y = b; end";
        Pair::of(PORTS, later, plain).refuses("", &["spec.v:2:"]);
        for (first, second) in [("y[7:0]", "y[1]"), ("y[1]", "y[0+1]"), ("y[3:1]", "y[1+:2]"), ("y[1]", "y[s]")] {
            let overlapping = format!("always @(posedge clk) begin {first} <= a; {second} = en; end");
            Pair::of(PORTS, &overlapping, plain).refuses("", &["spec.v:2:"]);
        }
        let joined = |mark: &str| {
            format!("reg c; always @(posedge clk) begin {{c, y}} <= a; if (rst) y {mark} 0; else if (en) y <= 1; end")
        };
        let looped = "integer i; always @* for (i = 0; i < 2; i = i + 1) y <= s[i] ? a : y;";
        for (spec, other) in [(&*joined("="), &*joined("<=")), (looped, "always @* if (s) y <= a;")] {
            assert_ne!(Pair::of(PORTS, spec, other).json("")["verdict"], "equivalent", "{spec}");
        }
    });
}

#[test]
fn a_z_stays_one_wherever_it_is_written() {
    let gated = "always @* y = en ? {4'b0, a} : 8'bz;";
    with_each_reader(|reader| {
        for body in [
            "always @* for (logic [3:0] i = 0; i < 8; i++) y[i] = en ? i < 4 && a[i[1:0]] : 1'bz;",
            "always @* y = logic'(en) ? {4'b0, a} : 8'bz;",
            "function automatic [7:0] f(input on, input [7:0] v); return on ? v : 'z; endfunction assign y = f(en, a);",
            "reg [7:0] idle = 8'bz; always @* y = en ? {4'b0, a} : idle;",
        ] {
            assert_means_or_is_refused(reader, body, gated, "");
        }
    });
}

#[test]
fn these_are_refused_where_they_stand() {
    with_each_reader(|_| {
        for body in [
            "task automatic add(ref logic [7:0] v); v = v + a; endtask always @* begin y = b; add(y); end",
            "function automatic [3:0] f(const ref logic [3:0] v); return v; endfunction logic [3:0] k; assign k = a, y = f(k);",
            "task add(inout [7:0] v); v = v + a; endtask always @* begin y = b; add(y); end",
            "typedef struct {logic [3:0] h = 1;} t; t v; always @(posedge clk) v.h <= a; assign y = v.h;",
            "function f(input d); f = clk & d; endfunction always @(posedge clk) y <= f(en);",
            "byte i; always @* begin y = 0; i = 0; y[i++] = en; y[i++] = rst; end",
            "int i; always @* begin y = 0; i = 0; y[i++] |= en; y[i++] |= rst; end",
            "reg [7:0] k = 0; assign y = k; assert property (@(posedge clk) en) else k <= k + 1;",
            "reg [7:0] k = 8'b0000zzzz; always @(posedge clk) k <= a + b; assign y = k;",
        ] {
            Pair::of(PORTS, body, "always @* y = a;").refuses("", &["spec.v:2:"]);
        }
        let unused = "task automatic add(inout [7:0] v); v = v + 1; endtask always @* y = a + b;";
        assert_means(unused, "always @* y = b + a;", "");
    });
}

#[test]
fn a_static_variable_of_a_function_is_no_dont_care() {
    let body = "function [7:0] f(input r); reg [7:0] c; begin if (r) c = 0; else c = c + 1; f = c; end endfunction
        always @(posedge clk) y <= f(rst);";
    with_each_reader(|reader| {
        assert_means_or_is_refused(reader, body, "always @(posedge clk) y <= rst ? 0 : y + 1;", RESET);
    });
}

#[test]
fn a_black_box_may_have_a_type_parameter() {
    let ram =
        "module ram #(parameter W = 4, parameter type word_t = logic [W-1:0]) (input word_t [1:0] d, output word_t q);
        endmodule\n";
    let design = |words: &str| module(PORTS, &format!("ram #(.W(8)) u ({words}, y);")) + ram;
    with_each_reader(|reader| {
        for (words, verdict) in [("{a, b, b, a}", "equivalent"), ("{b, a, b, a}", "different")] {
            let report = Pair::new(&design("{a, b, b, a}"), &design(words)).json("--top top");
            assert_eq!(report["verdict"], if reader.has_slang { verdict } else { "error" }, "{report}");
        }
    });
}
