//! Repairs a register correspondence that is nearly right, by local search.
//!
//! The impl starts in random states, and the spec in the corresponding ones. One cycle must then give the same outputs
//! and keep the paired flops equal. A flop that is a failing compare point, or that one reads, is inverted or given
//! another partner, and the move is kept unless it adds failures.

use fastrand::Rng;
use lockstep_netlist::{Aig, Lit, NodeMap};
use lockstep_notions::Problem;
use lockstep_sat::Stop;

use super::observation::next_inputs;
use super::{Function, classes};
use crate::stimulus::Stimuli;
use crate::tuning::repair::{IDLE_MOVES_PER_FAULT, MAX_IDLE_MOVES, REPAIR_BUDGET, SAMPLE_WORDS};

/// For each flop of the spec, the impl's flop that it is linked to.
type Pairing = Vec<Option<Lit>>;

/// A compare point that fails: a next state or an output of the spec, with the number of runs in which it differs. A
/// flop with no partner counts as failing in half the runs.
#[derive(Clone, Copy)]
struct Fault {
    flop: Option<usize>,
    signal: Lit,
    runs: u32,
}

struct PairingSearch<'a> {
    problem: &'a Problem,
    /// The flops that an output can depend on, in each design.
    observed: [Vec<usize>; 2],
    /// Random samples of one cycle, each with the inputs and the values of the impl's nodes.
    samples: [(Vec<u64>, NodeMap<u64>); SAMPLE_WORDS],
}

fn total(faults: &[Fault]) -> u32 {
    faults.iter().map(|fault| fault.runs).sum()
}

/// The flops in the combinational fanin cone of a signal.
fn support(aig: &Aig, signal: Lit) -> Vec<usize> {
    let is_read = aig.graph.cone([signal]);
    (0..aig.latches().len()).filter(|&flop| is_read[aig.latches()[flop].node]).collect()
}

impl PairingSearch<'_> {
    fn faults(&self, pairing: &Pairing) -> Vec<Fault> {
        let [spec, implementation] = [0, 1].map(|side| &self.problem.designs[side].netlist.aig);
        let next = |other: Lit| Some(implementation.latch(other.node())?.next ^ other.is_inverted());
        let flops =
            self.observed[0].iter().map(|&flop| (Some(flop), spec.latches()[flop].next, pairing[flop].and_then(next)));
        let outputs = self.problem.outputs.iter().map(|output| (None, output.signals[0], Some(output.signals[1])));
        let values = self.samples.each_ref().map(|(inputs, impl_values)| {
            let state: Vec<u64> = pairing.iter().map(|link| link.map_or(0, |lit| impl_values.value(lit))).collect();
            (self.problem.designs[0].evaluate(&state, inputs), impl_values)
        });
        let fault = |(flop, signal, other): (Option<usize>, Lit, Option<Lit>)| {
            // A flop with no partner does as badly as one with a wrong partner.
            let differences = values.iter().map(|(spec_values, impl_values)| {
                other.map_or(32, |other| (spec_values.value(signal) ^ impl_values.value(other)).count_ones())
            });
            Some(Fault { flop, signal, runs: differences.sum() }).filter(|fault| fault.runs > 0)
        };
        flops.chain(outputs).filter_map(fault).collect()
    }

    /// Improves the pairing by random moves. Returns the failing runs that remain, summed over the compare points.
    fn search(&self, pairing: &mut Pairing, stop: Stop) -> u32 {
        let [spec, implementation] = [0, 1].map(|side| &self.problem.designs[side].netlist);
        let (mut rng, mut faults, mut idle) = (Rng::with_seed(0), self.faults(pairing), 0);
        for _ in 0..REPAIR_BUDGET / (SAMPLE_WORDS * spec.aig.size()) {
            if idle >= MAX_IDLE_MOVES.min(IDLE_MOVES_PER_FAULT * faults.len()) || stop() {
                break;
            }
            let suspect = |rng: &mut Rng| {
                let fault = faults[rng.usize(..faults.len())];
                let near: Vec<usize> = support(&spec.aig, fault.signal).into_iter().chain(fault.flop).collect();
                rng.choice(near)
            };
            idle += 1;
            let (Some(flop), Some(other)) = (suspect(&mut rng), suspect(&mut rng)) else { continue };
            let mut tried = pairing.clone();
            match (rng.u8(..4), pairing[flop]) {
                // Two wrong inversions can hide each other, so this move inverts two flops at once.
                (0, Some(old)) => (tried[other], tried[flop]) = (tried[other].map(|lit| !lit), Some(!old)),
                (1, Some(old)) => tried[flop] = Some(!old),
                (2, _) => {
                    tried.swap(flop, other);
                    [flop, other]
                        .into_iter()
                        .for_each(|swapped| tried[swapped] = tried[swapped].map(|lit| lit ^ rng.bool()));
                }
                _ => {
                    let mut is_used = NodeMap::new(implementation.aig.size(), false);
                    pairing.iter().flatten().for_each(|lit| is_used[lit.node()] = true);
                    let flops = self.observed[1].iter().map(|&position| implementation.flops[position].lit);
                    let unused: Vec<Lit> = flops.filter(|lit| !is_used[lit.node()]).collect();
                    tried[flop] = rng.choice(unused).or(tried[flop]).map(|lit| lit ^ rng.bool());
                }
            }
            let now = self.faults(&tried);
            if total(&now) <= total(&faults) {
                idle = if total(&now) < total(&faults) { 0 } else { idle };
                (*pairing, faults) = (tried, now);
            }
        }
        total(&faults)
    }
}

/// Repairs the functions in turn, until one has no failure left, and returns the best result. The search sees only
/// their links to flops with no lag; any other link is kept unless the search gives that flop a partner.
pub(super) fn mend<'a>(
    problem: &Problem,
    functions: impl Iterator<Item = &'a Function>,
    stop: Stop,
) -> Option<Function> {
    let implementation = &problem.designs[1];
    let mut stimuli = Stimuli::new(problem.inputs.len(), 0);
    let samples = [(); SAMPLE_WORDS].map(|()| {
        let state: Vec<u64> = implementation.netlist.flops.iter().map(|_| stimuli.uniform()[0]).collect();
        let inputs = next_inputs(problem, &mut stimuli);
        let values = implementation.evaluate(&state, &inputs);
        (inputs, values)
    });
    let search = PairingSearch { problem, observed: classes::observed(problem), samples };
    let is_flop = |&(lit, lag): &(Lit, u32)| lag == 0 && implementation.netlist.aig.latch(lit.node()).is_some();
    let mut best: Option<(u32, Function)> = None;
    for function in functions {
        let mut pairing: Pairing = function.links.iter().map(|link| Some(link.filter(is_flop)?.0)).collect();
        let failing = search.search(&mut pairing, stop);
        let links = function.links.iter().zip(pairing).map(|(&old, new)| new.map(|lit| (lit, 0)).or(old)).collect();
        best = best.filter(|(least, _)| *least <= failing).or(Some((failing, Function { links, ..function.clone() })));
        if failing == 0 {
            break;
        }
    }
    best.map(|(_, function)| function)
}
