//! Finds out whether the goals that fail would hold under a *premise*, such as one that synthesis may have assumed.

use lockstep_netlist::Lit;
use lockstep_sat::Stop;
use lockstep_techniques::{Decision, Sweep};

use crate::{Checked, tuning};

impl Checked {
    /// Returns the positions of some `premises` such that each failing goal is proved to hold wherever one of them
    /// does. A premise says that some signals of the whole are all 0. The list is empty if no goal fails, or if some
    /// goal has no such premise.
    pub fn mending_premises(&self, premises: &[&[Lit]], stop: Stop) -> Vec<usize> {
        let decisions =
            self.goals.iter().zip(&self.sweep.decisions).take(self.claims().len() + self.objectives().len());
        let failing = Vec::from_iter(decisions.filter(|(_, decision)| matches!(decision, Decision::Fails { .. })));
        if !(1..=tuning::MAX_PREMISE_QUERIES).contains(&(failing.len() * premises.len())) {
            return Vec::new();
        }
        let mut aig = self.aig.clone();
        let is_met = |premise: &&[Lit]| aig.graph.all(premise.iter().map(|&signal| !self.images.image(signal)));
        let premises = Vec::from_iter(premises.iter().map(is_met));
        let queries = failing.iter().flat_map(|(goal, _)| premises.iter().map(|&premise| (goal.bad, premise)));
        let queries = Vec::from_iter(queries.map(|(bad, premise)| aig.graph.and(bad, premise)));
        let mut sweep = Sweep::new(&aig, queries, 0, stop);
        let has_hope =
            |decisions: &[Decision]| decisions.iter().any(|decision| !matches!(decision, Decision::Fails { .. }));
        if sweep.decisions.chunks(premises.len()).all(has_hope) {
            sweep.run(&aig, tuning::PREMISE_CONFLICTS, stop);
        }
        let mending =
            |decisions: &[Decision]| decisions.iter().position(|decision| matches!(decision, Decision::Holds));
        let mut found: Vec<usize> =
            sweep.decisions.chunks(premises.len()).map(mending).collect::<Option<_>>().unwrap_or_default();
        found.sort_unstable();
        found.dedup();
        found
    }
}
