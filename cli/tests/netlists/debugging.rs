//! The debugging aids that come with a counterexample: the first flops to diverge, the waveform and the testbench.

use serde_json::json;

use crate::{Pair, is_installed, module};

fn counters() -> Pair {
    let scratch = Pair::new("", "").0;
    let ports = "input clk, rst_n, en, output full";
    let top = |counter: String| {
        counter
            + &module(
                ports,
                "wire [1:0] n; counter u (.clk(clk), .rst_n(rst_n), .en(en), .count(n)); DFF f (.D(&n), .CK(clk), .Q(full));",
            )
    };
    Pair::new(&top(scratch.read("counter.v")), &top(scratch.read("counter-gated.v").replace("XOR2", "OR2")))
}

#[test]
fn the_report_names_the_flops_that_diverge_first() {
    let (pair, options) = (counters(), "--reset rst_n=0:2 --shortest");
    let report = pair.differs(options);
    assert_eq!(
        (&report["cycle"], &report["diverged"]),
        (&json!(8), &json!({"cycle": 6, "flops": [["u/count[1]", "u/count_reg[1]"]]}))
    );
    let summary = pair.0.run(&format!("check spec.v impl.v --liberty cells.lib {options}")).stdout;
    assert!(
        summary.contains("paired flops first diverge in cycle 6: u/count[1]")
            && summary.contains("3 of the spec's 3 flops"),
        "{summary}"
    );
}

#[test]
fn the_waveform_has_each_hierarchy_with_its_buses() {
    let pair = counters();
    pair.json("--reset rst_n=0:2 --shortest --vcd trace.vcd");
    let (text, mut scopes, mut codes) = (pair.0.read("trace.vcd"), Vec::new(), std::collections::HashMap::new());
    for words in text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>()) {
        match words[..] {
            ["$scope", _, name, _] => scopes.push(name),
            ["$upscope", _] => drop(scopes.pop().unwrap()),
            ["$var", _, _, code, ref name @ .., _] => {
                codes.insert(format!("{}/{}", scopes.join("/"), name.concat()), code);
            }
            _ => {}
        }
    }
    let values = |name: &str| {
        text.lines()
            .filter_map(|line| line.strip_suffix(&format!(" {}", codes[name]))?.strip_prefix('b'))
            .collect::<Vec<_>>()
    };
    assert_eq!(values("spec/u/count[1:0]")[..5], ["00", "01", "10", "11", "00"]);
    assert_eq!(values("impl/u/count[1:0]")[..5], ["00", "01", "10", "11", "10"]);
    assert!(
        codes.contains_key("impl/u/next[1:0]") && codes.contains_key("spec/full") && scopes.is_empty(),
        "{codes:?}"
    );
}

/// This shows that the testbench really simulates the designs, and does not just print the verdict.
#[test]
fn the_testbench_passes_once_the_fault_is_mended_in_it() {
    let pair = counters();
    pair.differs("--reset rst_n=0:2");
    if is_installed("iverilog") {
        pair.0.write(
            "bench.v",
            pair.0.read("bench.v").replace("\\impl_OR2 u1", "\\spec_XOR2 u1")
                + "module spec_XOR2 (input A, B, output Y); assign Y = A ^ B; endmodule",
        );
        assert!(matches!(pair.simulate("bench.v"), (true, said) if said.contains("PASS")));
    }
}

#[test]
fn other_formats_get_a_testbench_too() {
    let pair = Pair::new("", "");
    pair.0.write("m.aag", "aag 3 1 2 0 0 1\n2\n4 2\n6 4\n6\nb0 50% \"late\"\n");
    for line in ["check adder.blif adder-broken.blif", "check adder.blif adder.blif --latency 1", "prove m.aag"] {
        let cycle = pair.0.json(&format!("{line} --testbench bench.v"))["cycle"].as_u64().unwrap();
        if is_installed("iverilog") {
            assert!(
                matches!(pair.simulate("bench.v"), (false, said) if said.contains(&format!("differs in cycle {cycle}:"))),
                "{line}"
            );
        }
    }
}

#[test]
fn any_name_stays_a_name_in_the_waveform_and_the_testbench() {
    let ports = "input \\$end , \\`tick , \\a\"%d\\n , output \\y//*$scope ";
    let body =
        |operator: &str, rest: &str| format!("assign \\y//*$scope = \\$end {operator} \\`tick  | \\a\"%d\\n ; {rest}");
    let check = |rest: &str| {
        let pair = Pair::of(ports, &body("&", rest), &body("^", rest));
        assert_eq!(pair.differs("--vcd trace.vcd")["outputs"][0]["name"], "y//*$scope");
        let waveform = pair.0.read("trace.vcd");
        let variables = Vec::from_iter(waveform.lines().filter(|line| line.starts_with("$var")));
        assert!(variables.len() >= 8, "{waveform}");
        for words in variables.iter().map(|line| Vec::from_iter(line.split_whitespace())) {
            assert_eq!(words.iter().position(|&word| word == "$end"), Some(5), "{words:?}");
        }
    };
    check("");
    crate::readers::with_each_reader(|_| check("wire [1:0] sum = \\$end  + 1;"));
}
