//! Work for a worker, and the messages about it.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crate::{Fact, Invariant, Model, ObjectiveId};

/// One run of one task. Reports from an attempt that the scheduler has given up are ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AttemptId(pub u64);

/// A series of tasks with one engine on one model, whose objectives only shrink and whose invariants only grow.
/// A worker that still has the engine from the strand's last task carries on with it; any other starts afresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StrandId(pub u64);

/// What signal correspondence assumes of its candidates in order to prove them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hypothesis {
    /// That is plain SAT sweeping.
    Nothing,
    /// Those between latches, in one cycle; the others must follow from them. It is SAT sweeping too, with the
    /// latches merged.
    Latches,
    /// All of them, in this many cycles.
    Signals(u32),
}

impl Hypothesis {
    /// The depth at which the result is inductive.
    pub fn depth(self) -> u32 {
        match self {
            Hypothesis::Nothing => 0,
            Hypothesis::Latches => 1,
            Hypothesis::Signals(depth) => depth,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Strengthening {
    pub hypothesis: Hypothesis,
    /// How many cycles of forward retiming to add as candidates.
    pub retiming: u32,
    /// A candidate that needs more conflicts is dropped, unless it is one of few.
    pub conflicts: u64,
    /// Defines each candidate by clauses, as the baseline that SSAT→ is measured against.
    pub encode_candidates: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retiming {
    FewestLatches,
    FurthestForward,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    /// Cone reduction and structural merging.
    Reduce,
    /// Forward retiming.
    Retime(Retiming),
    Simulate,
    Strengthen(Strengthening),
    /// Cycle by cycle.
    Bmc,
    /// All the task's cycles in one query.
    DeepBmc,
    Induction {
        simple_paths: bool,
    },
    Pdr {
        block_counterexamples: bool,
    },
}

#[derive(Clone, Debug)]
pub struct Task {
    pub attempt: AttemptId,
    pub strand: StrandId,
    pub model: Arc<Model>,
    /// Sorted.
    pub objectives: Vec<ObjectiveId>,
    /// All that is known of the model, in the order of publication.
    pub invariants: Vec<Arc<Invariant>>,
    pub engine: Engine,
    /// The cycles that BMC looks at. Induction needs no base beyond their end.
    pub cycles: Range<u32>,
    pub seed: u64,
    pub budget: Duration,
}

/// News for a running task.
#[derive(Clone, Debug)]
pub enum Notice {
    Invariant(Arc<Invariant>),
    /// These objectives, sorted, no longer need the task.
    Retire(Vec<ObjectiveId>),
    /// Cycles from this one on no longer matter.
    Limit(u32),
}

/// From the scheduler to a worker.
#[derive(Clone, Debug)]
pub enum Order {
    Start(Task),
    Notify(AttemptId, Notice),
    /// Stop the strand's task if one runs, and forget its engine.
    Cancel(StrandId),
}

/// From a worker to the scheduler. Every attempt ends with one `Ended`, a cancelled one too.
#[derive(Clone, Debug)]
pub enum Report {
    Fact(AttemptId, Fact),
    Ended(AttemptId, Ending),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The budget ran out, or the task was cancelled.
    Paused,
    /// More time would add nothing.
    Exhausted,
    Crashed(String),
}
