//! RTL against what synthesis makes of it, and netlists against faulty copies: compare points, resets and suspects.

use std::process::Command;

use serde_json::{Value, json};

use crate::readers::{Reader, with_each_reader};
use crate::{Forgery, Pair, Scratch, module};

/// The RTL of a module `top`, beside its netlist in the examples' cells.
fn synthesised(reader: &Reader, ports: &str, body: &str) -> Pair {
    let pair = Pair::new(&module(ports, body), "");
    let script = "read_verilog spec.v; synth -flatten -top top; dfflibmap -liberty cells.lib; abc -liberty cells.lib; \
                  opt_clean; write_verilog -noattr impl.v";
    let ran = Command::new(&reader.program).args(["-q", "-p", script]).current_dir(pair.0.path("")).output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    pair
}

fn summary(pair: &Pair, flags: &str) -> String {
    pair.0.run(&format!("check spec.v impl.v --liberty cells.lib {flags}")).stdout
}

#[track_caller]
fn assert_all_points_pass(report: &Value) {
    let points = &report["points"];
    assert_eq!(
        (&report["verdict"], &points["failing"], &points["open"]),
        (&json!("equivalent"), &json!([]), &json!([])),
        "{report}"
    );
    assert_eq!(points["unmatched"], json!({"spec": [], "impl": []}), "{report}");
}

const MACHINE_PORTS: &str = "input clk, rst, go, stop, input [3:0] d, output reg [3:0] sum, output busy";
const MACHINE: &str = "reg [2:0] state; assign busy = state == 1 || state == 4;
    always @(posedge clk) if (rst) begin state <= 0; sum <= 0; end else case (state)
      0: if (go) state <= 1;
      1: begin sum <= sum + d; state <= stop ? 2 : 4; end
      2: if (go) state <= 5; else if (stop) state <= 0;
      4: begin sum <= sum ^ d; state <= 1; end
      5: state <= 0;
    endcase";

#[test]
fn a_recoded_state_machine_passes_after_the_reset_that_is_found_or_hinted() {
    with_each_reader(|reader| {
        let pair = synthesised(reader, MACHINE_PORTS, MACHINE);
        let report = pair.json("--reset auto");
        assert_all_points_pass(&report);
        assert!(summary(&pair, "--reset auto").contains("in recoded state machines"));
        let flags = report["reset"].as_str().unwrap();
        assert!(flags.starts_with("--reset rst=1:"), "{flags}");
        assert_eq!(pair.verdict(flags), "equivalent");

        let plain = pair.json("");
        assert!(plain["verdict"] != "equivalent" && plain["hint"] == flags, "{plain}");
        assert_eq!(pair.verdict("--notion combinational"), "different");
    });
}

#[test]
fn a_reset_of_one_cycle_serves_where_the_spec_can_keep_what_an_illegal_state_loads() {
    let design = |body: &str| module("input clk, rst, go, input [15:0] d, output reg [15:0] y", body);
    let spec = design(
        "reg [1:0] step; always @(posedge clk) begin
           step <= rst ? 0 : step == 0 ? {1'b0, go} : step == 1 ? 2 : 0;
           if (step == 1) y <= d; else if (step == 2) y <= y + d;
         end",
    );
    let one_hot = |sum: &str| {
        design(&format!(
            "reg [2:0] step; always @(posedge clk) begin
               step <= rst ? 1 : {{step[1], step[0] & go, step[2] | step[0] & !go}};
               y <= {{16{{step[0]}}}} & y | {{16{{step[1]}}}} & d | {{16{{step[2]}}}} & ({sum});
             end"
        ))
    };
    with_each_reader(|_| {
        assert_all_points_pass(&Pair::new(&spec, &one_hot("y + d")).json("--reset rst=1:1"));
        assert_eq!(Pair::new(&spec, &one_hot("y - d")).verdict("--reset rst=1:1"), "different");
    });
}

#[test]
fn a_recoded_machine_whose_state_can_be_x_passes() {
    let body = "reg [2:0] state; assign busy = state == 1;
        always @(posedge clk) if (rst) begin state <= 0; sum <= 0; end else (* parallel_case, full_case *) case (state)
          0: (* parallel_case *) case (1'b1) go: state <= 1; stop: state <= 2; endcase
          1: begin sum <= sum + d; state <= 4; end
          2: begin sum <= d; state <= 0; end
          4: if (stop) state <= 0;
        endcase";
    with_each_reader(|reader| {
        let pair = synthesised(reader, MACHINE_PORTS, body);
        assert_all_points_pass(&pair.json("--reset auto"));
        pair.0.write("spec.v", module(MACHINE_PORTS, &body.replace("sum <= d;", "sum <= ~d;")));
        assert_eq!(pair.verdict("--reset auto"), "different");
    });
}

#[test]
fn constant_merged_and_moved_flops_are_related() {
    let rom = String::from_iter((0..128).map(|address| format!("{address}: word = {};", (address * address + 3) % 13)));
    let body = format!(
        "reg [6:0] address; reg [3:0] word, a, b; reg never; always @* case (address) {rom} endcase
         always @(posedge clk) begin address <= d; a <= a + d; b <= a + d; never <= 0; if (rst) {{a, b, never}} <= 0; end
         assign y = word ^ b, z = never | a[3];"
    );
    with_each_reader(|reader| {
        let pair = synthesised(reader, "input clk, rst, input [6:0] d, output [3:0] y, output z", &body);
        assert_all_points_pass(&pair.json("--reset auto"));
        let text = summary(&pair, "--reset auto");
        assert!(["constant", "moved across logic"].iter().all(|relation| text.contains(relation)), "{text}");
    });
}

#[test]
fn flops_behind_a_table_need_no_reset_if_it_holds_every_word() {
    let pair = |table: &str| {
        let design = |body: &str| {
            let table = format!("function [3:0] f(input [3:0] a); f = 64'h{table} >> 4 * a; endfunction");
            let part = |n: usize| {
                body.replace('#', &format!("[{} +: 4]", 4 * n)).replace('%', &format!("[{} +: 4]", (4 * n + 4) % 24))
            };
            module(
                "input clk, load, input [23:0] d, output [23:0] y",
                &format!("reg [23:0] s, t; {table} {}", String::from_iter((0..6).map(part))),
            )
        };
        Pair::new(
            &design("always @(posedge clk) s# <= (load ? 0 : y%) ^ d#; assign y# = f(s#);"),
            &design("always @(posedge clk) t# <= f((load ? 0 : y%) ^ d#); assign y# = t#;"),
        )
    };
    with_each_reader(|_| {
        assert_all_points_pass(&pair("3a7e0c5f91d48b26").json(""));
        // This table has no 3, at which the impl can start.
        assert_eq!(pair("aa7e0c5f91d48b26").verdict(""), "different");
    });
}

#[test]
fn a_counter_that_synthesis_has_narrowed_is_paired() {
    let body = "reg [63:0] count; always @(posedge clk) if (key[0]) y <= count[31:0];
        always @(posedge clk) if (rst) count <= 0;
        else if (key == 12'h5a3) begin count <= count + 1; count[63:32] <= 0; end";
    with_each_reader(|reader| {
        let pair = synthesised(reader, "input clk, rst, input [11:0] key, output reg [31:0] y", body);
        assert!(pair.0.read("impl.v").contains("[31:0] count;"));
        assert_all_points_pass(&pair.json("--reset auto"));
    });
}

#[test]
fn start_values_that_a_netlist_cannot_have_are_named_as_the_cause() {
    with_each_reader(|reader| {
        let body = "reg [3:0] count = 5; always @(posedge clk) count <= count + 1; assign y = count;";
        let pair = synthesised(reader, "input clk, output [3:0] y", body);
        let report = pair.differs("--reset auto");
        assert!(
            report["cause"].as_str().unwrap().contains("declares start values") && report["reset"] == "",
            "{report}"
        );
        assert_eq!(report["points"]["failing"], json!([]));
        assert!(summary(&pair, "").contains("they are equivalent with --init paired"));
        assert_all_points_pass(&pair.json("--init paired"));
    });
}

#[test]
fn a_parallel_case_that_the_impl_relies_on_where_it_is_not_run_is_named_as_the_cause() {
    let design = |next: &str| {
        let body = format!("reg [1:0] q; assign y = q;\nalways @(posedge clk) {next}");
        module("input clk, mode, a, b, c, d, output [1:0] y", &body)
    };
    let spec = design(
        "if (mode) q <= a ? 1 : b ? 2 : 0; else if (c ^ d)
         (* parallel_case *) case (1'b1) a: q <= 1; b: q <= 2; endcase
         else\n(* parallel_case *) case (1'b1) c: q <= 1; a: q <= 2; endcase",
    );
    let line = 1 + spec.lines().position(|line| line.contains("b: q <= 2")).unwrap();
    let rest = "else if (c ^ d) q <= a ? 1 : b ? 2 : q; else q <= c ? 1 : a ? 2 : q;";
    with_each_reader(|reader| {
        // An older Yosys gives only the place of the module.
        let line = if reader.has_slang { line } else { 1 };
        let report = Pair::new(&spec, &design(&format!("if (mode) q <= {{b, a}}; {rest}"))).differs("--init zero");
        let cause = report["cause"].as_str().unwrap_or_default();
        assert!(
            cause.contains(&format!("parallel case at spec.v:{line}:")) && cause.matches("spec.v").count() == 1,
            "{report}"
        );
        // This impl differs where only one item matches too.
        let report = Pair::new(&spec, &design(&format!("if (mode) q <= {{b, a | c}}; {rest}"))).differs("--init zero");
        assert_eq!(report["cause"], Value::Null, "{report}");
    });
}

/// A counter of 40 bits as a netlist, whose top bit is the only output. `faulty` is the bit whose XOR is an OR.
fn counter(faulty: Option<usize>, flop_name: &str) -> String {
    let bit = |bit: usize| {
        let (cell, carry) = (
            if faulty == Some(bit) { "OR2" } else { "XOR2" },
            if bit == 0 { "en".into() } else { format!("c[{}]", bit - 1) },
        );
        format!(
            "{cell} sum{bit} (.A({flop_name}[{bit}]), .B({carry}), .Y(d[{bit}]));\nAND2 carry{bit} (.A({flop_name}[{bit}]), .B({carry}), .Y(c[{bit}]));\n\
             DFFR \\{flop_name}_reg[{bit}] (.D(d[{bit}]), .CK(clk), .RN(rst_n), .Q({flop_name}[{bit}]));\n"
        )
    };
    let cells = String::from_iter((0..40).map(bit));
    module(
        "input clk, rst_n, en, output y",
        &format!("wire [39:0] {flop_name}, d, c;\n{cells}assign y = {flop_name}[39];"),
    )
}

#[test]
fn a_fault_too_deep_for_any_trace_has_its_point_and_its_gate() {
    let pair = Pair::new(&counter(None, "q"), &counter(Some(33), "q"));
    let line = 1 + pair.0.read("impl.v").lines().position(|line| line.starts_with("OR2")).unwrap();
    for (flags, verdict) in
        [("--reset auto --depth 4 --engine bmc", "undecided"), ("--notion combinational", "different")]
    {
        let report = pair.json(flags);
        let points = json!({"passing": 40, "failing": [{"spec": "q_reg[33]", "impl": "q_reg[33]"}], "open": [], "unmatched": {"spec": [], "impl": []}});
        assert_eq!((&report["verdict"], &report["points"]), (&json!(verdict), &points), "{flags}");
        assert_eq!(report["suspects"][0], json!({"name": "sum33", "file": "impl.v", "line": line}), "{flags}");
    }
    let text = summary(&pair, "--notion combinational");
    assert!(
        text.starts_with("different: the next state of `q_reg[33]`")
            && text.contains(&format!("1. sum33 (impl.v:{line})")),
        "{text}"
    );
    pair.differs("--notion combinational");
}

#[test]
fn flops_with_other_names_are_paired_by_structure() {
    let pair = Pair::new(&counter(None, "q"), &counter(None, "other"));
    for flags in ["", "--notion combinational", "--reset auto --notion post-reboot"] {
        let report = pair.json(flags);
        assert_all_points_pass(&report);
        // Only the flop at the output keeps a name.
        assert_eq!((&report["points"]["passing"], &report["flops"]["paired"]), (&json!(41), &json!(1)));
    }
}

#[test]
fn a_reset_is_not_stretched_to_hide_a_flop_that_has_lost_it() {
    let lost = counter(None, "q")
        .replace("DFFR \\q_reg[39] (.D(d[39]), .CK(clk), .RN(rst_n),", "DFF \\q_reg[39] (.D(d[39]), .CK(clk),");
    let report = Pair::new(&counter(None, "q"), &lost).json("--reset auto");
    assert_eq!((&report["verdict"], &report["reset"]), (&json!("different"), &json!("--reset rst_n=0:1")));
}

#[test]
fn a_suspect_in_rtl_is_a_line_and_only_the_faulty_flops_diverge() {
    let design = |operator: &str| {
        let body = format!(
            "reg [7:0] a, b, idle;\nalways @(posedge clk) a <= d;\nalways @(posedge clk)\n  b <= a {operator} idle;\nalways @(posedge clk) idle <= idle + 1;\nassign y = b;"
        );
        module("input clk, input [7:0] d, output [7:0] y", &body)
    };
    with_each_reader(|_| {
        let pair = Pair::new(&design("^"), &design("|"));
        let report = pair.json("");
        let flops = report["diverged"]["flops"].as_array().unwrap();
        assert!(!flops.is_empty() && flops.iter().all(|pair| pair[0].as_str().unwrap().starts_with("b[")), "{report}");
        assert_eq!((&report["diverged"]["cycle"], &report["suspects"][0]["line"]), (&json!(1), &json!(5)), "{report}");
        let text = summary(&pair, "--init zero");
        assert!(["  d[7:0] ", "  spec.y[7:0] ", "  impl.y[7:0] "].iter().all(|row| text.contains(row)), "{text}");
    });
}

#[test]
fn unmatched_flops_and_removed_cuts_are_named() {
    let spec = "INPUT(d)\nOUTPUT(y)\na = DFF(d)\nb = DFF(a)\ny = BUFF(b)";
    let other = "INPUT(d)\nOUTPUT(y)\nn = XOR(d, extra)\nextra = DFF(n)\na = DFF(d)\nb = DFF(a)\ny = AND(b, extra)";
    let scratch = Scratch::with(&[
        ("a.bench", spec),
        ("b.bench", other),
        ("cuts", "cut a\n"),
        ("c.bench", &spec.replace("a = DFF(d)\nb = DFF(a)", "b = DFF(d)\na = DFF(b)").replace("BUFF(b)", "BUFF(a)")),
    ]);
    let report = scratch.json("check a.bench b.bench --init zero");
    assert_eq!(report["points"]["unmatched"], json!({"spec": [], "impl": ["extra"]}), "{report}");
    let sliced = scratch.json("check a.bench c.bench --init zero --slices cuts");
    assert_eq!((&sliced["verdict"], &sliced["slices"]["removed_cuts"]), (&json!("equivalent"), &json!(["a"])));
}

/// Four flops that start at 0, 0, 0 and 1 and shift towards the output, which shows that 1 in cycle 3 if `shows` is
/// set. With `has_steps`, a flop on a second clock makes it need the step model.
fn pulse(shows: bool, has_steps: bool) -> String {
    let first = "reg [3:0] q = 1; always @(posedge clk) q <= q << 1;";
    let (second, y) = (
        if has_steps { "reg r = 0; always @(posedge other) r <= !r;" } else { "wire r = 0;" },
        if shows { "q[3]" } else { "0" },
    );
    module("input clk, other, output y, z", &format!("{first} {second} assign y = {y}, z = r;"))
}

#[test]
fn no_opening_is_longer_than_it_says_or_hides_what_start_values_show() {
    with_each_reader(|_| {
        let pair = Pair::new(&pulse(true, false), &pulse(false, false));
        for flags in ["--from-cycle 2 --reset-clock clk", "--reset auto"] {
            assert_eq!(pair.json(flags)["cycle"], 3, "{flags}");
        }
        // The impl has no register to make up for the latency, so `z` differs as soon as it is compared.
        let pair = Pair::new(&pulse(true, true), &pulse(true, true));
        assert_eq!(pair.json("--from-cycle 1 --reset-clock clk --latency 1 --shortest")["cycle"], 3);
    });
}

#[test]
fn evidence_for_combinational_cannot_merge_flops_or_drop_namesakes() {
    let spec = "INPUT(d)\nOUTPUT(y)\nkept = DFF(d)\na = DFF(kept)\nb = DFF(a)\ny = XOR(a, b)";
    let scratch = || {
        Scratch::with(&[
            ("a.bench", spec),
            ("b.bench", &spec.replace("a =", "c =").replace("(a", "(c").replace("b =", "e =").replace("b)", "e)")),
        ])
    };
    let forgery = || Forgery::within(scratch(), "a.bench b.bench --notion combinational");
    forgery()
        .edit(|manifest| manifest["options"]["ties"][2]["impl"] = manifest["options"]["ties"][1]["impl"].clone())
        .assert_refused("pairs of flops do not fit");
    forgery()
        .edit(|manifest| drop(manifest["options"]["ties"].as_array_mut().unwrap().remove(0)))
        .assert_refused("pairs of flops do not fit");
}

#[test]
fn the_cache_tells_apart_start_values_that_only_a_name_gives() {
    with_each_reader(|_| {
        let design = |body: &str| module("input clk, d, output y", body);
        let renamed = "reg r; always @(posedge clk) r <= d; assign y = r ^ d;";
        let pair = Pair::new(&design("reg q = 1; always @(posedge clk) q <= d; assign y = q ^ d;"), &design(renamed));
        assert_eq!(pair.verdict("--init paired --cache c"), "different");
        pair.0.write("impl.v", design(&format!("{renamed} wire q = r;")));
        assert_eq!(pair.verdict("--init paired --cache c"), "equivalent");
    });
}

#[test]
fn the_new_options_are_refused_where_they_mean_nothing() {
    let pair = Pair::new(&counter(None, "q"), &counter(None, "q"));
    pair.refuses("--release 1", &["--release needs a --reset"]);
    pair.refuses("--reset-clock clk", &["--reset-clock needs opening cycles"]);
    pair.refuses("--reset rst_n=0:1 --reset-clock clock", &["--reset-clock", "clock"]);
    pair.refuses("--reset rst_n=0:1 --notion combinational", &["takes no opening cycles"]);
    pair.refuses("--init paired --notion ternary", &["with --init paired"]);
    pair.refuses("--html spec.v", &["--html would overwrite"]);
    pair.refuses("--html nowhere/page.html", &["cannot write the report"]);
}
