//! Checks that a `Claim`, the content of a fact from another process, is well formed for its model. A claim that passes
//! can still be false, but nothing that reads it can index out of bounds.

use crate::{Claim, Derivation, Invariant, Lemma, Model, ObjectiveId};

/// The greatest induction depth that a claim may state. No engine can unroll this far.
const MAX_DEPTH: u32 = 1 << 23;

fn require(holds: bool, fault: &'static str) -> Result<(), &'static str> {
    holds.then_some(()).ok_or(fault)
}

impl Claim {
    pub fn check(&self, model: &Model) -> Result<(), &'static str> {
        match self {
            Claim::Invariant(invariant) | Claim::Step(invariant) => invariant.check(model),
            Claim::Clean { objectives, cycles } => {
                require(cycles.start < cycles.end, "a claim covers an empty range of cycles")?;
                model.check_objectives(objectives)
            }
            Claim::Trace(trace) => require(
                trace.fits(model.aig()),
                "a trace does not fit the inputs, latches or start values of its model",
            ),
            Claim::Derived(derivation) => derivation.check(model),
        }
    }
}

impl Invariant {
    pub fn check(&self, model: &Model) -> Result<(), &'static str> {
        require(self.depth <= MAX_DEPTH, "an induction depth is greater than any engine can reach")?;
        model.check_lemmas(&self.lemmas)?;
        let mut inputs = self.instances.iter().flat_map(|instance| &instance.inputs);
        require(
            inputs.all(|lit| lit.node().index() < model.aig().size()),
            "a theorem on a signal that its model lacks",
        )?;
        model.check_objectives(&self.proves)
    }
}

impl Derivation {
    fn check(&self, parent: &Model) -> Result<(), &'static str> {
        let (child, aig) = (self.model.aig(), parent.aig());
        let has_shape = self.inputs.len() == child.inputs().len() && self.latches.len() == child.latches().len();
        let leads_back = self.inputs.iter().all(|&node| aig.input_position(node).is_some())
            && self.latches.iter().all(|lit| lit.node().index() < aig.size());
        require(has_shape && leads_back, "the inputs and latches of a derived model do not map to its parent")?;
        let ids: Vec<ObjectiveId> = self.model.objectives().iter().map(|objective| objective.id).collect();
        parent.check_objectives(&ids)?;
        self.model.check_lemmas(&self.inherited)
    }
}

impl Model {
    fn check_objectives(&self, ids: &[ObjectiveId]) -> Result<(), &'static str> {
        require(ids.is_sorted_by(|a, b| a < b), "objectives out of order")?;
        require(ids.iter().all(|&id| self.objective(id).is_some()), "an objective that its model lacks")
    }

    fn check_lemmas(&self, lemmas: &[Lemma]) -> Result<(), &'static str> {
        let fits = lemmas.iter().flat_map(Lemma::signals).all(|lit| lit.node().index() < self.aig().size());
        require(fits, "a lemma on a signal that its model lacks")
    }
}
