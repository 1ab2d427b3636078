//! Work for a worker, and the messages about it.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crate::{Checked, Fact, Hint, Invariant, Model, ObjectiveId, Share};

/// Chosen at random by whoever submits the job, so that submitting twice is harmless.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct JobId(pub u64);

impl fmt::Display for JobId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// One run of one task. Reports from an attempt that the scheduler has given up are ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct AttemptId(pub u64);

/// A series of tasks with one engine on one model, whose objectives only shrink and whose invariants only grow.
/// A worker that still has the engine from the strand's last task carries on with it; any other starts afresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StrandId(pub u64);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FeedId(pub u64);

/// The invariants that one job shares on one model, in the order of publication. A later feed with the same id
/// begins with these, so only the rest has to travel.
#[derive(Clone, Debug, Default)]
pub struct Feed {
    pub id: FeedId,
    pub invariants: Arc<[Arc<Invariant>]>,
}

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
    /// Checks the task's share for a task with the same strengthening.
    Assist(Strengthening),
    /// Signal correspondence that keeps twin latches together, and then proves that it may.
    Speculate,
    /// Cycle by cycle.
    Bmc,
    /// All the task's cycles in one query.
    DeepBmc,
    Induction {
        simple_paths: bool,
    },
    Pdr {
        /// Always, and not only where an obligation proves hard.
        block_counterexamples: bool,
        localise: bool,
    },
    Justify,
    /// Proves implications between signals, for the other engines.
    Implications,
    /// Lists the states of small machines within the model, for the other engines.
    Islands,
    /// Reachability on decision diagrams.
    Bdd {
        backward: bool,
    },
    /// Groups the objectives by their cones, into at most so many parts.
    Partition {
        parts: u32,
    },
}

impl Engine {
    /// For logs and telemetry.
    pub fn name(self) -> &'static str {
        match self {
            Engine::Reduce => "reduce",
            Engine::Retime(_) => "retime",
            Engine::Simulate => "simulate",
            Engine::Strengthen(_) => "strengthen",
            Engine::Assist(_) => "assist",
            Engine::Speculate => "speculate",
            Engine::Islands => "islands",
            Engine::Bmc => "bmc",
            Engine::DeepBmc => "deep-bmc",
            Engine::Induction { .. } => "induction",
            Engine::Pdr { .. } => "pdr",
            Engine::Justify => "justify",
            Engine::Implications => "implications",
            Engine::Bdd { .. } => "bdd",
            Engine::Partition { .. } => "partition",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Task {
    pub job: JobId,
    pub attempt: AttemptId,
    pub strand: StrandId,
    pub model: Arc<Model>,
    /// Sorted.
    pub objectives: Vec<ObjectiveId>,
    pub feed: Feed,
    pub engine: Engine,
    /// The cycles that BMC looks at. Induction tries these depths, and their end too.
    pub cycles: Range<u32>,
    pub share: Option<Share>,
    pub seed: u64,
    pub budget: Duration,
    /// In bytes. Only a worker that runs each engine in a process of its own can keep to it.
    pub memory: Option<u64>,
}

impl Task {
    /// A task on all the model's objectives and cycles, with nothing known and no limit.
    pub fn new(model: Arc<Model>, engine: Engine) -> Task {
        Task {
            job: JobId(0),
            attempt: AttemptId(0),
            strand: StrandId(0),
            objectives: model.objectives().iter().map(|objective| objective.id).collect(),
            model,
            feed: Feed::default(),
            engine,
            cycles: 0..u32::MAX,
            share: None,
            seed: 0,
            budget: Duration::MAX,
            memory: None,
        }
    }
}

/// News for a running task.
#[derive(Clone, Debug)]
pub enum Notice {
    Feed(Feed),
    /// What came of a share of its round.
    Checked(Arc<Checked>),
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
    Hint(AttemptId, Hint),
    Ended(AttemptId, Ending),
}

impl Report {
    pub fn attempt(&self) -> AttemptId {
        let (Report::Fact(attempt, _) | Report::Hint(attempt, _) | Report::Ended(attempt, _)) = self;
        *attempt
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The budget ran out, or the task was cancelled.
    Paused,
    /// More time would add nothing.
    Exhausted,
    Crashed(String),
}

impl Ending {
    /// For logs and telemetry.
    pub fn name(&self) -> &'static str {
        match self {
            Ending::Paused => "paused",
            Ending::Exhausted => "exhausted",
            Ending::Crashed(_) => "crashed",
        }
    }
}
