//! The patterns that a sweep simulates: random ones, the corner cases of arithmetic, and those near a counterexample.

use lockstep_netlist::{Lit, Logic};

use super::Sweep;
use crate::datapath::signature::{SIGNATURE_WORDS, Signature};

/// The words of a signature that hold counterexamples.
const KEPT_WORDS: usize = SIGNATURE_WORDS / 2;

/// The latest counterexamples. They tell signals apart that differ too rarely for random patterns.
#[derive(Default)]
pub(super) struct Counterexamples {
    /// Each has a word for each leaf.
    words: Vec<Vec<u64>>,
    count: usize,
}

impl Counterexamples {
    /// Keeps the pattern in lane 0.
    fn keep(&mut self, leaves: &[u64]) {
        let (word, lane) = (self.count / 64 % KEPT_WORDS, self.count % 64);
        if word == self.words.len() {
            self.words.push(leaves.into());
        }
        for (kept, leaf) in self.words[word].iter_mut().zip(leaves) {
            *kept = *kept & !(1 << lane) | (leaf & 1) << lane;
        }
        self.count += 1;
    }
}

impl Sweep {
    /// Draws 64 patterns. Half of them are biased towards 0 or 1, in order to switch wide ANDs and ORs.
    pub(super) fn draw_leaves(&mut self) {
        for word in &mut self.classes.values.as_mut_slice()[1..=self.leaves] {
            let [a, b] = [(); 2].map(|()| self.rng.u64(..));
            let (often, rarely) = (b | b.rotate_left(23), b & b.rotate_left(23));
            *word = (a | often & 0xFFFF << 32) & (rarely | !(0xFFFF << 48));
        }
    }

    /// Draws 64 patterns in which neighbouring leaves are mostly equal, or mostly 0, or mostly 1. Neighbours tend to be
    /// the bits of one word, and such operands make carries travel far.
    pub(super) fn draw_corners(&mut self) {
        let mut run = self.rng.u64(..);
        for word in &mut self.classes.values.as_mut_slice()[1..=self.leaves] {
            let rarer = [0, 0, 0x1111_1111_1111_1111, 0x3333_3333_3333_3333, 0x7777_7777_7777_7777];
            let rare = rarer.iter().fold(!0, |rare, spared| rare & (self.rng.u64(..) | spared));
            run ^= rare;
            *word = run & !0 << 16 | (rare ^ 0xFF) & 0xFFFF;
        }
    }

    /// Simulates a set of patterns, the counterexamples among them, and returns each leaf's values in those.
    pub(super) fn simulate_signatures(&mut self) -> Vec<Signature> {
        let mut signatures = vec![Signature::FALSE; self.leaves];
        for word in 0..SIGNATURE_WORDS {
            match self.counterexamples.words.get(SIGNATURE_WORDS - 1 - word) {
                Some(kept) => self.classes.values.as_mut_slice()[1..=self.leaves].copy_from_slice(kept),
                None if word % 2 == 0 => self.draw_leaves(),
                None => self.draw_corners(),
            }
            signatures.iter_mut().zip(&self.classes.values.as_slice()[1..]).for_each(|(all, &leaf)| all.0[word] = leaf);
            self.simulate();
        }
        signatures
    }

    /// Simulates patterns near a model, which is given as the literals that it makes true. Lane 0 has the model itself.
    /// Each other lane of the lower half flips one of its leaves, and the upper half flips many.
    pub(super) fn simulate_near(&mut self, model: &[Lit]) {
        self.draw_leaves();
        let (values, rng) = (&mut self.classes.values, &mut self.rng);
        for &leaf in model {
            let flips = rng.u64(..) & rng.u64(..) & (rng.u64(..) | 0xFFFF << 48) & !0 << 32;
            values[leaf.node()] = flips.invert_if(!leaf.is_inverted());
        }
        for lane in 1..32 {
            rng.choice(model).into_iter().for_each(|leaf| values[leaf.node()] ^= 1 << lane);
        }
        self.counterexamples.keep(&values.as_slice()[1..=self.leaves]);
        self.simulate();
    }
}
