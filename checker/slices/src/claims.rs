//! All that has to be proved: cuts, constraints and objectives.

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
    /// The leader is the oldest of the signals that cuts make equal, and so is the member of no cut.
    Cut {
        member: Node,
        leader: Lit,
    },
    /// By its position in the problem.
    Constraint(usize),
    Objective(ObjectiveId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum State {
    Open,
    /// Given all that the slice assumes.
    Proved(SliceId, Method),
    /// It stays open, with nothing left to try.
    Abandoned,
    /// It is false or too hard, and nothing may assume it.
    Removed,
}

pub(crate) struct Claim {
    pub kind: Kind,
    /// It fails where these differ.
    pub sides: [Lit; 2],
    pub label: Label,
    /// In its own cycle it may assume the constraints of a lower rank.
    pub rank: u32,
    /// How many borders its slice looks through.
    pub reach: u32,
    /// How often its slice has run out of time.
    pub timeouts: u32,
    pub state: State,
    /// Given all that the slice assumes, it holds in the cycles below this.
    pub clean: Option<(SliceId, u32)>,
}

/// In the order of their proof within a cycle.
pub(crate) struct Claims(Vec<Claim>);

impl Claims {
    /// The error is a circle of constraints.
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
        let constraints = constraints
            .map(|(position, (own, rank))| claim(Kind::Constraint(position), [own.holds, Lit::TRUE], own.label, rank));
        let objectives = whole.model.objectives().iter().zip(&whole.labels.objectives);
        let objectives =
            objectives.map(|(own, &label)| claim(Kind::Objective(own.id), [own.bad, Lit::FALSE], label, u32::MAX));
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

/// Each node that cuts make equal to an older one, in order, with the oldest.
fn members(nodes: usize, cuts: &[Cut]) -> Vec<(Node, Lit, Label)> {
    let mut parents = NodeMap::new(nodes, Lit::NONE);
    let find = |parents: &mut NodeMap<Lit>, lit: Lit| {
        let root = std::iter::successors(Some(lit), |&own| parents.try_image(own)).last().unwrap_or(lit);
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
