//! What engines say in order to divide work. None of it is stored, and losing it costs only time.

use std::sync::Arc;

use lockstep_netlist::{Lit, Node};

use crate::{Hypothesis, ModelId, ObjectiveId};

#[derive(Clone, Debug)]
pub enum Hint {
    Parts(Vec<Part>),
    /// Checks that others could take over, in the order in which the sender will come to them.
    Offer(Share),
    RoundOver,
    Checked(Arc<Checked>),
}

/// Objectives with similar cones.
#[derive(Clone, Debug)]
pub struct Part {
    /// Sorted.
    pub objectives: Vec<ObjectiveId>,
    /// Nodes in their cone.
    pub size: usize,
}

/// A hash of all that the checks of a round depend on, so that an answer cannot count for another question.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RoundId(pub [u8; 32]);

/// One round of strengthening.
#[derive(Debug)]
pub struct Round {
    pub id: RoundId,
    /// The cycle from reset that is checked, or `None` for the step.
    pub base: Option<u32>,
    /// By ascending node, the earlier signal that each is taken to equal.
    pub candidates: Vec<(Node, Lit)>,
}

impl Round {
    pub fn new(model: ModelId, hypothesis: Hypothesis, base: Option<u32>, candidates: Vec<(Node, Lit)>) -> Round {
        let mut words = vec![hypothesis.depth(), (hypothesis == Hypothesis::Latches).into(), base.unwrap_or(u32::MAX)];
        words.extend(candidates.iter().flat_map(|(node, lit)| [node.lit().code(), lit.code()]));
        let bytes: Vec<[u8; 4]> = words.into_iter().map(u32::to_le_bytes).collect();
        let id = RoundId(blake3::Hasher::new().update(&model.0).update(bytes.as_flattened()).finalize().into());
        Round { id, base, candidates }
    }
}

#[derive(Clone, Debug)]
pub struct Share {
    pub round: Arc<Round>,
    pub members: Vec<Node>,
}

/// What came of a share.
#[derive(Debug)]
pub struct Checked {
    pub round: RoundId,
    /// Members whose checks hold.
    pub valid: Vec<Node>,
    /// By ascending node, those that have left their class, each with the first signal of its new one.
    pub moved: Vec<(Node, Lit)>,
}
