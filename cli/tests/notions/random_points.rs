//! Checks `combinational`, `--init paired` and `--reset auto` on seeded random pairs, against their definitions. The
//! flops of such a pair are shuffled before they are named, so most pairings by name are wrong.

use std::collections::BTreeSet;

use fastrand::Rng;
use lockstep_testkit::{Reference, Truth};
use serde_json::{Value, json};

use crate::common::Scratch;
use crate::random::{draw, verdict_name};

/// Draws a pair as `draw` does. For two seeds in three the impl is then replaced by a copy of the spec that has its
/// flops under the right names, in which at most one change is made.
fn draw_with_names(scratch: &Scratch, notion: &str, seed: u64) -> (Reference, String) {
    let (mut reference, line) = draw(scratch, notion, seed);
    if !seed.is_multiple_of(3) && reference.latency == 0 && !reference.designs[0].flops.is_empty() {
        let (rng, mut copy) = (&mut Rng::with_seed(seed), reference.designs[0].clone());
        (0..rng.u8(..2)).for_each(|_| copy.edit(rng));
        copy.disguise(rng);
        if rng.u8(..3) == 0 {
            copy.flops.iter_mut().for_each(|flop| flop.1 = None);
        }
        scratch.write("b.blif", copy.blif());
        reference.designs[1] = copy;
    }
    (reference, line)
}

fn spec_names(points: &Value) -> BTreeSet<String> {
    points.as_array().unwrap().iter().map(|point| point["spec"].as_str().unwrap().into()).collect()
}

#[test]
fn combinational_fails_at_exactly_the_points_that_differ_for_some_values() {
    let (scratch, mut seen) = (Scratch::with(&[]), BTreeSet::new());
    for seed in 0..300 {
        // `fsm` draws no opening cycles and no latency.
        let (reference, line) = draw_with_names(&scratch, "fsm", seed);
        let line = format!(
            "{} --evidence e {}",
            line.replace("fsm", "combinational"),
            ["", "--keep-going"][seed as usize % 2]
        );
        let (report, failing) = (scratch.json(&line), reference.failing_points());
        let verdict = if reference.allowed.is_empty() {
            "vacuous"
        } else if failing.is_empty() {
            "equivalent"
        } else {
            "different"
        };
        assert_eq!(report["verdict"], verdict, "{line}: {report}");
        assert_eq!(
            (spec_names(&report["points"]["failing"]), &report["points"]["open"]),
            (failing, &json!([])),
            "{line}"
        );
        seen.insert(verdict);
    }
    assert_eq!(seen.len(), 3);
    assert_eq!(scratch.run("verify e").code, 0);
}

#[test]
fn a_combinational_pass_with_no_names_implies_safe() {
    let (scratch, mut passes) = (Scratch::with(&[]), 0);
    for seed in 0..200 {
        let (mut reference, line) = draw_with_names(&scratch, "fsm", seed);
        scratch.write("b.blif", scratch.read("b.blif").replace(" q", " other"));
        if scratch.verdict(&format!("{} --evidence e", line.replace("fsm", "combinational"))) == "equivalent" {
            reference.designs.iter_mut().flat_map(|design| &mut design.flops).for_each(|flop| flop.1 = None);
            assert_eq!(reference.decide("safe"), Truth::Equivalent, "{line}");
            passes += 1;
        }
    }
    assert!(passes > 40, "{passes}");
}

#[test]
fn paired_start_states_agree_with_their_definition() {
    let scratch = Scratch::with(&[]);
    for notion in ["safe", "reset", "post-reboot"] {
        let mut seen = BTreeSet::new();
        for seed in 0..160 {
            let (reference, line) = draw_with_names(&scratch, notion, seed);
            let more = ["--shortest", "", "--keep-going", "--engine pdr"][seed as usize % 4];
            let line = format!("{line} --init paired {more} --evidence e --timeout 120");
            let (report, truth) = (scratch.json(&line), reference.decide_paired(notion));
            assert_eq!(report["verdict"], verdict_name(truth), "{line}: {report}");
            if let (Truth::Different(Some(cycle)), true) = (truth, report["shortest"] == true) {
                assert_eq!(report["cycle"], cycle, "{line}");
            }
            seen.insert(verdict_name(truth));
        }
        assert!(seen.contains("equivalent") && seen.contains("different"), "{notion}: {seen:?}");
    }
}

/// The opening cycles that these flags ask for, on a design whose inputs are `i0` and `i1`.
fn opening(flags: &str, inputs: usize) -> Vec<Vec<Option<bool>>> {
    let (words, mut rows) = (Vec::from_iter(flags.split_whitespace()), Vec::new());
    let number = |flag: &str| words.chunks(2).find(|pair| pair[0] == flag).map_or(0, |pair| pair[1].parse().unwrap());
    for hold in words.chunks(2).filter(|pair| pair[0] == "--reset") {
        let [input, value, cycles] =
            Vec::from_iter(hold[1][1..].split(['=', ':']).map(|part| part.parse::<usize>().unwrap()))[..]
        else {
            panic!("{flags}")
        };
        rows.resize(cycles + number("--release"), vec![None; inputs]);
        rows.iter_mut().enumerate().for_each(|(cycle, row)| row[input] = Some((value == 1) == (cycle < cycles)));
    }
    rows.resize(rows.len().max(number("--from-cycle")), vec![None; inputs]);
    rows
}

#[test]
fn a_verdict_under_a_found_reset_and_a_hint_hold_with_the_flags_that_they_give() {
    let (scratch, mut resets, mut hints) = (Scratch::with(&[]), 0, 0);
    for seed in 0..200 {
        let (mut reference, line) = draw(&scratch, "fsm", seed);
        let (notion, inputs) = (["safe", "reset"][seed as usize % 2], reference.designs[0].inputs);
        let line = line.replace("fsm", notion);
        if let Some(flags) = scratch.json(&line)["hint"].as_str() {
            reference.opening = opening(flags, inputs);
            assert_eq!(reference.decide(notion), Truth::Equivalent, "{line} {flags}");
            hints += 1;
        }
        let report = scratch.json(&format!("{line} --reset auto --evidence e"));
        reference.opening = opening(report["reset"].as_str().unwrap(), inputs);
        assert_eq!(report["verdict"], verdict_name(reference.decide(notion)), "{line}: {report}");
        resets += usize::from(!reference.opening.is_empty());
    }
    assert!(resets > 20 && hints > 5, "{resets} {hints}");
}
