//! Ranks the places in the impl that could explain a difference.
//!
//! A *suspect* is a cell or a line of RTL. It explains a failing pattern if inverting one of its nets makes every point
//! pass in that pattern. The fault itself explains them all, but so does every gate that it must pass through on its
//! way to the points. Two tests tell those apart:
//! - Some other function of the gate's own inputs would do: no input values need the inversion in one pattern and
//!   forbid it in another.
//! - The gate is at the *frontier*: each of its inputs equals a signal of the spec, and it does not.
//!
//! Among equals the gate nearest to the inputs comes first.

mod logic;
mod patterns;

use std::cmp::Reverse;
use std::path::PathBuf;

use lockstep_hdl::OutletId;
use lockstep_netlist::{Lit, Node, NodeMap, splat};
use lockstep_notions::{Problem, Side};
use logic::Logic;
use patterns::Word;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Correspondence;
use crate::flops::{Flops, mix};
use crate::tuning::suspects as tuning;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Suspect {
    pub name: String,
    pub file: PathBuf,
    pub line: Option<u32>,
}

/// One cycle of both designs.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// The value of each flop of the spec, and then of each flop of the impl.
    pub state: Vec<bool>,
    pub inputs: Vec<bool>,
}

/// How well inverting one net does, in the order of importance.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    /// The failing patterns in which every point then passes.
    patterns: u32,
    /// The failures of single points that are mended, less those that are caused in the same patterns.
    points: i32,
    is_consistent: bool,
    is_at_frontier: bool,
}

/// For each node of the impl, whether some node of the spec has the same values in all `cycles`, up to inversion.
fn matched<'a>(cycles: impl Iterator<Item = &'a [NodeMap<u64>; 2]> + Clone) -> NodeMap<bool> {
    let [spec, implementation] = [0, 1].map(|side| {
        let first = cycles.clone().next().map_or(&[][..], |values| values[side].as_slice());
        let mut hashes = vec![0; first.len()];
        for values in cycles.clone() {
            let words = values[side].as_slice().iter().zip(first).map(|(word, first)| word ^ splat(first & 1 == 1));
            hashes.iter_mut().zip(words).for_each(|(hash, word)| *hash = mix(*hash, word));
        }
        hashes
    });
    let (in_spec, mut is_matched) = (FxHashSet::from_iter(spec), NodeMap::new(implementation.len(), false));
    is_matched
        .as_mut_slice()
        .iter_mut()
        .zip(implementation)
        .for_each(|(is_matched, hash)| *is_matched = in_spec.contains(&hash));
    is_matched
}

fn is_at_frontier(logic: &Logic, is_matched: &NodeMap<bool>, outlet: OutletId) -> bool {
    let is_matched = |node: Node| is_matched[node] || logic.aig.graph.fanins(node).is_none();
    !is_matched(logic.node(outlet)) && logic.inputs(outlet).into_iter().all(is_matched)
}

/// Inverts a net in the patterns of each word. Returns its score, with the failing patterns that it mends in each word.
fn score(logic: &mut Logic, words: &mut [Word], outlet: OutletId) -> (Score, Vec<u64>) {
    let (mut score, mut mended_by_word) = (Score { is_consistent: true, ..Score::default() }, Vec::new());
    // For each combination of values at the gate's inputs, whether a pattern needs the inversion, and whether one
    // forbids it.
    let mut demands = FxHashMap::<u64, [bool; 2]>::default();
    let inputs = if words.len() > 1 { logic.inputs(outlet) } else { Vec::new() };
    for word in words {
        let changes = logic.invert(outlet, &mut word.values[1]);
        let (mut still_fails, mut disturbed) = (0, 0);
        for &(sink, runs) in &changes {
            let (wrong, runs) = (word.wrong[sink], runs & word.cared[sink]);
            score.points += (wrong & runs).count_ones() as i32 - (!wrong & runs & word.failing).count_ones() as i32;
            (still_fails, disturbed) = (still_fails | wrong ^ runs, disturbed | runs);
        }
        let changed = FxHashSet::from_iter(changes.iter().map(|&(sink, _)| sink));
        let untouched = word.wrong_sinks.iter().filter(|sink| !changed.contains(sink));
        let mended = word.failing & !untouched.fold(still_fails, |runs, &sink| runs | word.wrong[sink]);
        score.patterns += mended.count_ones();
        mended_by_word.push(mended);
        for (kind, runs) in [mended, disturbed & !word.failing].into_iter().enumerate().filter(|_| !inputs.is_empty()) {
            for run in (0..64).filter(|run| runs >> run & 1 == 1) {
                let key = inputs.iter().fold(1, |key, &input| mix(key, word.values[1][input] >> run & 1));
                demands.entry(key).or_default()[kind] = true;
            }
        }
    }
    score.is_consistent = !demands.values().any(|&demand| demand == [true; 2]);
    (score, mended_by_word)
}

/// The suspects for points that fail in these patterns, the likeliest first.
pub fn suspects_of_points(problem: &Problem, correspondence: &Correspondence, failing: &[Pattern]) -> Vec<Suspect> {
    let (flops, mut logic) = (Flops::new(problem), Logic::new(problem));
    let mut words = patterns::around(&flops, correspondence, failing);
    let Some(first) = words.first().filter(|word| word.failing != 0) else { return Vec::new() };
    let wrong_sinks = first.wrong_sinks.clone();
    let cone = logic.aig.graph.cone(wrong_sinks.iter().map(|&sink| logic.sinks[sink]));
    let mut shortlist = Vec::new();
    // Gates near the points come first, in case the budget ends the search.
    for outlet in logic.outlets_in(&cone).into_iter().rev() {
        if logic.effort < tuning::BUDGET {
            shortlist.push((Reverse(score(&mut logic, &mut words[..1], outlet).0), logic.node(outlet), outlet));
        }
    }
    shortlist.retain(|(Reverse(score), ..)| score.points > 0);
    shortlist.sort_unstable();
    shortlist.truncate(tuning::SHORTLIST);

    // A line of RTL has many nets, and explains each pattern that any of them does.
    let is_matched = matched(words.iter().map(|word| &word.values));
    let mut sites = FxHashMap::<_, (Score, Vec<u64>, (Node, OutletId))>::default();
    for (_, node, outlet) in shortlist {
        let (mut score, mended) = score(&mut logic, &mut words, outlet);
        score.is_at_frontier = is_at_frontier(&logic, &is_matched, outlet);
        let (best, all, _) = sites.entry(logic.site(outlet)).or_insert((score, vec![0; mended.len()], (node, outlet)));
        all.iter_mut().zip(mended).for_each(|(all, runs)| *all |= runs);
        *best = Score { patterns: all.iter().map(|runs| runs.count_ones()).sum(), ..score.max(*best) };
    }
    // Where all patterns are explained, the count of points only favours the gates nearest to them.
    let all: u32 = words.iter().map(|word| word.failing.count_ones()).sum();
    let rank = |score: Score| Reverse(Score { points: if score.patterns == all { 0 } else { score.points }, ..score });
    let mut ranked = Vec::from_iter(sites.into_iter().map(|(site, (score, _, first))| (rank(score), first, site)));
    ranked.sort_unstable();
    // A flop whose own pin is wired wrongly has no gate to blame.
    let explaining = ranked.iter().take_while(|(Reverse(score), ..)| score.patterns == all).count();
    let mut sites = Vec::from_iter(ranked.into_iter().map(|(.., site)| site));
    if let [sink] = wrong_sinks[..] {
        sites.splice(explaining.min(3)..explaining.min(3), logic.flop_site(sink));
    }
    logic.describe(sites)
}

/// The suspects for a run in which `output` differs in the last cycle, where no point fails. `cycles` has the values of
/// the impl's flops and of the problem's inputs in each cycle. A net is a suspect if inverting it in one cycle alone
/// changes that output, or a flop that is such a suspect in the next cycle.
pub fn suspects_of_run(problem: &Problem, output: usize, cycles: &[(Vec<bool>, Vec<bool>)]) -> Vec<Suspect> {
    let (flops, mut logic) = (Flops::new(problem), Logic::new(problem));
    let (implementation, words) =
        (&problem.designs[1], |bits: &[bool]| Vec::from_iter(bits.iter().copied().map(splat)));
    let is_matched = matched(patterns::from_reset(&flops).iter());
    let (mut critical, mut found) = (vec![implementation.netlist.flops.len() + output], Vec::new());
    for (age, (state, inputs)) in cycles.iter().rev().take(tuning::TRACED_CYCLES).enumerate() {
        let mut values = implementation.evaluate(&words(state), &words(inputs));
        let cone = logic.aig.graph.cone(critical.iter().map(|&sink| logic.sinks[sink]));
        let mut earlier = Vec::new();
        for outlet in logic.outlets_in(&cone).into_iter().rev() {
            if logic.effort < tuning::BUDGET
                && logic.invert(outlet, &mut values).iter().any(|(sink, _)| critical.contains(sink))
            {
                let flop = logic.aig.latch_position(logic.node(outlet));
                earlier.extend(flop);
                let is_first_cycle = age + 1 == cycles.len();
                if flop.is_none() || is_first_cycle {
                    found.push((
                        !is_at_frontier(&logic, &is_matched, outlet),
                        age,
                        logic.node(outlet),
                        logic.site(outlet),
                    ));
                }
            }
        }
        critical = earlier;
    }
    found.sort_unstable();
    let sites = Vec::from_iter(found.into_iter().map(|(.., site)| site));
    logic.describe(sites)
}

/// The signals of the impl that are compared: the next state of each flop, and then each output.
fn sinks(problem: &Problem) -> Vec<Lit> {
    let next = problem.designs[Side::Impl as usize].netlist.aig.latches().iter().map(|latch| latch.next);
    next.chain(problem.outputs.iter().map(|output| output.signals[1])).collect()
}
