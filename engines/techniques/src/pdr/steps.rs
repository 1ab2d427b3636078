//! A cache of the transitions (*steps*) that recent queries have found, stored as columns of bits.
//!
//! Most consecution queries of a generalisation fail, and many fail on a transition that an earlier query has found.
//! The cache answers those without a solver. It only ever says that a query fails, so it cannot affect soundness.

use lockstep_netlist::{Aig, Lit, NodeMap};

use crate::circuit::cones::Cones;
use crate::circuit::cube::Cube;
use crate::tuning::pdr as tuning;

type Column = [u64; tuning::STEP_CACHE_WORDS];

#[derive(Clone, Copy)]
pub(super) struct StepId(usize);

pub(super) struct Steps {
    /// For each latch, its value before each step and its value after it.
    columns: Vec<[Column; 2]>,
    /// For each step, the lowest frame that is known to contain its source state.
    lowest: Vec<usize>,
    /// The node values for the newest steps, one bit for each. They are simulated together once there are 64.
    pending: NodeMap<u64>,
    added: usize,
}

impl Steps {
    pub fn new(aig: &Aig) -> Steps {
        let (columns, pending) = (Vec::new(), NodeMap::new(aig.size(), 0));
        Steps { columns, lowest: vec![usize::MAX; 64 * tuning::STEP_CACHE_WORDS], pending, added: 0 }
    }

    /// Records the step in the model of a frame's solver. Inputs and latches that the model does not assign are in none
    /// of the frame's lemmas, so they may have any value.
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
            self.columns.resize(aig.latches().len(), [[0; tuning::STEP_CACHE_WORDS]; 2]);
            for (latch, [before, after]) in aig.latches().iter().zip(&mut self.columns) {
                (before[step / 64], after[step / 64]) = (self.pending[latch.node], self.pending.value(latch.next));
            }
        }
    }

    fn filling(&self) -> usize {
        self.added / 64 % tuning::STEP_CACHE_WORDS
    }

    /// Selects the steps in which all these latch literals are true, before the step or after it. Steps that are still
    /// pending are never selected.
    fn select(&self, aig: &Aig, lits: impl Iterator<Item = Lit>, is_after: bool) -> Column {
        let mut selected = [0; tuning::STEP_CACHE_WORDS];
        selected[..(self.added / 64).min(tuning::STEP_CACHE_WORDS)].fill(!0);
        selected[self.filling()] = 0;
        for lit in lits.filter(|_| !self.columns.is_empty()) {
            let Some(position) = aig.latch_position(lit.node()) else { continue };
            let (column, mask) = (&self.columns[position][is_after as usize], if lit.is_inverted() { !0 } else { 0 });
            selected.iter_mut().zip(column).for_each(|(word, values)| *word &= values ^ mask);
        }
        selected
    }

    /// Notes that the frames up to `highest` exclude the states in which all of `lits` are true. A literal that is not
    /// on a latch counts as true.
    pub fn exclude(&mut self, aig: &Aig, lits: impl Iterator<Item = Lit> + Clone, highest: usize) {
        let mut excluded = self.select(aig, lits.clone(), false);
        let latches = lits.filter(|lit| aig.latch(lit.node()).is_some());
        excluded[self.filling()] = latches.fold(!0, |all, lit| all & self.pending.value(lit));
        for StepId(step) in steps(&excluded) {
            self.lowest[step] = self.lowest[step].max(highest.saturating_add(1));
        }
    }

    /// Finds a cached step into the cube from a state of the frame that is outside the cube.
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
