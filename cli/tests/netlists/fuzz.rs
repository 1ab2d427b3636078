//! Damaged files are read or refused, and never cause a panic. `LOCKSTEP_FUZZ_CASES` makes each test run longer.

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use fastrand::Rng;
use lockstep_evidence::{Bundle, verify};
use lockstep_hdl::{Elaborator, Frontend, YosysOutput, YosysRun};
use lockstep_netlist::Source;
use lockstep_notions::{Attachment, Error, Loader, Notion, Options, Problem, Rename, Role, Side, Slicing, Stimulus};
use lockstep_testkit::{fuzz_cases, mutate};
use serde_json::{Value, json};

use crate::common::repository;

const AAG: &[u8] = b"aag 7 2 2 1 3 1 1\n2\n4\n6 11 6\n8 6 1\n15\n12\n3\n14 11 13\n10 2 6\n12 8 5\ni0 a\ni1 b\nl0 q\no0 y\nb0 z\nc\nx\n";
const AIG: &[u8] = b"aig 7 2 1 1 4\n9 6\n15\n\x02\x04\x04\x01\x05\x03\x01\x02i0 a\ni1 b\nl0 q\no0 y\nc\n";
const BENCH: &str =
    "# c\nINPUT(a)\nINPUT(b)\nOUTPUT(y)\nq = DFF(n)\nn = NAND(a, q, b)\none = VDD\ny = XOR(q, b, one)\n";
const BLIF: &str = ".model m\n.inputs a \\\n b\n.clock c\n.outputs y\n.latch n q re c 1\n.subckt nand x=a y=q z=n\n\
    .names q b t\n1- 1\n01 1\n.conn t y\n.exdc\n.names a y\n1 1\n.end\n.model nand\n.names x y z\n11 0\n.end\n";

const BTOR2: &str = "1 sort bitvec 3\n2 sort bitvec 1\n3 sort array 1 1\n4 input 1 a\n5 constd 1 -2\n6 state 3 m\n\
    7 init 3 6 5\n8 read 1 6 4\n9 sdiv 1 8 -4\n10 write 3 6 9 5\n11 next 3 6 10\n12 slice 2 9 1 1\n13 sext 1 12 2\n\
    14 rol 1 13 4\n15 output 14 y\n16 ult 2 14 5\n17 bad 16 ; c\n18 constraint -12\n";
const JSON: &str = r#"{"modules": {"leaf": {"ports": {"a": {"direction": "input", "bits": [2, 3]},
  "y": {"direction": "output", "bits": [4, 5]}}, "cells": {"s": {"type": "$shiftx", "parameters": {"B_SIGNED": "1"},
  "connections": {"A": [2, 3, "z"], "B": [3, 2], "Y": [4, 5]}}}},
"top": {"attributes": {"top": "1", "src": "file.v:1.1"}, "ports": {"k": {"direction": "input", "bits": [2]},
  "a": {"direction": "input", "offset": 1, "upto": 1, "bits": [3, 4]}, "y": {"direction": "output", "bits": [5, 6]}},
  "cells": {"u": {"type": "leaf", "connections": {"a": [3, 4], "y": [7, 8]}},
  "d": {"type": "$div", "connections": {"A": [7, 8], "B": [3, "1"], "Y": [9, 10]}},
  "f": {"type": "$adffe", "parameters": {"WIDTH": 2, "CLK_POLARITY": 1, "EN_POLARITY": 0, "ARST_POLARITY": 1, "ARST_VALUE": "x1"},
    "connections": {"CLK": [2], "EN": [3], "ARST": [4], "D": [9, 10], "Q": [11, 12]}},
  "w": {"type": "$memwr_v2", "parameters": {"MEMID": "\\m", "CLK_ENABLE": 1, "CLK_POLARITY": 1},
    "connections": {"CLK": [2], "ADDR": [3, 4], "EN": [3, 3], "DATA": [11, 12]}},
  "r": {"type": "$memrd", "parameters": {"MEMID": "\\m"}, "connections": {"ADDR": [4, 3], "DATA": [5, 6]}}},
  "memories": {"m": {"width": 2, "start_offset": 1, "size": 3}},
  "netnames": {"q": {"bits": [11, 12], "attributes": {"init": "01"}}}}}}"#;
const RTL: &str = "`define OF(x, y = 2) (x + y) /* c */\npackage p; typedef enum logic [1:0] {A, B} t; endpackage\n\
    interface link; logic v; modport m (input v); endinterface\n\
    module top import p::*; #(parameter W = 2) (input k, r, s, input signed [W:0] a, output logic [3:0] y, inout z);\n\
    link l (); tri1 t; wand w; reg [3:0] m [0:3]; initial $readmemh(\"f\", m); defparam b.N = 1; ram #(.M(2)) b (.d(!!a), .q(t));\n\
    always_ff @(posedge k, negedge r or posedge s) if (!r) y[0] <= 0; else if (s) y <= 'x; else begin : n\n\
    unique case (a) 3'b1x0: y[a +: 2] <= #1 `OF(m[a]) >>> 1; default: $display(\"%d\", l.v); endcase end\n\
    // synopsys translate_off\nwire u;\n// synopsys translate_on\n\
    assign z = s ? w : 1'bz; nmos (w, t, s); q: assert property (@(posedge k) r |=> s); DFF c [1:0] (.D(a[1:0]), .CK(k));\n\
    specify $setuphold(posedge k, r, 0, 0, , , , dk, dr); endspecify\nendmodule\n\
    (* blackbox *) module ram #(N = 0, M = 1) (input d, output q); endmodule\n";

const VERILOG: [&str; 4] = [
    "primitive p (q, c, d); output q; input c, d; reg q; initial q = 1;\n\
     table (01) 0 : ? : 0; r 1 : ? : 1; n ? : ? : -; ? * : ? : -; endtable endprimitive\n\
     `define G(o, i = a) cmos (o, i, k, a)\n\
     module top (input k, a, output y, z); wor w; p (w, k, a); `G(z); pullup (z); assign w = a, y = w; endmodule\n",
    "`include \"h.vh\"\n`ifdef W `define V {2{a[1+:2]}} `elsif X\n`else `undef W\n`endif\n\
     module top (input signed [`W:0] a, input [0:1] u, input s, output [3:0] y, inout p, output z);\n\
     parameter P = 3; supply1 v; tri1 t; wire [1:-2] w = s ? ~a : {u, 2'sb1x} ^ 4'hA; // c\n\
     half h [1:0] (.i(w[1:-2]), .o(y[3:2])), g ({a[0], &u}, y[1]); nand #(1, 2) n [0:0] (y[0], t, v, a == 5 || !s);\n\
     bufif0 (t, s, u[0]); assign p = s ? u[1] : 'z; ram #(.N(8'd2), .M(\"m\")) \\r.0 (.d({2{p}}), .q(z));\nendmodule\n\
     module half (i, o); input [1:0] i; output o; \\$_XOR_ x (.A(i[0]), .B(i[1]), .Y(o)); specify (i => o) = 1; endspecify endmodule\n\
     (* blackbox *) module ram (input [1:0] d, output q); endmodule\n",
    "module top (input k, r, e, input [1:0] d, output [1:0] y, output l, output z);\n\
     reg [1:0] q = 2'b01; reg m, n; initial n = 1; (* init = 1'h1 *) wire f; trireg c0, c1;\n\
     always @(posedge k or negedge r) if (r == 0) q <= 0; else begin : b if (e) q[1:0] <= #1 d; else {q[0], q[1]} <= q; end\n\
     always @* if (!k) m = e; else if (r) m = 0; always_ff @(negedge k) n <= m; /* c */\n\
     \\$_SDFFE_PN1P_ g (.C(k), .R(r), .E(e), .D(n), .Q(f)); nmos (c0, f, k); not (i, c0); pmos (c1, i, k);\n\
     assign y = q, l = m, z = c1;\nendmodule\n",
    CELLS,
];
const CELLS: &str = "module top (input k, e, r, input [1:0] d, output [5:0] y);\n\
    GATE g (.K(k), .E(e), .O(o)); BANK b (.K(o), .R(r), .D(d), .Q0(y[0]), .Q1(y[1]), .VDD(1'b1));\n\
    TABLE t (.K(k), .D(y[0]), .R(r), .Q(y[2]), .N(y[3])); TRI u (.A(d[0]), .E(e), .Y(y[4])); RAM m (.A(d), .Q(y[5]));\n\
    endmodule\n";
const LIBRARY: &str = r#"library (l) { /* c */ type (two) { bit_from : 1; bit_to : 0; bit_width : 2; }
cell (GATE) { clock_gating_integrated_cell : latch_posedge; pin (K) { direction : input; clock_gate_clock_pin : true; }
  pin (E) { direction : input; clock_gate_enable_pin : true; } pin (O) { direction : output; clock_gate_out_pin : true; } }
cell (BANK) { pg_pin (VDD) { } pin (K, R) { direction : input; timing () { values ("1, }", \
  "2"); } }
  ff_bank (S, N, 2) { clocked_on : K; next_state : "D ^ S[1:0]"; clear : "R'"; preset : "D[0] K"; clear_preset_var1 : L; }
  bus (D) { bus_type : two; direction : input; pin (D[1:0]) { capacitance : 1; } }
  bundle (Q) { members (Q0, Q1); direction : output; function : "S"; pin (Q1) { function : "!(N+0)"; } } }
cell (TABLE) { pin (K, D, R) { direction : input; }
  statetable ("C D R", "S T") { table : "- - L : - - : L H, R L/H - : - - : L/H H/L, ~R - - : - - : N N"; }
  pin (Q) { direction : output; internal_node : S; input_map : "K - R Q"; }
  pin (N) { direction : output; internal_node : T; input_map : "K D R"; } }
cell (TRI) { latch (S, N) { enable : E; data_in : A; } pin (A, E) { direction : input; }
  pin (Y) { direction : output; function : "S"; three_state : "!E"; x_function : "A&E"; driver_type : open_drain; } }
cell (RAM) { memory () { } bus (A) { bus_type : two; direction : input; } pin (Q) { direction : output; } } }
"#;

fn source(name: &str, bytes: impl AsRef<[u8]>) -> Source {
    Source { path: name.into(), bytes: bytes.as_ref().to_vec().into() }
}

/// Calls `read` with the index of a sample and a damaged copy of that sample, for each case. No call may panic, and
/// some copies must be accepted and some refused.
fn fuzz(cases: usize, samples: &[impl AsRef<[u8]>], read: impl Fn(usize, &[u8]) -> Result<(), String>) {
    for (number, sample) in samples.iter().enumerate() {
        assert_eq!(read(number, sample.as_ref()), Ok(()), "sample {number}");
    }
    let mut outcomes = [0; 2];
    for case in 0..fuzz_cases(cases) {
        let number = case % samples.len();
        let bytes = mutate(samples[number].as_ref(), &mut Rng::with_seed(case as u64));
        let outcome = catch_unwind(AssertUnwindSafe(|| read(number, &bytes)));
        let outcome = outcome.unwrap_or_else(|_| panic!("case {case}:\n{}", String::from_utf8_lossy(&bytes)));
        outcomes[usize::from(outcome.is_ok())] += 1;
    }
    println!("{} refused, {} accepted", outcomes[0], outcomes[1]);
    assert!(outcomes.iter().all(|&count| count > fuzz_cases(cases) / 100), "{outcomes:?}");
}

/// Turns an error into its message. Asserts that the message begins with the file's name, unless it is about a mismatch
/// between the designs.
fn check_error<T>(result: Result<T, Error>) -> Result<T, String> {
    result.map_err(|error| {
        let message = error.to_string();
        assert!(matches!(error, Error::Mismatch(_)) || message.starts_with("file"), "{message}");
        message
    })
}

fn against_itself(design: &[u8], attachments: Vec<Attachment>, options: Options) -> Result<Problem, String> {
    check_error(Problem::new(vec![source("file", design); 2], attachments, options))
}

fn read_verilog(design: &[u8], library: &[u8]) -> Result<(), String> {
    let header = |side| (Role::Included(side, "h.vh".into()), source("file.vh", "`define W 3\n"));
    let files = [header(Side::Spec), header(Side::Impl), (Role::Library, source("file.lib", library))];
    let attachments = files.map(|(role, source)| Attachment { role, source }).into();
    against_itself(design, attachments, Options::default())?.reprint(Side::Spec, "spec_");
    Ok(())
}

#[test]
fn aiger_bench_blif_and_btor2() {
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(AIG).unwrap();
    let wide: Vec<u8> = BENCH.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let samples = [AAG, AIG, BENCH.as_bytes(), BLIF.as_bytes(), BTOR2.as_bytes(), &zipped.finish().unwrap(), &wide];
    fuzz(12_000, &samples, |_, bytes| against_itself(bytes, Vec::new(), Options::default()).map(drop));
}

#[test]
fn verilog() {
    fuzz(3000, &VERILOG, |number, bytes| {
        read_verilog(bytes, if VERILOG[number] == CELLS { LIBRARY.as_bytes() } else { b"library (l) { }" })
    });
}

#[test]
fn yosys_json() {
    fuzz(6000, &[JSON], |_, bytes| against_itself(bytes, Vec::new(), Options::default()).map(drop));
}

/// A stand-in for Yosys, which fails with a fixed message so that a test can tell that the input got this far.
struct StubYosys(Frontend);

impl Elaborator for StubYosys {
    fn frontend(&self) -> Result<Frontend, String> {
        Ok(self.0)
    }

    fn run(&self, _: &YosysRun) -> Result<YosysOutput, String> {
        Err("Yosys is reached".into())
    }
}

#[test]
fn rtl_on_its_way_to_yosys() {
    let library = source("file.lib", std::fs::read(repository().join("examples/cells.lib")).unwrap());
    fuzz(4000, &[RTL, RTL], |number, bytes| {
        let yosys = StubYosys([Frontend::Slang, Frontend::Verilog][number]);
        let loader = Loader { elaborator: Some(&yosys), ..Loader::default() };
        let attachments = vec![Attachment { role: Role::Library, source: library.clone() }];
        match check_error(Problem::load(vec![source("file.sv", bytes); 2], attachments, Options::default(), loader)) {
            Err(message) if !message.ends_with("Yosys is reached") => Err(message),
            _ => Ok(()),
        }
    });
}

#[test]
fn liberty() {
    fuzz(3000, &[LIBRARY], |_, bytes| read_verilog(CELLS.as_bytes(), bytes));
}

#[test]
fn stimulus_map_slices_and_options() {
    let samples = [
        "inputs a, \"b\" # c\n0 - *4\n1x\n",
        "# c\n\\a -> a\ny* = y*\n? ?\n",
        "cut auto\ncut q ! n # c\ncut ?n* ?n*\nconstraint c: spec.q == \"impl.q\" -> !(a & 1'b1)\nproperty y | n ^ ~b\n",
        "!(a && spec.q) || \"b\" -> impl.n != 0 ^ 1",
        "a=1:2",
        "delay:2",
    ];
    fuzz(6000, &samples, |number, bytes| {
        let (file, text) = (source("file", bytes), String::from_utf8_lossy(bytes));
        let (mut options, mut slicing) = (Options { notion: Notion::Reset, ..Options::default() }, None);
        match number {
            0 => options.reboot = Some(check_error(Stimulus::read(&file))?),
            1 => options.renames = check_error(Rename::read(&file).map_err(Error::from))?,
            2 => {
                options.statements =
                    slicing.insert(check_error(Slicing::read(&file).map_err(Error::from))?).statements()
            }
            3 => options.assumptions.push(text.into()),
            4 => options.resets.push(text.parse()?),
            _ => options.notion = text.parse()?,
        }
        if let Some(stimulus) = &options.reboot {
            let again = Stimulus::read(&source("file", stimulus.to_string())).unwrap();
            assert_eq!((&again.inputs, &again.cycles), (&stimulus.inputs, &stimulus.cycles));
        }
        let problem = against_itself(BENCH.as_bytes(), Vec::new(), options)?;
        slicing.iter().try_for_each(|slicing| check_error(problem.cuts(slicing)).map(drop))
    });
}

fn folders_in(folder: &Path) -> Vec<std::path::PathBuf> {
    let mut folders: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    folders.sort();
    folders
}

fn released_evidence() -> Vec<Bundle> {
    let formats = (1..=5).map(|format| repository().join(format!("cli/tests/evidence-format-{format}")));
    formats.flat_map(|format| folders_in(&format)).map(|folder| Bundle::load(&folder).unwrap()).collect()
}

/// Returns the bundle with one file replaced. The file's hash in the manifest is updated, so that `verify` goes on to
/// read the file.
fn forged(bundle: &Bundle, name: &str, bytes: &[u8]) -> Bundle {
    let mut forged = bundle.clone();
    let mut manifest: Value = serde_json::from_slice(&bundle.files["manifest.json"]).unwrap();
    manifest["files"][name] = json!(blake3::hash(bytes).to_hex().as_str());
    forged.files.insert("manifest.json".into(), manifest.to_string().into());
    forged.files.insert(name.into(), bytes.into());
    forged
}

/// Verifies damaged evidence. If it is accepted, its verdict must be the original one or `undecided`.
fn check_forgery(bundle: &Bundle, forged: &Bundle) -> Result<(), String> {
    let verified = verify(forged, &|| false).map_err(|refusal| refusal.to_string())?;
    let manifest: Value = serde_json::from_slice(&bundle.files["manifest.json"]).unwrap();
    let verdict = json!(verified.verdict);
    assert!(verdict == manifest["verdict"] || verdict == "undecided", "{verified:?}");
    Ok(())
}

#[test]
fn the_files_of_evidence() {
    let bundles = released_evidence();
    let is_read = |name: &str| name == "manifest.json" || name.ends_with(".wit") || name.ends_with("witness.aig");
    let all = bundles.iter().flat_map(|bundle| bundle.files.keys().map(move |name| (bundle, name)));
    let files: Vec<(&Bundle, &String)> = all.filter(|(_, name)| is_read(name)).collect();
    let samples: Vec<&Vec<u8>> = files.iter().map(|(bundle, name)| &bundle.files[*name]).collect();
    fuzz(400, &samples, |number, bytes| {
        let (bundle, name) = files[number];
        check_forgery(bundle, &forged(bundle, name, bytes))
    });
}

/// Adds to `all` the JSON pointer of `value`, which is `pointer`, and that of every value nested in it.
fn pointers(value: &Value, pointer: String, all: &mut Vec<String>) {
    match value {
        Value::Array(items) => {
            items.iter().zip(0..).for_each(|(item, at)| pointers(item, format!("{pointer}/{at}"), all))
        }
        Value::Object(members) => {
            members.iter().for_each(|(key, item)| pointers(item, format!("{pointer}/{key}"), all))
        }
        _ => {}
    }
    all.push(pointer);
}

/// Damaging bytes seldom gives another valid manifest, so this test splices in parts of the manifest of other evidence.
#[test]
fn manifests_that_are_made_of_several() {
    let bundles = released_evidence();
    let manifests: Vec<Value> =
        bundles.iter().map(|bundle| serde_json::from_slice(&bundle.files["manifest.json"]).unwrap()).collect();
    let mut refused = 0;
    for case in 0..fuzz_cases(400) {
        let rng = &mut Rng::with_seed(case as u64);
        let (number, mut all) = (case % bundles.len(), Vec::new());
        let (mut manifest, donor) = (manifests[number].clone(), &manifests[rng.usize(..manifests.len())]);
        pointers(donor, String::new(), &mut all);
        all.retain(|pointer| !pointer.is_empty() && !pointer.starts_with("/files"));
        for _ in 0..rng.usize(1..4) {
            let pointer = &all[rng.usize(..all.len())];
            let ((parent, key), part) = (pointer.rsplit_once('/').unwrap(), donor.pointer(pointer).unwrap().clone());
            match manifest.pointer_mut(parent) {
                Some(Value::Object(members)) => drop(members.insert(key.into(), part)),
                Some(Value::Array(items)) if rng.bool() => items.push(part),
                Some(Value::Array(items)) => drop(items.pop()),
                _ => {}
            }
        }
        let forged = forged(&bundles[number], "manifest.json", manifest.to_string().as_bytes());
        let outcome = catch_unwind(AssertUnwindSafe(|| check_forgery(&bundles[number], &forged)));
        refused += usize::from(outcome.unwrap_or_else(|_| panic!("case {case}: {manifest}")).is_err());
    }
    assert!(refused > fuzz_cases(400) / 4, "{refused}");
}
