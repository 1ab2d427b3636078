//! One role's place in a group's race.

use std::ops::Range;
use std::time::Duration;

use lockstep_task::{AttemptId, ModelId, Share, StrandId};

use super::team::Offer;
use crate::WorkerId;
use crate::portfolio::Role;

/// A position among a group's lanes, which are never removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LaneId(pub(super) usize);

pub(super) struct Lane {
    pub role: Role,
    /// It runs only on threads that would be idle.
    pub is_spare: bool,
    /// The model that a reducer's last rung left, and those that its strand has derived since.
    pub own_model: Option<ModelId>,
    pub derived: Vec<ModelId>,
    pub strand: Option<Strand>,
    pub attempt: Option<Attempt>,
    pub spent: Duration,
    /// Time spent over weight. The lane with the least goes next.
    pub turn: Duration,
    /// The inputs on which its engine ran out of things to try.
    pub exhausted_on: Option<Situation>,
    /// After its engine was evicted, what the next task needs to get further than that did.
    pub least_budget: Duration,
    /// The cycles that a BMC lane has yet to clear, and no other will.
    pub interval: Range<u32>,
    /// A reducer's long round, and an assistant's share of one.
    pub offer: Option<Offer>,
    pub share: Option<Share>,
}

#[derive(Clone, Copy)]
pub(super) struct Strand {
    pub id: StrandId,
    pub worker: WorkerId,
    pub model: ModelId,
    pub born: Duration,
    pub spent: Duration,
    pub last_ran: Duration,
}

pub(super) struct Attempt {
    pub id: AttemptId,
    pub started: Duration,
    pub situation: Situation,
    /// What it has been told so far.
    pub retired: usize,
    pub batches: usize,
    pub answers: usize,
    pub limit: u32,
}

/// What, by changing, can give an exhausted role more to do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Situation {
    pub model: ModelId,
    pub objectives: usize,
    pub clean: u32,
}

impl Lane {
    pub fn new(role: Role, is_spare: bool, turn: Duration) -> Lane {
        Lane {
            role,
            is_spare,
            own_model: None,
            derived: Vec::new(),
            strand: None,
            attempt: None,
            spent: Duration::ZERO,
            turn,
            exhausted_on: None,
            least_budget: Duration::ZERO,
            interval: 0..0,
            offer: None,
            share: None,
        }
    }

    /// The work that is lost if it runs on this worker. `None` while that is more than it has lost by waiting for its
    /// own, so that moving never costs more than a constant factor.
    pub fn cost_on(&self, worker: WorkerId, now: Duration) -> Option<Duration> {
        let Some(strand) = self.strand.filter(|strand| strand.worker != worker) else { return Some(Duration::ZERO) };
        let waited = now.saturating_sub(strand.born + strand.spent);
        (2 * waited >= strand.spent).then_some(strand.spent)
    }
}
