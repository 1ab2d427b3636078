//! Designs with too many states to enumerate or to partition, so that only a well-guessed start-state function proves
//! them.

use fastrand::Rng;
use lockstep_testkit::RandomDesign;
use serde_json::Value;

use crate::common::Scratch;

/// Writes a random design and a copy altered by `change`. The flops of both are shuffled, so their names give a wrong
/// register correspondence.
fn designs(seed: u64, change: impl Fn(&mut RandomDesign, &mut Rng)) -> Scratch {
    let rng = &mut Rng::with_seed(seed);
    let first = RandomDesign::random(rng, 6, 120, 40, 0.0);
    let mut second = first.clone();
    change(&mut second, rng);
    let [first, second] = [first, second].map(|design| design.tidied(rng));
    assert!(first.flops.len() > 48, "seed {seed}");
    Scratch::with(&[("a.blif", &first.blif()), ("b.blif", &second.blif())])
}

fn check(scratch: &Scratch, notion: &str) -> Value {
    scratch.json(&format!("check a.blif b.blif --notion {notion} --evidence e --timeout 30"))
}

/// Checks twelve pairs, and returns the reports of those that are proved. Two may stay undecided, since guessing the
/// start-state function can fail.
fn proved(notion: &str, change: impl Fn(&mut RandomDesign, &mut Rng)) -> Vec<Value> {
    let mut reports: Vec<Value> = (0..12).map(|seed| check(&designs(seed, &change), notion)).collect();
    assert!(reports.iter().all(|report| report["verdict"] != "different"), "{notion}");
    reports.retain(|report| report["verdict"] == "equivalent");
    assert!(reports.len() >= 10, "{notion}: {}", reports.len());
    reports
}

fn invert_some(design: &mut RandomDesign, rng: &mut Rng) {
    (0..30).for_each(|_| design.invert(rng.usize(..120)));
}

#[test]
fn flops_are_paired_whatever_their_names_order_and_polarity() {
    ["safe", "fsm"].into_iter().for_each(|notion| drop(proved(notion, invert_some)));
}

#[test]
fn flops_are_paired_by_behaviour_where_the_gates_differ() {
    proved("safe", |design, rng| design.disguise(rng));
    proved("safe", |design, rng| {
        design.disguise(rng);
        invert_some(design, rng);
    });
}

#[test]
fn a_retimed_design_has_a_delay() {
    let reports = proved("delay", |design, rng| (0..60).for_each(|_| design.retime(rng)));
    assert!(reports.iter().filter(|report| report["notion"] != "delay:0").count() > 6);
}

#[test]
fn a_fault_is_found_though_no_guess_is_right() {
    for seed in 0..12 {
        let scratch = designs(seed, |design, _| {
            (design.outputs[0], design.outputs[1]) = ((design.outputs[1].0, true), (design.outputs[1].0, false))
        });
        for notion in ["safe", "delay:3", "fsm", "align"] {
            assert_eq!(check(&scratch, notion)["verdict"], "different", "seed {seed}, {notion}");
        }
    }
}

#[test]
fn the_first_job_does_not_wait_for_the_costly_guesses() {
    let scratch = designs(0, |design, rng| {
        design.disguise(rng);
        design.outputs.iter_mut().for_each(|output| output.1 ^= true);
    });
    let outcome = scratch.run("check a.blif b.blif --verbose --json");
    assert!(outcome.code == 1 && !outcome.stderr.contains("looking for a start-state"), "{}", outcome.stderr);
}
