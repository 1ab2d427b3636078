//! When the cycle model or the step model is chosen for the clocks, and how options count time in each.

use crate::Pair;

const PORTS: &str = "input clk, other, en, d, rn, output q";
const ENABLED: &str = "MUX2 m (.A(q), .B(d), .S(en), .Y(n)); DFF r (.D(n), .CK(clk), .Q(q));";

#[test]
fn only_a_latch_that_is_open_before_the_edge_makes_a_gate() {
    let gated = |latch: &str| {
        Pair::of(PORTS, ENABLED, &format!("{latch} AND2 a (.A(clk), .B(l), .Y(g)); DFF r (.D(d), .CK(g), .Q(q));"))
    };
    let report = gated("LATL h (.D(en), .GN(clk), .Q(l));").json("");
    assert_eq!((&report["verdict"], &report["model"]), (&"equivalent".into(), &"cycle".into()));
    for latch in ["BUF h (.A(en), .Y(l));", "LATH h (.D(en), .G(clk), .Q(l));", "LATL h (.D(en), .GN(other), .Q(l));"] {
        assert_eq!(gated(latch).differs("")["model"], "step", "{latch}");
    }
}

#[test]
fn gates_in_a_row_and_on_the_falling_edge_stay_in_the_cycle_model() {
    let spec = "reg q; always @(posedge clk) if (en && other) q <= d;";
    let nested =
        "CLKGATE a (.CK(clk), .E(en), .GCK(g)); CLKGATE b (.CK(g), .E(other), .GCK(h)); DFF r (.D(d), .CK(h), .Q(q));";
    let falling =
        "LATH h (.D(en & other), .G(clk), .Q(l)); OR2 o (.A(clk), .B(~l), .Y(g)); DFFN r (.D(d), .CKN(g), .Q(q));";
    let ports = "clk, other, en, d, q";
    for (spec, implementation) in [(spec.into(), nested), (spec.replace("posedge", "negedge"), falling)] {
        let [spec, implementation] =
            [&*spec, implementation].map(|body| format!("input clk, other, en, d; output q; {body}"));
        let report = Pair::of(ports, &spec, &implementation).json("");
        assert_eq!((&report["verdict"], &report["model"]), (&"equivalent".into(), &"cycle".into()));
    }
}

#[test]
fn logic_that_is_not_compared_does_not_choose_the_model() {
    let [spec, implementation] = [ENABLED.into(), format!("{ENABLED} LATL lockup (.D(q), .GN(clk), .Q(so));")];
    let pair = Pair::of(&format!("{PORTS}, so"), &spec, &implementation);
    assert_eq!(pair.json("--ignore so")["model"], "cycle");
    assert_eq!(pair.json("")["model"], "step");
}

#[test]
fn a_clock_that_is_data_needs_steps() {
    let pair = Pair::of(
        PORTS,
        "DFF r (.D(d), .CK(clk), .Q(n)); assign q = n & clk;",
        "DFF r (.D(d), .CK(clk), .Q(n)); assign q = 0;",
    );
    assert_eq!(pair.differs("")["model"], "step");
    assert!(pair.0.run("check spec.v impl.v --liberty cells.lib").stdout.contains("the clock `clk` is used as data"));
}

#[test]
fn latches_in_two_phases_make_a_flop_even_in_a_loop() {
    let flop = "DFF r (.D(q ^ d), .CK(clk), .Q(q));";
    let latches = "LATL master (.D(q ^ d), .GN(clk), .Q(m)); LATH slave (.D(m), .G(clk), .Q(q));";
    assert_eq!(Pair::of(PORTS, flop, latches).verdict("--init zero"), "equivalent");
    Pair::of(PORTS, flop, &latches.replace("q ^ d", "q | d")).differs("--init zero");
    Pair::of(PORTS, flop, &latches.replace(".G(clk)", ".G(other)"))
        .refuses("", &["impl.v:2", "loop", "`master`", "`slave`"]);
}

#[test]
fn a_flop_drawn_in_transistors_is_a_flop() {
    let drawn = "trireg m, s; nmos (m, d, ~clk); nmos (s, ~m, clk); not (q, s);";
    let report = Pair::of(PORTS, "DFF r (.D(d), .CK(clk), .Q(q));", drawn).json("--notion reset --init zero");
    assert_eq!((&report["verdict"], &report["model"]), (&"equivalent".into(), &"cycle".into()));
    Pair::of(PORTS, ENABLED, drawn).differs("");
}

#[test]
fn a_toggling_clock_makes_options_count_its_periods() {
    // The synchronous reset needs one rising edge to clear flop `a`, and a second to reach the output flop `c`.
    let body = "DFF a (.D(d & rn), .CK(clk), .Q(m)); DFFN b (.D(m), .CKN(clk), .Q(n)); DFF c (.D(n), .CK(clk), .Q(q));";
    let pair = Pair::of(PORTS, body, body);
    pair.warns("--notion post-reboot --reset rn=0:4", "no clock need have an edge");
    assert_eq!(pair.verdict("--notion post-reboot --reset rn=0:4"), "different");
    assert_eq!(pair.differs("--notion post-reboot --reset rn=0:1 --clock clk --shortest")["cycle"], 2);
    assert_eq!(pair.verdict("--notion post-reboot --reset rn=0:2 --clock clk"), "equivalent");
    pair.0.write("reboot", "inputs rn\n0\n1\n");
    assert_eq!(pair.verdict("--notion post-reboot --reboot reboot --clock clk"), "equivalent");
    pair.refuses("--clock clock", &["no input `clock`", "did you mean `clk`"]);
    pair.refuses("--clock clk --assume clk=0", &["toggles"]);
    pair.refuses("--clock clk --notion delay:1", &["--clock"]);

    let late = Pair::of(PORTS, body, &format!("{} DFF e (.D(o), .CK(clk), .Q(q));", body.replace(".Q(q)", ".Q(o)")));
    assert_eq!(late.verdict("--init zero --latency 1 --clock clk"), "equivalent");
    late.differs("--init zero --latency 2 --clock clk");
}

#[test]
fn every_notion_has_a_verdict_in_the_step_model() {
    let body = |data: &str| {
        format!("DFFR a (.D(d), .CK(other), .RN(rn), .Q(m)); DFFR b (.D({data}), .CK(clk), .RN(rn), .Q(q));")
    };
    let (same, other) = (Pair::of(PORTS, &body("m"), &body("~~m")), Pair::of(PORTS, &body("m"), &body("~m")));
    for notion in
        ["safe", "delay:1", "ternary", "cover", "refine", "steady", "align", "fsm", "post-reboot --reset rn=0:1"]
    {
        assert_eq!(same.verdict(&format!("--notion {notion}")), "equivalent", "{notion}");
        assert_eq!(other.verdict(&format!("--notion {notion}")), "different", "{notion}");
    }
    assert_eq!(same.json("--notion all")["notions"]["reset"], "different");
}

#[test]
fn a_format_with_one_clock_cannot_meet_the_step_model() {
    let pair = Pair::of("input clk, d, output q", "DFF r (.D(d), .CK(clk), .Q(q));", "LATH r (.D(d), .G(clk), .Q(q));");
    pair.0.write("flop.bench", "INPUT(d)\nOUTPUT(q)\nq = DFF(d)\n");
    pair.0.write("falling.blif", ".inputs clk d\n.outputs q\n.latch d q fe clk\n.end\n");
    assert_eq!(pair.0.verdict("check flop.bench spec.v --liberty cells.lib"), "equivalent");
    assert!(pair.0.error("check flop.bench impl.v --liberty cells.lib").contains("`r` is a latch"));
    assert!(pair.0.error("check spec.v falling.blif --liberty cells.lib").contains("falling edge"));
}
