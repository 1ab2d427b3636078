//! Tests of the reader of structural Verilog, which needs no Yosys.

use std::io::Write;

use fastrand::Rng;

use crate::{Pair, is_installed, module};

#[test]
fn each_spelling_means_what_its_plain_twin_does() {
    let ports = "input [3:0] a, input [0:3] u, input signed [1:0] n, input s, output [3:0] y";
    for (spelt, plain) in [
        ("assign y = u;", "{u[0], u[1], u[2], u[3]}"),
        ("assign y = {u[1:2], a[2:1]};", "{u[1], u[2], a[2], a[1]}"),
        ("assign y = {u[1+:2], a[3-:2]};", "{u[1], u[2], a[3], a[2]}"),
        ("assign {y[0], y[3:1]} = a;", "{a[2], a[1], a[0], a[3]}"),
        ("wire [1:-2] w = a; assign y = {w[-2], w[1:-1]};", "{a[0], a[3], a[2], a[1]}"),
        ("assign y = n;", "{n[1], n[1], n[1], n[0]}"),
        ("assign y = n | 1'b0;", "{1'b0, 1'b0, n[1], n[0]}"),
        ("assign y = ~s;", "{1'b1, 1'b1, 1'b1, ~s}"),
        ("assign y = !a;", "{3'b0, ~(a[0] | a[1] | a[2] | a[3])}"),
        ("assign y = {2{s, 1'b1}};", "{s, 1'b1, s, 1'b1}"),
        ("assign y = 4 'h A ^ 4'o3 ^ 8'd2_57 ^ 12;", "4'b0100"),
        ("assign y = '1;", "4'b1111"),
        ("assign y = a[0] | a[1] & a[2] ^ a[3];", "{3'b0, a[0] | ((a[1] & a[2]) ^ a[3])}"),
        ("assign y = s ? a : a[0] ? u : 0;", "(a & {4{s}}) | (u & {4{~s & a[0]}})"),
        ("assign #1 \\y = (* keep *) a; // module\n/* endmodule */", "a"),
        ("supply1 vdd; supply0 [2:0] gnd; assign y = {vdd, gnd};", "4'b1000"),
        ("nand #(1, 2) g (y[0], a[0], a[1], a[2]), h (y[1], s, 1); not (y[2], y[3], s);", "{~s, ~s, ~s, ~&a[2:0]}"),
        (
            "xnor (y[0], a[0], a[1], a[2]); nor (t, s, a[3]); buf (y[1], t); assign y[3:2] = 0;",
            "{~(s | a[3]), ~^a[2:0]}",
        ),
        (
            "\\$_MUX_ m (.A(a[0]), .B(a[1]), .S(s), .Y(y[0])); \\$_OAI3_ o (.A(s), .B(a[0]), .C(a[1]), .Y(y[1])); assign y[3:2] = 0;",
            "{~((s | a[0]) & a[1]), s ? a[1] : a[0]}",
        ),
        (
            "`define W 4\n`define ONE `W'd1\n`ifdef W assign y = `ONE; `elsif SYNTHESIS assign y = 2; `else assign y = 3; `endif",
            "1",
        ),
        ("`ifndef SYNTHESIS initial $finish; `ifdef W `else junk `endif `elsif GIVEN assign y = `GIVEN; `endif", "u"),
        (
            "// synopsys translate_off\nassign y = 0;\n/* synopsys translate_on */ assign y = a; specify (s => y) = 1; endspecify",
            "a",
        ),
    ] {
        let pair = Pair::of(ports, spelt, &format!("assign y = {plain};"));
        let report = pair.json("-D GIVEN=u --notion ternary");
        assert_eq!(
            (&report["verdict"], report["warnings"].as_array().map(Vec::len)),
            (&"equivalent".into(), Some(0)),
            "{spelt}: {report}"
        );
    }
}

fn expression(rng: &mut Rng, depth: u32) -> String {
    let mut inner = || expression(rng, depth.saturating_sub(1));
    if depth == 0 {
        return ["a", "u", "n", "s", "a[2:1]", "u[1:3]", "3'd5", "2'sb10", "6'h2b", "m"][rng.usize(..10)].into();
    }
    let [a, b, c] = [inner(), inner(), inner()];
    match rng.usize(..8) {
        0 => format!("({}({a}))", ["~", "!", "&", "|", "^", "~&", "~|", "~^"][rng.usize(..8)]),
        1 => format!("({a} ? {b} : {c})"),
        2 => format!("{{{a}, {{2{{{b}}}}}}}"),
        _ => {
            let [first, second] = [(); 2].map(|()| ["&", "|", "^", "~^", "&&", "||", "==", "!="][rng.usize(..8)]);
            format!("({a} {first} {b} {second} {c})")
        }
    }
}

/// Icarus evaluates the expressions, and Lockstep has to find each equal to the number that it printed.
#[test]
fn random_expressions_have_the_values_that_a_simulator_gives() {
    if !is_installed("iverilog") {
        return;
    }
    let mut rng = Rng::with_seed(1);
    let (count, mut body) = (150, String::new());
    for index in 0..count {
        let [a, u, n, m, s] = [16, 16, 4, 8, 2].map(|limit| rng.u32(..limit));
        body += &format!(
            "module e{index} (output [7:0] y); wire [3:0] a = {a}; wire [0:3] u = {u}; wire signed [1:0] n = {n}; \
             wire signed [2:0] m = {m}; wire s = {s}; assign y = {}; endmodule\n",
            expression(&mut rng, 1 + index % 3)
        );
    }
    let ports = format!("output [{}:0] y", 8 * count - 1);
    let spec = body
        + &module(
            &ports,
            &(0..count).map(|index| format!("e{index} u{index} (y[{}+:8]);\n", 8 * index)).collect::<String>(),
        );
    let pair = Pair::new(&spec, "");
    pair.0.write("bench.v", format!("{spec}module bench; top t (); initial #1 $display(\"%b\", t.y); endmodule\n"));
    pair.0
        .write("impl.v", module(&ports, &format!("assign y = {}'b{};", 8 * count, pair.simulate("bench.v").1.trim())));
    assert_eq!(pair.verdict("--notion ternary"), "equivalent");
}

#[test]
fn flops_and_latches_in_blocks_are_those_of_cells() {
    let ports = "input clk, rn, sn, en, d, output q";
    for (block, cells) in [
        ("always @(posedge clk) if (en) r <= d;", "DFF r (.D(en ? d : q), .CK(clk), .Q(q));"),
        (
            "always_ff @(negedge clk) begin r <= 0; if (en) begin r <= #1 d; end end",
            "DFFN r (.D(en & d), .CKN(clk), .Q(q));",
        ),
        (
            "always @(negedge rn or posedge clk) if (rn == 1'b0) r <= 0; else r <= d;",
            "DFFR r (.D(d), .CK(clk), .RN(rn), .Q(q));",
        ),
        (
            "always @(posedge clk, negedge sn) if (~sn) r <= 1; else r <= d;",
            "DFFS r (.D(d), .CK(clk), .SN(sn), .Q(q));",
        ),
        (
            "reg o; always @(posedge clk, negedge rn) if (!rn) o <= 0; else r <= d;",
            "DFF r (.D(rn ? d : q), .CK(clk), .Q(q));",
        ),
        (
            "always @(posedge clk, negedge rn, negedge sn) if (!rn) r <= 0; else if (!sn) r <= 1; else if (en) r <= d;",
            "\\$_DFFSRE_PNNP_ r (.C(clk), .R(rn), .S(sn), .E(en), .D(d), .Q(q));",
        ),
        (
            "always @(posedge clk, posedge en) if (en) r <= rn; else r <= d;",
            "\\$_ALDFF_PP_ r (.C(clk), .L(en), .AD(rn), .D(d), .Q(q));",
        ),
        (
            "always @(posedge clk) if (!rn) r <= 1; else if (en) r <= d;",
            "\\$_SDFFE_PN1P_ r (.C(clk), .R(rn), .E(en), .D(d), .Q(q));",
        ),
        (
            "always @(posedge clk) if (en) if (!rn) r <= 1; else r <= d;",
            "\\$_SDFFCE_PN1P_ r (.C(clk), .R(rn), .E(en), .D(d), .Q(q));",
        ),
        ("always @* if (!en) r = d;", "LATL r (.D(d), .GN(en), .Q(q));"),
        ("always_latch if (!rn) r = 0; else if (en) r = d;", "\\$_DLATCH_PN0_ r (.E(en), .R(rn), .D(d), .Q(q));"),
    ] {
        let spec = format!("reg r; assign q = r; {block}");
        assert_eq!(Pair::of(ports, &spec, cells).verdict("--notion reset --init zero"), "equivalent", "{block}");
        Pair::of(ports, &spec, &cells.replace("(d)", "(~d)").replace(" d", " ~d")).differs("");
    }
}

#[test]
fn start_values_come_from_declarations_blocks_and_the_attributes_of_yosys() {
    let ports = "input clk, d, output q";
    let one = "reg r = 1'b1; always @(posedge clk) r <= d; assign q = r;";
    for (other, verdict) in [
        ("reg r; initial r = 0; always @(posedge clk) r <= ~d; assign q = ~r;", "equivalent"),
        ("(* init = 1'h1 *) wire r; \\$_DFF_P_ f (.C(clk), .D(d), .Q(r)); assign q = r;", "equivalent"),
        ("(* init = 1'h1 *) wire r; DFF f (.CK(clk), .D(d), .Q(r)); assign q = r;", "different"),
    ] {
        assert_eq!(Pair::of(ports, one, other).verdict("--notion reset"), verdict, "{other}");
    }
}

#[test]
fn a_hierarchy_over_several_files_with_includes_and_gzip() {
    let ports = "input [1:0] a, output [1:0] y";
    let pair = Pair::new(
        &format!("`timescale 1ns/1ps\n`include \"names.vh\"\n{}", module(ports, "swap u (.o(y), .i(`INPUT));")),
        &module(ports, "assign y = {a[0], ~a[1]};"),
    );
    std::fs::create_dir(pair.0.path("more")).unwrap();
    pair.0.write("more/names.vh", "`define INPUT a\n");
    pair.0.write("swap.v", "`celldefine\nmodule swap (i, o); output [0:1] o; input [1:0] i; wire [1:0] i; leaf l (i[1], , o[1]); assign o[0] = i[0]; endmodule");
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped
        .write_all(
            b"module leaf (input a, b, output y); INV i (.A(a), .Y(y)); endmodule module unused; integer i; endmodule",
        )
        .unwrap();
    pair.0.write("leaf.v.gz", zipped.finish().unwrap());
    let files = "--spec-files swap.v spec.v leaf.v.gz";
    assert_eq!(pair.verdict(&format!("{files} -I more")), "equivalent");
    pair.refuses(files, &["spec.v:2", "cannot find `names.vh`", "--include"]);
    ["more/names.vh", "swap.v", "cells.lib"].iter().for_each(|name| std::fs::remove_file(pair.0.path(name)).unwrap());
    assert_eq!(pair.0.run("verify evidence").code, 0);
}

#[test]
fn the_top_is_asked_for_only_where_it_is_not_clear() {
    let [top, other] =
        ["top", "other"].map(|name| format!("module {name} (input a, output y); assign y = a; endmodule\n"));
    let both = Pair::new(&(top.clone() + &other), &(other.clone() + &top));
    both.refuses("", &["modules `top`, `other`", "--top"]);
    both.refuses("--top tpo", &["no module `tpo`", "did you mean `top`"]);
    assert_eq!(both.verdict("--top top --impl-top other"), "equivalent");
    assert_eq!(Pair::new(&(other.replace("= a", "= ~a") + &top), &top).verdict(""), "equivalent");
}

#[test]
fn bad_netlists_get_their_place_and_cause() {
    let ports = "input [3:0] a, output y";
    for (body, cause) in [
        ("assign y = a[4];", "[4:4] is outside `a`"),
        ("assign y = a[0:1];", "runs against `a`"),
        ("assign y = y[0];", "`y` is not a bus"),
        ("assign a[0] = y;", "net `a[0]` has two drivers"),
        ("wire p, q; assign p = ~q, q = p & a[0], y = q;", "a combinational loop runs through nets `q`, `p`"),
        ("INV i (.A(a[0]), .Z(y));", "`INV` has no pin `Z`"),
        ("INV i (a[0], y);", "connect them by name"),
        ("INV i (.A(a[0]), .A(a[1]), .Y(y));", "connected twice"),
        ("INV i (.A(a[0]), .Y(~y));", "only nets can be driven"),
        ("INV i (.A(a[0]), .Y(y)), i (.A(a[0]));", "two instances are named `i`"),
        ("IVN i (.A(a[0]), .Y(y));", "did you mean `INV`"),
        ("top i (a, y);", "contains itself"),
        ("and (y, a, a);", "one bit wide"),
        ("and (strong0, weak1) g (y, a[0], a[1]);", "drive strengths"),
        ("wire [1:0] a;", "declared in two ways"),
        ("input b;", "not in the list of ports"),
        ("assign y = {1000000{{1000000{a}}}};", "limit"),
        ("/* assign", "never closed"),
        ("`ifdef A", "no `endif"),
        ("`define A `A\n`A", "without end"),
    ] {
        let place = if body.contains('\n') { "impl.v:3" } else { "impl.v:2" };
        Pair::of(ports, "assign y = a[0];", body).refuses("--top top", &[place, cause]);
    }
    Pair::new(&module(ports, ""), "module top (input a").refuses("", &["impl.v:1", "cut short"]);
    Pair::new(&module(ports, ""), "// nothing").refuses("", &["impl.v", "no module"]);
    let doubling: String =
        (0..40).map(|level| format!("module m{level} (input a); m{} p (a), q (a); endmodule\n", level + 1)).collect();
    Pair::new(&module(ports, ""), &(doubling + "module m40 (input a); endmodule")).refuses("", &["exceeds the limit"]);
}

#[test]
fn long_chains_and_deep_nesting_do_not_overflow_the_stack() {
    let chain: String =
        (0..100_000).map(|index| format!("XOR2 g{index} (.A(n{index}), .B(b), .Y(n{}));\n", index + 1)).collect();
    let run = vec!["a"; 100_000].join(" | ");
    let pair =
        Pair::of("input a, b, output y", &format!("assign n0 = {run}; {chain} assign y = n100000;"), "assign y = ~a;");
    assert_eq!(pair.0.verdict("check spec.v impl.v --liberty cells.lib"), "different");
    for deep in [
        "(".repeat(100_000),
        "~".repeat(100_000),
        "a ? a : ".repeat(100_000),
        "{".repeat(100_000),
        "a == ".repeat(100_000),
    ] {
        pair.0.write("spec.v", module("input a, b, output y", &format!("assign y = {deep}a;")));
        let refused =
            crate::command(&pair.0.path(""), "check spec.v impl.v").env("LOCKSTEP_YOSYS", "none").output().unwrap();
        assert!(
            refused.status.code() == Some(2) && String::from_utf8_lossy(&refused.stderr).contains("nested more than")
        );
    }
}

#[test]
fn damaged_files_never_crash_the_readers() {
    let (scratch, mut rng) = (Pair::new("", "").0, Rng::with_seed(3));
    let marks = [
        "(",
        ")",
        "{",
        "}",
        "[",
        "]",
        ";",
        ":",
        ",",
        "'",
        "\"",
        "\\",
        "`",
        "#",
        "é",
        "9999999999",
        "-",
        "/*",
        "(*",
        ".",
    ];
    for round in 0..300 {
        let name = ["counter.v", "counter-gated.v", "cells.lib"][round % 3];
        let (whole, mut text) = (scratch.read(name), scratch.read(name));
        let at = rng.usize(..text.len());
        text.replace_range(at..(at + [0, 1, 8, 9999][rng.usize(..4)]).min(text.len()), marks[rng.usize(..marks.len())]);
        scratch.write(name, &text);
        let ran = crate::command(&scratch.path(""), "check counter.v counter-gated.v --liberty cells.lib --json")
            .env("LOCKSTEP_YOSYS", "none")
            .output()
            .unwrap();
        assert!(matches!(ran.status.code(), Some(0..=4)), "{text}\n{}", String::from_utf8_lossy(&ran.stderr));
        scratch.write(name, whole);
    }
}

#[test]
fn arrays_of_instances_and_ports_of_another_width() {
    let ports = "input [1:0] a, input s, output [3:0] y";
    let inner = "module pass (input [1:0] i, output signed [1:0] o); assign o = i; endmodule\n";
    for (body, plain) in [
        ("AND2 u [0:1] (.A(a), .B(s), .Y(y[1:0])); nor g [1:0] (y[3:2], a, s);", "{~a & {2{~s}}, a & {2{s}}}"),
        ("pass u [1:0] ({a, s, 1'b0}, y);", "{a, s, 1'b0}"),
        ("pass u (a, y);", "{a[1], a[1], a}"),
        ("pass u (s, y[0]); pass v ({a, s}, y[2:1]); assign y[3] = 0;", "{a[0], s, s}"),
    ] {
        let pair = Pair::new(&(module(ports, body) + inner), &module(ports, &format!("assign y = {plain};")));
        assert_eq!(pair.verdict("--top top --notion ternary"), "equivalent", "{body}");
    }
}
