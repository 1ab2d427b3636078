//! Tests of `--slices` on the bus example, and of unsound assume-guarantee arguments, which must never pass.

use serde_json::{Value, json};

use crate::common::{Forgery, Scratch, check_saved_evidence};

const BUS: &str = "bus.v bus-fast.v --reset rst=1:2";
const SLICED: &str = "bus.v bus-fast.v --reset rst=1:2 --notion post-reboot --slices bus.slices";

fn with_slices(text: &str) -> Scratch {
    Scratch::with(&[("s", text)])
}

fn reason(report: &Value) -> &str {
    assert_eq!(report["verdict"], "undecided", "{report}");
    report["reason"].as_str().unwrap()
}

#[test]
fn slices_that_differ_alone_are_equivalent_under_a_proved_constraint() {
    let scratch = Scratch::with(&[]);
    assert_eq!(scratch.verdict("check bus.v bus-fast.v --top switch"), "different");
    let report = scratch.json(&format!("check {SLICED} --evidence e"));
    assert_eq!(report["verdict"], "equivalent");
    assert_eq!(report["constraints"], json!([{"name": "exclusive", "spec": "proved", "impl": "proved"}]));
    assert_eq!(report["properties"], json!([{"name": "quiet_when_idle", "spec": "proved", "impl": "proved"}]));
    // With the constraint, one round is enough: no slice has to be widened beyond its cuts.
    let counts = &report["slices"];
    assert_eq!((&counts["cuts"], &counts["rounds"], &counts["aligns"]), (&json!(2), &json!(1), &json!(true)));
    assert_eq!(scratch.run("verify e").code, 0);
}

#[test]
fn a_spurious_difference_makes_a_slice_look_further() {
    let report = with_slices("cut gnt?").json(&format!("check {BUS} --notion post-reboot --slices s --evidence e"));
    assert!(report["verdict"] == "equivalent" && report["slices"]["rounds"].as_u64() > Some(1), "{report}");
}

#[test]
fn every_notion_that_composes_is_proved_and_the_others_are_refused() {
    let scratch = Scratch::with(&[]);
    for slices in ["auto", "bus.slices"] {
        for question in [
            "--reset rst=1:2 --notion safe",
            "--reset rst=1:5000 --notion post-reboot",
            "--init zero --notion reset",
            "--notion align",
        ] {
            let line = format!("check bus.v bus-fast.v {question} --slices {slices} --evidence e");
            assert_eq!(scratch.verdict(&line), "equivalent", "{line}");
        }
    }
    for notion in ["ternary", "cover", "refine", "steady", "delay:1", "fsm", "all"] {
        let message = scratch.error(&format!("check bus.v bus-fast.v --notion {notion} --slices auto"));
        assert!(message.contains("do not compose"), "{message}");
    }
}

#[test]
fn a_reboot_that_is_too_short_never_passes() {
    let scratch = Scratch::with(&[]);
    for notion in ["post-reboot", "safe"] {
        let line = format!("check bus.v bus-fast.v --reset rst=1:1 --notion {notion} --slices bus.slices");
        assert_eq!(scratch.verdict(&line), "different", "{line}");
    }
    // A design agrees with itself even after too short a reset, but the constraint is false, so the check is undecided.
    let report = scratch.json("check bus.v bus.v --reset rst=1:1 --slices bus.slices");
    assert!(reason(&report).contains("the reboot does not reach the constraint `exclusive`"), "{report}");
    let report = scratch.json("check bus.v bus.v --slices bus.slices");
    assert!(reason(&report).contains("`exclusive` is false in a start state"), "{report}");
}

#[test]
fn a_false_constraint_never_passes() {
    let scratch = with_slices("cut gnt?\nconstraint never: !gnt1");
    let report = scratch.json(&format!("check {BUS} --slices s --evidence e"));
    assert!(reason(&report).contains("constraint `never` is false"), "{report}");
    assert_eq!(report["constraints"][0]["spec"], "failed");
    // If the false constraint were assumed, it would hide this fault.
    scratch.write("wrong.v", scratch.read("bus-fast.v").replace("{4{gnt1}} & b", "{4{gnt1}} & a"));
    assert_eq!(scratch.verdict("check bus.v wrong.v --reset rst=1:2 --slices s"), "different");
}

/// Wraps `body` in a module whose wire `rare` is 1 for only one value of a 40-bit input, which random simulation does
/// not find.
fn rare(body: &str) -> String {
    format!("module m (input clk, input [39:0] k, output y);\nwire rare = k == 40'h5a3c96e1d2;\n{body}\nendmodule\n")
}

#[test]
fn claims_that_fail_only_rarely_hide_no_difference() {
    let flop = |next: &str| format!("reg q = 0;\nalways @(posedge clk) q <= {next};\nassign y = q;");
    let scratch = Scratch::with(&[("a.v", &rare(&flop("1'b0"))), ("b.v", &rare(&flop("q | rare")))]);
    for slices in ["cut q", "cut auto", "constraint !q", "cut q\nconstraint !rare", "constraint !impl.q\nconstraint !y"]
    {
        scratch.write("s", slices);
        assert_eq!(scratch.verdict("check a.v b.v --slices s --evidence e"), "different", "{slices}");
    }
}

#[test]
fn no_engine_assumes_in_the_failing_cycle_what_rests_on_the_claim() {
    let design = |y: &str| {
        rare(&format!(
            "reg p = 0, q = 0;\nalways @(posedge clk) p <= k[0];\nalways @(posedge clk) q <= k[0];\nassign y = {y};"
        ))
    };
    let scratch = Scratch::with(&[("a.v", &design("p & ~q | rare")), ("b.v", &design("q & ~p"))]);
    for (slices, flags) in [
        ("constraint c: !rare & p == q\nconstraint d: !rare & !(p & !q)", ""),
        ("cut y\ncut p\ncut q", "--notion reset --assume '!impl.y'"),
    ] {
        scratch.write("s", slices);
        for engine in ["pdr", "justify", "bdd", "induction", "bmc", "simulate,pdr", "strengthen,pdr"] {
            let line = format!("check a.v b.v --slices s {flags} --engine {engine} --threads 1");
            assert_eq!(scratch.verdict(&line), "different", "{slices}: {line}");
        }
    }
}

#[test]
fn constraints_may_rest_on_each_other_across_a_cycle_but_not_within_one() {
    let design = |a: &str, b: &str| {
        format!(
            ".inputs i j\n.outputs y\n{a}\n{b}\n.names a b y\n00 0\n.names b i na\n11 1\n.names a j nb\n11 1\n.end\n"
        )
    };
    let scratch = with_slices("constraint first: !a\nconstraint second: !b");
    scratch.write("flops.blif", design(".latch na a 0", ".latch nb b 0"));
    assert_eq!(scratch.verdict("check flops.blif flops.blif --slices s --evidence e"), "equivalent");

    // Each constraint reads a signal in the combinational fanout of a signal of the other, so assuming both is
    // circular.
    let chain = ".inputs i j\n.outputs c d\n.names i j a\n11 1\n.names i j b\n10 1\n\
        .names b i c\n10 1\n.names a j d\n10 1\n.end\n";
    scratch.write("gates.blif", chain);
    scratch.write("s", "constraint first: !(a & c)\nconstraint second: !(b & d)");
    let message = scratch.error("check gates.blif gates.blif --slices s");
    assert!(["circular", "`first`", "`second`"].iter().all(|part| message.contains(part)), "{message}");
}

#[test]
fn mistakes_in_the_file_are_named_with_their_line() {
    for (text, cause) in [
        ("constraint later: req0 ##1 gnt0", "constraint `later` is not stable"),
        ("constriant !gnt0", "`constraint`"),
        ("cut gnt2", "no signal `gnt2`"),
        ("cut gnt0 grant", "bus-fast.v has no signal `grant`"),
        ("property spec.gnt0", "proved of both designs"),
        ("constraint gnt0 &", "s:2"),
        ("property y", "is a bus"),
    ] {
        let message = with_slices(&format!("# A comment\n{text}\n")).error(&format!("check {BUS} --slices s"));
        assert!(message.contains(cause) && message.contains("s:2"), "{text}: {message}");
    }
    assert!(with_slices("# Nothing\n").error(&format!("check {BUS} --slices s")).contains("has no cut"));
}

#[test]
fn a_property_that_fails_fails_the_check() {
    let scratch = with_slices("cut auto\nproperty idle: !busy");
    let outcome = scratch.run(&format!("check {BUS} --slices s --evidence e --json"));
    let verified: Value = serde_json::from_str(&scratch.run("verify e --json").stdout).unwrap();
    assert_eq!(verified["statements"][1], json!({"name": "property `idle` in the impl", "verdict": "failed"}));
    let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
    assert_eq!((outcome.code, &report["verdict"]), (1, &json!("equivalent")));
    assert_eq!(
        (&report["properties"][0]["spec"], &report["properties"][0]["impl"]),
        (&json!("failed"), &json!("failed"))
    );
}

#[test]
fn evidence_for_other_statements_is_refused() {
    let stated = |position: usize, text: &'static str| {
        move |manifest: &mut Value| manifest["options"]["statements"][position]["text"] = json!(text)
    };
    Forgery::of(SLICED).edit(stated(1, "!busy -> y[0] | y[1] | y[2] | y[3]")).assert_refused("properties-model.aig");
    Forgery::of(SLICED).edit(stated(1, "!busy")).assert_refused("other outputs");
    Forgery::of(SLICED)
        .edit(|manifest| drop(manifest["audit"]["goals"].as_array_mut().unwrap().pop()))
        .assert_refused("does not list");
    // A property that fails is passed off as proved.
    let scratch = with_slices("property !(gnt0 & gnt1)\nproperty !busy");
    assert_eq!(scratch.run(&format!("check {BUS} --slices s --evidence e")).code, 1);
    Forgery(scratch)
        .edit(|manifest| manifest["audit"]["goals"][2]["verdict"] = json!("holds"))
        .assert_refused("properties-model.aig");
}

#[test]
fn evidence_of_format_4_still_verifies() {
    check_saved_evidence("cli/tests/evidence-format-4", 4);
}
