//! What simulation shows of a model's latches, and which of them make up words.

use std::collections::BTreeMap;

use lockstep_netlist::{Lit, NodeMap, Safety, splat};
use lockstep_notions::{Problem, Side};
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
    pub is_in_memory: bool,
}

/// Registers of one design whose names differ only in an index that counts from 0.
pub(super) struct Memory {
    pub name: String,
    pub words: Vec<Vec<usize>>,
}

pub(super) struct Samples {
    /// For each latch, its values in 64 runs in each sampled cycle.
    pub bits: Vec<Vec<u64>>,
    pub classes: Classes,
    /// Whether the simulation has run to its end.
    pub is_whole: bool,
}

fn split_index(name: &str) -> Option<(&str, i64)> {
    let (bus, index) = name.strip_suffix(']')?.rsplit_once('[')?;
    Some((bus, index.parse().ok()?))
}

/// Gathers the items whose names differ only in their last index, in the order of that.
fn by_bus<'a, T: Ord>(items: impl Iterator<Item = (&'a str, T)>) -> BTreeMap<&'a str, Vec<T>> {
    let mut buses: BTreeMap<&str, Vec<(i64, T)>> = BTreeMap::new();
    for (name, item) in items {
        let (bus, index) = split_index(name).unwrap_or((name, 0));
        buses.entry(bus).or_default().push((index, item));
    }
    buses.values_mut().for_each(|items| items.sort_unstable());
    buses.into_iter().map(|(bus, items)| (bus, items.into_iter().map(|(_, item)| item).collect())).collect()
}

fn named_registers(problem: &Problem, side: Side) -> BTreeMap<&str, Vec<usize>> {
    let design = &problem.designs[side as usize];
    by_bus(design.netlist.flops[..design.flops].iter().map(|port| &*port.name).zip(problem.latches(side)))
}

pub(super) fn memories(problem: &Problem, side: Side) -> Vec<Memory> {
    let all = by_bus(named_registers(problem, side).into_iter()).into_iter();
    let all = all.filter(|(_, words)| words.len() > 1 && words.iter().all(|word| word.len() == words[0].len()));
    all.map(|(name, words)| Memory { name: name.into(), words }).collect()
}

/// The latches of each register and stored word, with a number for its owner: the spec, the impl, or the miter.
fn registers(problem: &Problem) -> Vec<(usize, Vec<usize>)> {
    let designs = problem
        .sides()
        .flat_map(|side| named_registers(problem, side).into_values().map(move |latches| (side as usize, latches)));
    let all = problem.stored_words.iter().map(|word| (2, word.clone())).chain(designs);
    all.flat_map(|(owner, latches)| Vec::from_iter(latches.chunks(64).map(|chunk| (owner, chunk.to_vec())))).collect()
}

impl Samples {
    /// Simulates the model. `first` is its first cycle after the opening ones.
    pub fn of(problem: &Problem, safety: &Safety, first: usize, seed: u64, is_stopped: impl Fn() -> bool) -> Samples {
        let (aig, mut rng) = (&safety.aig, fastrand::Rng::with_seed(seed));
        let mut samples =
            Samples { bits: vec![Vec::new(); aig.latches().len()], classes: Classes::default(), is_whole: false };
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
        Samples { is_whole: !is_stopped(), ..samples }
    }

    pub fn is_constant(&self, latch: usize) -> bool {
        self.classes.leader(latch).0.is_none()
    }

    /// The words worth relating, each once: the unmatched ones, then those that their next states read, and then
    /// others.
    pub fn words(&self, problem: &Problem, safety: &Safety) -> Vec<Word> {
        let (registers, aig) = (registers(problem), &safety.aig);
        let mut owners: FxHashMap<Option<usize>, u8> = FxHashMap::default();
        for (owner, latches) in &registers {
            latches.iter().for_each(|&latch| *owners.entry(self.classes.leader(latch).0).or_default() |= 1 << owner);
        }
        let (observed, mut seen): (NodeMap<bool>, _) = (aig.cone(safety.bads.iter().copied()), FxHashSet::default());
        let matters = |&latch: &usize| observed[aig.latches()[latch].node] && !self.is_constant(latch);
        let loose = (problem.latches(Side::Impl).end..aig.latches().len()).map(|latch| vec![latch]);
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
        let large = problem
            .sides()
            .flat_map(|side| memories(problem, side))
            .filter(|memory| memory.words.len() > tuning::MAX_RELATED_MEMORY_WORDS);
        let in_memory = FxHashSet::from_iter(large.flat_map(|memory| memory.words).flatten());
        let mut words = Vec::from_iter(distinct.map(|latches| Word {
            is_in_memory: in_memory.contains(&latches[0]),
            is_unmatched: !in_memory.contains(&latches[0])
                && latches.iter().any(|latch| matters(latch) && is_alone(latch)),
            latches,
        }));
        let nexts = words
            .iter()
            .filter(|word| word.is_unmatched)
            .flat_map(|word| &word.latches)
            .map(|&latch| aig.latches()[latch].next);
        let read = aig.graph.cone(Vec::<Lit>::from_iter(nexts));
        words.sort_by_key(|word| {
            (!word.is_unmatched, word.is_in_memory, !word.latches.iter().any(|&latch| read[aig.latches()[latch].node]))
        });
        words
    }

    /// The low 64 bits of a word in each of the first sampled cycles, run by run.
    pub fn values(&self, latches: &[usize], cycles: usize) -> Vec<u64> {
        let value = |cycle: usize, run: u32| {
            latches.iter().take(64).rev().fold(0, |value, &latch| value << 1 | self.bits[latch][cycle] >> run & 1)
        };
        (0..64)
            .flat_map(|run| (0..self.bits[latches[0]].len().min(cycles)).map(move |cycle| value(cycle, run)))
            .collect()
    }
}
