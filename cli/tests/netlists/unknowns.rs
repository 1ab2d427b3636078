//! `x`, `z` and floating nets.

use serde_json::json;

use crate::{Forgery, Pair};

const PORTS: &str = "input clk, rst, s, a, output y";

#[test]
fn every_kind_of_unknown_is_free_in_the_impl_and_x_in_the_spec() {
    for (unknown, warning) in [
        ("assign y = s ? a : 1'bx;", "an x at"),
        ("bufif1 (n, a, s); buf (y, n);", "a z at"),
        ("wire open; assign y = s ? a : open;", "the floating net `open`"),
        ("MUX2 m (.A(), .B(a), .S(s), .Y(y));", "an open pin"),
    ] {
        let (loose, strict) = (Pair::of(PORTS, unknown, "assign y = a;"), Pair::of(PORTS, "assign y = a;", unknown));
        for notion in ["safe", "reset", "cover", "refine", "steady", "delay:1"] {
            assert_eq!(loose.verdict(&format!("--notion {notion}")), "equivalent", "{unknown} {notion}");
            strict.differs(&format!("--notion {notion}"));
        }
        loose.differs("--notion ternary");
        assert_eq!(Pair::of(PORTS, unknown, unknown).verdict("--notion ternary"), "equivalent", "{unknown}");
        [&loose, &strict].iter().for_each(|pair| pair.warns("", warning));
        [&loose, &strict].iter().for_each(|pair| pair.refuses("--notion align", &["an x or a floating net"]));
        Pair::of(PORTS, unknown, "assign y = ~a;").differs("");
    }
}

#[test]
fn an_unknown_that_cannot_show_changes_nothing() {
    let pair = Pair::of(PORTS, "assign y = s ? a : (s ? 1'bx : ~a);", "assign y = s ~^ a;");
    assert_eq!(pair.json("--notion fsm")["warnings"], json!([]));
    assert_eq!(pair.verdict("--notion fsm"), "equivalent");
}

#[test]
fn an_output_that_is_always_x_is_never_a_pass() {
    assert_eq!(Pair::of(PORTS, "wire open; assign y = open;", "assign y = a;").verdict(""), "vacuous");
    let pair = Pair::of(&format!("{PORTS}, z"), "assign z = a;", "assign y = a, z = a;");
    assert_eq!(pair.json("")["uncompared"], json!(["y"]));
}

#[test]
fn a_conditional_is_known_where_its_values_agree() {
    Pair::of(PORTS, "assign y = 1'bx ? a : s;", "assign y = ~a;").differs("");
    assert_eq!(Pair::of(PORTS, "assign y = 1'bx ? a : s;", "assign y = a;").verdict(""), "equivalent");
}

#[test]
fn an_x_in_a_flop_lasts_until_it_is_overwritten() {
    let stored = |data: &str, output: &str| format!("DFF r (.D({data}), .CK(clk), .Q(q)); assign y = {output};");
    assert_eq!(Pair::of(PORTS, &stored("s ? a : 1'bx", "q"), &stored("a", "q")).verdict(""), "equivalent");
    Pair::of(PORTS, &stored("s ? a : 1'bx", "q"), &stored("a & rst", "q")).differs("");
    // These designs differ whichever value the `x` takes. But `q ^ q` is X in 3-valued logic, so the output is not
    // compared in the cycles where they differ.
    let spec = format!("{} DFF t (.D(s), .CK(clk), .Q(was));", stored("s ? a : 1'bx", "q ^ q"));
    let implementation = format!("{} DFF t (.D(s), .CK(clk), .Q(was));", stored("a", "~was"));
    assert_eq!(Pair::of(PORTS, &spec, &implementation).verdict("--from-cycle 1"), "equivalent");
    assert_eq!(Pair::of(PORTS, &spec, &implementation).verdict("--from-cycle 1 --notion reset"), "equivalent");
    let late = format!("{} DFF t (.D(q), .CK(clk), .Q(p));", stored("a", "p"));
    assert_eq!(Pair::of(PORTS, &stored("s ? a : 1'bx", "q"), &late).verdict("--latency 1"), "equivalent");
    Pair::of(PORTS, &stored("s ? a : 1'bx", "q"), &stored("a", "q"))
        .refuses("--notion reset --assume spec.q", &["may be X"]);
}

#[test]
fn a_flop_that_takes_only_x_is_x_unless_it_has_a_start_value() {
    let pair = Pair::of(
        &format!("{PORTS}, z"),
        "reg q; always @(posedge clk) if (s) q <= 1'bx; assign y = q, z = a;",
        "assign y = 1'bx, z = a;",
    );
    assert_eq!(pair.verdict(""), "equivalent");
    pair.differs("--init zero");
}

/// If the spec starts in state 0 it is X for ever after, and so would match any impl.
#[test]
fn a_start_state_that_makes_everything_x_excuses_nothing() {
    let machine = |name: &str, stuck: &str, output: &str| {
        format!(
            "reg [1:0] {name}; always @(posedge clk) {name} <= {name} == 0 ? {stuck} : {name} == 3 ? 2'd1 : {{a, ~a}};
             assign y = {name} == 0 ? 1'b0 : {output};"
        )
    };
    let spec = machine("state", "2'bx", "state[0]");
    assert_eq!(Pair::of(PORTS, &spec, &machine("state", "2'd1", "state[0]")).verdict(""), "equivalent");
    Pair::of(PORTS, &spec, &machine("state", "2'd1", "state[0] & s")).differs("");
    assert_ne!(Pair::of(PORTS, &spec, &machine("other", "2'd1", "other[0] & s")).verdict(""), "equivalent");
    assert_eq!(Pair::of(PORTS, &spec, &machine("other", "2'd1", "other[0]")).verdict(""), "equivalent");
}

/// Each of these specs is X for good from some start states, in a way that a short simulation does not see.
#[test]
fn that_the_chosen_start_state_hides_nothing_is_proved() {
    let stages = |count: usize| format!("reg [{count}:0] m; always @(posedge clk) m <= {{m[{}:0], m[0]}};", count - 1);
    let rare = "reg [23:0] k = 0; always @(posedge clk) k <= {k[22:0], s};";
    for spec in [
        // Flop `n` decides whether the output is X. It has a start value, but then loads a flop that has none.
        "reg m, n = 0; always @(posedge clk) {m, n} <= {m, m}; assign y = n ? a : 1'bx, z = s;".to_string(),
        format!("{} reg n = 0; always @(posedge clk) n <= m[99]; assign y = n ? a : 1'bx, z = s;", stages(99)),
        // The output is X in almost every cycle, whatever the start state.
        format!("{rare} reg m; always @(posedge clk) m <= m; assign y = m & (&k) ? a : 1'bx, z = s;"),
    ] {
        let pair = Pair::of(&format!("{PORTS}, z"), &spec, "assign y = ~a, z = s;");
        assert_ne!(pair.verdict(""), "equivalent", "{spec}");
    }

    // Synthesis drops a flop that is only ever cleared. No proof can tell that from a choice of start state that hides
    // a fault, so the check needs `--trust-start`.
    let spec = "reg m, p; always @(posedge clk) begin p <= a; if (s) m <= 0; end assign y = m ? ~p : rst ? 1'bx : p;";
    let pair = Pair::of(PORTS, spec, "reg p; always @(posedge clk) p <= a; assign y = p;");
    let report = pair.json("");
    assert!(report["verdict"] == "undecided" && report["warnings"].to_string().contains("--trust-start"), "{report}");
    let trusted = Forgery::within(pair.0, "spec.v impl.v --trust-start");
    assert!(trusted.0.run("verify e").stdout.contains("trusting"));
    trusted.edit(|manifest| manifest["options"]["trust_start"] = false.into()).assert_refused("choice");

    // The impl has no flop for `m`, but the reset overwrites the start value of `m`, so that value can hide nothing.
    let spec = "reg m; always @(posedge clk) m <= ~rst & s; assign y = m ? 1'bx : a;";
    let forgery = Forgery::within(Pair::of(PORTS, spec, "assign y = a;").0, "spec.v impl.v --reset rst=1:1");
    forgery.put("choice-witness.aig", "aag 0 0 0 0 0\n").assert_refused("choice-witness.aig");
}

#[test]
fn three_state_drivers_share_a_net() {
    let bus = "assign y = s ? a : 1'bz; bufif0 (y, rst, s);";
    assert_eq!(Pair::of(PORTS, "assign y = s ? a : rst;", bus).verdict(""), "equivalent");
    Pair::of(PORTS, "assign y = s ? a : rst;", "assign y = s ? a : 1'bz; bufif1 (y, rst, 1'b1);").differs("");
    assert_eq!(
        Pair::of(PORTS, "assign y = a | ~s;", "tri1 t; bufif1 (t, a, s); assign y = t;").verdict(""),
        "equivalent"
    );
    Pair::of(PORTS, bus, &format!("{bus} assign y = a;")).refuses("", &["net `y` has two drivers"]);
}

#[test]
fn an_inout_is_compared_and_read() {
    let ports = "input s, a, inout pad, vdd, output y";
    let spec = "assign pad = s ? a : 1'bz, y = pad;";
    assert_eq!(Pair::of(ports, spec, "notif1 (pad, ~a, s); buf (y, pad);").verdict(""), "equivalent");
    Pair::of(ports, spec, "assign pad = 1'b1 ? a : 1'bz, y = pad;").differs("");
    Pair::of(ports, spec, "assign pad = s ? a : 1'bz, y = a;").differs("");
}

#[test]
fn assignments_and_conditionals_hand_on_a_z_and_buffers_do_not() {
    let ports = "input s, t, a, b, inout pad, output y";
    let nested = "assign pad = s ? a : t ? b : 1'bz, y = pad;";
    for same in [
        "assign pad = (s | t) ? (s ? a : b) : 'z, y = pad;",
        "wire p = s ? a : 1'bz, q = t & ~s ? b : 1'bz; assign pad = p, pad = q, y = pad;",
    ] {
        assert_eq!(Pair::of(ports, nested, same).verdict(""), "equivalent", "{same}");
    }
    Pair::of(ports, nested, "assign pad = s ? a : t ? b : 1'bz, y = s ? a : b;").differs("");
    let direct = "bufif1 (pad, a, s); assign y = pad;";
    for indirect in ["buf (pad, n); assign y = n;", "assign pad = n, y = n;"] {
        Pair::of(ports, direct, &format!("bufif1 (n, a, s); {indirect}")).differs("");
    }
    for pulled in ["tri1 n;", "wire n; pullup (n);"] {
        let pair =
            Pair::of(PORTS, "assign y = a | ~s;", &format!("{pulled} wire t = s ? a : 1'bz; assign n = t, y = n;"));
        assert_eq!(pair.verdict(""), "equivalent");
    }
}

/// The impl's flop `failed` always starts at 1. Starting the spec's flop of that name at 1 too makes the spec's `y` X
/// for ever, so that choice must not give a pass.
#[test]
fn a_namesake_with_a_start_value_excuses_nothing() {
    let design = |start: &str, failed: &str| {
        format!(
            "reg failed{start}; always @(posedge clk) failed <= failed | s; assign y = failed ? {failed} : a, z = a;"
        )
    };
    let pair = Pair::of(&format!("{PORTS}, z"), &design("", "1'bx"), &design(" = 1", "~a"));
    let report = pair.json("");
    assert!(report["verdict"] == "undecided" && report["reason"].to_string().contains("start state"), "{report}");
}
