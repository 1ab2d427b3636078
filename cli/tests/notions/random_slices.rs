//! Checks seeded random pairs with random cuts, constraints and properties against a reference that follows the
//! definitions.

use std::collections::BTreeSet;

use fastrand::Rng;
use lockstep_testkit::{Reference, Truth};
use serde_json::Value;

use crate::common::Scratch;
use crate::random::{draw, verdict_name};

const NOTIONS: [&str; 3] = ["reset", "post-reboot", "safe"];
const SIDES: [&str; 2] = ["spec", "impl"];

/// Returns the engine flags for a seed. When all engines run together, the reductions decide nearly every tiny slice
/// first, so some seeds select other engines to run alone.
fn engine_flags(seed: u64) -> &'static str {
    ["", "--threads 1", "--engine pdr", "--engine justify", "--engine simulate,bdd --threads 1"][seed as usize % 5]
}

/// Returns the names of the flops, gates and outputs in a design's file.
fn signals(scratch: &Scratch, file: &str) -> Vec<String> {
    let text = scratch.read(file);
    let names: BTreeSet<&str> = text.split_whitespace().filter(|word| word.starts_with(['q', 'g', 'o'])).collect();
    names.into_iter().map(Into::into).collect()
}

/// Returns a slices file of random cuts, most of which are false. A cut between signals of the same name is often true,
/// and any other only by chance.
fn cuts(scratch: &Scratch, rng: &mut Rng) -> String {
    let [spec_signals, impl_signals] = ["a.blif", "b.blif"].map(|file| signals(scratch, file));
    let mut text = String::from(if rng.u8(..3) == 0 { "cut auto\n" } else { "" });
    for _ in 0..rng.usize(1..=12) {
        let spec_signal = &spec_signals[rng.usize(..spec_signals.len())];
        let impl_signal = if impl_signals.contains(spec_signal) && rng.bool() {
            spec_signal
        } else {
            &impl_signals[rng.usize(..impl_signals.len())]
        };
        text += &format!("cut {spec_signal} {}{impl_signal}\n", if rng.u8(..5) == 0 { "!" } else { "" });
    }
    text
}

#[test]
fn random_cuts_change_no_verdict() {
    let scratch = Scratch::with(&[]);
    for notion in NOTIONS {
        let (mut seen, mut kept, mut removed) = (BTreeSet::new(), 0, 0);
        for seed in 0..250 {
            let (reference, line) = draw(&scratch, notion, seed);
            scratch.write("s", cuts(&scratch, &mut Rng::with_seed(!seed)));
            let more = ["--evidence e", "--keep-going --evidence e", "--shortest", "--cache c"][seed as usize % 4];
            let line = format!("{line} --slices s {more} {} --timeout 120", engine_flags(seed));
            let (report, truth) = (scratch.json(&line), reference.decide(notion));
            assert_eq!(report["verdict"], verdict_name(truth), "{line}: {report}");
            if let (Truth::Different(Some(cycle)), "--shortest") = (truth, more) {
                assert_eq!(report["cycle"], cycle, "{line}");
            }
            seen.insert(verdict_name(truth));
            kept += report["slices"]["cuts"].as_u64().unwrap_or(0);
            removed += report["slices"]["removed"].as_u64().unwrap_or(0);
        }
        assert!(seen.contains("equivalent") && seen.contains("different"), "{notion}: {seen:?}");
        assert!(kept > 50 && removed > 50, "{notion}: {kept} cuts kept, {removed} removed");
    }
}

/// A clause over flops, outputs and inputs. Each literal is a kind of signal (`q`, `o` or `i`), an index and a value.
struct Clause(Vec<(char, usize, bool)>);

impl Clause {
    fn draw(rng: &mut Rng, kinds: &[(char, usize)]) -> Clause {
        let kinds: Vec<_> = kinds.iter().filter(|&&(_, count)| count > 0).collect();
        let literals = (0..rng.usize(1..=3)).map(|_| {
            let &(letter, count) = kinds[rng.usize(..kinds.len())];
            (letter, rng.usize(..count), rng.bool())
        });
        Clause(literals.collect())
    }

    fn text(&self, prefix: &str) -> String {
        let literal = |&(letter, position, value): &(char, usize, bool)| {
            format!("{}{}{letter}{position}", if value { "" } else { "!" }, if letter == 'i' { "" } else { prefix })
        };
        self.0.iter().map(literal).collect::<Vec<_>>().join(" | ")
    }

    fn holds(&self, reference: &Reference, side: usize) -> bool {
        let violation = reference.violation(side, |state, inputs| {
            let outputs = reference.designs[side].step(state, inputs).0;
            self.0.iter().any(|&(letter, position, value)| match letter {
                'q' => state[position] == Some(value),
                'o' => outputs[position] == Some(value),
                _ => inputs[position] == value,
            })
        });
        violation.is_none()
    }
}

/// Calls `visit` on random equivalent pairs, each with random cuts. Since the designs agree, only the constraints or
/// properties that `visit` adds decide the result.
fn equivalent_pairs(mut visit: impl FnMut(&Scratch, &Reference, &str, &mut Rng)) {
    let scratch = Scratch::with(&[]);
    for (notion, seed) in NOTIONS.into_iter().flat_map(|notion| (1000..1400).map(move |seed| (notion, seed))) {
        let (reference, line) = draw(&scratch, notion, seed);
        if reference.latency == 0 && reference.decide(notion) == Truth::Equivalent {
            let rng = &mut Rng::with_seed(!seed);
            scratch.write("s", cuts(&scratch, rng));
            visit(
                &scratch,
                &reference,
                &format!("{line} --slices s {} --evidence e --timeout 120 --json", engine_flags(seed)),
                rng,
            );
        }
    }
}

#[test]
fn a_check_passes_only_if_its_constraints_are_true() {
    let mut seen = [0; 2];
    equivalent_pairs(|scratch, reference, line, rng| {
        let (mut text, mut are_true) = (scratch.read("s"), true);
        for number in 0..rng.usize(1..=2) {
            let side = rng.usize(..2);
            let design = &reference.designs[side];
            let kinds = [('q', design.flops.len()), ('o', design.outputs.len()), ('i', design.inputs)];
            // Few random clauses hold, so six are drawn and one that holds is preferred.
            let mut clauses: Vec<Clause> = (0..6).map(|_| Clause::draw(rng, &kinds)).collect();
            clauses.sort_by_key(|clause| !clause.holds(reference, side));
            are_true &= clauses[0].holds(reference, side);
            text += &format!("constraint c{number}: {}\n", clauses[0].text(&format!("{}.", SIDES[side])));
        }
        scratch.write("s", &text);
        let outcome = scratch.run(line);
        if !outcome.stderr.contains("circular") {
            assert_eq!(outcome.code, if are_true { 0 } else { 3 }, "{line}\n{text}{}", outcome.stdout);
            seen[usize::from(are_true)] += 1;
        }
    });
    assert!(seen.iter().all(|&count| count > 30), "{seen:?}");
}

#[test]
fn properties_get_the_verdicts_of_their_definition() {
    let mut seen = BTreeSet::new();
    equivalent_pairs(|scratch, reference, line, rng| {
        let kinds = [('o', reference.designs[0].outputs.len()), ('i', reference.designs[0].inputs)];
        let clauses: Vec<Clause> = (0..3).map(|_| Clause::draw(rng, &kinds)).collect();
        let stated =
            clauses.iter().enumerate().map(|(number, clause)| format!("property p{number}: {}\n", clause.text("")));
        scratch.write("s", scratch.read("s") + &stated.collect::<String>());
        let outcome = scratch.run(line);
        let (report, mut all_hold) = (serde_json::from_str::<Value>(&outcome.stdout).unwrap(), true);
        assert_eq!(report["verdict"], "equivalent", "{line}: {report}");
        for (number, clause) in clauses.iter().enumerate() {
            let holds = [0, 1].map(|side| clause.holds(reference, side));
            let said = SIDES.map(|side| &report["properties"][number][side]);
            assert_eq!(said, holds.map(|holds| if holds { "proved" } else { "failed" }), "{line}: {report}");
            all_hold &= holds == [true; 2];
            seen.insert(holds);
        }
        assert_eq!(outcome.code, i32::from(!all_hold), "{line}");
    });
    assert!(seen.contains(&[true; 2]) && seen.contains(&[false; 2]), "{seen:?}");
}
