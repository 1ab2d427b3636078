//! High impedance, switches, pulls, wired nets and user-defined primitives, in a netlist and in RTL.

use crate::readers::with_each_reader;
use crate::{Pair, module};

const PORTS: &str = "input clk, s, t, a, b, output y";

/// Once as it is, and once beside something that sends it through Yosys.
#[track_caller]
fn assert_verdict(ports: &str, spec: &str, implementation: &str, rest: &str, verdict: &str) {
    let run = |extra: &str| {
        let pair = Pair::new(&(module(ports, &format!("{spec} {extra}")) + rest), &module(ports, implementation));
        let report = pair.json("--top top");
        assert_eq!(report["verdict"], verdict, "{spec} {extra} against {implementation}: {report}");
    };
    run("");
    with_each_reader(|_| run("wire [1:0] sum = a + b;"));
}

#[test]
fn high_impedance_on_an_output_is_compared() {
    let floating = "assign y = s ? a : 1'bz;";
    for (spec, implementation, verdict) in [
        (floating, "bufif1 (y, a, s);", "equivalent"),
        (floating, "assign y = a;", "different"),
        (floating, "assign y = s ? a : 1'bx;", "different"),
        ("assign y = a;", floating, "different"),
        ("assign y = 1'bz;", "assign y = 1'b0;", "different"),
        ("assign y = s ? a : 1'bx;", floating, "equivalent"),
        ("nmos (y, a, s);", floating, "equivalent"),
        ("cmos (y, a, s, t);", "assign y = s | ~t ? a : 1'bz;", "equivalent"),
        ("wire n; nmos (n, a, s); pmos (y, n, t);", "assign y = s & ~t ? a : 1'bz;", "equivalent"),
    ] {
        assert_verdict(PORTS, spec, implementation, "", verdict);
    }
}

#[test]
fn pulls_wired_nets_and_transistors_resolve() {
    let nand = "supply1 v; supply0 g; wire m; pmos (y, v, a), (y, v, b); nmos (y, m, a), (m, g, b);";
    for (spec, right) in [
        (nand, "~(a & b)"),
        ("pulldown (y); bufif1 (y, a, s);", "s & a"),
        ("wand n; assign n = a, n = s ? b : 1'bz, y = n;", "a & (b | ~s)"),
        ("wor n; assign n = a, n = b, y = n;", "a | b"),
        ("tri1 n; assign n = s ? 1'b0 : 1'bz, n = t ? 1'b0 : 1'bz, y = n;", "~(s | t)"),
        ("buf (y, a); buf (y, a);", "a"),
    ] {
        assert_verdict(PORTS, spec, &format!("assign y = {right};"), "", "equivalent");
        for rare in ["s & t & a & b", "~(s | t | a | b)"] {
            assert_verdict(PORTS, spec, &format!("assign y = ({right}) ^ ({rare});"), "", "different");
        }
    }
    for spec in ["tranif1 (y, a, s);", "assign (weak0, weak1) y = a;", "buf (y, a); buf (y, b);"] {
        assert_verdict(PORTS, spec, "assign y = a;", "", "error");
    }
}

#[test]
fn a_user_defined_primitive_is_what_its_table_says() {
    let primitive = |ports: &str, rest: &str| {
        format!("primitive udp (q, {ports}); output q; input {ports};\n{rest}\nendprimitive\n")
    };
    let mux = primitive("s, a, b", "table 1 0 ? : 0; 1 1 ? : 1; 0 ? 0 : 0; 0 ? 1 : 1; x 1 1 : 1; endtable");
    let gapped = primitive("a, b", "table 0 ? : 0; 1 1 : 1; endtable");
    let latch = primitive("g, d", "reg q; initial q = 0; table 1 0 : ? : 0; 1 1 : ? : 1; 0 ? : ? : -; endtable");
    let flop = primitive(
        "c, d, r",
        "reg q; initial q = 1;
         table (01) 0 0 : ? : 0; r 1 0 : ? : 1; n ? 0 : ? : -; ? * 0 : ? : -; ? ? 1 : ? : 0; ? ? (?0) : ? : -; endtable",
    );
    let register = |body: &str| format!("reg q = 1; assign y = q; always @{body}");
    for (rest, instance, implementation, verdict) in [
        (&mux, "y, s, a, b", "assign y = s ? a : b;".into(), "equivalent"),
        (&mux, "y, s, b, a", "assign y = s ? a : b;".into(), "different"),
        (&gapped, "y, a, b", "assign y = a;".into(), "equivalent"),
        (&gapped, "y, a, b", "assign y = b;".into(), "different"),
        (&latch, "y, s, a", "reg q = 0; assign y = q; always @* if (s) q = a;".into(), "equivalent"),
        (&latch, "y, s, a", "reg q = 0; assign y = q; always @* if (!s) q = a;".into(), "different"),
        (&flop, "y, clk, a, s", register("(posedge clk, posedge s) if (s) q <= 0; else q <= a;"), "equivalent"),
        (&flop, "y, clk, a, s", register("(posedge clk) if (s) q <= 0; else q <= a;"), "different"),
        (&flop, "y, clk, a, s", register("(negedge clk, posedge s) if (s) q <= 0; else q <= a;"), "different"),
    ] {
        assert_verdict(PORTS, &format!("udp u ({instance});"), &implementation, rest, verdict);
    }
}
