//! Decides `safe` and `delay` without a start-state function, by a subset construction: the impl runs beside the set of
//! spec states that have matched its outputs so far.
//!
//! There is a latch for each valuation of the spec's flops in the outputs' cone of influence, so this is for small
//! specs. The one bad state is that the set becomes empty. A counterexample is therefore a run of the impl that no
//! state in the initial set explains. Under `delay` that set may lack some reachable states.
//!
//! Like the miter, the circuit built here is part of the evidence format.

use lockstep_netlist::{Aig, Graph, Lit, Logic, Safety};

use crate::miter::Miter;
use crate::{Guess, Notion, Problem, Side};

/// The most flops that the spec may have in the outputs' cone of influence. This is part of the evidence format, not
/// tuning: `verify` builds the circuit again, and refuses a spec with more.
const MAX_FLOPS: usize = 10;
/// The limit on the number of spec states times the miter's nodes, and on the nodes of the resulting circuit. This is
/// part of the evidence format, not tuning: `verify` builds the circuit again under the same limit.
const MAX_NODES: usize = 1 << 21;
/// The search for reachable states of the spec tries at most `2^INPUT_BITS` input vectors in each state, which is
/// exhaustive for up to this many inputs. This is part of the evidence format, not tuning: the states that are found
/// give the circuit's start values.
const INPUT_BITS: usize = 12;

impl Problem {
    /// The number of spec states that the subset construction would track, or `None` if it cannot be used.
    pub fn states_to_follow(&self) -> Option<usize> {
        let flops = self.observed_flops(Side::Spec).len();
        let is_small = flops <= MAX_FLOPS && self.safety.aig.size() << flops <= MAX_NODES;
        // A spec state that makes an output X would stay in the set whatever the impl does, and so hide a difference.
        // The construction is therefore refused where the start state can affect an X.
        let is_plain = || {
            !self.is_coupled()
                && self.deciding_flops().is_empty()
                && self.tied_flops().is_empty()
                && self.steering_flops(&Vec::from_iter(&self.outputs)).is_empty()
        };
        (is_small && self.chooses_start() && !self.constrains_flops(Side::Spec) && is_plain()).then(|| 1 << flops)
    }

    /// Builds the subset construction. Its latches are the miter's without the spec's, and then one for each spec
    /// state.
    pub(crate) fn follow(&self) -> Option<Safety> {
        let (states, flops, miter) =
            (self.states_to_follow()?, self.observed_flops(Side::Spec), self.miter(&[], &Guess::default()));
        let (old, skipped) = (&miter.safety, self.designs[0].netlist.flops.len());
        let others = &old.aig.latches()[skipped..];
        let first_set = self.first_set(&miter, &flops).into_iter().map(Some);
        let mut aig = Aig::new(self.inputs.len(), others.iter().map(|latch| latch.init).chain(first_set));
        let inputs: Vec<Lit> = aig.inputs().map(|node| node.lit()).collect();
        let latches: Vec<Lit> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
        let (kept, set) = latches.split_at(others.len());

        let mut state = [&vec![Lit::FALSE; skipped], kept].concat();
        let shared = old.aig.unroll(&mut aig.graph, &state, &inputs);
        kept.iter().zip(others).for_each(|(lit, latch)| aig.set_next(lit.node(), shared.image(latch.next)));
        let (mut next_set, mut is_explained) = (vec![Lit::FALSE; states], Lit::FALSE);
        for (number, &is_member) in set.iter().enumerate() {
            flops.iter().enumerate().for_each(|(bit, &flop)| state[flop] = Lit::constant(number >> bit & 1 == 1));
            let graph = &mut aig.graph;
            let cycle = old.aig.unroll(graph, &state, &inputs);
            let agrees = graph.all(old.bads.iter().map(|&bad| !cycle.image(bad)));
            let stays = graph.and(is_member, agrees);
            is_explained = graph.or(is_explained, stays);
            let next: Vec<Lit> = flops.iter().map(|&flop| cycle.image(old.aig.latches()[flop].next)).collect();
            for (target, goes) in decode(graph, &next) {
                let arrives = graph.and(stays, goes);
                next_set[target] = graph.or(next_set[target], arrives);
            }
            if graph.size() > MAX_NODES {
                return None;
            }
        }
        let moves = shared.image(miter.since[self.choice_cycle() as usize]);
        for (&member, next) in set.iter().zip(next_set) {
            let next = aig.graph.mux(moves, next, member);
            aig.set_next(member.node(), next);
        }
        let constraints = old.constraints.iter().map(|&lit| shared.image(lit)).collect();
        Some(Safety { aig, bads: vec![!is_explained], constraints })
    }

    /// For each spec state, whether the set starts with it. The set has the start states, and for `delay` also the
    /// states that simulation finds reachable. Missing a reachable state can lose a proof, but cannot give a false one.
    fn first_set(&self, miter: &Miter, flops: &[usize]) -> Vec<bool> {
        let inits = self.inits(Side::Spec);
        let starts =
            |number: usize| flops.iter().enumerate().all(|(bit, &flop)| inits[flop] != Some(number >> bit & 1 == 0));
        let mut set: Vec<bool> = (0..1 << flops.len()).map(starts).collect();
        if !matches!(self.options.notion, Notion::Delay(_)) || !set.contains(&false) {
            return set;
        }
        let Safety { aig, constraints, .. } = &miter.safety;
        let mut pending: Vec<usize> = (0..set.len()).filter(|&number| set[number]).collect();
        let mut state = vec![0; aig.latches().len()];
        while let Some(number) = pending.pop() {
            flops.iter().enumerate().for_each(|(bit, &flop)| state[flop] = 0.invert_if(number >> bit & 1 == 1));
            for word in 0..1 << self.inputs.len().min(INPUT_BITS).saturating_sub(6) {
                let inputs: Vec<u64> = (0..self.inputs.len()).map(|input| pattern(word, input)).collect();
                let values = aig.evaluate(&state, &inputs);
                let allowed = constraints.iter().fold(!0, |all, &lit| all & values.value(lit));
                let next: Vec<u64> = flops.iter().map(|&flop| values.value(aig.latches()[flop].next)).collect();
                for lane in (0..64).filter(|lane| allowed >> lane & 1 == 1) {
                    let target = next.iter().rev().fold(0, |sum, bits| 2 * sum + (bits >> lane & 1) as usize);
                    if !std::mem::replace(&mut set[target], true) {
                        pending.push(target);
                    }
                }
            }
        }
        set
    }
}

/// The values of one input in the 64 simulation runs of batch `word`. The first `INPUT_BITS` inputs count through all
/// their combinations, and the others are pseudo-random.
fn pattern(word: u64, input: usize) -> u64 {
    if input < INPUT_BITS {
        return (0..64).fold(0, |bits, lane| bits | ((64 * word + lane) >> input & 1) << lane);
    }
    let seed = (word << 32 | input as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (seed ^ seed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9)
}

/// A binary decoder: each number that `bits` can represent, with the signal that is true when they do.
fn decode(graph: &mut Graph, bits: &[Lit]) -> Vec<(usize, Lit)> {
    let mut values = vec![(0, Lit::TRUE)];
    for (place, &bit) in bits.iter().enumerate() {
        let both = values.iter().flat_map(|&(number, when)| [(number, when, !bit), (number | 1 << place, when, bit)]);
        values = both.map(|(number, when, bit)| (number, graph.and(when, bit))).collect();
        values.retain(|&(_, when)| when != Lit::FALSE);
    }
    values
}
