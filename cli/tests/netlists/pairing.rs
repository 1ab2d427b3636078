//! How ports and flops are paired when the two designs name them differently.

use serde_json::json;

use crate::{Pair, module};

fn wires(spec: [&str; 3], implementation: [&str; 3]) -> Pair {
    let text = |[a, b, y]: [&str; 3]| {
        module(&format!("input \\{a} , \\{b} , output \\{y} "), &format!("assign \\{y} = \\{a} & ~\\{b} ;"))
    };
    Pair::new(&text(spec), &text(implementation))
}

#[test]
fn punctuation_does_not_part_names() {
    let pair = wires(["d[0]", "u/d[1]", "y[0]"], ["d_0_", "u.d<1>", "y"]);
    assert_eq!(pair.verdict(""), "equivalent");
    pair.warns("", "input `d[0]` is paired with `d_0_`, and 1 more alike");
    // Without punctuation, both inputs of each design have the same name. That is ambiguous, so neither is paired.
    assert_eq!(wires(["d[0]", "d.0", "y"], ["d_0_", "d<0>", "y"]).verdict(""), "different");
}

#[test]
fn a_map_renames_by_pattern() {
    let pair = wires(["in[0]", "in[1]", "out"], ["pad0_i", "pad1_i", "result"]);
    pair.refuses("", &["output `out`", "`result`", "--map"]);
    pair.0.write("map", "# ports\nin[*]  pad*_i\n\\out -> result  # the sum\nnothing none\n");
    assert_eq!(pair.verdict("--map map"), "equivalent");
    pair.warns("--map map", "`nothing` matches no port");
    pair.0.write("map", "in[0] pad1_i\nin[1] pad0_i\nout result");
    pair.differs("--map map");
    for (map, words) in [
        ("out\n", ["map:1", "expected a name"]),
        ("\nin[*] pad", ["map:2", "wildcards"]),
        ("out result\nin[0] pad0_i\nin[1] pad0_i", ["pairs both", "`pad0_i`"]),
    ] {
        pair.0.write("map", map);
        pair.refuses("--map map", &words);
    }
}

#[test]
fn a_mismatch_lists_the_nearest_names() {
    wires(["a", "b", "result"], ["a", "b", "results"]).refuses("", &["output `result` (nearest: `results`)"]);
    wires(["a", "enable", "y"], ["a", "enabled", "y"]).warns("", "input `enable` (nearest: `enabled`)");
}

#[test]
fn flops_pair_by_instance_or_net_and_names_are_only_hints() {
    let ports = "input clk, d, output y";
    let spec = "reg [1:0] s; reg lone; always @(posedge clk) {s, lone} <= {s[0], lone, d}; assign y = s[1];";
    let chain = |names: [&str; 3]| {
        format!(
            "DFF {} (.D(d), .CK(clk), .Q(n0)); DFF {} (.D(n0), .CK(clk), .Q(n1)); DFF {} (.D(n1), .CK(clk), .Q(n2)); assign y = ~~n2;",
            names[0], names[1], names[2]
        )
    };
    for (names, paired) in [
        (["lone_reg", "s_reg_0_", "\\s[1]$_DFF_P_ "], 3),
        (["_1_", "_2_", "_3_"], 1),
        (["s_reg_0_", "lone_reg", "other"], 3),
    ] {
        let report = Pair::of(ports, spec, &chain(names)).json("");
        assert_eq!(
            (&report["verdict"], &report["flops"]),
            (&json!("equivalent"), &json!({"spec": 3, "impl": 3, "paired": paired})),
            "{names:?}"
        );
    }
}

#[test]
fn an_assumption_may_name_a_net_that_no_output_reads() {
    let inner = "module watch (input a, b); wire both = a & b; endmodule\n";
    let pair = Pair::new(
        &(inner.to_string() + &module("input a, b, output y", "watch w (a, b); assign y = a ^ b;")),
        &module("input a, b, output y", "assign y = a | b;"),
    );
    assert_eq!(pair.verdict("--notion reset --assume !spec.w.both"), "equivalent");
    assert_eq!(pair.verdict("--notion reset --assume spec.w/both"), "different");
    pair.refuses("--notion reset --assume spec.boht", &["no signal `boht`", "did you mean `both`"]);
}
