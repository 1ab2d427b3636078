//! Liberty cells of every kind, each checked against Verilog that describes its intended behaviour.

use crate::Pair;

const PORTS: &str = "input A, B, C, D, output Y, Z";

/// Makes a pair whose spec is `behaviour` and whose impl is one instance of a cell `X`, with each pin on the port of
/// the same name. The cell, in `x.lib`, has the inputs A to D and the Liberty text `rest`.
fn pair(rest: &str, behaviour: &str) -> Pair {
    let pair = Pair::of(PORTS, behaviour, "X x (.A(A), .B(B), .C(C), .D(D), .Y(Y), .Z(Z), .VDD(1'b1));");
    let mut outputs: String =
        ["Y", "Z"].iter().filter(|pin| !rest.contains(&format!("pin ({pin})"))).map(|pin| output(pin, "0")).collect();
    outputs += rest;
    pair.0.write("x.lib", format!("library (x) {{ cell (\"X\") {{ pg_pin (VDD) {{ }} pin (A, B, C, D) {{ direction : input }}\n{outputs} }} }}"));
    pair
}

fn output(pin: &str, function: &str) -> String {
    format!(
        "pin ({pin}) {{ direction : output; function : \"{function}\"; timing () {{ values (\"1, }}\", \\\n \"2\"); }} }}\n"
    )
}

/// Asserts that the cell is equivalent to `behaviour`. Each takes a turn as the spec, since an X in the spec could hide
/// a difference.
#[track_caller]
fn assert_behaves(rest: &str, behaviour: &str) {
    let pair = pair(rest, behaviour);
    for files in ["spec.v impl.v", "impl.v spec.v"] {
        let report = pair.0.json(&format!("check {files} --liberty x.lib --notion reset --init zero"));
        assert_eq!(
            (&report["verdict"], report["warnings"].as_array().map(Vec::len)),
            (&"equivalent".into(), Some(0)),
            "{rest}: {report}"
        );
    }
}

#[test]
fn functions_in_every_spelling() {
    for (function, verilog) in [
        ("A B + C*D", "A & B | C & D"),
        ("A&B|C && D || 0", "A & B | C & D"),
        ("A ^ B C", "(A ^ B) & C"),
        ("A + B ^ C", "A | (B ^ C)"),
        ("!A B'", "~A & ~B"),
        ("(A+B)'(C)!D", "~(A | B) & C & ~D"),
        ("!A'' \\\n * 1", "~A"),
    ] {
        assert_behaves(&(output("Y", function) + &output("Z", "!Y")), &format!("assign Y = {verilog}, Z = ~Y;"));
    }
}

#[test]
fn both_outputs_follow_the_library_while_clear_and_preset_are_active() {
    let outputs = output("Y", "IQ") + &output("Z", "IQN");
    let flop = |values: &str| {
        format!(
            "ff (IQ, IQN) {{ clocked_on : \"A\"; next_state : B; clear : \"C\"; preset : \"!D\"; {values} }} {outputs}"
        )
    };
    let block =
        |order: &str| format!("reg q; always @(posedge A, posedge C, negedge D) {order} else q <= B; assign Y = q;");
    let (clears, presets) =
        (block("if (C) q <= 0; else if (!D) q <= 1;"), block("if (!D) q <= 1; else if (C) q <= 0;"));
    assert_behaves(&flop("clear_preset_var1 : L; clear_preset_var2 : L;"), &format!("{clears} assign Z = ~q & D;"));
    assert_behaves(&flop("clear_preset_var1 : H; clear_preset_var2 : L;"), &format!("{presets} assign Z = ~q;"));
    assert_behaves(&flop("clear_preset_var1 : H; clear_preset_var2 : H;"), &format!("{presets} assign Z = ~q | C;"));
    let unsaid = pair(&flop(""), &format!("{clears} assign Z = ~q;"));
    unsaid.differs("--liberty x.lib --init zero");
    assert_eq!(unsaid.verdict("--liberty x.lib --init zero --assume D"), "equivalent");
}

#[test]
fn latches_and_state_tables() {
    let latch = "reg q; always @* if (C) q = 0; else if (A) q = B; assign Y = q, Z = 0;";
    assert_behaves(&format!("latch (S, N) {{ enable : A; data_in : B; clear : C; }} {}", output("Y", "S")), latch);
    let table = |columns: &str, rows: &str, more: &str| {
        format!(
            "statetable (\"{columns}\", \"S\") {{ table : \"{rows}\"; }} pin (Y) {{ direction : output; internal_node : S; {more} }}"
        )
    };
    let rows = "- - H : - : L, H L/H - : - : L/H, L - - : - : N";
    assert_behaves(&table("A B C", rows, ""), latch);
    assert_behaves(&table("G I R", rows, "input_map : \"A B C\";"), latch);
    let flop = "reg q; always @(negedge A, posedge C) if (C) q <= 1; else q <= q ^ B; assign Y = ~q, Z = 0;";
    let rows = "- - H : - : H, F L - : - : N, F H - : L/H : H/L, ~F - - : - : N";
    let plain = "pin (Z) { direction : output; internal_node : S; input_map : \"A B C Z\"; }";
    assert_behaves(&(table("A B C", rows, "inverted_output : TRUE;") + plain), &flop.replace("Z = 0", "Z = q"));
    pair(&table("A B C", rows, "inverted_output : true;"), flop).refuses("--liberty x.lib", &["or its inverse"]);
    pair(&table("A B C", rows, "input_map : \"A B C D\";"), flop)
        .refuses("--liberty x.lib", &["puts `D` in the place of node `S`"]);
    let gapped = pair(&table("A B C", "H L/H L : - : L/H, L - L : - : N", ""), latch);
    gapped.differs("--liberty x.lib --init zero");
    assert_eq!(gapped.verdict("--liberty x.lib --init zero --assume C=0"), "equivalent");
}

#[test]
fn a_clock_gate_with_nothing_but_the_roles_of_its_pins() {
    let pair = Pair::of(
        PORTS,
        "reg q; always @(posedge A) if (B | C) q <= D; assign Y = q, Z = 0;",
        "G g (.K(A), .E(B), .T(C), .O(o)); DFF q (.D(D), .CK(o), .Q(Y)); assign Z = 0;",
    );
    let pin =
        |(name, direction, role)| format!("pin ({name}) {{ direction : {direction}; clock_gate_{role}_pin : true; }}");
    let pins = [("K", "input", "clock"), ("E", "input", "enable"), ("T", "input", "test"), ("O", "output", "out")]
        .map(pin)
        .concat();
    for (style, verdict) in [("latch_posedge_precontrol", "equivalent"), ("latch_posedge_postcontrol", "different")] {
        pair.0
            .write("x.lib", format!("library (x) {{ cell (G) {{ clock_gating_integrated_cell : {style}; {pins} }} }}"));
        assert_eq!(pair.verdict("--liberty x.lib"), verdict);
    }
}

#[test]
fn three_state_outputs_and_ties() {
    let tie = |pin: &str, kind: &str, value: u8| {
        format!("pin ({pin}) {{ direction : output; driver_type : {kind}; function : {value}; }}")
    };
    assert_behaves(&(tie("Y", "open_drain", 1) + &tie("Z", "open_source", 0)), "assign Y = 1, Z = 0;");
    pair("pin (Y) { direction : output; driver_type : open_drain; function : A; }", "assign Y = A, Z = 0;")
        .differs("--liberty x.lib");
    let cell = "pin (Y) { direction : output; function : A; three_state : \"!B\"; }";
    assert_eq!(pair(cell, "assign Y = A, Z = 0;").verdict("--liberty x.lib --assume B"), "equivalent");
    pair(cell, "assign Y = A, Z = 0;").differs("--liberty x.lib");
}

#[test]
fn buses_bundles_and_banks() {
    let library = r#"library (x) { type (up) { base_type : array; bit_width : 2; bit_from : 0; bit_to : 1; }
      cell (BANK) { ff_bank (IQ, IQN, 2) { clocked_on : CK; next_state : "D & E"; } pin (CK, E) { direction : input; }
        bus (D) { bus_type : up; direction : input; pin (D[0:1]) { capacitance : 1; } }
        bundle (Q) { members (Q0, Q1); direction : output; function : "IQ"; pin (Q1) { function : "IQN"; } }
        pin (P) { direction : output; function : "D[1] ^ IQ[0]"; } } }"#;
    let spec = "reg p, q; always @(posedge A) {p, q} <= {B, C} & {D, D}; assign Y = p & ~q, Z = C ^ p;";
    for data in [".D({B, C})", ".\\D[1] (C), .\\D[0] (B)"] {
        let pair =
            Pair::of(PORTS, spec, &format!("BANK b (.CK(A), {data}, .E(D), .Q0(p), .Q1(n), .P(Z)); assign Y = p & n;"));
        pair.0.write("x.lib", library);
        assert_eq!(pair.verdict("--liberty x.lib --notion reset --init zero"), "equivalent");
    }
}

#[test]
fn nothing_that_a_bus_says_of_its_bits_is_passed_over() {
    let pair = Pair::of("input [0:1] a, output [0:1] y", "assign y = {a[0], ~a[1]};", "W w (.A(a), .Y(y));");
    let write = |bound: &str, inner: &str| {
        let pins = format!(
            "bus (A) {{ bus_type : t; direction : input; }} \
             bus (Y) {{ bus_type : t; direction : output; function : \"A[0:1]\"; {inner} }}"
        );
        pair.0.write(
            "x.lib",
            format!("library (x) {{ type (t) {{ bit_from : 0; bit_to : {bound}; }} cell (W) {{ {pins} }} }}"),
        );
    };
    write("1", "pin (Y[1:0]) { capacitance : 1; } pin (Y[1]) { function : \"!A\"; }");
    assert_eq!(pair.verdict("--liberty x.lib"), "equivalent");
    for (bound, inner, cause) in [
        ("1", "pin (Y<1>) { function : \"!A\"; }", "pin `Y<1>` is no member of `Y`"),
        ("1", "pin (Y[1:0]) { function : \"A[1:0]\"; }", "pin `Y[1:0]` runs against `Y`"),
        ("1", "} pin (\"A[0]\") { direction : input;", "pin `A[0]` is defined twice"),
        ("1.0", "", "the `bit_to` of type `t` is not a number"),
    ] {
        write(bound, inner);
        pair.refuses("--liberty x.lib", &[cause]);
    }
}

#[test]
fn quoted_names_and_comments_within_an_attribute() {
    let inner = "pin (1A) { direction : internal; function : A // plain\n } comment : \"C:\\cells\\\";";
    assert_behaves(&(output("Y", "(\\\"1A\\\") + B") + inner), "assign Y = A | B, Z = 0;");
    let enabled = "pin (Y) { direction : output; function : A /* and */ three_state : \"!B\"; }";
    pair(enabled, "assign Y = A, Z = 0;").differs("--liberty x.lib");
    pair("pin (Y) { direction : output; function : A /* and */ & B; }", "assign Y = A, Z = 0;")
        .refuses("--liberty x.lib", &["x.lib:", "expected `;`"]);
}

#[test]
fn a_cell_that_cannot_be_modelled_is_an_error_only_if_it_is_used() {
    for (rest, cause) in [
        ("pin (Y) { direction : output; }", "pin `Y` has no function"),
        (&*output("Y", "A & E"), "`E` is no pin"),
        (&*output("Y", "(A & B"), "never closed"),
        ("ff (A, N) { clocked_on : B; next_state : C; }", "both an input and a state"),
        ("latch (S, N) { clear : A; preset : B; clear_preset_var1 : T; }", "`T`, and not L, H, N or X"),
        ("latch (S, N) { clear : A; preset : B; clear_preset_var1 : L; clear_preset_var2 : N; }", "second variable"),
        ("ff (S, N) { clocked_on : A; clocked_on_also : B; next_state : C; }", "second clock"),
        (
            "statetable (\"A\", \"S\") { table : \"R : - : H, F : - : L, - : - : N\"; } pin (Y) { direction : output; internal_node : S; }",
            "neither a latch nor a flop",
        ),
    ] {
        let pair = pair(rest, "assign Y = A, Z = B;");
        pair.refuses("--liberty x.lib", &["impl.v:2", "cell `X` of x.lib:1", cause]);
        assert_eq!(pair.0.verdict("check spec.v spec.v --liberty x.lib"), "equivalent");
        assert_eq!(pair.0.verdict("check impl.v impl.v --liberty x.lib --blackbox X"), "equivalent");
    }
}

#[test]
fn libraries_must_agree_on_a_cell_that_is_used() {
    let pair = Pair::of("input a, output y", "assign y = ~a;", "INV i (.A(a), .Y(y));");
    pair.0.write("corner.lib", pair.0.read("cells.lib").replace("A+B", "A*B"));
    assert_eq!(pair.verdict("--liberty corner.lib"), "equivalent");
    pair.0.write("corner.lib", pair.0.read("cells.lib").replace("A'", "A"));
    pair.refuses("--liberty corner.lib", &["cell `INV` is defined in two ways", "cells.lib:7", "corner.lib:7"]);
    pair.0.write("corner.lib", "library (x) {\n cell (y) {");
    pair.refuses("--liberty corner.lib", &["corner.lib:2", "never closed"]);
    pair.refuses("--liberty spec.v", &["spec.v:1", "Liberty"]);
}

#[test]
fn a_module_that_a_cell_stands_for_gets_a_warning() {
    let pair = pair(&format!("{}{}", output("Y", "A & B"), output("Z", "C")), "assign Y = A & B, Z = C;");
    assert_eq!(pair.json("--liberty x.lib")["warnings"], serde_json::json!([]));
    let model = "module X (input A, B, C, D, output reg Y, Z); always @* {Y, Z} = A + B; endmodule";
    pair.0.write("impl.v", pair.0.read("impl.v") + model);
    pair.warns("--liberty x.lib", "module `X` is not read");
}
