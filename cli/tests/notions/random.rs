//! Checks seeded random pairs of designs against a reference that follows the definition of each notion.

use std::collections::BTreeSet;

use fastrand::Rng;
use lockstep_testkit::{Reference, Truth, assignments, tiny_designs};
use serde_json::{Value, json};

use crate::common::Scratch;

const NOTIONS: [&str; 12] = [
    "reset",
    "post-reboot",
    "safe",
    "delay:0",
    "delay:1",
    "delay:2",
    "ternary",
    "cover",
    "refine",
    "steady",
    "align",
    "fsm",
];

/// Writes a random pair of designs. Returns its reference model, and a command that checks it under random options.
pub fn draw(scratch: &Scratch, notion: &str, seed: u64) -> (Reference, String) {
    let rng = &mut Rng::with_seed(seed);
    let designs = tiny_designs(rng);
    ["a.blif", "b.blif"].iter().zip(&designs).for_each(|(name, design)| scratch.write(name, design.blif()));
    let (inputs, mut line) = (designs[0].inputs, format!("check a.blif b.blif --notion {notion} --seed {seed}"));
    let mut reference = Reference { designs, opening: Vec::new(), allowed: assignments(inputs).collect(), latency: 0 };
    let is_about_states = ["align", "fsm", "all"].contains(&notion);
    if notion == "post-reboot"
        || (notion == "all" && seed % 4 == 1)
        || (!is_about_states && !notion.starts_with("delay") && rng.u8(..3) == 0)
    {
        let row = |_| (0..inputs).map(|_| (rng.u8(..4) > 0).then(|| rng.bool())).collect();
        reference.opening = (0..1 + seed % 3).map(row).collect();
        let digit = |value: &Option<bool>| value.map_or("-".into(), |value| format!("{} ", value as u8));
        let rows: Vec<String> = reference.opening.iter().map(|row| row.iter().map(digit).collect()).collect();
        scratch.write("boot", format!("inputs {}\n{}", ["i0", "i0 i1"][inputs - 1], rows.join("\n")));
        line += " --reboot boot";
    }
    let last = inputs - 1;
    match rng.u8(..12) {
        0 => (line, _) = (line + " --assume i0=1", reference.allowed.retain(|row| row[0])),
        1 => {
            (line, _) =
                (line + &format!(" --assume 'i0 ^ i{last}'"), reference.allowed.retain(|row| row[0] ^ row[last]))
        }
        2 => {
            (line, _) =
                (line + &format!(" --assume '!(i0 & i{last})'"), reference.allowed.retain(|row| !(row[0] & row[last])))
        }
        _ => {}
    }
    if !is_about_states && rng.u8(..6) == 0 {
        reference.latency = rng.usize(1..=2);
        line += &format!(" --latency {}", reference.latency);
        for output in 0..reference.designs[1].outputs.len() {
            // Now and then the impl is a cycle early.
            (usize::from(rng.u8(..8) == 0)..reference.latency).for_each(|_| reference.designs[1].register(output));
        }
        scratch.write("b.blif", reference.designs[1].blif());
    }
    (reference, line)
}

pub fn verdict_name(truth: Truth) -> &'static str {
    match truth {
        Truth::Equivalent => "equivalent",
        Truth::Vacuous => "vacuous",
        Truth::Different(_) => "different",
    }
}

/// Asserts that each notion's verdict agrees with the reference for each seed, with the evidence checked. On every
/// other seed, the cycle of the shortest counterexample must agree too.
fn agree(notions: &[&str], seeds: std::ops::Range<u64>, flags: &str) {
    let scratch = Scratch::with(&[]);
    for notion in notions {
        let mut seen = BTreeSet::new();
        for seed in seeds.clone() {
            let (reference, line) = draw(&scratch, notion, seed);
            let (truth, more) = (
                reference.decide(notion),
                ["--shortest", "", "--shortest --keep-going", "--keep-going"][seed as usize % 4],
            );
            let line = format!("{line} {flags} {more} --evidence e --timeout 120");
            let report = scratch.json(&line);
            assert_eq!(report["verdict"], verdict_name(truth), "{line}: {report}");
            if let (Truth::Different(Some(cycle)), 0) = (truth, seed % 2) {
                assert_eq!((&report["cycle"], &report["shortest"]), (&json!(cycle), &json!(true)), "{line}");
            }
            seen.insert(verdict_name(truth));
        }
        let verified: Value = serde_json::from_str(&scratch.run("verify e --json").stdout).unwrap();
        assert_eq!((&verified["valid"], &verified["options"]["notion"]), (&json!(true), &json!(notion)));
        assert!(seen.contains("equivalent") && seen.contains("different"), "{notion}: {seen:?}");
    }
}

#[test]
fn the_binary_notions_agree_with_their_definitions() {
    agree(&NOTIONS[..6], 0..200, "");
}

#[test]
fn the_three_valued_notions_agree_with_their_definitions() {
    agree(&NOTIONS[6..10], 0..200, "");
}

#[test]
fn the_notions_about_all_states_agree_with_their_definitions() {
    agree(&NOTIONS[10..], 0..300, "");
}

#[test]
fn justify_alone_decides_every_notion() {
    agree(&NOTIONS, 1000..1060, "--engine justify");
}

#[test]
fn bdd_alone_decides_every_notion() {
    agree(&NOTIONS, 2000..2060, "--engine bdd");
}

#[test]
fn the_table_of_all_notions_agrees_with_their_definitions() {
    let scratch = Scratch::with(&[]);
    for seed in 0..150 {
        let (reference, line) = draw(&scratch, "all", seed);
        let report = scratch.json(&format!("{line} {}", if seed % 3 == 0 { "--evidence e" } else { "" }));
        let table = report["notions"].as_object().unwrap();
        assert_eq!(
            (table.len(), &table["safe"]),
            (if reference.opening.is_empty() { 10 } else { 7 }, &report["verdict"])
        );
        table.iter().for_each(|(notion, verdict)| {
            assert_eq!(verdict, verdict_name(reference.decide(notion)), "{notion}: {line}")
        });
    }
}

#[test]
fn the_search_for_a_delay_finds_one_if_there_is_any() {
    let (scratch, mut found) = (Scratch::with(&[]), BTreeSet::new());
    for seed in 0..200 {
        let (reference, line) = draw(&scratch, "delay", seed);
        let report = scratch.json(&format!("{line} --evidence e"));
        // A delay of 600 stands for any delay, since by then the tiny impl can have gone round any loop of its states.
        assert_eq!(report["verdict"], verdict_name(reference.decide("delay:600")), "{line}");
        if report["verdict"] == "equivalent" {
            assert_eq!(reference.decide(report["notion"].as_str().unwrap()), Truth::Equivalent, "{line}");
        }
        found.insert(report["notion"].to_string());
    }
    assert!(found.len() >= 3, "{found:?}");
}

#[test]
fn an_aligning_sequence_reads_back_as_a_reboot() {
    let (scratch, mut aligned) = (Scratch::with(&[]), 0);
    for seed in 0..120 {
        let (mut reference, line) = draw(&scratch, "align", seed);
        let report = scratch.json(&format!("{line} --sequence boot"));
        let Some(sequence) = report["sequence"].as_str() else { continue };
        assert_eq!(scratch.read("boot"), sequence);
        let again = line.replace("align", "post-reboot --init unknown --reboot boot");
        assert_eq!(scratch.verdict(&again), "equivalent", "{again}");
        for row in sequence.lines().skip(1) {
            let (values, times) = row.split_once(" *").unwrap_or((row, "1"));
            let values: Vec<bool> = values.chars().map(|digit| digit == '1').collect();
            assert!(reference.allowed.contains(&values), "{line}");
            reference.opening.extend(vec![values.into_iter().map(Some).collect(); times.parse().unwrap()]);
        }
        reference.designs.iter_mut().flat_map(|design| &mut design.flops).for_each(|flop| flop.1 = None);
        assert_eq!(reference.decide("post-reboot"), Truth::Equivalent, "{line}");
        aligned += 1;
    }
    assert!(aligned > 30, "{aligned}");
}
