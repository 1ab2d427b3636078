//! The steps that recent queries have found, as columns of bits.
//!
//! Most queries of a generalisation fail, and many for a reason that an earlier one has found. This answers those
//! without a solver. It only ever says that a query fails, so it cannot affect soundness.

use lockstep_netlist::{Aig, Lit, NodeMap};

use crate::circuit::cones::Cones;
use crate::circuit::cube::Cube;

/// Of 64 steps each. The oldest makes room for the newest.
const WORDS: usize = 64;
type Column = [u64; WORDS];

#[derive(Clone, Copy)]
pub(super) struct StepId(usize);

pub(super) struct Steps {
    /// By latch: its value before each step, and after it.
    columns: Vec<[Column; 2]>,
    /// For each step, the lowest frame that has the state before it.
    lowest: Vec<usize>,
    /// The values in the steps of the word that is being filled. They are simulated together when it is full.
    pending: NodeMap<u64>,
    added: usize,
}

impl Steps {
    pub fn new(aig: &Aig) -> Steps {
        let (columns, pending) = (Vec::new(), NodeMap::new(aig.size(), 0));
        Steps { columns, lowest: vec![usize::MAX; 64 * WORDS], pending, added: 0 }
    }

    /// The model of a frame. The leaves that it does not assign are in none of the frame's lemmas, and may be anything.
    pub fn add(&mut self, aig: &Aig, found: &Cones, frame: usize) {
        let (step, bit) = (self.added % self.lowest.len(), 1 << (self.added % 64));
        for leaf in found.leaves(&aig.graph) {
            let word = &mut self.pending[leaf.node()];
            *word = if leaf.is_inverted() { *word & !bit } else { *word | bit };
        }
        self.lowest[step] = frame;
        self.added += 1;
        if self.added.is_multiple_of(64) {
            aig.graph.evaluate(&mut self.pending);
            self.columns.resize(aig.latches().len(), [[0; WORDS]; 2]);
            for (latch, [before, after]) in aig.latches().iter().zip(&mut self.columns) {
                (before[step / 64], after[step / 64]) = (self.pending[latch.node], self.pending.value(latch.next));
            }
        }
    }

    fn filling(&self) -> usize {
        self.added / 64 % WORDS
    }

    /// The steps in which all the latches are true, before or after. The word being filled has none.
    fn select(&self, aig: &Aig, lits: impl Iterator<Item = Lit>, is_after: bool) -> Column {
        let mut selected = [0; WORDS];
        selected[..(self.added / 64).min(WORDS)].fill(!0);
        selected[self.filling()] = 0;
        for lit in lits.filter(|_| !self.columns.is_empty()) {
            let Some(position) = aig.latch_position(lit.node()) else { continue };
            let (column, mask) = (&self.columns[position][is_after as usize], if lit.is_inverted() { !0 } else { 0 });
            selected.iter_mut().zip(column).for_each(|(word, own)| *word &= own ^ mask);
        }
        selected
    }

    /// The frames up to `highest` no longer have the states in which all these are true. Other signals than latches
    /// count as true.
    pub fn exclude(&mut self, aig: &Aig, lits: impl Iterator<Item = Lit> + Clone, highest: usize) {
        let mut excluded = self.select(aig, lits.clone(), false);
        let latches = lits.filter(|lit| aig.latch(lit.node()).is_some());
        excluded[self.filling()] = latches.fold(!0, |all, lit| all & self.pending.value(lit));
        for StepId(step) in steps(&excluded) {
            self.lowest[step] = self.lowest[step].max(highest.saturating_add(1));
        }
    }

    /// A step into the cube from a state of the frame outside it.
    pub fn find(&self, aig: &Aig, frame: usize, cube: &Cube) -> Option<StepId> {
        let entering = self.select(aig, cube.lits().iter().copied(), true);
        let is_outside = |step| !cube.lits().iter().all(|&lit| self.before(aig, step, lit));
        steps(&entering).find(|&step| self.lowest[step.0] <= frame && is_outside(step))
    }

    pub fn before(&self, aig: &Aig, StepId(step): StepId, lit: Lit) -> bool {
        let position = aig.latch_position(lit.node()).expect("cubes are over latches");
        (self.columns[position][0][step / 64] >> (step % 64) & 1 == 1) != lit.is_inverted()
    }
}

fn steps(column: &Column) -> impl Iterator<Item = StepId> {
    column.iter().enumerate().flat_map(|(index, &word)| {
        let rests =
            std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1))).take_while(|&rest| rest != 0);
        rests.map(move |rest| StepId(64 * index + rest.trailing_zeros() as usize))
    })
}
