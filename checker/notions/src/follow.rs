//! `safe` and `delay` with no guess: the impl runs beside the set of spec states that still explain it.
//!
//! There is a latch for each state of the spec, so this is for small specs. The one bad state is that the set becomes
//! empty. A proof therefore needs no start-state function, and a trace is a run that nothing explains.
//!
//! Like the miter, the circuit built here is part of the evidence format.

use lockstep_netlist::{Aig, Graph, Lit, Logic, Safety};

use crate::miter::Miter;
use crate::{Guess, Notion, Problem, Side};

const MAX_FLOPS: usize = 10;
/// The states times the miter's nodes, and the nodes of the result.
const MAX_NODES: usize = 1 << 21;
/// Reachable states are sought under 2 to this many input vectors, which up to so many inputs is all of them.
const INPUT_BITS: usize = 12;

impl Problem {
    /// How many states of the spec there are to follow, if that can be done.
    pub fn states_to_follow(&self) -> Option<usize> {
        let flops = self.observed_flops(Side::Spec).len();
        let is_small = flops <= MAX_FLOPS && self.safety.aig.size() << flops <= MAX_NODES;
        // A state that makes an output X would stay in the set, whatever the impl does.
        let is_plain =
            || self.deciding_flops().is_empty() && self.steering_flops(&Vec::from_iter(&self.outputs)).is_empty();
        (is_small && self.chooses_start() && !self.constrains_flops(Side::Spec) && is_plain()).then(|| 1 << flops)
    }

    /// Its latches are the miter's without the spec's, and then the set.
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

    /// The start states, and for `delay` those that are seen to be reachable. Missing one can only lose a proof.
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

/// The first inputs count through all their values, and the rest are scrambled.
fn pattern(word: u64, input: usize) -> u64 {
    if input < INPUT_BITS {
        return (0..64).fold(0, |bits, lane| bits | ((64 * word + lane) >> input & 1) << lane);
    }
    let seed = (word << 32 | input as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (seed ^ seed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9)
}

/// The numbers that the bits can spell, each with the signal that they do.
fn decode(graph: &mut Graph, bits: &[Lit]) -> Vec<(usize, Lit)> {
    let mut spelt = vec![(0, Lit::TRUE)];
    for (place, &bit) in bits.iter().enumerate() {
        let both = spelt.iter().flat_map(|&(number, when)| [(number, when, !bit), (number | 1 << place, when, bit)]);
        spelt = both.map(|(number, when, bit)| (number, graph.and(when, bit))).collect();
        spelt.retain(|&(_, when)| when != Lit::FALSE);
    }
    spelt
}
