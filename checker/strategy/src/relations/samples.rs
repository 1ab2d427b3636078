//! What simulation shows of a model's latches, and which of them make up words.

use std::collections::BTreeMap;

use lockstep_netlist::{Lit, NodeMap, Safety, splat};
use lockstep_notions::Problem;
use rustc_hash::{FxHashMap, FxHashSet};

use super::classes::Classes;
use crate::deep::Holds;
use crate::stimulus::step;
use crate::tuning::relations as tuning;

/// A register of a design, or a word that the miter stores beside the designs.
pub(super) struct Word {
    /// The positions of its latches, the least significant first. There are at most 64.
    pub latches: Vec<usize>,
    /// Whether it has a bit that equals no latch with another owner. Only then can a relation say something new.
    pub is_unmatched: bool,
}

pub(super) struct Samples {
    /// For each latch, its values in 64 runs in each sampled cycle.
    pub bits: Vec<Vec<u64>>,
    pub classes: Classes,
}

/// The latches of each register and stored word, with a number for its owner: the spec, the impl, or the miter.
pub(super) fn registers(problem: &Problem) -> Vec<(usize, Vec<usize>)> {
    let mut all = Vec::from_iter(problem.stored_words.iter().map(|word| (2, word.clone())));
    for (side, design) in problem.sides().zip(&problem.designs) {
        let mut by_name: BTreeMap<&str, Vec<(i64, usize)>> = BTreeMap::new();
        for (port, latch) in design.netlist.flops[..design.flops].iter().zip(problem.latches(side)) {
            let indexed = port.name.strip_suffix(']').and_then(|name| name.rsplit_once('['));
            let (bus, index) =
                indexed.and_then(|(bus, index)| Some((bus, index.parse().ok()?))).unwrap_or((&port.name, 0));
            by_name.entry(bus).or_default().push((index, latch));
        }
        for mut bits in by_name.into_values() {
            bits.sort_unstable();
            all.push((side as usize, bits.into_iter().map(|(_, latch)| latch).collect()));
        }
    }
    all.into_iter()
        .flat_map(|(owner, latches)| Vec::from_iter(latches.chunks(64).map(|chunk| (owner, chunk.to_vec()))))
        .collect()
}

impl Samples {
    /// Simulates the model. `first` is its first cycle after the opening ones.
    pub fn of(problem: &Problem, safety: &Safety, first: usize, seed: u64, is_stopped: impl Fn() -> bool) -> Samples {
        let (aig, mut rng) = (&safety.aig, fastrand::Rng::with_seed(seed));
        let mut samples = Samples { bits: vec![Vec::new(); aig.latches().len()], classes: Classes::default() };
        let cycles = (tuning::SIMULATED_NODES / aig.size()).clamp(tuning::SAMPLED_CYCLES, tuning::MAX_SIMULATED_CYCLES);
        // Short episodes see the first cycles and a wealth of inputs, and long ones see counters wrap.
        for (episode, length) in [tuning::SAMPLED_CYCLES / 4, cycles / 4, cycles / 4, cycles].into_iter().enumerate() {
            let mut state =
                Vec::from_iter(aig.latches().iter().map(|latch| latch.init.map_or_else(|| rng.u64(..), splat)));
            let mut holds =
                Holds::new(problem, aig.inputs().len(), 2 * rng.u64(..u64::MAX / 2) + u64::from(episode == 2));
            let stride = length / (tuning::SAMPLED_CYCLES / 4);
            for cycle in (0..first + length).take_while(|_| !is_stopped()) {
                if cycle < first || (cycle - first + 1).is_multiple_of(stride) {
                    samples.classes.refine(&state);
                    samples
                        .bits
                        .iter_mut()
                        .zip(&state)
                        .filter(|_| cycle >= first)
                        .for_each(|(bits, &word)| bits.push(word));
                }
                let loose = if episode < 2 { u64::MAX >> 32 } else { 0 };
                let inputs = Vec::from_iter(holds.next_cycle().into_iter().enumerate().map(|(position, word)| {
                    let is_reset = problem.inputs.get(position).is_some_and(|input| input.held.is_some());
                    word ^ if is_reset { 0 } else { rng.u64(..) & loose }
                }));
                let (_, allowed) = step(safety, &mut state, &inputs);
                (allowed != !0).then(|| holds.redraw(!allowed));
            }
        }
        samples
    }

    pub fn is_constant(&self, latch: usize) -> bool {
        self.classes.leader(latch).0.is_none()
    }

    /// The words worth relating, each once: the unmatched ones, then those that their next states read, and then others.
    pub fn words(&self, problem: &Problem, safety: &Safety) -> Vec<Word> {
        let (registers, aig) = (registers(problem), &safety.aig);
        let mut owners: FxHashMap<Option<usize>, u8> = FxHashMap::default();
        for (owner, latches) in &registers {
            latches.iter().for_each(|&latch| *owners.entry(self.classes.leader(latch).0).or_default() |= 1 << owner);
        }
        let (observed, mut seen): (NodeMap<bool>, _) = (aig.cone(safety.bads.iter().copied()), FxHashSet::default());
        let matters = |&latch: &usize| observed[aig.latches()[latch].node] && !self.is_constant(latch);
        let loose = (problem.latches(lockstep_notions::Side::Impl).end..aig.latches().len()).map(|latch| vec![latch]);
        let stored = FxHashSet::from_iter(problem.stored_words.iter().flatten());
        let all = registers
            .into_iter()
            .map(|(_, latches)| latches)
            .chain(loose.filter(|latches| !stored.contains(&latches[0])));
        let distinct = all.filter(|latches| {
            latches.iter().any(matters)
                && seen.insert(Vec::from_iter(latches.iter().map(|&latch| self.classes.leader(latch))))
        });
        let is_alone =
            |&latch: &usize| owners.get(&self.classes.leader(latch).0).is_none_or(|owners| owners.count_ones() == 1);
        let mut words = Vec::from_iter(distinct.map(|latches| Word {
            is_unmatched: latches.iter().any(|latch| matters(latch) && is_alone(latch)),
            latches,
        }));
        let nexts = words
            .iter()
            .filter(|word| word.is_unmatched)
            .flat_map(|word| &word.latches)
            .map(|&latch| aig.latches()[latch].next);
        let read = aig.graph.cone(Vec::<Lit>::from_iter(nexts));
        words.sort_by_key(|word| {
            (!word.is_unmatched, !word.latches.iter().any(|&latch| read[aig.latches()[latch].node]))
        });
        words
    }

    /// The word's value in each sample.
    pub fn values(&self, word: &Word) -> Vec<u64> {
        let value = |cycle: usize, run: u32| {
            word.latches.iter().rev().fold(0, |value, &latch| value << 1 | self.bits[latch][cycle] >> run & 1)
        };
        (0..64).flat_map(|run| (0..self.bits[word.latches[0]].len()).map(move |cycle| value(cycle, run))).collect()
    }
}
