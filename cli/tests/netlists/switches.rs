//! High impedance, switches, pulls, wired nets and user-defined primitives, in a netlist and in RTL.

use crate::readers::with_each_reader;
use crate::{Pair, module};

const PORTS: &str = "input clk, s, t, a, b, output y";

/// Asserts the verdict twice: with the spec as it is, and with an addition in it that forces elaboration by Yosys.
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
    for spec in [
        "tranif1 (y, a, s);",
        "assign (weak0, weak1) y = a;",
        "buf (y, a); buf (y, b);",
        "tri1 w; wire m; nmos (m, w, s), (y, m, t); bufif1 (y, 1'b0, a);",
    ] {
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
        (
            &flop,
            "y, clk, a, s",
            register("(posedge clk, posedge s) if (s) q <= 0; else q <= a;").replace("= 1", "= 0"),
            "different",
        ),
        (&flop, "y, clk, a, s", register("(posedge clk) if (s) q <= 0; else q <= a;"), "different"),
        (&flop, "y, clk, a, s", register("(negedge clk, posedge s) if (s) q <= 0; else q <= a;"), "different"),
    ] {
        assert_verdict(PORTS, &format!("udp u ({instance});"), &implementation, rest, verdict);
    }
}

#[test]
fn a_variable_may_start_as_z_and_be_reset_to_it() {
    let flop = |start: &str, reset: &str| {
        format!("reg q = {start}; assign y = q; always @(posedge clk, posedge s) if (s) q <= {reset}; else q <= a;")
    };
    let enabled = |[start, reset]: [u8; 2]| {
        format!(
            "reg on = {start}, q = 0; assign y = on ? q : 1'bz;
             always @(posedge clk, posedge s) if (s) begin on <= {reset}; q <= 0; end else begin on <= 1; q <= a; end"
        )
    };
    for (spec, right) in [(flop("1'bz", "0"), [0, 1]), (flop("0", "1'bz"), [1, 0]), (flop("'z", "'z"), [0, 0])] {
        for levels in [[0, 0], [0, 1], [1, 0], [1, 1]] {
            assert_verdict(
                PORTS,
                &spec,
                &enabled(levels),
                "",
                if levels == right { "equivalent" } else { "different" },
            );
        }
    }
}

#[test]
fn the_cells_of_yosys_hand_on_a_z() {
    let cells = "wire n; \\$_MUX_ m (.A(1'bz), .B(a), .S(s), .Y(n)); \\$_DFF_P_ f (.C(clk), .D(n), .Q(y));";
    let flop = |idle: &str| format!("reg q; assign y = q; always @(posedge clk) q <= s ? a : {idle};");
    assert_verdict(PORTS, cells, &flop("1'bz"), "", "equivalent");
    assert_verdict(PORTS, cells, &flop("1'b0"), "", "different");
}

#[test]
fn a_pull_on_an_inout_is_compared() {
    let ports = "input a, b, inout pad";
    assert_verdict(ports, "pullup (pad);", "pullup (pad);", "", "equivalent");
    assert_verdict(ports, "pullup (pad);", "pulldown (pad);", "", "different");
    assert_verdict("input a, b, inout wand pad", "assign pad = a;", "assign pad = a;", "", "error");
}

#[test]
fn latency_delays_high_impedance_too() {
    let staged =
        |enable: &str| format!("reg d, on; always @(posedge clk) begin d <= a; on <= {enable}; end bufif1 (y, d, on);");
    for ports in [PORTS, "input clk, s, t, a, b, inout y"] {
        for (enable, verdict) in [("s", "equivalent"), ("s | t & b", "different"), ("s & (t | b)", "different")] {
            assert_eq!(
                Pair::of(ports, "bufif1 (y, a, s);", &staged(enable)).verdict("--latency 1"),
                verdict,
                "{enable}"
            );
        }
    }
}

#[test]
fn a_block_reads_all_drivers_of_a_net() {
    let bus = "wire n; assign n = s ? a : 1'bz, n = s ? 1'bz : b; reg q; assign y = q;";
    for event in ["(posedge clk)", "*"] {
        let plain = format!("reg q; assign y = q; always @{event} q = s ? a : b;");
        assert_verdict(PORTS, &format!("{bus} always @{event} q = $unsigned(n);"), &plain, "", "equivalent");
    }
}
