//! Gives algebra the residue of a sweep.

use lockstep_netlist::{Aig, Node};
use lockstep_sat::Stop;

use super::Sweep;
use crate::datapath::algebra::{self, Merging, Question};
use crate::tuning::sweep::RESIDUE_FRINGE;

impl Sweep {
    pub(super) fn apply_algebra(&mut self, aig: &Aig, effort: u64, merging: Merging, stop: Stop) -> bool {
        let (signatures, residue) = (self.simulate_signatures(), self.residue(aig));
        if residue.pairs.iter().all(|pair| pair[1].is_constant()) {
            return false;
        }
        // The low bits of a word are proved early and leave the open cones, but algebra needs the whole word.
        let residue = self.loosen(aig, &residue, merging, RESIDUE_FRINGE);
        let goals = &Vec::from_iter(self.goals.iter().filter_map(|&goal| residue.images.try_image(goal)));
        let patterns = &|leaf: Node| signatures[leaf.index() - 1];
        let question =
            Question { circuit: &residue.graph, patterns, pairs: &residue.pairs, equal: &residue.merged, goals };
        let findings = algebra::prove(&question, effort, &mut self.failures, stop);
        self.adopt(aig, &residue, findings)
    }
}
