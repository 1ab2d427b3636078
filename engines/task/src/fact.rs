//! What engines establish. A guess is never a fact.

use std::ops::Range;
use std::sync::Arc;

use lockstep_netlist::{Lit, Node, Trace};

use crate::{Model, ModelId, ObjectiveId};

#[derive(Clone, Debug)]
pub struct Fact {
    /// The model that the claim is true of.
    pub model: ModelId,
    pub claim: Claim,
}

#[derive(Clone, Debug)]
pub enum Claim {
    Invariant(Arc<Invariant>),
    /// An induction step without its base. It becomes an invariant once the objectives that it proves are clean in
    /// every cycle below its depth.
    Step(Arc<Invariant>),
    /// No run violates these objectives in these cycles.
    Clean {
        objectives: Vec<ObjectiveId>,
        cycles: Range<u32>,
    },
    /// A run that violates an objective.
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

    /// The same lemma on other signals, if `image` has them all.
    pub fn map(&self, mut image: impl FnMut(Lit) -> Option<Lit>) -> Option<Lemma> {
        Some(match self {
            Lemma::Equal(a, b) => Lemma::Equal(image(*a)?, image(*b)?),
            Lemma::Clause(lits) => Lemma::Clause(lits.iter().map(|&lit| image(lit)).collect::<Option<_>>()?),
        })
    }
}

/// Lemmas that hold in every reached cycle. Given all invariants published before, they and the objectives in
/// `proves` hold in a cycle whenever they all held in the `depth` cycles before it.
#[derive(Clone, Debug, Default)]
pub struct Invariant {
    pub lemmas: Vec<Lemma>,
    pub proves: Vec<ObjectiveId>,
    pub depth: u32,
    /// The step assumed that its states differ, so no witness circuit can be made of it.
    pub simple_paths: bool,
}

/// A model that behaves like its parent in every reached cycle, given the parent's invariants published before it,
/// with the way back for traces and invariants.
#[derive(Debug)]
pub struct Derivation {
    pub model: Arc<Model>,
    /// For each of its inputs, the parent's.
    pub inputs: Vec<Node>,
    /// For each of its latches, the parent's signal that it equals, which depends on latches alone. If it has no
    /// start value, that is a latch.
    pub latches: Vec<Lit>,
    /// Lemmas of the parent, as its signals. They follow by this way back, and need not by another.
    pub inherited: Vec<Lemma>,
}

impl Derivation {
    /// The same run on the parent. What the derived model lacks cannot matter, and is 0 where it is free.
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

/// One step of a proof, about the model named first. Each rests only on the steps before it.
#[derive(Clone, Debug)]
pub enum Reason {
    Invariant(ModelId, Arc<Invariant>),
    Derived(ModelId, Arc<Derivation>),
}
