//! Behavioural Verilog, through Yosys.

use crate::readers::with_each_reader;
use crate::{Pair, command};

const RTL: &str = "`include \"step.vh\"
module counter #(parameter W = 2) (input clk, rst_n, en, output logic [W-1:0] count);
  always_ff @(posedge clk, negedge rst_n) if (!rst_n) count <= '0; else if (en) count <= count + `STEP;
endmodule
module testbench; counter #(5) c (); endmodule
";

fn counter() -> Pair {
    let pair = Pair::new(RTL, "");
    pair.0.write("impl.v", pair.0.read("counter-gated.v"));
    pair.0.write("step.vh", "`ifndef STEP\n`define STEP 1\n`endif\n");
    pair
}

#[test]
fn without_yosys_the_message_says_what_to_install_and_verify_needs_none() {
    let pair = counter();
    let run =
        |line: &str| command(&pair.0.path(""), line).env("PATH", "").env_remove("LOCKSTEP_YOSYS").output().unwrap();
    let refused = run("check spec.v impl.v --liberty cells.lib --top counter");
    let message = String::from_utf8_lossy(&refused.stderr);
    assert!(
        refused.status.code() == Some(2) && message.contains("spec.v:2") && message.contains("install yosys"),
        "{message}"
    );
    with_each_reader(|_| {
        assert_eq!(pair.verdict("--top counter"), "equivalent");
        assert_eq!(run("verify evidence").status.code(), Some(0));
        assert_eq!(pair.0.read("evidence/spec-spec.v"), RTL);
        pair.differs("--top counter -D STEP=3");
    });
}

#[test]
fn a_cached_report_is_void_once_a_file_changes_that_a_macro_names() {
    with_each_reader(|_| {
        let header = "module t (input a, output y);";
        for (body, same, other) in [
            ("reg m [0:1];\ninitial `LOAD(\"the data\", m);\nassign y = m[a];", "0\n1\n", "1\n0\n"),
            (
                "reg r;\nalways @* case (a) default: r = 0; endcase\n`define F \"the data\"\n`include `F",
                "assign y = a;\n",
                "assign y = !a;\n",
            ),
        ] {
            let pair = Pair::new(&format!("{header} assign y = a; endmodule"), "");
            pair.0.write("impl.v", format!("{header}\n{body}\nendmodule\n"));
            let check = || pair.0.json("check spec.v impl.v -D LOAD=$readmemh --cache c");
            pair.0.write("the data", same);
            assert!(check()["verdict"] == "equivalent" && check().get("cache").is_none(), "{body}");
            pair.0.write("the data", other);
            assert_eq!(check()["verdict"], "different", "{body}");
        }
    });
}

#[test]
fn no_name_reaches_yosys_as_a_command() {
    with_each_reader(|_| {
        let (pair, top, file) = (counter(), "a;write_blif;#\"", "-p tee -o leak stat; ü #.v");
        pair.0.write(file, RTL.replace("counter", &format!("\\{top} ")).replace("step.vh", "s; t.vh"));
        pair.0.write("s; t.vh", pair.0.read("step.vh"));
        let mut check = command(&pair.0.path(""), "check --liberty cells.lib --impl-top counter");
        let ran = check.args(["--top", top, "--", file, "impl.v"]).output().unwrap();
        assert!(ran.status.success() && !pair.0.path("leak").exists(), "{}", String::from_utf8_lossy(&ran.stderr));
    });
}

#[test]
fn the_errors_of_yosys_name_the_users_file() {
    with_each_reader(|_| {
        let pair = counter();
        pair.0.write("spec.v", RTL.replace("count + ", "count + ;"));
        pair.refuses("--top counter", &["spec.v:3:", "Yosys cannot read this", "count <= count + ;"]);
    });
}

#[test]
fn memories_cells_boxes_and_dont_cares_survive() {
    let design = |write: &str, default: &str| {
        format!(
            "module ram #(parameter W = 1) (input [W-1:0] d, output q); assign q = $random; endmodule
             (* blackbox *) module sink (input d); endmodule
             module top (input clk, we, input [1:0] a, d, output reg [1:0] y, output z);
               reg [1:0] m [0:3]; reg [1:0] n = 2;
               always @(posedge clk) begin if ({write}) m[a] <= d; n <= n + 1; end
               always @* case (a) 0: y = m[n]; 1: y = m[d]; 2: y = n; default: y = {default}; endcase
               ram #(2) r (.d(d), .q(o)); INV i (.A(o), .Y(z)); sink s (we);
             endmodule"
        )
    };
    with_each_reader(|_| {
        let spec = design("we", "'bx");
        let report = Pair::new(&spec, &design("!!we", "d")).json("--blackbox ram");
        assert_eq!(
            (&report["verdict"], report["boxes"].as_array().map(Vec::len)),
            (&"equivalent".into(), Some(2)),
            "{report}"
        );
        Pair::new(&spec, &design("we && a != 3", "d")).differs("--blackbox ram");
        Pair::new(&design("we", "d"), &spec).differs("--blackbox ram");
        for (old, new) in [(".d(d)", ".d(d & 1)"), ("s (we)", "s (~we)"), ("n = 2", "n = 1")] {
            assert_eq!(
                Pair::new(&spec, &design("we", "d").replace(old, new).replace("d & 1", "d & 2'd1"))
                    .verdict("--blackbox ram"),
                "different",
                "{new}"
            );
        }
    });
}

#[test]
fn overlapping_items_are_x_only_in_a_parallel_case() {
    let design = |attribute: &str| {
        format!(
            "module top (input a, b, output reg y); always @* {attribute} case (1'b1) a: y = 0; b: y = 1; default: y = 0; endcase endmodule"
        )
    };
    let netlist = "module top (input a, b, output y); assign y = b; endmodule";
    with_each_reader(|_| {
        assert_eq!(Pair::new(&design("(* parallel_case *)"), netlist).verdict(""), "equivalent");
        Pair::new(&design(""), netlist).differs("");
    });
}

/// As `Pair::of`, but adds an unused `integer` to each design, which forces it to be elaborated by Yosys.
fn through_yosys(ports: &str, spec: &str, implementation: &str) -> Pair {
    Pair::of(ports, &format!("integer k; {spec}"), &format!("integer k; {implementation}"))
}

#[test]
fn what_verilog_leaves_undefined_stays_so() {
    let ports = "input clk, input [1:0] a, s, output [1:0] y";
    let memory = "reg [1:0] m [0:1]; always @(posedge clk) m[s[0]] <= a;";
    for (undefined, defined) in [
        ("assign y = a[s];".into(), "assign y = s[0] ? a[1] : a[0];".into()),
        (format!("{memory} assign y = m[s];"), format!("{memory} assign y = m[s[0]];")),
        ("assign y = a / s;".to_string(), "assign y = s ? a / s : 1;".to_string()),
        ("assign y = a % s;".into(), "assign y = s ? a % s : 1;".into()),
    ] {
        with_each_reader(|_| {
            assert_eq!(through_yosys(ports, &undefined, &defined).verdict(""), "equivalent", "{undefined}");
            through_yosys(ports, &defined, &undefined).differs("");
        });
    }
}

#[test]
fn yosys_settles_no_conflict_and_drops_no_box() {
    with_each_reader(|_| {
        let ports = "input a, b, output y";
        through_yosys(ports, "assign y = 0;", "assign y = a & b; assign y = 0;").refuses("", &["two drivers"]);
        through_yosys(ports, "sink u (.d(a)); assign y = a;", "sink u (.d(b)); assign y = a;")
            .differs("--blackbox sink");
        assert_eq!(
            through_yosys("inout p, output y", "assign p = 1'bz, y = p;", "buf (y, p);").verdict(""),
            "equivalent"
        );
        through_yosys("inout p, q", "assign p = q;", "assign q = p;").refuses("", &["output `p`"]);
        for declaration in ["(* blackbox *)", ""] {
            let rom = |value: &str| {
                format!(
                    "{declaration} module rom #(parameter INIT = 0) (input a, output y); endmodule
                module top (input a, output y); localparam P = {value}; rom #(.INIT(P)) u (a, y); endmodule"
                )
            };
            Pair::new(&rom("1"), &rom("2")).refuses("", &["other parameters"]);
            assert_eq!(Pair::new(&rom("1 + 1"), &rom("1").replace("(P)", "(2)")).verdict(""), "equivalent");
        }
        // The flops differ in the priority of set and reset. With an old Yosys they are refused, and with a new one the
        // difference must be found.
        let flop = |order: &str| {
            format!("reg q; always @(posedge c, posedge r, posedge s) {order} else q <= d; assign y = q;")
        };
        let orders = ["if (r) q <= 0; else if (s) q <= 1;", "if (s) q <= 1; else if (r) q <= 0;"].map(flop);
        let report = through_yosys("input c, r, s, d, output y", &orders[0], &orders[1]).json("");
        assert!(
            report["verdict"] == "different" || report["message"].as_str().unwrap().contains("priorities"),
            "{report}"
        );
    });
}

#[test]
fn further_files_are_read_first_by_both_readers() {
    let body = "`ifdef INVERTS assign y = ~a; `else assign y = a; `endif";
    let check = |prefix: &str| {
        let pair = Pair::of("input a, output y", &format!("{prefix} {body}"), "assign y = ~a;");
        pair.0.write("macros.v", "`define INVERTS\n");
        assert_eq!(pair.verdict("--spec-files macros.v"), "equivalent");
    };
    check("");
    with_each_reader(|_| check("integer k;"));
}

#[test]
fn a_cached_report_is_void_once_yosys_has_another_version() {
    with_each_reader(|reader| {
        let pair = counter();
        pair.0.write(
            "wrapper",
            format!("#!/bin/sh\nif [ \"$1\" = -V ]; then cat version; else exec {:?} \"$@\"; fi\n", reader.program),
        );
        std::fs::set_permissions(pair.0.path("wrapper"), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
        let is_read_with = |version: &str| {
            pair.0.write("version", version);
            let mut check =
                command(&pair.0.path(""), "check spec.v impl.v --liberty cells.lib --top counter --cache c --json");
            let ran = check.env("LOCKSTEP_YOSYS", "./wrapper").output().unwrap();
            assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
            serde_json::from_slice::<serde_json::Value>(&ran.stdout).unwrap().get("cache").is_some()
        };
        assert_eq!(["old", "old", "new", "new"].map(is_read_with), [true, false, true, false]);
    });
}

#[test]
fn what_simulates_otherwise_gets_a_warning_with_its_line() {
    let ports = "input a, b, output reg q";
    let latch = Pair::of(ports, "always @* if (b) q <= a;", "always @(b) if (b) q <= a;");
    latch.warns("", "impl.v:2:1: this block reads `a` but does not wait for it");
    with_each_reader(|_| {
        let label =
            Pair::of(ports, "always @* case ({a, b}) 2'b1x: q = 1; default: q = 0; endcase", "always @* q = a;");
        label.warns("", "spec.v:2:26: this label of a plain `case`");
    });
}

#[test]
fn no_trace_is_written_over_a_users_file() {
    let pair = Pair::of("input a, output q", "assign q = a;", "assign q = !a;");
    std::fs::hard_link(pair.0.path("spec.v"), pair.0.path("link")).unwrap();
    pair.refuses("--witness link", &["link: that would overwrite this input"]);
    pair.refuses("--testbench counter.v", &["counter.v: --testbench would overwrite"]);
    (0..2).for_each(|_| assert_eq!(pair.verdict("--testbench bench.v"), "different"));
    with_each_reader(|_| {
        let rom = "reg rom [0:1]; initial $readmemh(\"rom.hex\", rom); assign q = rom[a];";
        pair.0.write("impl.v", crate::module("input a, output q", rom));
        pair.0.write("rom.hex", "1 0\n");
        pair.refuses("--vcd rom.hex", &["rom.hex: that would overwrite this input"]);
    });
}

#[test]
fn an_error_in_rtl_comes_before_the_reason_for_asking_yosys() {
    let pair = Pair::of("input a, output q, r", "assign q = a + 1;\nassign r = = a;", "");
    with_each_reader(|_| {
        let message = pair.0.error("check spec.v spec.v");
        assert!(message.lines().next().unwrap().contains("spec.v:3"), "{message}");
    });
    assert!(pair.0.error("check cells.lib spec.v").contains("give it with --liberty"));
}
