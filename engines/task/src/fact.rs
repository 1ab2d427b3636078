//! The facts that engines establish: invariants, induction steps, ranges of clean cycles, counterexamples and derived
//! models. An unproved candidate is never a fact.

use std::ops::Range;
use std::sync::Arc;

use lockstep_netlist::{Lit, Node, Trace};

use crate::{Instance, Model, ModelId, ObjectiveId};

#[derive(Clone, Debug)]
pub struct Fact {
    /// The model that the claim is true of.
    pub model: ModelId,
    pub claim: Claim,
}

#[derive(Clone, Debug)]
pub enum Claim {
    Invariant(Arc<Invariant>),
    /// An induction step without its base case. It becomes an invariant once the objectives that it proves are known to
    /// hold in every cycle below its depth.
    Step(Arc<Invariant>),
    /// No run violates these objectives in these cycles.
    Clean {
        objectives: Vec<ObjectiveId>,
        cycles: Range<u32>,
    },
    /// A counterexample: a run that violates an objective.
    Trace(Trace),
    Derived(Arc<Derivation>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Lemma {
    Equal(Lit, Lit),
    Clause(Box<[Lit]>),
}

impl Lemma {
    pub fn signals(&self) -> impl Iterator<Item = Lit> + '_ {
        let (pair, lits) = match self {
            Lemma::Equal(a, b) => (Some([*a, *b]), &[][..]),
            Lemma::Clause(lits) => (None, &lits[..]),
        };
        pair.into_iter().flatten().chain(lits.iter().copied())
    }

    /// Translates the lemma to other signals. Returns `None` if `image` lacks one of its signals.
    pub fn map(&self, mut image: impl FnMut(Lit) -> Option<Lit>) -> Option<Lemma> {
        Some(match self {
            Lemma::Equal(a, b) => Lemma::Equal(image(*a)?, image(*b)?),
            Lemma::Clause(lits) => Lemma::Clause(lits.iter().map(|&lit| image(lit)).collect::<Option<_>>()?),
        })
    }
}

/// Lemmas that hold in every cycle before which the constraint has held. Given all invariants published earlier, the
/// lemmas and the objectives in `proves` hold in a cycle whenever they all held in the `depth` cycles before it.
#[derive(Clone, Debug, Default)]
pub struct Invariant {
    pub lemmas: Vec<Lemma>,
    pub proves: Vec<ObjectiveId>,
    pub depth: u32,
    /// Whether the induction step assumed that its states all differ. No certificate can be made of such a step.
    pub simple_paths: bool,
    /// The theorems that a checker needs in order to prove the lemmas.
    pub instances: Vec<Instance>,
}

/// A model that behaves like its parent for as long as the constraint holds, given the parent's invariants published
/// before it. It comes with the mapping that takes its counterexamples and invariants back to the parent.
#[derive(Debug)]
pub struct Derivation {
    pub model: Arc<Model>,
    /// For each input of the derived model, the same input in the parent. For a slice, it may instead be any node at
    /// which the slice ends.
    pub inputs: Vec<Node>,
    /// For each latch of the derived model, the parent's signal that it equals, which depends on latches alone. For a
    /// latch with no start value, that signal is itself a latch.
    pub latches: Vec<Lit>,
    /// The parent's lemmas, translated to signals of the derived model. They are justified by this derivation's
    /// mapping, and need not be by another derivation of the same model.
    pub inherited: Vec<Lemma>,
}

impl Derivation {
    /// Translates a run of the derived model to its parent. Inputs and latches that the derived model lacks cannot
    /// matter, and are set to 0, except that a latch keeps any start value that it has.
    pub fn lift(&self, parent: &Model, trace: &Trace) -> Trace {
        let aig = parent.aig();
        let mut lifted = Trace::zeros(aig, trace.inputs.len());
        for (&lit, &value) in self.latches.iter().zip(&trace.start) {
            if let Some(position) = aig.latch_position(lit.node()) {
                lifted.start[position] = value != lit.is_inverted();
            }
        }
        for (wide, narrow) in lifted.inputs.iter_mut().zip(&trace.inputs) {
            for (&node, &value) in self.inputs.iter().zip(narrow) {
                wide[aig.input_position(node).expect("an input of the parent")] = value;
            }
        }
        lifted
    }
}

/// One step of a proof, with the id of the model that it is about. Each step rests only on the steps before it.
#[derive(Clone, Debug)]
pub enum ProofStep {
    Invariant(ModelId, Arc<Invariant>),
    Derived(ModelId, Arc<Derivation>),
}
