//! Classes of latches that have been equal, or opposite, in every state seen so far.

use lockstep_netlist::{Aig, Lit, splat};
use rustc_hash::FxHashMap;

/// The first latch of a class by its position, or `None` for the constant 0, and whether a member is its opposite.
pub(super) type Leader = (Option<usize>, bool);

#[derive(Clone, Default)]
pub(super) struct Classes(Vec<Leader>);

impl Classes {
    pub fn leader(&self, latch: usize) -> Leader {
        self.0[latch]
    }

    /// Splits the classes by a state in 64 runs.
    pub fn refine(&mut self, state: &[u64]) {
        if self.0.is_empty() {
            self.0 = state.iter().map(|word| (None, word & 1 == 1)).collect();
        }
        let mut new_leaders: FxHashMap<(Option<usize>, u64), (usize, bool)> = FxHashMap::default();
        for (latch, leader) in self.0.iter_mut().enumerate() {
            let expected = state[latch] ^ splat(leader.1);
            if expected != leader.0.map_or(0, |first| state[first]) {
                let (first, is_inverted) = *new_leaders.entry((leader.0, expected)).or_insert((latch, leader.1));
                *leader = (Some(first), leader.1 != is_inverted);
            }
        }
    }

    /// Takes a latch that leads no class out of its own.
    pub fn release(&mut self, latch: usize) {
        self.0[latch] = (Some(latch), false);
    }

    /// The state in which each latch has the signal of its leader.
    pub fn merged(&self, state: &[Lit]) -> Vec<Lit> {
        self.0
            .iter()
            .map(|&(first, is_inverted)| first.map_or(Lit::FALSE, |first| state[first]) ^ is_inverted)
            .collect()
    }

    /// Each latch of the model that leads no class, with the signal that it equals.
    pub fn equalities(&self, aig: &Aig) -> impl Iterator<Item = [Lit; 2]> {
        let latches = Vec::from_iter(aig.latches().iter().map(|latch| latch.node.lit()));
        self.merged(&latches)
            .into_iter()
            .zip(latches)
            .filter(|(leader, latch)| leader != latch)
            .map(|(leader, latch)| [latch, leader])
    }
}
