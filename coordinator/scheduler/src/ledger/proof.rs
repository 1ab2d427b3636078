//! Which of a job's facts a proof rests on.

use std::sync::Arc;

use lockstep_task::{Derivation, Invariant, ModelId, ObjectiveId, ProofStep};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Ledger;

/// One step of a job's history. Each step rests only on earlier steps. Its first field is the model that it is about,
/// which for `Derived` is the parent of the new model.
pub(super) enum Step {
    Invariant(ModelId, Arc<Invariant>),
    Derived(ModelId, Arc<Derivation>),
    /// The model's engines have been given lemmas of these other models.
    Borrowed(ModelId, Vec<ModelId>),
}

impl Ledger {
    /// The steps that the first proof of each `wanted` objective can rest on, in the order in which they were recorded.
    pub fn proof(&self, wanted: impl Fn(ObjectiveId) -> bool) -> Vec<ProofStep> {
        let mut first_proofs: FxHashMap<ObjectiveId, usize> = FxHashMap::default();
        for (position, step) in self.steps.iter().enumerate().rev() {
            if let Step::Invariant(_, invariant) = step {
                first_proofs.extend(invariant.proves.iter().filter(|&&id| wanted(id)).map(|&id| (id, position)));
            }
        }
        let goals: FxHashSet<usize> = first_proofs.into_values().collect();
        let mut needed: FxHashSet<ModelId> = FxHashSet::default();
        // An engine still receives the invariants of its task's model after it has derived another model from it, so a
        // fact can rest on the invariants of all its model's ancestors.
        let lineage = |model: &ModelId| std::iter::successors(Some(*model), |&id| Some(self.origin(id)?.0));
        let mut proof = Vec::new();
        for (position, step) in self.steps.iter().enumerate().rev() {
            match step {
                Step::Invariant(model, invariant) if goals.contains(&position) || needed.contains(model) => {
                    needed.extend(lineage(model));
                    proof.push(ProofStep::Invariant(*model, invariant.clone()));
                }
                Step::Derived(parent, derivation) if needed.contains(&derivation.model.id()) => {
                    proof.push(ProofStep::Derived(*parent, derivation.clone()));
                }
                Step::Borrowed(model, from) if needed.contains(model) => needed.extend(from.iter().flat_map(lineage)),
                _ => {}
            }
        }
        proof.reverse();
        proof
    }
}
