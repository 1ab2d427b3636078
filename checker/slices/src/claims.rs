//! The *claims*, which are all that has to be proved: cuts, constraints and objectives.

use std::ops::{Index, IndexMut};

use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_task::{Label, Method, ObjectiveId};

use crate::{Cut, Whole, order};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ClaimId(u32);

/// A position among the slices that have been solved.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SliceId(pub usize);

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    /// `member` equals `leader`. Of a set of signals that cuts make equal, the leader is the one with the lowest node
    /// number, so it is never a member itself.
    Cut {
        member: Node,
        leader: Lit,
    },
    /// A constraint, by its position in `Whole::constraints`.
    Constraint(usize),
    Objective(ObjectiveId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum State {
    Open,
    /// The slice has proved the claim with this engine, provided that all the slice's assumptions hold.
    Proved(SliceId, Method),
    /// A constraint or objective is undecided, though its slice has no borders left and the engines have nothing left
    /// to try.
    Abandoned,
    /// The claim has failed on the whole, or is a cut that is too hard to prove. No slice may assume it.
    Removed,
}

pub(crate) struct Claim {
    pub kind: Kind,
    /// The claim fails in a cycle in which these two signals differ.
    pub sides: [Lit; 2],
    pub label: Label,
    /// The claim's place in the order of proof. Within one cycle, its proof may assume only constraints of lower rank.
    pub rank: u32,
    /// How many successive borders the claim's slice extends through, taking in the logic behind them.
    pub reach: u32,
    /// How often the claim's slice has run out of time.
    pub timeouts: u32,
    pub state: State,
    /// A bounded result: if this slice's assumptions hold, the claim holds in all cycles below this number.
    pub clean: Option<(SliceId, u32)>,
}

/// All claims, in the order in which they are proved within a cycle.
pub(crate) struct Claims(Vec<Claim>);

impl Claims {
    /// Fails with the positions of the constraints that would assume each other within a cycle, if there are any.
    pub fn new(whole: &Whole, cuts: &[Cut]) -> Result<Claims, Vec<usize>> {
        let aig = whole.model.aig();
        let members = members(aig.size(), cuts);
        let (node_ranks, constraint_ranks) = order::ranks(aig, &members, &whole.constraints)?;
        let claim = |kind, sides, label, rank| Claim {
            kind,
            sides,
            label,
            rank,
            reach: 0,
            timeouts: 0,
            state: State::Open,
            clean: None,
        };
        let cuts = members.iter().map(|&(member, leader, label)| {
            claim(Kind::Cut { member, leader }, [member.lit(), leader], label, node_ranks[member])
        });
        let constraints = whole.constraints.iter().zip(constraint_ranks).enumerate();
        let constraints = constraints.map(|(position, (constraint, rank))| {
            claim(Kind::Constraint(position), [constraint.holds, Lit::TRUE], constraint.label, rank)
        });
        let objectives = whole.model.objectives().iter().zip(&whole.labels.objectives);
        let objectives = objectives.map(|(objective, &label)| {
            claim(Kind::Objective(objective.id), [objective.bad, Lit::FALSE], label, u32::MAX)
        });
        // The sort is stable, so within a rank cuts keep the order of their nodes, and come first.
        let mut claims: Vec<Claim> = cuts.chain(constraints).chain(objectives).collect();
        claims.sort_by_key(|claim| claim.rank);
        Ok(Claims(claims))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (ClaimId, &Claim)> {
        (0..).map(ClaimId).zip(&self.0)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Claim> {
        self.0.iter_mut()
    }

    pub fn live(&self) -> impl Iterator<Item = (ClaimId, &Claim)> {
        self.iter().filter(|(_, claim)| claim.state != State::Removed)
    }
}

impl ClaimId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Index<ClaimId> for Claims {
    type Output = Claim;

    fn index(&self, id: ClaimId) -> &Claim {
        &self.0[id.index()]
    }
}

impl IndexMut<ClaimId> for Claims {
    fn index_mut(&mut self, id: ClaimId) -> &mut Claim {
        &mut self.0[id.index()]
    }
}

/// Each node that the cuts make equal to a lower-numbered one, in node order, with the lowest such signal (its leader)
/// and the label of its cut.
fn members(nodes: usize, cuts: &[Cut]) -> Vec<(Node, Lit, Label)> {
    let mut parents = NodeMap::new(nodes, Lit::NONE);
    let find = |parents: &mut NodeMap<Lit>, lit: Lit| {
        let root = std::iter::successors(Some(lit), |&child| parents.try_image(child)).last().unwrap_or(lit);
        if root != lit {
            parents[lit.node()] = root ^ lit.is_inverted();
        }
        root
    };
    let mut members = Vec::new();
    for cut in cuts {
        let [a, b] = cut.signals.map(|signal| find(&mut parents, signal));
        if a.node() != b.node() {
            parents[a.max(b).node()] = a.min(b) ^ a.max(b).is_inverted();
            members.push((a.max(b).node(), cut.label));
        }
    }
    members.sort_unstable();
    members.into_iter().map(|(member, label)| (member, find(&mut parents, member.lit()), label)).collect()
}
