//! Hints, which engines send in order to divide work. They are not stored, and losing one costs only time.

use std::sync::Arc;

use lockstep_netlist::{Lit, Node};

use crate::{Hypothesis, Model, ModelId, ObjectiveId};

#[derive(Clone, Debug)]
pub enum Hint {
    Parts(Vec<Part>),
    /// Checks of signal correspondence that other workers could take over, in the order in which the sender will come
    /// to them.
    Offer(Share),
    RoundOver,
    Checked(Arc<Checked>),
}

/// A group of objectives with similar cones of influence.
#[derive(Clone, Debug)]
pub struct Part {
    /// The objectives of the group, sorted.
    pub objectives: Vec<ObjectiveId>,
    /// The number of nodes in the group's cone of influence.
    pub size: usize,
}

/// A hash of the model, hypothesis, cycle and candidates of a round of signal correspondence, so that a result cannot
/// count for another round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RoundId(pub [u8; 32]);

/// One round of signal correspondence, in which a fixed set of candidate equalities is checked.
#[derive(Debug)]
pub struct Round {
    pub id: RoundId,
    /// The cycle of the base case that is checked, counted from the start state, or `None` for the induction step.
    pub base: Option<u32>,
    /// The candidate equalities, sorted by node. Each pairs a node with the earlier signal that it is taken to equal.
    pub candidates: Vec<(Node, Lit)>,
    /// If this is given, the round is not about the task's model and has no candidates: its members are pieces of this.
    pub puzzle: Option<Puzzle>,
}

/// A combinational circuit with one objective, the *goal*. A *piece* is a chain of AND gates that conjoins the goal
/// with a cube, and is valid if it is never true.
#[derive(Clone, Debug)]
pub struct Puzzle {
    pub circuit: Arc<Model>,
    /// Whether the pieces are to be enumerated. If not, they are for SAT.
    pub is_enumerated: bool,
}

impl Round {
    pub fn new(model: ModelId, hypothesis: Hypothesis, base: Option<u32>, candidates: Vec<(Node, Lit)>) -> Round {
        let mut words = vec![hypothesis.depth(), (hypothesis == Hypothesis::Latches).into(), base.unwrap_or(u32::MAX)];
        words.extend(candidates.iter().flat_map(|(node, lit)| [node.lit().code(), lit.code()]));
        let bytes: Vec<[u8; 4]> = words.into_iter().map(u32::to_le_bytes).collect();
        let id = RoundId(blake3::Hasher::new().update(&model.0).update(bytes.as_flattened()).finalize().into());
        Round { id, base, candidates, puzzle: None }
    }

    pub fn of_puzzle(puzzle: Puzzle) -> Round {
        Round { id: RoundId(puzzle.circuit.id().0), base: None, candidates: Vec::new(), puzzle: Some(puzzle) }
    }
}

/// A part of a round of signal correspondence: the checks of the candidate equalities of the nodes in `members`.
#[derive(Clone, Debug)]
pub struct Share {
    pub round: Arc<Round>,
    pub members: Vec<Node>,
}

/// The result of checking a share of a round.
#[derive(Debug)]
pub struct Checked {
    pub round: RoundId,
    /// The nodes whose checks all hold.
    pub valid: Vec<Node>,
    /// The nodes that have left their equivalence class, sorted, each with the representative of its new class. For
    /// a puzzle, the pieces that can be true, each with the constant 1, and those that are too hard, each with 0.
    pub moved: Vec<(Node, Lit)>,
}
