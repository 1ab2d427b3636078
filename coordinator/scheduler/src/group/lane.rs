//! A lane: one competitor in a group's race of engines, which runs as a series of short tasks.

use std::ops::Range;
use std::time::Duration;

use lockstep_task::{AttemptId, ModelId, Share, StrandId};

use super::team::Offer;
use crate::WorkerId;
use crate::portfolio::Role;
use crate::tuning::lanes::LOST_WORK_PER_WAIT;

/// A position among a group's lanes, which are never removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LaneId(pub(super) usize);

pub(super) struct Lane {
    pub role: Role,
    /// Whether the lane runs only on threads that would otherwise be idle.
    pub is_spare: bool,
    /// For a reducer, the model that its next rung works on: the one that its last finished rung left or, for the first
    /// rung of the retimed ladder, the plain ladder's model after SAT sweeping. `None` until there is such a model.
    /// For the datapath engine, the model that it begins on, until it has done with that.
    pub reduced_model: Option<ModelId>,
    /// The models that the lane's current strand has derived, in order.
    pub derived: Vec<ModelId>,
    pub strand: Option<Strand>,
    pub attempt: Option<Attempt>,
    pub spent: Duration,
    /// The role's `first_turn`, plus the time that the lane and its assistants have had, divided by its weight. The
    /// lane with the lowest turn runs next.
    pub turn: Duration,
    /// What the lane's engine was working on when it ran out of things to try. The lane waits until that changes.
    pub exhausted_on: Option<Situation>,
    /// The least budget of the lane's next task. It is set when a worker evicts the paused engine, so that the
    /// restarted engine gets further than the evicted one did.
    pub least_budget: Duration,
    /// The cycles that a BMC lane has yet to check. No other lane is given them meanwhile.
    pub interval: Range<u32>,
    /// For a reducer, the checks of a long round of signal correspondence that assistants may take over.
    pub offer: Option<Offer>,
    /// For an assistant, the checks that it has taken over.
    pub share: Option<Share>,
}

/// A series of tasks that continue one engine, which stays in memory on one worker between them.
#[derive(Clone, Copy)]
pub(super) struct Strand {
    pub id: StrandId,
    pub worker: WorkerId,
    pub model: ModelId,
    pub born: Duration,
    pub spent: Duration,
    pub last_ran: Duration,
}

/// The task that a lane is running.
pub(super) struct Attempt {
    pub id: AttemptId,
    pub started: Duration,
    pub situation: Situation,
    /// How many retired objectives, batches of invariants and assistants' answers the task has been sent so far.
    pub retired: usize,
    pub batches: usize,
    pub answers: usize,
    /// The end of the task's cycles, as it was last told.
    pub limit: u32,
}

/// The inputs of a lane's engine that, if they change, can give it more to do after it has run out of things to try:
/// the model, for induction and deep BMC the number of open objectives, and for deep BMC the number of clean cycles. A
/// count that does not apply is 0.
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
            reduced_model: None,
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

    /// The work that the lane loses if it runs on this worker: the time that its engine has run if that is paused on
    /// another worker, and otherwise zero. Returns `None` while the lane has waited too briefly to justify that loss,
    /// so that moving never costs more than a constant factor of the time already lost by waiting.
    pub fn cost_on(&self, worker: WorkerId, now: Duration) -> Option<Duration> {
        let Some(strand) = self.strand.filter(|strand| strand.worker != worker) else { return Some(Duration::ZERO) };
        let waited = now.saturating_sub(strand.born + strand.spent);
        (LOST_WORK_PER_WAIT * waited >= strand.spent).then_some(strand.spent)
    }
}
