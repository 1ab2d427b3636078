//! `verify` must refuse valid evidence that is passed off for a claim that it does not prove.

use serde_json::json;

use crate::common::Forgery;
use crate::{pair, scratch};

fn forgery(name: &str, flags: &str) -> Forgery {
    Forgery::within(scratch(&[]), &format!("{} {flags}", pair(name)))
}

impl Forgery {
    /// Replaces the evidence's options and miter with those of another check of the same designs.
    fn relabel(&self, name: &str, flags: &str) -> &Forgery {
        let other = forgery(name, flags);
        let options =
            serde_json::from_str::<serde_json::Value>(&other.0.read("e/manifest.json")).unwrap()["options"].take();
        self.put("miter.aig", other.bytes("e/miter.aig")).edit(|manifest| manifest["options"] = options)
    }
}

#[test]
fn a_proof_counts_only_for_the_notions_that_it_implies() {
    forgery("duplicated-flop", "--notion delay:1")
        .relabel("duplicated-flop", "--notion safe")
        .assert_refused("delay:1 does not imply safe");
    forgery("one-hot", "--notion align").relabel("one-hot", "--notion fsm").assert_refused("align does not imply fsm");
    forgery("merged-flop", "").relabel("merged-flop", "--notion fsm").assert_refused("safe does not imply fsm");
    let declared = forgery("held-flop", "--notion fsm");
    declared.relabel("held-flop", "--notion safe --init zero").assert_refused("fsm does not imply safe");
}

#[test]
fn a_start_state_function_is_part_of_its_proof() {
    let change = |key: &'static str, value: u32| {
        let forgery = forgery("same-name-inverted", "");
        forgery.edit(|manifest| manifest["argument"]["direct"]["encoding"]["folded"]["links"][0][key] = json!(value));
        forgery
    };
    change("signal", 0).assert_refused("not the miter");
    change("signal", 1000).assert_refused("does not fit");
    change("flop", 1).assert_refused("does not fit");
    forgery("same-name-inverted", "").relabel("same-name-inverted", "--init zero").assert_refused("does not fit");
    let half = forgery("held-flop", "--notion fsm");
    half.put("converse-witness.aig", "aag 0 0 0 0 0\n").assert_refused("converse-witness.aig");
}

#[test]
fn an_aligning_sequence_must_meet_the_assumptions() {
    let forged = forgery("one-hot", "--notion align");
    forged.relabel("one-hot", "--notion align --assume rst=0").assert_refused("need not meet the assumptions");
    forgery("one-hot", "--notion align")
        .put("aligning-sequence.txt", "inputs rst\n0\n")
        .assert_refused("not the sequence");
}

#[test]
fn one_run_refutes_nothing_that_another_state_may_explain() {
    for (name, flags, cause) in
        [("held-flop", "--notion align", "one run cannot refute"), ("joint-outputs", "", "does not make")]
    {
        forgery(name, flags)
            .edit(|manifest| drop(manifest.as_object_mut().unwrap().remove("refutation")))
            .assert_refused(cause);
    }
    // With both flops of the impl at 1, the spec's other state explains the run.
    let explained = forgery("joint-outputs", "");
    let mut lines: Vec<String> = explained.0.read("e/trace-0.wit").lines().map(String::from).collect();
    lines[2].replace_range(1..3, "11");
    explained
        .put("trace-0.wit", lines.join("\n"))
        .edit(|manifest| manifest["refutation"]["unexplained"]["nearest"] = json!("0"));
    explained.assert_refused("a state of the spec explains");
    let fewer = forgery("merged-flop", "--notion fsm");
    fewer
        .edit(|manifest| manifest["refutation"]["unmatched"]["side"] = json!("impl"))
        .assert_refused("answers all the sequences");
    forgery("held-flop", "--notion align")
        .relabel("held-flop", "--notion fsm")
        .assert_refused("refutation does not apply to fsm");
}

#[test]
fn a_run_that_refutes_one_delay_need_not_refute_all() {
    let short = forgery("duplicated-flop", "--notion delay:0");
    short.edit(|manifest| manifest["refutation"]["unexplained"]["endless"] = json!(true)).assert_refused("every delay");
}
