//! What a design means must not depend on the Yosys frontend: each one reads it correctly, or the design is refused.

use serde_json::Value;

use crate::readers::{Reader, with_each_reader};
use crate::{Pair, module};

const PORTS: &str = "input [3:0] a, input [1:0] k, output [3:0] y";

/// Asserts that the output of `design` equals the expression `y`, and differs from `y` with any one bit inverted. The
/// design's top module must have the ports `PORTS`.
#[track_caller]
fn assert_means(design: &str, y: &str) {
    assert_eq!(
        Pair::new(design, &module(PORTS, &format!("assign y = {y};"))).verdict("--top top"),
        "equivalent",
        "{design}"
    );
    for wrong in 0..4 {
        let body = format!("wire [3:0] right = {y}; assign y = right ^ 4'd{};", 1 << wrong);
        assert_eq!(Pair::new(design, &module(PORTS, &body)).verdict("--top top"), "different", "{design}");
    }
}

/// As `assert_means`, but a Yosys without `read_slang` must refuse it.
#[track_caller]
fn assert_takes_slang(reader: &Reader, design: &str, y: &str) {
    match reader.has_slang {
        true => assert_means(design, y),
        false => Pair::new(design, design).refuses("--top top", &["spec.v:", "Yosys 0.67 and later"]),
    }
}

#[test]
fn packages_structs_interfaces_and_array_ports() {
    let design = format!(
        "package p; typedef struct packed {{ logic [1:0] high, low; }} pair_t;\n\
           function automatic pair_t swapped(pair_t own); return '{{high: own.low, low: own.high}}; endfunction\n\
         endpackage\n\
         interface link; p::pair_t data; modport sink (input data); endinterface\n\
         module leaf import p::*; (link.sink in, input logic [1:0] masks [2], output pair_t out);\n\
           assign out = swapped(in.data) & {{masks[0], masks[1]}};\n\
         endmodule\n\
         module top ({PORTS}); link l (); assign l.data = a; leaf u (l, '{{k, 2'b11}}, y); endmodule\n"
    );
    with_each_reader(|reader| assert_takes_slang(reader, &design, "{a[1:0] & k, a[3:2]}"));
}

#[test]
fn bind_and_hierarchical_names() {
    let leaf = "module leaf (input [3:0] a); wire [3:0] inner = a + 4'd1; endmodule\n";
    let driver = "module driver (input [3:0] a, output [3:0] y); assign y = a + 4'd1; endmodule\n";
    with_each_reader(|reader| {
        assert_takes_slang(reader, &(module(PORTS, "leaf u (a); assign y = u.inner;") + leaf), "a + 4'd1");
        assert_takes_slang(reader, &format!("{}{driver}bind top driver d (a, y);\n", module(PORTS, "")), "a + 4'd1");
    });
}

#[test]
fn both_readers_take_these_alike() {
    with_each_reader(|_| {
        for (body, y) in [
            ("assign y = {!!k, &~a, ~|~k, a[0] & -~k[0]} + 0;", "{|k, ~|a, &k, a[0] & ~k[0]}"),
            (
                "reg [7:0] r; always @* begin r = 0; r[k[0] +: 4] = $signed(a[1:0]); end assign y = r[3:0];",
                "k[0] ? {a[1], a[1:0], 1'b0} : {a[1], a[1], a[1:0]}",
            ),
            ("`define PICK(s, x, z = 4'd5) ((s) ? (x) : (z))\nassign y = `PICK(k[0], a) + 0;", "k[0] ? a : 4'd5"),
            ("`ifdef YOSYS assign y = 0; `elsif SYNTHESIS assign y = a + 0; `endif", "a"),
            (
                "reg [3:0] r; assign y = r; always @* begin r = a + 0;\n// pragma translate_off\nr = 0;\n// pragma translate_on\nend",
                "a",
            ),
            ("assign y = 2 ** k;", "{k[1] & k[0], k[1] & ~k[0], ~k[1] & k[0], ~k[1] & ~k[0]}"),
            (
                "reg [1:0] p, q; integer i; assign y = {p, q};\n\
                 always @* for (i = 0; i < 2; i = i + 1) p[i] = a[1 - i];\n\
                 always @* for (i = 0; i < 2; i = i + 1) q[i] = k[1 - i];",
                "{a[0], a[1], k[0], k[1]}",
            ),
            (
                "reg [3:0] m [0:3]; integer i; initial for (i = 0; i < 4; i = i + 1) m[i] = 5 * i; assign y = m[k];",
                "{k, k}",
            ),
        ] {
            assert_means(&module(PORTS, body), y);
        }
    });
}

#[test]
fn a_z_beside_a_write_at_an_index_stays_z() {
    let body = "reg [3:0] r; always @* begin r = 4'bz; r[k] = a[0]; end assign y = r;";
    let each = |bit: usize| format!("k == {bit} ? a[0] : 1'bz");
    let y = format!("{{{}}}", [3, 2, 1, 0].map(each).join(", "));
    with_each_reader(|reader| {
        assert_takes_slang(reader, &module(PORTS, body), &y);
        let driven = Pair::of(PORTS, body, "assign y = {4{a[0]}};");
        assert_eq!(driven.json("")["verdict"], if reader.has_slang { "different" } else { "error" });
    });
}

#[test]
fn unique_and_priority_excuse_only_what_they_exclude() {
    let case = |keyword: &str| {
        format!(
            "reg [3:0] r; assign y = r; always @* begin r = 0; {keyword} casez (k) 2'b1?: r = a; 2'b?1: r = ~a; endcase end"
        )
    };
    let wrong_at = |k: u32| format!("assign y = (k[1] ? a : k[0] ? ~a : 4'd0) ^ {{4{{k == {k}}}}};");
    with_each_reader(|_| {
        for (keyword, excuses_none, excuses_both) in
            [("", false, false), ("unique0", false, true), ("unique", true, true), ("priority", true, false)]
        {
            for (k, is_excused) in [(0, excuses_none), (3, excuses_both), (1, false)] {
                let verdict = Pair::of(PORTS, &case(keyword), &wrong_at(k)).verdict("");
                assert_eq!(verdict == "equivalent", is_excused, "{keyword} case, with k = {k}");
            }
        }
    });
}

#[test]
fn a_full_case_excuses_the_same_variables_with_either_reader() {
    with_each_reader(|_| {
        for (event, mark, excused) in [("*", "=", 3), ("(posedge a[3])", "=", 3), ("(posedge a[3])", "<=", 2)] {
            let body = format!(
                "reg p, q, r; assign y = {{r, q, p}};
                 always @{event} begin p = 0; q = 0; r = 0; case (k) // synopsys full_case
                   0: begin p = a[0]; q = a[1]; r = 1; end
                   1, 2: begin if (a[2]) p = 1; else p = a[1]; if (a[0]) q = 1; end
                 endcase end"
            );
            let body = body.replacen(" = ", "=", 1).replace(" = ", mark);
            assert_eq!(
                Pair::of(PORTS, &body, &body).json("")["excusable"],
                serde_json::json!(["y[0]", "y[1]", "y[2]"][..excused]),
                "{body}"
            );
        }
    });
}

#[test]
fn an_assertion_that_is_not_used_gets_a_warning() {
    with_each_reader(|_| {
        for statement in [
            "initial assume (k != 0);",
            "always @* assume (k != 0 && !$isunknown(a));",
            "always @* assume (k != 0 && a !== 4'bx);",
            "function f(input [1:0] v); begin assume (v != 0); f = 1; end endfunction wire w = k != 0 ? f(k) : 0;",
            "reg t; always @(posedge a[0]) begin t = k != 0; assume property (t); end",
            "default disable iff (a[1]); always @(posedge a[0]) assume property (k != 0);",
            "wire t = 1; property p; @(posedge a[0]) t; endproperty if (1) begin : g wire t = k != 0; assume \
             property (p); end",
            "named: assume property (@(posedge a[0]) k[0] until k[1]);",
            "sequence s; k != 0; endsequence if (1) begin : g wire s = 1; assume property (@(posedge a[0]) s); end",
        ] {
            let pair = Pair::of(PORTS, &format!("assign y = a + 4'd1;\n{statement}"), "assign y = a + {3'b0, |k};");
            let report = pair.json("");
            assert_eq!(report["verdict"], "different", "{statement}: {report}");
            assert!(report["warnings"].to_string().contains("spec.v:3"), "{statement}: {report}");
        }
    });
}

#[test]
fn a_message_has_the_users_file_line_and_column() {
    with_each_reader(|_| {
        for (line, place) in [
            ("  assign y = a + * k;", "the part.vh:2:18"),
            ("  assign y = a + `BAD;", "the part.vh:2:18"),
            ("  assign y = a + `MISSING;", "the part.vh:2:18"),
            ("  assign y = a + 1; missing u (a);", "the part.vh:2:29"),
            ("  assign y = a inside {k, 3};", "the part.vh:2:"),
            ("  assign y = a + misspelt;", "the part.vh:2:18"),
        ] {
            let pair = Pair::of(PORTS, "`define BAD * k\n`include \"the part.vh\"", "assign y = a;");
            pair.0.write("the part.vh", format!("// A comment.\n{line}\n"));
            let message = pair.0.error("check spec.v impl.v");
            assert!(message.contains(place) && !message.contains("lockstep.sv"), "{line}: {message}");
        }
    });
}

/// The SAT search for whether an X can reach a flop or an output runs out of budget on this memory. So the check passes
/// with no warning only if Yosys's unknowns are dropped before that search.
#[test]
fn the_unknowns_that_yosys_adds_to_a_write_port_are_dropped() {
    let ports = "input clk, en, we, input [9:0] at, input [15:0] d, output reg [15:0] q";
    let body = "reg [15:0] m [0:1023]; always @(posedge clk) if (en) begin if (we) m[at] <= d; else q <= m[at]; end";
    with_each_reader(|_| {
        let report = Pair::of(ports, body, body).0.json("check spec.v impl.v");
        assert!(report["verdict"] == "equivalent" && report["warnings"] == serde_json::json!([]), "{report}");
    });
}

#[test]
fn a_memory_too_large_for_flops_is_an_array_or_is_compared_at_its_ports() {
    let ports = "input clk, we, input [19:0] at, input [31:0] d, output reg [31:0] q";
    let memory = |enable: &str, read: &str| {
        format!(
            "reg [31:0] m [0:(1 << 20) - 1]; always @(posedge clk) begin if ({enable}) m[at] <= d; q <= {read}; end "
        )
    };
    with_each_reader(|_| {
        // A flop on the other edge takes the step model, which has no arrays.
        for (other_edge, verdict) in
            [("", "different"), ("reg late; always @(negedge clk) late <= we; assign q2 = late;", "undecided")]
        {
            let (ports, body) = (format!("{ports}, output q2"), |enable, read| {
                memory(enable, read) + if other_edge.is_empty() { "assign q2 = 0;" } else { other_edge }
            });
            let report = |enable, read| Pair::of(&ports, &body("we", "m[at]"), &body(enable, read)).json("");
            let same = report("!(!we)", "m[at] + 0");
            assert_eq!(same["warnings"], serde_json::json!([]), "{same}");
            assert!(same["verdict"] == "equivalent" && same["flops"]["spec"].as_u64() < Some(34), "{same}");
            // A difference at the ports need not show at an output, so without an array it is no counterexample.
            for other in [report("we && d != 77", "m[at]"), report("we", "m[at ^ 1]"), report("we", "m[at] & ~1")] {
                assert_eq!(other["verdict"], verdict, "{other}");
            }
        }
    });
}

#[test]
fn evidence_holds_the_elaboration_of_its_own_sources() {
    let (right, wrong) = ("assign y = a + 4'd1;", "assign y = a + 4'd2;");
    with_each_reader(|_| {
        let forgery = crate::Forgery::within(Pair::of(PORTS, right, right).0, "spec.v impl.v");
        let name = |manifest: Value| {
            manifest["files"].as_object().unwrap().keys().find(|file| file.ends_with("impl.v.json")).unwrap().clone()
        };
        let name = name(serde_json::from_slice(&forgery.bytes("e/manifest.json")).unwrap());
        let genuine = String::from_utf8(forgery.bytes(&format!("e/{name}"))).unwrap();
        forgery.put("impl-impl.v", module(PORTS, wrong)).assert_refused("impl.v");

        // Once the digest of the sources has been forged too, only `verify --elaborate` can detect the forgery.
        let other = crate::Forgery::within(Pair::of(PORTS, right, wrong).0, "spec.v impl.v");
        let mut forged: Value = serde_json::from_str(&genuine).unwrap();
        let digest =
            serde_json::from_slice::<Value>(&other.bytes(&format!("e/{name}"))).unwrap()["lockstep_sources"].take();
        forged["lockstep_sources"] = digest;
        forgery.put(&name, forged.to_string());
        assert_eq!([forgery.0.run("verify e").code, forgery.0.run("verify e --elaborate").code], [0, 1]);
    });
}

#[test]
fn an_x_on_the_enable_of_a_large_memory_allows_that_write_and_no_other() {
    let ports = "input clk, we, odd, input [19:0] at, from, input [7:0] d, output [7:0] q";
    let memory = |enable: &str, at: &str, data: &str| {
        format!(
            "reg [7:0] m [0:(1 << 20) - 1]; wire on = odd ? {enable} : we; assign q = m[from];
             always @(posedge clk) if (on) m[odd ? {at} : at] <= odd ? {data} : d;"
        )
    };
    with_each_reader(|_| {
        for (implementation, verdict) in [
            (memory("1'b1", "at", "d"), "equivalent"),
            (memory("1'b0", "20'd0", "8'd0"), "equivalent"),
            (memory("1'b1", "20'd0", "d"), "different"),
            (memory("1'b1", "at", "8'd0"), "undecided"),
        ] {
            assert_eq!(
                Pair::of(ports, &memory("1'bx", "at", "d"), &implementation).verdict(""),
                verdict,
                "{implementation}"
            );
        }
    });
}

#[test]
fn a_word_that_is_never_written_is_no_high_impedance() {
    let body = "reg [3:0] m [0:3]; initial m[0] = 1; assign y = a[0] ? m[k] : 4'bz, y = a[0] ? 4'bz : 4'd5;";
    let floating = "assign y = !a[0] ? 4'd5 : k == 0 ? 4'd1 : 4'bz;";
    with_each_reader(|_| assert_eq!(Pair::of(PORTS, floating, body).verdict(""), "different"));
}
