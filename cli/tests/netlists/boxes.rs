//! Black boxes and memory macros.

use serde_json::json;

use crate::{Pair, module};

const RAM: &str = "(* blackbox *) module ram (input clk, we, input [1:0] addr, output dout); endmodule\n";
const PORTS: &str = "input clk, rst, w, input [1:0] a, output y";

fn with(declaration: &str, spec: &str, implementation: &str) -> Pair {
    Pair::new(
        &(declaration.to_string() + &module(PORTS, spec)),
        &(declaration.to_string() + &module(PORTS, implementation)),
    )
}

fn ram(we: &str) -> String {
    format!("ram mem (.clk(clk), .we({we}), .addr(a), .dout(y));")
}

#[test]
fn a_write_during_reset_never_passes() {
    let pair = with(RAM, &ram("w & ~rst"), &ram("w"));
    pair.0.write("reboot", "inputs rst\n1 *3\n");
    for notion in ["safe", "reset", "post-reboot", "cover", "steady", "ternary", "refine"] {
        for opening in ["--reset rst=1:1", "--reset rst=1:3 --ignore 'mem*' --shortest", "--reboot reboot"] {
            let report = pair.differs(&format!("--notion {notion} {opening} --assume rst=0"));
            let failing: Vec<_> = report["outputs"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|output| output["verdict"] == "different")
                .collect();
            assert_eq!(
                (failing.len(), &failing[0]["name"], &failing[0]["box"]),
                (1, &json!("mem/we"), &json!(true)),
                "{report}"
            );
            assert!(report["cycle"].as_u64().unwrap() < 3 && (report["cycle"] == 0 || !opening.contains("shortest")));
        }
    }
    assert_eq!(pair.verdict("--assume rst=0"), "equivalent");
    assert_eq!(pair.json("--assume rst=0")["boxes"], json!([{"name": "mem", "module": "ram"}]));
}

#[test]
fn a_write_from_a_flop_that_is_not_yet_reset_never_passes() {
    let flop = "DFF r (.D(w & ~rst), .CK(clk), .Q(p));";
    let pair = with(RAM, &format!("{flop} {}", ram("p & ~rst")), &format!("{flop} {}", ram("p")));
    assert_eq!(pair.differs("--reset rst=1:2 --assume rst=0")["cycle"], 0);
    let same = with(RAM, &format!("{flop} {}", ram("p")), &format!("{flop} {}", ram("~(~p)")));
    assert_eq!(same.verdict("--reset rst=1:2"), "equivalent");
    // Under these notions the two flops need not start alike, and an unknown start value at a black box's input is no
    // don't-care.
    assert_eq!(same.differs("--notion post-reboot --reset rst=1:2")["cycle"], 0);
    assert_eq!(same.differs("--notion cover")["cycle"], 0);
}

#[test]
fn an_x_at_a_box_is_excused_in_the_spec_and_a_difference_in_the_impl() {
    let stored = |data: &str| format!("DFF r (.D({data}), .CK(clk), .Q(p)); {}", ram("p"));
    for form in [ram, stored] {
        let (loose, strict) = (form("rst ? 1'bx : w"), form("w"));
        assert_eq!(with(RAM, &loose, &strict).verdict(""), "equivalent");
        with(RAM, &strict, &loose).differs("");
        with(RAM, &loose, &form("~w")).differs("");
    }
    assert_eq!(with(RAM, &stored("w"), &stored("rst ? 1'bx : w")).differs("--shortest")["cycle"], 1);
    with(RAM, &ram("w"), &ram("")).differs("");
    with(RAM, &ram(""), &ram("")).warns("", "neither design connects the input `we`");
}

#[test]
fn the_clock_of_a_box_is_compared() {
    let clocked =
        |clock: &str| format!("CLKGATE g (.CK(clk), .E(w), .GCK(gated)); {}", ram("w").replace("(clk)", clock));
    assert_eq!(with(RAM, &clocked("(gated)"), &clocked("(gated)")).json("")["model"], "cycle");
    for wrong in ["(clk)", "(~gated)", "(clk & w)", "(rst)"] {
        with(RAM, &clocked("(gated)"), &clocked(wrong)).differs("");
    }
}

#[test]
fn latency_does_not_delay_a_box() {
    let late = format!("{} DFF r (.D(o), .CK(clk), .Q(y));", ram("w").replace("(y)", "(o)"));
    assert_eq!(with(RAM, &ram("w"), &late).verdict("--latency 1"), "equivalent");
    with(RAM, &ram("rst"), &late).differs("--latency 1");
}

#[test]
fn boxes_come_from_patterns_libraries_and_empty_modules() {
    let empty = RAM.replace("(* blackbox *)", "");
    let behavioural =
        "module ram (clk, we, addr, dout); input clk, we; input [1:0] addr; output dout; reg m [0:3]; endmodule\n";
    let library = r#"library (l) { type (two) { bit_from : 1; bit_to : 0; bit_width : 2; }
        cell (ram) { memory () { type : ram; } pin (clk, we) { direction : input; }
        bus (addr) { bus_type : two; direction : input; } pin (dout) { direction : output; } } }"#;
    for (declaration, options) in
        [(&*empty, ""), (behavioural, "--blackbox ram"), ("", "--blackbox 'r*'"), ("", "--liberty ram.lib")]
    {
        let swapped = ram("w").replace("(a)", "({a[0], a[1]})");
        let [same, other] = [ram("~~w"), swapped].map(|implementation| with(declaration, &ram("w"), &implementation));
        [&same, &other].iter().for_each(|pair| pair.0.write("ram.lib", library));
        assert_eq!(same.verdict(options), "equivalent", "{options}");
        other.differs(options);
    }
    with("", &ram("w"), &ram("w")).refuses("", &["nothing defines `ram`", "--blackbox"]);
    with(RAM, &ram("w"), &ram("w")).warns("--blackbox rom", "matches no module");
}

#[test]
fn boxes_must_pair_in_name_kind_and_parameters() {
    let named = |name: &str| ram("w").replace("mem", name);
    with(RAM, &named("memory0"), &named("memory1")).refuses("", &["black box `memory0` (nearest: `memory1`)", "--map"]);
    with(RAM, &named("mem"), "assign y = w;").refuses("", &["black box `mem`"]);
    with(&RAM.replace("(* blackbox *)", ""), &named("mem"), "assign y = w;")
        .refuses("", &["`mem/dout`", "empty module"]);
    let both = RAM.to_string() + &RAM.replace("ram", "rom");
    with(&both, &ram("w"), &ram("w").replace("ram", "rom")).refuses("", &["is a `ram`", "but a `rom`"]);
    let sized = |parameters: &str| ram("w").replace("mem", &format!("#({parameters}) mem"));
    with(RAM, &sized(".A(1), .B(2)"), &sized(".A(1), .B(3)")).refuses("", &["other parameters"]);
    assert_eq!(with(RAM, &sized(".A(1), .B(2)"), &sized(".B(32'h2), .A(1)")).verdict(""), "equivalent");
    assert_eq!(with(RAM, &sized(".A(1.5)"), &sized(".A(15e-1)")).verdict(""), "equivalent");
    with(RAM, &sized(".A(1.5)"), &sized(".A(15e1)")).refuses("", &["other parameters"]);
    with(RAM, &sized(".A(-4'b1x01)"), &sized(".A(-4'b1101)")).refuses("", &["other parameters"]);
    with(RAM, &ram("w"), &ram("w")).refuses("--notion align", &["with black boxes"]);

    let wrapper = format!("{RAM}module wrapper ({PORTS}); {} endmodule\n", ram("w"));
    let flattened = Pair::new(
        &(wrapper + &module(PORTS, "wrapper u (clk, rst, w, a, y);")),
        &(RAM.to_string() + &module(PORTS, &named("\\u.mem "))),
    );
    assert_eq!(flattened.verdict(""), "equivalent");
    let renamed = with(RAM, &named("old"), &named("new"));
    renamed.0.write("map", "old new\n");
    assert_eq!(renamed.verdict("--map map"), "equivalent");
}

#[test]
fn each_box_has_outputs_of_its_own() {
    let two = |read: &str| format!("ram p (clk, w, a, p0); ram q (clk, w, a, q0); assign y = {read};");
    with(RAM, &two("p0"), &two("q0")).differs("");
}

#[test]
fn a_pad_behind_a_buffer_is_no_pad() {
    let pair = |spec: &str, implementation: &str| {
        let text = |body: &str| {
            "module pad (input o, inout P, VDD); endmodule\n".to_string()
                + &module("input a, b, inout p, output y", body)
        };
        Pair::new(&text(spec), &text(implementation))
    };
    let direct = "pad u (a, p, ); assign y = p;";
    assert_eq!(pair(direct, "pad u (.o(a), .P(p), .VDD(b)); buf (y, p);").verdict(""), "equivalent");
    pair(direct, "pad u (b, p, ); assign y = p;").differs("");
    pair(direct, "buf (w, p); pad u (a, w, ); assign y = p;").refuses("", &["output `p`"]);
    pair(
        "bufif1 (n, a, b); pad u (a, n, ); assign y = n;",
        "bufif1 (n, a, b); buf (w, n); pad u (a, w, ); assign y = n;",
    )
    .differs("");
}

#[test]
fn constants_and_supplies_on_cells_that_nothing_declares() {
    let pair =
        with("", "ram mem (.we(1), .q(y));", "ram mem (.we(1'b1), .q(y), .VDD(w)); TAP t (.VPWR(w), .VGND(rst));");
    assert_eq!(pair.verdict("--blackbox ram"), "equivalent");
    pair.warns("--blackbox ram", "nothing defines `TAP`");
}
