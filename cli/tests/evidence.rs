//! Whole runs against exhaustive search, and `verify` on good and spoiled evidence.

mod common;

use common::{Forgery, Scratch, repository, run_in};
use fastrand::Rng;
use lockstep_netlist::write_aiger;
use lockstep_testkit::{earliest_failures, random_pair, small_problem};
use serde_json::{Value, json};

fn cycles(report: &Value) -> Vec<Option<u32>> {
    let outputs = report["outputs"].as_array().unwrap();
    assert!(outputs.iter().all(|output| output["verdict"] != "undecided"), "{report}");
    outputs.iter().map(|output| output["cycle"].as_u64().map(|cycle| cycle as u32)).collect()
}

#[test]
fn check_agrees_with_exhaustive_search_and_its_evidence_verifies() {
    let scratch = Scratch::with(&[]);
    for seed in 0..300 {
        let ([spec, implementation], miter) = random_pair(&mut Rng::with_seed(seed));
        scratch.write("a.aig", write_aiger(&spec));
        scratch.write("b.aig", write_aiger(&implementation));
        let engines = ["pdr", "strengthen,pdr", "simulate,bmc,strengthen,induction,pdr"][seed as usize % 3];
        let options = format!("--notion reset --engine {engines} --threads {} --seed {seed}", 1 + seed % 4);
        let report = scratch.json(&format!("check a.aig b.aig {options} --keep-going --shortest --evidence e"));
        assert_eq!(cycles(&report), earliest_failures(&miter), "seed {seed}");
        assert_eq!(scratch.run("verify e").code, 0, "seed {seed}");
    }
}

#[test]
fn prove_agrees_with_exhaustive_search() {
    let scratch = Scratch::with(&[]);
    for seed in 0..300 {
        let problem = small_problem(seed);
        scratch.write("m.aig", write_aiger(&problem));
        let truth = earliest_failures(&problem);
        assert_eq!(
            cycles(&scratch.json("prove m.aig --engine induction --keep-going --shortest")),
            truth,
            "seed {seed}"
        );
        assert_eq!(scratch.json("prove m.aig --shortest")["cycle"], json!(truth.iter().flatten().min()), "seed {seed}");
    }
}

const PROOF: &str = "adder.blif adder-retimed.blif";
const TRACE: &str = "adder.blif adder-broken.blif --shortest --keep-going";

#[test]
fn spoiled_traces_are_refused() {
    let spoil = |change: fn(&mut Vec<String>), cause| {
        let forgery = Forgery::of(TRACE);
        let mut lines: Vec<String> = forgery.0.read("e/trace-0.wit").lines().map(String::from).collect();
        change(&mut lines);
        forgery.put("trace-0.wit", lines.join("\n")).assert_refused(cause);
    };
    spoil(|lines| lines[3] = "0000".into(), "does not make `alarm` fail in cycle 3");
    spoil(|lines| drop(lines.remove(6)), "does not make `alarm` fail");
    spoil(|lines| lines[2] = lines[2].replace('0', "1"), "start values");
    spoil(|lines| lines[4].push('0'), "does not fit");
    spoil(|lines| lines[4] = "01x1".into(), "not 0 or 1");
    spoil(|lines| lines.truncate(2), "not an AIGER witness");
    Forgery::of(TRACE).edit(|manifest| manifest["outputs"][2]["cycle"] = json!(2)).assert_refused("fail in cycle 2");
}

#[test]
fn spoiled_certificates_are_refused() {
    let forgery = Forgery::of(PROOF);
    // Using the miter as its own witness circuit claims that the equality of the outputs is inductive, which is false.
    forgery.put("proof-witness.aig", forgery.bytes("e/proof-model.aig")).assert_refused("not inductive");
    forgery.put("proof-witness.aig", "aag 0 0 0 0 0\n").assert_refused("lacks inputs or latches");
    forgery.put("proof-witness.aig", "aig 9").assert_refused("proof-witness.aig:1:");

    // A valid proof is passed off as a proof for an implementation that differs.
    let (forgery, broken) = (Forgery::of(PROOF), Forgery::of(TRACE));
    forgery.put("impl-adder-retimed.blif", forgery.bytes("adder-broken.blif")).assert_refused("another function");
    forgery.put("impl.aig", broken.bytes("e/impl.aig")).assert_refused("not the miter");
    let miter = broken.bytes("e/miter.aig");
    forgery.put("miter.aig", &miter).put("proof-model.aig", &miter).assert_refused("do not step as the model's do");

    // A proof of two outputs is passed off as a proof of all three.
    broken
        .put("proof-model.aig", &miter)
        .edit(|manifest| manifest["outputs"][2] = json!({"name": "alarm", "verdict": "holds"}));
    broken.assert_refused("does not imply the model's");
}

#[test]
fn claims_beyond_the_evidence_are_refused() {
    Forgery::of(TRACE).edit(|manifest| manifest["verdict"] = json!("holds")).assert_refused("does not follow");
    Forgery::of(PROOF).edit(|manifest| manifest["outputs"] = json!([])).assert_refused("does not list the outputs");
    Forgery::of(PROOF).edit(|manifest| manifest["format"] = json!(99)).assert_refused("not 99");
    Forgery::of(PROOF)
        .edit(|manifest| manifest["files"]["../adder.blif"] = json!(""))
        .assert_refused("not a plain file name");
    Forgery::of(PROOF).put("compared.wit", "1\nb0\n00000000100\n.\n").assert_refused("compared.wit");
    let assumed = Forgery::of("adder.blif adder-broken.blif --assume a1=0 --assume b1=0");
    assumed.edit(|manifest| manifest["options"]["assumptions"] = json!([])).assert_refused("not the miter");
    let damaged = Forgery::of(PROOF);
    damaged.0.write("e/spec-adder.blif", "# edited");
    damaged.assert_refused("has changed");
    std::fs::remove_file(damaged.0.path("e/miter.aig")).unwrap();
    damaged.assert_refused("miter.aig is missing");
}

#[test]
fn a_model_cannot_be_proved_under_options() {
    let forgery = Forgery(Scratch::with(&[("m.aag", "aag 1 0 1 0 0 1\n2 2 0\n2\n")]));
    assert_eq!(forgery.0.verdict("prove m.aag --evidence e"), "proved");
    forgery
        .put("model-m.aag", "aag 1 0 1 0 0 1\n2 2 2\n2\n")
        .edit(|manifest| manifest["options"]["init"] = json!("zero"));
    forgery.assert_refused("with no options");
}

#[test]
fn new_evidence_replaces_old_evidence_and_nothing_else() {
    let scratch = Forgery::of(TRACE).0;
    assert_eq!(scratch.read("e/spec-adder.blif"), scratch.read("adder.blif"));
    assert_eq!(scratch.verdict(&format!("check {PROOF} --evidence e")), "equivalent");
    assert!(!scratch.path("e/trace-0.vcd").exists());
    scratch.write("e/notes.txt", "mine");
    assert!(scratch.error(&format!("check {PROOF} --evidence e")).contains("notes.txt"));
    assert_eq!((scratch.read("e/notes.txt"), scratch.run("verify e").code), ("mine".into(), 0));
}

/// A later reader may well give the gates and flops of a file in another order. Here the file itself is reordered.
#[test]
fn evidence_does_not_depend_on_the_order_of_gates() {
    let items = [
        "DFF p (.D(s ? n : 1'bx), .CK(clk), .Q(a));",
        "DFF q (.D(a), .CK(clk), .Q(b));",
        "XOR2 g (.A(b), .B(d), .Y(n));",
        "DFFN r (.D(b), .CKN(clk), .Q(c));",
        "ram one (.d(a), .q(y[0]));",
        "ram two (.d(c), .q(y[1]));",
        "assign y[2] = (b & c) & d;",
    ];
    let design =
        |items: &[&str]| format!("module top (input clk, s, d, output [2:0] y);\n{}\nendmodule", items.join("\n"));
    let reversed = design(&Vec::from_iter(items.into_iter().rev())).replace("(b & c) & d", "b & (d & c)");
    let (plain, wrong) = (design(&items), design(&items).replace("(b & c)", "(b | c)"));
    for (implementation, notion) in [(&plain, "safe"), (&wrong, "safe"), (&wrong, "cover")] {
        let scratch = Scratch::with(&[("a.v", &plain), ("b.v", &implementation.replace("1'bx", "d"))]);
        let forgery =
            Forgery::within(scratch, &format!("a.v b.v --liberty cells.lib --blackbox ram --notion {notion}"));
        forgery.put("spec-a.v", &reversed);
        assert_eq!(forgery.0.run("verify e").code, 0, "{}", forgery.0.run("verify e").stdout);
        forgery.put("spec-a.v", reversed.replace("1'bx", "1'b0")).assert_refused("another function");
        forgery.put("spec-a.v", reversed.replace("DFF q", "DFF o")).assert_refused("other flops");
    }
}

#[test]
fn a_circuit_that_differs_only_in_three_valued_logic_is_refused_where_that_counts() {
    let design = |more: &str| format!("INPUT(a)\nOUTPUT(y)\nq = DFF(q)\nn = NOT(q)\nt = OR(q, n)\ny = AND(a{more})\n");
    for (notion, code) in [("safe", 0), ("ternary", 1)] {
        let scratch = Scratch::with(&[("a.bench", &design(""))]);
        let forgery = Forgery::within(scratch, &format!("a.bench a.bench --notion {notion}"));
        assert_eq!(forgery.put("spec-a.bench", design(", t")).0.run("verify e").code, code, "{notion}");
    }
}

#[test]
fn what_the_manifest_says_of_the_circuits_is_checked() {
    let design = "module top (input clk, d, output y); reg p, q; always @(posedge clk) {p, q} <= {d, ~d}; \
        assign y = p ? q : 1'bx; endmodule";
    let forgery = || Forgery::within(Scratch::with(&[("a.v", design)]), "a.v a.v");
    forgery().edit(|manifest| manifest["analysis"]["reached"][1] = json!([])).assert_refused("reaches more");
    forgery().edit(|manifest| manifest["analysis"]["namesakes"] = json!([])).assert_refused("do not name alike");
    forgery().edit(|manifest| manifest["circuits"] = json!([])).assert_refused("two saved circuits");
    forgery().edit(|manifest| manifest["format"] = json!(4)).assert_refused("does not fit its format");
}

/// These folders were written by the first release, and must never be regenerated.
#[test]
fn evidence_of_format_1_still_verifies() {
    for verdict in ["equivalent", "different", "vacuous", "proved"] {
        let outcome = run_in(&repository().join("cli/tests/evidence-format-1"), &format!("verify {verdict} --json"));
        let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
        assert_eq!(
            (outcome.code, &report["valid"], &report["verdict"]),
            (0, &json!(true), &json!(verdict)),
            "{report}"
        );
    }
}
